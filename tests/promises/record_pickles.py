"""Results as a release pickles them, and what they answer.

Run as a script with a release on the path, it records them in the folder that it is given.
"""

import json
import lzma
import os
import pickle
import sys
import tempfile
import warnings
from dataclasses import asdict
from pathlib import Path

import numpy as np

import critvals
import critvals_harness

COLUMNS = ("threshold", "size", "share", "estimate", "std_error", "lower", "upper")
GROUP = (*COLUMNS, "n_treated", "n_control", "rule")
CLAIM = """
method = "difference"
level = 0.95
tolerance = 0.1
replicates = 60
seed = 1
scenarios = ["spend"]
sizes = [80]
"""


def made_up_trial(n=160):
    rng = np.random.default_rng(0)
    s, t, x = rng.integers(40, size=n) / 4, np.arange(n) % 2, rng.normal(size=n)
    y = x + t * s / 4 + rng.normal(size=n)
    days = rng.exponential(1 + t)
    return {
        "y": y,
        "t": t,
        "s": s,
        "x": x,
        "won": 1.0 * (y > 1),
        "cost": rng.uniform(0, 1, n),
        "days": days,
        "seen": 1 * (rng.random(n) < 0.8),
        "site": np.arange(n) // 40,
        "family": np.arange(n) // 4,
        "class": 2 * (np.arange(n) // 8) + t,
        "chance": rng.uniform(0.3, 0.7, n),
    }


def of_every_release(data):
    def band(outcome="y", **options):
        return critvals.band(outcome, "t", "s", data, **options)

    plain, both = band(), critvals.compare("y", "t", ["s", "x"], data)
    Path("trial.csv").write_text("y,t,s\n" + "".join(f"{i / 4},{i % 2},{i}\n" for i in range(20)))
    Path("claim.toml").write_text(CLAIM)
    return {
        "plain": plain,
        "pointwise": plain.pointwise(1.5),
        "binary": band("won", side="both", boundary=critvals.Power(0.3)),
        "toc": band(curve="toc", cost="cost", ascending=True),
        "qini": band(curve="qini", method="li-imai", side="upper", cost=np.sqrt),
        "by hand": band(boundary=critvals.MinAreaValue(0.68, 1.2), cost=0.5),
        "mean": critvals.mean_band("y", "s", data),
        "group": plain.best(),
        "p-value": plain.p_value(),
        "comparison": both,
        "profile": critvals.profile(plain, plain.best(), "s", ["x"], data),
        "findings": critvals.findings(both, critvals.Request(covariates=("cost",)), data),
        "analysis": critvals.analyze("y", "t", ["s", "x"], data, "causal-tree"),
        "trial": critvals.read_trial("trial.csv", "t", ["y", "s"]),
        "critical value": critvals.beta(0.1, 0.2),
        "coverage": critvals_harness.coverage("step-effect", 60, replicates=20, jobs=1),
        "verification": critvals_harness.verify("claim.toml", jobs=1),
    }


def of_later_releases(data):
    def band(outcome="y", **options):
        return critvals.band(outcome, "t", "s", data, **options)

    levels = np.array(["low", "mid", "high"])[(data["s"] // 4).astype(int)]
    return {
        "strata": band(strata="site", adjust="x", weight="cost", lower_is_better=True),
        "chances": band(propensity="chance", curve="toc", side="both"),
        "clusters": band(cluster="class", cuts=5, calibrate=True),
        "families": band(cluster="family", boundary=critvals.Window(0.2, 1)),
        "censored": band("days", event="seen", horizon=1, measure="survival"),
        "levels": critvals.band(data["y"], data["t"], levels, order=["low", "mid", "high"]),
        "peeled": critvals.analyze("y", "t", ["s", "x"], data, strategy="peel"),
        "power": critvals_harness.power("linear-effect", n=100, replicates=100, jobs=1),
    }


def results():
    data = made_up_trial()
    return of_every_release(data) | (of_later_releases(data) if hasattr(critvals, "Window") else {})


def _group(group):
    return group and [getattr(group, name) for name in GROUP]


def _band(band, is_pointwise):
    """The old releases made a pointwise band uniform again, so only its own numbers are kept."""
    found = {name: getattr(band, name)[-6:].tolist() for name in COLUMNS}
    found |= {"best": _group(band.best()), "half": _group(band.at(0.5)), "rows": band.reading.rows}
    if not is_pointwise:
        found["other level"] = _group(band.at_level(0.2, "both").at(0.7))
    if not is_pointwise and band.critical_value.source != "given":
        found["p-value"] = band.p_value(0.3).value
    return found


def answers(result, name=""):
    """What a program may ask of a result, as plain values."""
    kind = type(result).__name__
    if kind == "Band":
        return _band(result, name == "pointwise")
    if kind == "Comparison":
        return {score: answers(band) for score, band in result.bands.items()}
    if kind == "Analysis":
        scores = [scorer(made_up_trial())[:9].tolist() for scorer in result.scorers.values()]
        return [list(map(answers, result.bands.values())), scores, answers(result.evaluation)]
    if kind == "Findings":
        return [result.leader.score, result.leader.p_value.value, answers(result.profile)]
    if kind == "Profile":
        return [_group(result.group), list(map(asdict, result.traits))]
    if kind == "Trial":
        return {"rows": result.reading.rows} | {column: each[:5].tolist() for column, each in result.items()}
    if kind == "Coverage":
        return [result.cells[0].coverage, result.cells[0].width, result.plan.scenarios[0].name]
    if kind == "Verification":
        return [result.verdict, answers(result.coverage)]
    if kind == "Subgroup":
        return [_group(result), result.mask([0.0, 99.0]).tolist()]
    return asdict(result) if kind == "PowerResult" else str(result)


def record(folder):
    stored = results()
    (folder / "results.pickle.xz").write_bytes(lzma.compress(pickle.dumps(stored)))
    found = {name: answers(each, name) for name, each in stored.items()}
    (folder / "answers.json").write_text(json.dumps(found) + "\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    target = Path(sys.argv[1]).absolute()
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        record(target)

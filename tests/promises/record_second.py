"""Files stored with the second release (bbaa82b), whose methods are edition 1.

Run as a script with that release on the path, it records them in tests/fixtures/second-release.
"""

import json
import lzma
import os
import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from click.testing import CliRunner

import critvals
import critvals_harness
from critvals.cli import cli

FOLDER = Path(__file__).resolve().parent.parent / "fixtures" / "second-release"
ARMS = "trial.csv --treatment t"
RESULTS = {
    "plain": f"band {ARMS} --outcome y --score s",
    "strata": f"band {ARMS} --outcome y --score s --strata site --adjust x --weight w --side both",
    "censored": f"band {ARMS} --outcome days --score s --event seen --horizon 1 --strata site",
    "informative": f"band {ARMS} --outcome stay --score s --event left --horizon 1 --adjust x",
    "pairs": f"band {ARMS} --outcome twin --score s --strata pair",
    "crossover": f"band {ARMS} --outcome y --score s --cluster pair --curve toc --covariates x",
    "leaked": f"band {ARMS} --outcome y --score leaked --cuts 5",
    "unflagged": f"band {ARMS} --outcome days --score s --cuts 5",
    "learned": f"analyze {ARMS} --outcome days --event seen --horizon 1 --covariates s,x "
    "--learner ridge --cuts 4",
}
CLAIMS = {
    "textbook": 'scenarios = ["risk-score"]\nsizes = [100]',
    "designs": 'scenarios = ["design-censored", "design-pairs", '
    '"design-clusters", "design-clusters-in-strata"]\nsizes = [200]',
}
BANDS = {
    "plain": ("y", {}),
    "censored": ("days", {"event": "seen", "horizon": 1}),
    "crossover": ("y", {"cluster": "pair", "curve": "toc", "calibrate": True}),
}


def made_up_trial(n=1200):
    """Twins' effects vary, and `stay` is censored early where `x` is high and the unit is treated."""
    rng, pair, t = np.random.default_rng(0), np.arange(n) // 2, np.arange(n) % 2
    s, x = rng.integers(12, size=n // 2)[pair], rng.normal(size=n)
    y = x + 2 * rng.normal(size=n // 2)[pair] + t * s / 10 + rng.normal(size=n)
    twin = (t - 0.5) * (0.1 + 3 * rng.normal(size=n // 2))[pair] + rng.normal(size=n) / 4
    days, lost = rng.exponential(1 + 2 * t), rng.exponential(4, n)
    stay, gone = rng.exponential(np.exp(-1.5 * x)), rng.exponential(np.where(t, np.exp(-2 * x), 9))
    return pd.DataFrame(
        {
            **{"y": y, "t": t, "s": s, "x": x, "pair": pair, "site": pair % 3, "twin": twin},
            **{"w": rng.uniform(1, 2, n), "leaked": y.round(3) * (2 * t - 1)},
            **{"days": np.minimum(days, lost), "seen": 1 * (days < lost)},
            **{"stay": np.minimum(stay, gone), "left": 1 * (stay < gone)},
        }
    ).round(3)


def summary(band):
    other = band.at_level(0.2, "both")
    return [band.best().lower, other.best().lower, other.at(0.5).upper, band.p_value().value]


def record():
    FOLDER.mkdir(exist_ok=True)
    os.chdir(FOLDER)
    made_up_trial().to_csv("trial.csv", index=False)
    for name, line in RESULTS.items():
        Path(f"{name}.json").write_text(CliRunner().invoke(cli, [*line.split(), "--json"]).stdout)
    data = pd.read_csv("trial.csv")[:200]
    bands = {name: critvals.band(y, "t", "s", data, **options) for name, (y, options) in BANDS.items()}
    trial = critvals.read_trial("trial.csv", "t", ["y", "s"], where={"site": 1})
    scenario = critvals_harness.built_in_designs()["design-clusters"]
    coverage = critvals_harness.coverage(scenario, 100, replicates=5, jobs=1)
    stored = {"bands": bands, "trial": trial, "coverage": coverage}
    Path("objects.pickle.xz").write_bytes(lzma.compress(pickle.dumps(stored)))
    Path("bands.json").write_text(json.dumps({name: summary(band) for name, band in bands.items()}) + "\n")
    for name, keys in CLAIMS.items():
        Path("claim.toml").write_text(
            f'method = "difference"\nlevel = 0.95\ntolerance = 0.1\nreplicates = 150\nseed = 1\n{keys}\n'
        )
        critvals_harness.verify("claim.toml", f"{name}.certificate.json", jobs=1)
    Path("claim.toml").unlink()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    record()

"""Bounds from outside software, and results from an analyst."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

CLAIM = (
    'method = "external"\nlevel = 0.95\ntolerance = 0.02\nscenarios = ["linear-effect", '
    '"tied-scores"]\nsizes = [200]\nreplicates = 600\nseed = 0\n'
)
THRESHOLDS = (0, 0.2, 0.4, 0.6, 0.8)


def welch(trials, tail):
    parts = []
    for threshold in THRESHOLDS:
        arms = trials[trials.score >= threshold].groupby(["trial", "treatment"]).outcome
        mean, error = arms.mean().unstack(), np.sqrt((arms.sem() ** 2).unstack().sum(axis=1))
        effect, width = mean[1] - mean[0], norm.isf(tail) * error
        parts.append(pd.DataFrame({"threshold": threshold, "lower": effect - width, "upper": effect + width}))
    return pd.concat(parts).reset_index()


@pytest.fixture
def trials(run):
    Path("a.toml").write_text(CLAIM)
    assert run("trials", "a.toml", "--out", "t.parquet", "--json").json["trials"] == 1200
    return pd.read_parquet("t.parquet")


@pytest.fixture
def verify(run):
    def command(bounds, *options, code=0, **read_options):
        bounds.to_csv("b.csv", **{"index": False, **read_options})
        return run("verify", "a.toml", "--bounds", "b.csv", *options, code=code)

    return command


def test_trials_hold_no_truth(run, trials):
    run("trials", "a.toml", "--out", "t.csv")
    assert list(trials) == ["trial", "outcome", "treatment", "score"]
    pd.testing.assert_frame_equal(pd.read_csv("t.csv"), trials, check_dtype=False)
    assert 0.4 < np.mean(trials.groupby("trial").score.nunique()[:600] == 5) < 0.6


def test_pointwise_is_refuted_and_bonferroni_confirmed(run, trials, verify):
    verify(welch(trials, 0.05).drop(columns="upper"), code=1)
    verify(welch(trials, 0.01).drop(columns="lower"))
    verify(welch(trials, 0.01), code=3)  # two-sided, it has only 90% by Bonferroni
    assert (
        verify(welch(trials, 0.0025), "--json", "--report", "a.html").json["coverage"]["cells"][0]["side"]
        == "both"
    )
    run("verify", "a.certificate.json")
    welch(trials, 0.004).to_csv("b.csv")
    assert "bounds.sha256" in run("verify", "a.certificate.json", code=1).stdout


def test_the_truth_is_of_the_scores_at_or_above_the_threshold(run, verify):
    """With five values and the effect 1 - rank, a score of 0.6 or more is the top 40%, whose mean is 0.8."""
    Path("a.toml").write_text(
        CLAIM.replace(
            '"linear-effect", "tied-scores"', '{ name = "own", levels = 5, effect = { linear = 1 } }'
        )
    )
    for threshold in (0.6, 0.41, np.float32(0.6).item()):
        exact = pd.DataFrame(
            {"trial": range(1, 601), "threshold": threshold, "lower": 0.7999, "upper": 0.8001}
        )
        assert "knew the scenarios" in verify(exact).stdout
    verify(exact.assign(threshold=0.61), code=1)


def test_leaving_out_or_silencing_trials_never_confirms(trials, verify):
    bounds = welch(trials, 0.001)
    assert "leaves out 1 of" in verify(bounds[bounds.trial != 7], code=3).stdout
    verify(bounds.assign(lower=-np.inf, upper=np.inf), code=3)
    verify(bounds.assign(threshold=bounds.threshold + 2), code=3)


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ((1201, 0, 0), "no trial 1201"),
        ((1.5, 0, 0), "no trial 1.5"),
        ((1, 0.5, 7), "conflicts with line 3"),
        ((2, 0, "NA"), "not a number"),
        ((2, 0, "low"), "'low'"),
        ((2, "", 0), "threshold"),
    ],
)
def test_a_bad_row_is_named(verify, row, words):
    Path("a.toml").write_text(CLAIM)
    message = verify(
        pd.DataFrame([(1, 0.5, 0), (1, 0.5, 0), row], columns=["trial", "threshold", "lower"]), code=2
    ).stderr
    assert ("line 4" in message, words in message) == (True, True)


def test_files_as_r_sas_and_excel_save_them(run, trials, verify):
    bounds = welch(trials, 0.01).drop(columns="upper").round(6)
    bounds.loc[3, "lower"] = -np.inf
    clean, words = (
        verify(bounds, "--json").json["coverage"]["cells"],
        bounds.astype(str).replace("-inf", "-Inf"),
    )
    saved = [
        verify(words, "--json", index=True, quoting=1),
        verify(bounds.rename(columns=str.upper).assign(UPPER="."), "--json", lineterminator="\r\n"),
        verify(bounds[::-1], "--json", sep=";", decimal=",", encoding="utf-8-sig"),
    ]
    bounds.to_excel("b.xlsx", startrow=2)
    for each in (*saved, run("verify", "a.toml", "--bounds", "b.xlsx", "--json")):
        assert each.json["coverage"]["cells"] == clean


def test_designs_reach_the_trials_file(run):
    Path("a.toml").write_text(
        CLAIM.replace('"linear-effect"', '"design-clusters-in-strata", "design-censored"').replace("600", "2")
    )
    run("trials", "a.toml", "--out", "t.csv")
    filled = pd.read_csv("t.csv").count()
    assert filled.to_dict() == dict.fromkeys(
        ["trial", "outcome", "treatment", "score"], 1200
    ) | dict.fromkeys(["strata", "cluster", "x1", "x2", "event", "horizon"], 400)


def test_careless_use(run):
    Path("a.toml").write_text(CLAIM)
    assert "--bounds" in run("verify", "a.toml", code=2).stderr
    assert "external" in run("trials", "default-band", "--out", "t.csv", code=2).stderr
    assert "external" in run("verify", "default-band", "--bounds", "a.toml", code=2).stderr
    assert ".parquet" in run("trials", "a.toml", "--out", "t.txt", code=2).stderr


@pytest.mark.parametrize(
    "command",
    [
        "band --score s --score x --covariates site --cost-curve 0:0,1:0.2 --at-least 0.1",
        "band --score s --strata site --adjust x --window 0.1:1 --cuts 0.2,0.5,1 --calibrate "
        "--lower-is-better --treated 0",
        "analyze --strategy peel --exclude x --seed 4",
    ],
)
def test_a_result_is_found_again_from_its_data(run, frame, command):
    frame.assign(x=np.sin(frame.index)).to_csv("trial.csv", index=False)
    name, *options = command.split()
    Path("r.json").write_text(
        run(name, "trial.csv", "--outcome", "y", "--treatment", "t", *options, "--json").stdout
    )
    Path("trial.csv").rename("moved.csv")
    assert (
        "the data agree, the constants agree"
        in run("verify", "r.json", "--data", "moved.csv", "--report", "a.html").stdout
    )


@pytest.mark.parametrize(
    ("edit", "agreeing"),
    [
        (lambda r: r["curve"][50].update(lower=9.0), (True, True, False)),
        (lambda r: r["selected"].update(rule="s >= -9"), (True, True, False)),
        (lambda r: r["critical_value"].update(beta1=1.2), (True, False, True)),
        (lambda r: r["reading"].update(sha256="0"), (False, True, True)),
        (lambda r: r.update(alpha=0.01), (True, True, True)),
        (lambda r: r.update(warnings=[]), (True, True, True)),
        (lambda r: r["question"]["settings"].update(alpha=0.2), (True, False, False)),
    ],
)
def test_an_edited_result_is_refuted(run, frame, edit, agreeing):
    frame.assign(subject=frame.index // 2).to_csv("trial.csv", index=False)
    result = run("band", "trial.csv", "--outcome", "y", "--treatment", "t", "--score", "s", "--json").json
    edit(result)
    Path("r.json").write_text(json.dumps(result))
    found = run("verify", "r.json", "--data", "trial.csv", "--json", code=1).json
    assert (found["data_agree"], found["constants_agree"], found["bounds_agree"]) == agreeing


def test_other_data_and_results_that_record_nothing(run, frame):
    result = run("band", "trial.csv", "--outcome", "y", "--treatment", "t", "--score", "s", "--json").json
    Path("r.json").write_text(json.dumps(result))
    frame[1:].to_csv("other.csv", index=False)
    assert "the data DO NOT agree" in run("verify", "r.json", "--data", "other.csv", code=1).stdout
    assert "--data" in run("verify", "r.json", code=2).stderr
    for question in (
        {"columns": 1},
        result["question"] | {"coding": {"where": 3}},
        result["question"] | {"exclude": 3},
    ):
        Path("r.json").write_text(json.dumps(result | {"question": question}))
        run("verify", "r.json", "--data", "trial.csv", code=2)
    del result["question"]
    Path("r.json").write_text(json.dumps(result))
    assert "run the analysis again" in run("verify", "r.json", "--data", "trial.csv", code=2).stderr

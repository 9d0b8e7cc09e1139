from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm

import critvals
from critvals_harness import Model, pilot, power

pytestmark = pytest.mark.filterwarnings("ignore::critvals.BandWarning")


@pytest.mark.slow
def test_the_size_gives_the_power_in_a_separate_simulation():
    found, rng, wins = (
        power("step-effect", 0.7, at_least=0.5, jobs=1, replicates=3000),
        np.random.default_rng(0),
        [],
    )
    for _ in range(3000):
        score, treated = rng.random(found.n), rng.permutation(found.n) % 2
        wins.append(
            critvals.band(1.5 * treated * (score > 0.8) + rng.normal(size=found.n), treated, score)
            .best()
            .lower
            > 0.5
        )
    assert np.mean(wins) == pytest.approx(0.7, abs=3 * 2**0.5 * found.power_error)


@pytest.mark.parametrize("effect", [0.2, 0.002])
def test_one_cut_off_needs_the_textbook_size(effect):
    found = power(Model("flat", effect=effect), cuts=1, calibrate=True, replicates=500, jobs=1)
    assert found.n == pytest.approx(
        4 * ((norm.isf(0.05) + norm.isf(0.2)) / effect) ** 2, abs=4 * found.n_error
    )
    assert (found.group_share, found.gain) == pytest.approx((1, effect), rel=0.01)


def test_the_command_and_its_plot(run):
    found = run("power", "linear-effect", "--n", 60, "--reps", 500, "--plot", "a.png", "--json").json
    assert found["n"] == 60
    assert found["power_error"] == pytest.approx((found["power"] * (1 - found["power"]) / 500) ** 0.5)
    assert Path("a.png").stat().st_size > 10_000
    assert run("power", "design-adjusted", "--n", 60, "--reps", 200, "--json").json["power"] > 0.3


@pytest.mark.parametrize(
    "question",
    ["no-effect", "linear-effect --at-least 1", "reversed-score", "step-effect --at-least 1 --window 0.5:1"],
)
def test_nobody_benefits(run, question):
    assert "No trial is large enough" in run("power", *question.split(), "--plot", "a.png").stdout


@pytest.mark.parametrize(
    "question",
    ["", "all", "spend --power 80", "spend --power 0.8 --n 100", "spend --cluster a", "spend --n 3"],
)
def test_bad_questions(run, question):
    run("power", *question.split(), code=2)


def test_a_pilots_best_group_does_not_flatter_the_plan():
    """There is no effect, but the top tenth of this pilot seems to gain 0.6, for which some 1,500
    units would do.
    """
    rng = np.random.default_rng(0)
    score, treated, noise = np.linspace(0, 1, 400), np.arange(400) % 2, rng.normal(size=200).repeat(2)
    outcome = noise + treated * np.where(score > 0.9, 0.6, -0.6 / 9)
    found = power(pilot(outcome, treated, score), replicates=800, jobs=1)
    assert found.n is None or found.n > 20_000
    assert found.chance_of_no_benefit > 0.05


@pytest.mark.parametrize("adjusts", [False, True])
@pytest.mark.slow
def test_a_large_pilot_gives_its_scenarios_size(adjusts):
    rng, n = np.random.default_rng(0), 100_000
    score, treated, x = rng.random(n), np.arange(n) % 2, rng.normal(size=n)
    outcome = 0.5 * treated * score + rng.normal(size=n) + 3 * x * adjusts
    found = power(pilot(outcome, treated, score, adjust=x if adjusts else None), replicates=2000, jobs=1)
    truth = power(Model("same", effect={"linear": 0.5}), replicates=2000, jobs=1).n
    assert found.n == pytest.approx(truth, rel=0.15)
    assert found.n_interval[0] < truth < found.n_interval[1]

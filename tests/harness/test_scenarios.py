from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats

from critvals import InputError
from critvals_harness import Model, Resampled, built_in
from critvals_harness.scenarios.catalogue import load_scenarios


def assert_truth_matches_a_huge_trial(scenario):
    outcome, treated, score, _ = scenario.draw(np.random.default_rng(0), 400_000, 200_000)
    order = np.argsort(-score, kind="stable")  # the units come in random order, so ties fall at random
    for share in (0.1, 0.33, 1.0):
        top = order[: round(share * order.size)]
        threshold = score[top[-1:]]
        for group, truth in (
            (top, scenario.in_top_share(np.array([share]))),
            (score >= threshold, scenario.above_threshold(threshold)),
        ):
            a, b = outcome[group][treated[group]], outcome[group][~treated[group]]
            assert abs(a.mean() - b.mean() - truth[0]) < 4.5 * np.hypot(stats.sem(a), stats.sem(b))


@pytest.mark.parametrize("name", built_in())
def test_built_in_truth(name):
    assert_truth_matches_a_huge_trial(built_in()[name])


@pytest.mark.parametrize("decimals", [0, 2])
def test_resampled_population_keeps_the_trials_features(frame, decimals):
    scenario = Resampled(frame.y, frame.t, frame.s.round(decimals))
    assert_truth_matches_a_huge_trial(scenario)
    sample = scenario.draw(np.random.default_rng(0), 5000, 2500)
    assert set(sample.outcome[sample.treated]) <= set(frame.y[frame.t == 1])
    assert len(set(sample.score)) == frame.s.round(decimals).nunique()
    assert (scenario.n, scenario.treated_share) == (200, 0.5)


def test_integrals_match_quadrature():
    terms = Model("a", effect={"constant": 1, "linear": 2, "normal": 3, "sine": [1, 1.5], "step": [2, 0.3]})
    function, shares = Model("b", effect=terms.effect.__call__), np.array([0.001, 0.4, 1])
    exact = [
        integrate.quad(lambda u: terms.effect(np.array([u]))[0], 0, p, points=[min(p, 0.3)])[0] / p
        for p in shares
    ]
    assert terms.in_top_share(shares) == pytest.approx(exact, abs=1e-7)
    assert function.in_top_share(shares) == pytest.approx(exact, abs=1e-4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("efect = 1", "unknown key 'efect'"),
        ("effect = \"__import__('os')\"", "finite number"),
        ("effect = { sine = 1 }", "effect.sine"),
        ('noise = "binary"\ncontrol = 0.9\neffect = 0.2', "between 0 and 1"),
        ("spread = -1", "negative"),
    ],
)
def test_bad_scenario_files(text, message):
    Path("mine.toml").write_text(text)
    with pytest.raises(InputError, match=f"mine.toml: .*{message}"):
        load_scenarios(["mine.toml"])

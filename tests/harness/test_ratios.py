"""The harness on ratios and several arms."""

import numpy as np
import pytest

import critvals
from critvals_harness import coverage, pilot, power, stress
from critvals_harness.scenarios.catalogue import load_scenarios


@pytest.mark.parametrize(
    ("scenario", "guarantee"),
    [
        ("lift-counts", "relative"),
        ("lift-restricted-mean", "relative"),
        ("lift-binary", "relative-slices"),
        ("hazard-crossing", "hazard"),
        ("hazard-proportional", "hazard-slices"),
        ("strong-effect", "each-arm"),
        ("strong-effect", "recommended"),
    ],
)
def test_the_bands_cover_their_own_truths(scenario, guarantee):
    """The trials are large, so a truth of another kind would be missed nearly always."""
    (cell,) = coverage(scenario, 3000, guarantee=guarantee, sides="both", replicates=30, jobs=1).cells
    assert cell.with_bound == 30
    assert cell.misses <= 5


def test_pointwise_ratios_are_found_out():
    (cell,) = coverage("lift-counts", 1000, "pointwise", guarantee="relative", replicates=100, jobs=1).cells
    assert cell.coverage < 0.8


def test_a_scenario_that_cannot_test_a_ratio_is_refused():
    with pytest.raises(critvals.InputError, match="can be negative"):
        coverage("no-effect", guarantee="relative")
    with pytest.raises(critvals.InputError, match="no times"):
        coverage("binary-30", guarantee="hazard")


@pytest.mark.slow
def test_the_search_draws_only_trials_that_have_the_ratio():
    found = stress(guarantee="relative", trials=1000, sides="lower", jobs=1)
    assert {each.guarantee for each in found.worst} == {"relative"}
    assert not any(each.first_crash for each in found.worst)


@pytest.mark.parametrize(
    ("name", "options"), [("lift-counts", {"relative": True}), ("hazard-proportional", {"measure": "hazard"})]
)
@pytest.mark.slow
def test_the_power_is_the_share_of_trials_that_succeed(name, options):
    goal = 1.5 if "relative" in options else 0.15
    planned = power(name, n=400, at_least=goal, replicates=150, jobs=1, **options)
    (scenario,) = load_scenarios([name])
    rng = np.random.default_rng(0)
    found = []
    for _ in range(150):
        sample = scenario.draw(rng, 400, 200)
        found.append(
            critvals.band(*sample[:3], **getattr(sample, "design", {}) | options).best().lower > goal
        )
    assert 0.2 < planned.power < 0.9
    assert planned.power == pytest.approx(np.mean(found), abs=0.15)
    assert planned.gain is None


def test_a_pilot_plans_for_its_own_ratio():
    (scenario,) = load_scenarios(["hazard-proportional"])
    sample = scenario.draw(np.random.default_rng(1), 4000, 2000)
    earlier = pilot(*sample[:3], **sample.design | {"measure": "hazard"})
    from_pilot = power(earlier, n=400, replicates=400, jobs=1)
    assert from_pilot.ratio == "hazard ratio"
    assert from_pilot.power == pytest.approx(
        power(scenario, n=400, measure="hazard", replicates=150, jobs=1).power, abs=0.2
    )

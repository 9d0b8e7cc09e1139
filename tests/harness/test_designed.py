import numpy as np
import pytest

import critvals
from critvals_harness import Designed, built_in_designs, coverage

pytestmark = pytest.mark.filterwarnings("ignore::critvals.BandWarning")


@pytest.mark.parametrize("name", [name for name in built_in_designs() if not name.endswith(("-12", "-30"))])
def test_a_huge_trial_finds_the_truth(name):
    scenario = built_in_designs()[name]
    sample = scenario.draw(np.random.default_rng(0), 100_000, 50_000)
    result = critvals.band(*sample[:3], cuts=4, **sample.design)
    assert np.all(np.abs(result.estimate - scenario.above_threshold(result.threshold)) < 4 * result.std_error)


def test_the_restricted_mean_has_its_closed_form():
    scenario = Designed("a", control=1, effect=1, design={"horizon": 2})
    assert scenario.above_threshold(np.array([0.3])) == pytest.approx(2 * (1 - np.exp(-1)) - (1 - np.exp(-2)))


@pytest.mark.parametrize(
    ("name", "side"),
    [
        ("strata", "lower"),
        ("chances", "lower"),
        ("weights", "lower"),
        ("clusters", "lower"),
        ("censored", "upper"),
    ],
)
@pytest.mark.slow
def test_a_design_covers_when_declared_and_not_when_ignored(name, side):
    declared, ignored = coverage(
        f"design-{name}", 1000, ["difference", "design-ignored"], sides=side, replicates=300, jobs=1
    ).cells
    assert ignored.coverage_upper < 0.93
    assert declared.coverage_upper > 0.95


@pytest.mark.parametrize(
    "design",
    [
        {},
        {"chance": 1},
        {"strata": 2, "pairs": True},
        {"cluster_explains": 0.5},
        {"horizon": 1},
        {"stratta": 2},
    ],
)
def test_bad_designs(design):
    with pytest.raises(critvals.InputError, match="design"):
        Designed("a", design=design)

"""The p-value is at most alpha exactly when a bound clears the threshold."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import critvals
from critvals.bands.curve import clearing

pytestmark = pytest.mark.filterwarnings("ignore::critvals.BandWarning")


@st.composite
def analyses(draw):
    rng, n = np.random.default_rng(draw(st.integers(0, 999))), draw(st.sampled_from([80, 300]))
    treated, score = np.arange(n) % 2, rng.normal(size=n).round(draw(st.sampled_from([0, 1, 6])))
    outcome = rng.exponential(size=n) * (1 + treated * (score > 0))
    curve = draw(st.sampled_from(["gates", "toc", "qini"]))
    boundaries = [critvals.MinArea(), critvals.Window(0.2, 0.9)]
    boundaries += [critvals.MinArea(0.4), critvals.Power(0.3)] if curve == "gates" else []
    designs = [
        {},
        {"method": "li-imai"},
        {"cost": rng.random(n)},
        {"lower_is_better": True, "ascending": True},
        {"strata": np.arange(n) // 2},
        {"cluster": np.arange(n) // 4 * 2 + treated, "weight": 1 + rng.random(n)},
        {"adjust": rng.normal(size=(n, 2))},
        {"event": rng.random(n) < 0.8, "horizon": 1},
    ]
    options = {
        "curve": curve,
        "alpha": draw(st.sampled_from([0.001, 0.05, 0.3])),
        "side": draw(st.sampled_from(["lower", "upper", "both"])),
        "boundary": draw(st.sampled_from(boundaries)),
        **draw(st.sampled_from([{}, {}, {"cuts": 6}, {"cuts": 6, "calibrate": True}])),
        **draw(st.sampled_from(designs)),
    }
    return critvals.band(outcome, treated, score, **options)


def assert_agrees(band, c, shares=(0, 1)):
    one_sided = band.at_level(side="lower") if band.side == "both" else band
    allowed = (shares[0] <= band.share) & (band.share <= shares[1])
    clears = one_sided.upper < c if band.side == "upper" else one_sided.lower > c
    p_value = band.p_value(c, *shares)
    assert (p_value.relation != ">" and p_value.value <= band.alpha) == clears[allowed].any()


@settings(max_examples=120)
@given(
    analyses(),
    st.sampled_from([(0, 1), (0, 0.7), (0.3, 1), (1, 1)]),
    st.sampled_from([-0.5, -0.1, -1e-6, 1e-6, 0.1, 0.5]),
)
def test_the_p_value_agrees_with_its_band(band, shares, offset):
    """The thresholds lie beside the best bound and the last one, where a disagreement would show."""
    one_sided = band.at_level(side="lower") if band.side == "both" else band
    bounds = one_sided.upper if band.side == "upper" else one_sided.lower
    for bound in (bounds.min() if band.side == "upper" else bounds.max(), bounds[-1], 0):
        if np.isfinite(bound):
            assert_agrees(band, bound + offset * band.overall_error, shares)


@pytest.mark.parametrize("curve", ["gates", "toc"])
def test_it_agrees_on_a_long_curve_too(curve):
    """The top twelve units gain hugely. So small a group has a narrower bound at a smaller alpha."""
    rng, n = np.random.default_rng(0), 40_000
    treated = np.arange(n) % 2
    band = critvals.band(
        rng.normal(size=n) + 30 * treated * (np.arange(n) < 12), treated, -np.arange(n), curve=curve
    )
    for bound in (band.lower.max(), band.lower[-1]):
        for offset in (-1e-6, 1e-6, 0.1 * abs(bound)):
            assert_agrees(band, bound + offset)


@pytest.mark.parametrize("curve", ["gates", "qini"])
@pytest.mark.parametrize("sign", [-1, 1])
def test_the_cutoffs_worth_a_look_are_those_that_clear_without_guards(curve, sign):
    rng, n = np.random.default_rng(0), 2000
    band = critvals.band(rng.normal(size=n), np.arange(n) % 2, rng.normal(size=n), curve=curve)
    (first, second), overall = band.critical_value.constants, band.overall_error
    width = second * band.std_error + first * overall / (band.share if curve == "gates" else 1)
    bound = (band.estimate + sign * width)[20:-1]
    c = np.mean(np.sort(bound)[1000:1002])
    found = clearing(band._curve, band.estimate, band.std_error, sign, c, band.critical_value)
    assert (
        found[(found >= 20) & (found < n - 1)].tolist()
        == (20 + np.flatnonzero(sign * bound < sign * c)).tolist()
    )


@pytest.mark.parametrize("alpha", [0.001, 0.05, 0.3])
@pytest.mark.parametrize("side", ["lower", "upper"])
def test_it_agrees_at_the_end_of_a_toc_curve(frame, alpha, side):
    band = critvals.band("y", "t", "s", frame, alpha, side, curve="toc")
    for factor in (0.9, 0.999, 1.001, 1.1):
        assert_agrees(band, factor * getattr(band, side)[-1], (1, 1))


def test_it_agrees_closer_to_the_bound_than_the_search_goes(frame):
    band = critvals.band(frame.y + 10 * frame.t, frame.t, frame.s)
    assert_agrees(band, band.lower[-1] - 1e-9, (1, 1))

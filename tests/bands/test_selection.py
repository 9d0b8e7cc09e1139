import numpy as np
import pytest
from matplotlib.text import Text
from numpy.testing import assert_array_equal

import critvals
from critvals.bands.settings import check_cuts
from critvals.bands.subgroup import shortest


@pytest.fixture
def band(frame):
    return critvals.band("y", "t", "s", frame, side="both")


@pytest.mark.parametrize(("low", "high"), [(0, 1), (0.6, 0.9), (0, 0.2)])
def test_selection_matches_a_search_of_the_table(band, low, high):
    rows = band.to_frame().query("@low <= share <= @high")
    assert band.best(low, high).lower == rows.lower.max()
    assert band.most_harmed(low, high).upper == rows.upper.min()
    assert band.largest_above(0.6, low, high).size == rows[rows.lower >= 0.6]["size"].max()
    assert band.at(high).size == rows["size"].max()


def test_nothing_to_select(band):
    assert band.largest_above(100) is band.best(0, 0.01) is band.at(0) is None


@pytest.mark.parametrize("ascending", [False, True])
def test_the_rule_and_the_mask_give_the_group(frame, ascending):
    group = critvals.band("y", "t", "s", frame, ascending=ascending).at(0.4)
    members = frame.query(group.rule)
    assert (len(members), members.t.sum()) == (group.size, group.n_treated)
    assert_array_equal(np.flatnonzero(group.mask(frame.s)), members.index)
    assert not group.mask([np.nan])[0]


def test_p_value_inverts_the_band(frame):
    for alpha in (0.003, 0.05, 0.3):
        band = critvals.band("y", "t", "s", frame, alpha)
        assert alpha * 0.9999 <= band.p_value(band.best().lower).value <= alpha * 1.002
    assert (str(band.p_value(-100)), str(band.p_value(100))) == ("< 1e-6", "> 0.5")


def test_several_scores_differ_from_one_only_in_level(frame):
    data = frame.assign(other=-frame.s)
    both, alone = critvals.compare("y", "t", ["other", "s"], data), critvals.band("y", "t", "s", data, 0.025)
    assert_array_equal(both.bands["s"].lower, alone.lower)
    found = critvals.findings(both, critvals.Request(at_least=1))
    assert (found.leader.score, found.leader.p_value.value) == ("s", 2 * alone.p_value(1).value)


def test_profile(frame, band):
    data = frame.assign(x=frame.s.mask(frame.index % 7 == 0), fixed=1.0)
    group = band.at(0.3)
    found = critvals.profile(band, group, "s", ["x", "site", "fixed"], data)
    traits, members = {trait.covariate: trait for trait in found.traits}, data[group.mask(data.s)]
    assert traits["x"].mean == pytest.approx(members.x.mean())
    assert traits["x"].difference == pytest.approx(members.x.mean() - data.x.mean())
    assert traits["x"].difference_lower > 0
    assert traits["x is missing"].mean == pytest.approx(members.x.isna().mean())
    assert traits["site = Köln"].mean == pytest.approx((members.site == "Köln").mean())
    assert found.group.lower == critvals.band("y", "t", "s", frame, 0.025, "both").at(0.3).lower
    assert critvals.profile(band, group, data.s, data[["x", "site"]]).traits[0].mean == traits["x"].mean
    with pytest.raises(critvals.InputError, match="not the band's rows"):
        critvals.profile(band, group, "s", ["x"], data[1:])


def test_a_profile_shares_half_of_alpha_among_its_curves(frame, band):
    """Two covariates have a mean and a difference each."""
    data, group = frame.assign(x=frame.s**2, z=-frame.s), band.at(0.3)
    trait = critvals.profile(band, group, "s", ["x", "z"], data).traits[0]
    expected = critvals.mean_band("x", "s", data, alpha=0.05 / 2 / 4, side="both").at(0.3)
    assert (trait.lower, trait.upper) == pytest.approx((expected.lower, expected.upper))


@pytest.mark.parametrize(("side", "z"), [("lower", 1.644854), ("upper", 1.644854), ("both", 1.959964)])
def test_pointwise_intervals_are_the_textbooks(band, side, z):
    found, width = band.at_level(side=side).pointwise(2), 2 * z * band.std_error[20:]
    assert found.lower[20:] == pytest.approx(
        band.estimate[20:] - (np.inf if side == "upper" else width), abs=1e-5
    )
    assert found.upper[20:] == pytest.approx(
        band.estimate[20:] + (np.inf if side == "lower" else width), abs=1e-5
    )


def test_the_gain_from_calibration_is_what_calibration_takes_off(frame):
    plain, calibrated = (
        critvals.band("y", "t", "s", frame, cuts=3, calibrate=each) for each in (False, True)
    )
    assert plain.calibration_gain() == pytest.approx(1 - calibrated.calibration)
    assert calibrated.calibration_gain() == pytest.approx(0)


@pytest.mark.parametrize(
    ("threshold", "excluded", "shown"),
    [
        (0.123456789, 0.1229, "0.123"),
        (0.123456789, None, "0.1234"),
        (12.3456789012, None, "12.34"),
        (1.23456789e-20, 1.2e-20, "1.23e-20"),
    ],
)
def test_a_rule_has_the_fewest_decimals_that_keep_its_group(threshold, excluded, shown):
    assert shortest(threshold, excluded, False) == shown


def test_a_rule_leaves_out_the_next_score_and_no_more():
    score = np.arange(100) + 0.123456789
    assert critvals.band(np.arange(100) % 3, np.arange(100) % 2, score).at(0.3).rule == "score >= 70"


def test_the_plot_names_its_level(band):
    assert any("95%" in text.get_text() for text in band.plot().figure.findobj(Text))


def test_the_most_cuts_are_ten_million():
    assert check_cuts(10_000_000) == 10_000_000
    with pytest.raises(critvals.InputError, match="cuts"):
        check_cuts(10_000_001)


def test_a_rule_has_no_negative_zero():
    assert (shortest(-0.0, -1.0, False), shortest(-0.0123456, 0.5, True)) == ("0", "0")

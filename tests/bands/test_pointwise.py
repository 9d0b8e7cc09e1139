"""A pointwise result says what it is wherever it is shown, and never claims the guarantee."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import critvals

CLAIMS = (
    "With 95% confidence",
    "at least 1,",
    "hold at all of them",
    "Subgroup guarantee",
    "Adjusted one-sided",
)


@pytest.fixture
def uniform():
    return critvals.band("re78", "treat", "educ", critvals.read_example())


@pytest.mark.parametrize("among_others", [False, True])
def test_no_page_claims_the_guarantee(uniform, among_others):
    result = uniform.pointwise()
    if among_others:
        result = critvals.Comparison(0.05, {"a": uniform, "b": result})
    critvals.write_report(result, "report.html")
    for text in (
        str(result),
        result._repr_html_(),
        Path("report.html").read_text(),
        str(critvals.findings(result)),
    ):
        assert "These are pointwise intervals" in text
        assert [claim for claim in CLAIMS if claim in text] == []


def test_its_parts_say_so(uniform):
    result = uniform.pointwise()
    critvals.write_curve(result, "curve.csv")
    legend = [each.get_text() for each in result.plot().get_legend().get_texts()]
    for shown in (result.best(), result.p_value(), result.to_frame(), Path("curve.csv").read_text(), legend):
        assert "pointwise" in str(shown).lower()
    assert "uniform" not in str(legend)
    assert "pointwise" not in f"{uniform.best()} {uniform.p_value()} {uniform.to_frame()}"


def test_another_level_stays_pointwise(uniform):
    other = uniform.pointwise(1.5).at_level(0.2, "both")
    assert other.is_pointwise
    assert_allclose(other.upper[3:], (uniform.estimate + 1.5 * norm.isf(0.1) * uniform.std_error)[3:])


@pytest.mark.parametrize(("side", "sign"), [("lower", 1), ("upper", -1)])
def test_its_p_value_is_the_least_of_the_ordinary_ones(uniform, side, sign):
    expected = np.nanmin(norm.sf(sign * (uniform.estimate - 2000) / uniform.std_error))
    assert uniform.at_level(side=side).pointwise().p_value(2000).value == pytest.approx(expected)


def test_a_profile_is_uniform_all_the_same(uniform):
    trial, group = critvals.read_example(), uniform.best()
    profiles = [
        critvals.profile(band, group, "educ", ["age"], trial) for band in (uniform, uniform.pointwise())
    ]
    assert profiles[0] == profiles[1]

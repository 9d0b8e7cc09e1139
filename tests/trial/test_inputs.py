import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import critvals
from critvals import BandWarning, InputError


def band(data, **options):
    return critvals.band("y", "t", "s", data, **options)


@pytest.mark.parametrize(
    "convert",
    [
        lambda f: {"y": f.y.to_numpy()[:, None], "t": f.t.tolist(), "s": f[["s"]]},
        lambda f: f.astype({"y": "float32", "t": bool}),
        lambda f: f.convert_dtypes().astype({"t": "boolean"}).set_axis(list("ab") * 100),
        lambda f: pl.DataFrame({name: f[name].to_numpy() for name in "yts"}),
        lambda f: f.sort_values("t"),
        lambda f: f.rename(columns={"y": " Y "}),
        *(
            lambda f, words=words: f.assign(t=np.where(f.t, *words))
            for words in [("TRUE", "false"), ("Yes", "NO"), ("Treated", "control")]
        ),
    ],
)
def test_containers_and_codings_give_the_same_band(frame, convert):
    assert_allclose(band(convert(frame)).lower, band(frame).lower, atol=1e-5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda f: f.assign(y=f.y.mask(f.index == 3)),
            r"'y' has 1 missing value \(row 4\).*use drop_missing=True",
        ),
        (lambda f: f.assign(t=f.t.astype("Int64").mask(f.index < 2)), "'t' has 2 missing"),
        (lambda f: f.assign(s=f.s.mask(f.index == 3, np.inf)), "'s', row 4: inf"),
        (lambda f: f.assign(y=f.y.astype(object).mask(f.index == 3, "<0.1")), "'y', row 4: '<0.1'"),
        (lambda f: f.assign(t=f.t + 1), r"\(1, 2\).*treated= and control="),
        (lambda f: f.assign(t=np.where(f.t, "A", "B")), r"\(A, B\)"),
        (lambda f: f.assign(t=f.index % 3), r"3 values \(0, 1, 2\)"),
        (lambda f: f.assign(t=1), "200 treated and 0 control"),
        (lambda f: f.assign(t=f.index < 4), "4 treated and 196 control"),
        (lambda f: f.assign(y=2.0), "constant"),
        (lambda f: f.assign(y=f.t), "constant within each arm"),
        (lambda f: f.rename(columns={"y": "yy"}), "did you mean 'yy'"),
        (lambda f: f.rename(columns={"y": "Y", "site": "y "}), "2 columns match"),
        (lambda f: {"y": f.y, "t": f.t[::-1], "s": f.s}, "indexes"),
        (lambda f: {"y": f.y.to_numpy()[1:], "t": f.t, "s": f.s}, "differ in length"),
        (lambda f: f[:0], "no rows"),
    ],
)
def test_bad_data_name_their_cause(frame, change, message):
    with pytest.raises(InputError, match=message):
        band(change(frame))


def test_dropped_rows_and_other_arms_are_counted(frame):
    messy = pd.concat(
        [
            frame.assign(t=np.where(frame.t, "A", "B")),
            pd.DataFrame({"t": ["A", "A", "B", "C", None], "s": 0.0}),
        ]
    )
    result = band(messy, treated="a", control="B", drop_missing=True)
    assert_array_equal(result.lower, band(frame).lower)
    reading = result.reading
    assert (reading.rows, reading.treated_value, reading.other_arms) == (205, "A", 1)
    assert (reading.dropped_treated, reading.dropped_control, reading.dropped_unassigned) == (2, 1, 1)


def test_scores_with_one_or_two_values(frame):
    with pytest.warns(BandWarning, match="ranks nobody"):
        assert band(frame.assign(s=1)).size.tolist() == [200]
    assert np.isfinite(band(frame.assign(s=frame.s > 0)).lower).tolist() == [True, True]


def test_few_events_warn_with_counts(frame):
    events = frame.groupby("t").cumcount() < 2 + frame.t
    with pytest.warns(BandWarning, match="3 of 100 treated and 2 of 100 control"):
        assert np.isfinite(band(frame.assign(y=events)).lower[-1])


def test_inputs_and_the_global_random_state_are_untouched(frame):
    columns, state = {name: frame[name].to_numpy(copy=True) for name in "yts"}, str(np.random.get_state())  # noqa: NPY002
    assert_array_equal(band(columns).lower, band(columns).lower)
    assert all(
        columns[name].flags.writeable and np.array_equal(columns[name], frame[name]) for name in columns
    )
    assert str(np.random.get_state()) == state  # noqa: NPY002

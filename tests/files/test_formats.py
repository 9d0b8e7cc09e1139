import sys
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pyreadstat
import pytest
from numpy.testing import assert_allclose

from critvals import InputError, Limits, read_trial

WRITERS = {
    "a [1]*'.parquet": lambda frame, name: duckdb.from_df(frame).write_parquet(name),
    "a.xlsx": lambda frame, name: frame.to_excel(name, startrow=2, startcol=1),
    "a.dta": lambda frame, name: frame.to_stata(name),
    "b.dta": pyreadstat.write_dta,
    "a.sav": pyreadstat.write_sav,
    "a.zsav": lambda frame, name: pyreadstat.write_sav(frame, name, compress=True),
    "a.xpt": pyreadstat.write_xport,
}


def read(name, **options):
    return read_trial(name, "t", ["y", "s"], **options)


@pytest.mark.parametrize("name", WRITERS)
def test_same_as_the_csv(frame, name):
    frame = frame.assign(site=frame.site.str[-2:], x=frame.s.mask(frame.s > 1))
    WRITERS[name](frame, name)
    trial = read(name, covariates=["site", "x"])
    assert_allclose([trial[column] for column in "ytsx"], frame[list("ytsx")].T, rtol=1e-14)
    assert trial["site"].tolist() == frame.site.tolist()
    with pytest.raises(InputError, match="--max-rows"):
        read(name, limits=Limits(rows=100))


@pytest.mark.parametrize("name", WRITERS)
def test_a_file_cut_short_is_refused(frame, name):
    WRITERS[name](frame, name)
    content = Path(name).read_bytes()
    Path(name).write_bytes(content[: len(content) * 2 // 3 + 1])
    with pytest.raises(InputError, match="again"):
        read(name)


@pytest.mark.parametrize("name", ["trial.xls", "trial.sas7bdat"])
def test_stored_samples(fixtures, name):
    """Twelve rows with y = i / 4, t = i mod 2 and s = i."""
    trial, index = read(fixtures / name), np.arange(12)
    assert_allclose([trial[column] for column in "yts"], [index / 4, index % 2, index])


@pytest.mark.parametrize("write", [pyreadstat.write_dta, pyreadstat.write_sav])
def test_value_labels(frame, write):
    write(frame.assign(t=2 - frame.t), "a", variable_value_labels={"t": {1: "Drug", 2: "Placebo"}})
    with pytest.raises(InputError, match=r"1 \(Drug\), 2 \(Placebo\)"):
        read("a")
    for treated in ("drug", 1):
        assert read("a", treated=treated)["t"].tolist() == frame.t.tolist()
    write(frame, "b", variable_value_labels={"t": {0: "Treated", 1: "Control"}})
    assert read("b")["t"].tolist() == (1 - frame.t).tolist()


def test_sheets(frame):
    with pd.ExcelWriter("a.xlsx") as book:
        pd.DataFrame({"about": ["notes"]}).to_excel(book, sheet_name="Read me")
        frame.to_excel(book, sheet_name="All")
        frame[:50].to_excel(book, sheet_name="Pilot")
    with pytest.raises(InputError, match=r"\(All, Pilot\).*--sheet"):
        read("a.xlsx")
    assert [read("a.xlsx", sheet=sheet).reading.rows for sheet in ("pilot", "2")] == [50, 200]


def test_typed_numbers_among_decimal_comma_text(frame):
    frame.assign(y=[1.234, "2,5"] * 100).to_excel("a.xlsx")
    assert read("a.xlsx")["y"][:2].tolist() == [1.234, 2.5]


def test_missing_extra_names_the_install_command(frame, monkeypatch):
    pyreadstat.write_sav(frame, "a.sav")
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(InputError, match=r'pip install "\.\[files\]"'):
        read("a.sav")

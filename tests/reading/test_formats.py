"""Data frames of any library, SPSS and SAS files, and long text files."""

import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyreadstat
import pytest
from numpy.testing import assert_array_equal
from published import KEYS, LONG, ON, STATES, WIDE, assert_holds, assert_says, csv, long, read, sales, told

import tallwide
from tallwide.reading.formats import bulk, text

MONTHS = pd.date_range("2019-01", periods=18, freq="MS")
DATED = LONG.assign(year=MONTHS[LONG["year"] - 2001], on=ON == 1)
POLARS = pl.from_pandas(DATED).with_columns(pl.col("year").cast(pl.Date), pl.col("state").cast(pl.Categorical))
ARROW = pa.Table.from_pandas(DATED)


class Stream:
    def __arrow_c_stream__(self, requested_schema=None):
        return ARROW.__arrow_c_stream__()


FRAMES = {
    "polars": POLARS,
    "lazy": POLARS.lazy(),
    "decimals": POLARS.with_columns(pl.col("sales").cast(pl.Decimal(9, 1)), pl.col("state").cast(pl.String)),
    "arrow": ARROW,
    "batch": ARROW.to_batches()[0],
    "stream": Stream(),
    "arrow types": DATED.convert_dtypes(dtype_backend="pyarrow"),
    "nullable types": DATED.convert_dtypes(),
    "objects": DATED.astype(object),
    "index": DATED.set_index(["state", "year"]),
    "columns": DATED.to_dict("list"),
}


@pytest.mark.parametrize("frame", FRAMES.values(), ids=FRAMES)
def test_frames(frame):
    panel = read(frame, treatment="on").panel
    assert_holds(panel)
    assert panel.periods[13] == "2020-02-01"


@pytest.mark.parametrize(
    ("frame", "time", "start"),
    [
        (WIDE.set_axis(MONTHS), None, MONTHS[13]),
        (WIDE.set_axis(MONTHS), "date", "2020-02"),
        (WIDE.set_axis(MONTHS.rename("date")), "date", "2020-02-01"),
        (WIDE.set_axis(MONTHS.rename("date")), None, "2020-02-01"),
        (WIDE.set_axis(MONTHS.to_period()), None, "2020-02"),
        (WIDE.rename_axis(None), None, 2014),
        (WIDE.T, None, 2014),
        (WIDE.set_axis(MONTHS).T.rename_axis(None), None, "2020-02"),
    ],
)
def test_wide_frames_with_an_index(frame, time, start):
    assert_holds(read(frame, unit=None, time=time, outcome=None, treatment={"Ohio": start}).panel)


def test_a_pivot_of_several_variables_and_a_series():
    assert_holds(read(LONG.assign(price=1.5).pivot(index="year", columns="state")).panel)
    assert_holds(read(LONG.set_index(["state", "year"])["sales"]).panel)


def test_results_keep_the_frames_dates():
    for result in (
        tallwide.fit(WIDE.set_axis(MONTHS), treatment={"Ohio": MONTHS[13]}, intervals="normal"),
        tallwide.fit(POLARS, **KEYS | {"treatment": "on"}, intervals="normal"),
    ):
        assert sorted(set(result.effects["time"])) == list(MONTHS[13:])


@pytest.mark.parametrize("data", [np.zeros((3, 3)), [1, 2], 5, pl.Series([1])])
def test_what_is_no_frame(data):
    assert_says(told(data), "`data` must be", type(data).__name__)


@pytest.mark.parametrize("kind", ["sav", "zsav", "por", "xport", "dta"])
def test_spss_sas_and_stata(kind, tmp_path):
    frame = DATED.assign(year=DATED["year"].dt.date, on=ON).astype({"state": object})
    keys = {"compress": True} if kind == "zsav" else {}
    if kind in ("sav", "zsav", "dta"):
        frame = frame.assign(state=frame["state"].map(STATES.index), on=ON + 1)
        keys["variable_value_labels"] = {"state": dict(enumerate(STATES)), "law": {1: "No", 2: "Yes"}}
    getattr(pyreadstat, f"write_{kind.removeprefix('z')}")(frame.rename(columns={"on": "law"}), tmp_path / "f", **keys)
    raw = (tmp_path / "f").read_bytes()
    panel = read(raw, treatment="law").panel
    assert_holds(panel)
    assert (panel.treated_units, panel.periods[13]) == (["Ohio"], "2020-02-01")
    assert "cannot be read" in told(raw[: len(raw) // 2 | 1], treatment="law")


def test_spss_missing_codes(tmp_path):
    frame = LONG.assign(sales=LONG["sales"].mask(LONG.index == 40, -99)).astype({"state": object})
    pyreadstat.write_sav(frame, tmp_path / "f", missing_ranges={"sales": [-99]})
    assert np.isnan(read((tmp_path / "f").read_bytes()).panel.outcome).sum() == 1


def test_a_text_file_imports_no_other_formats_library(tmp_path):
    LONG.to_csv(tmp_path / "f.csv")
    code = (
        "import sys; from tallwide.config import Source; from tallwide.reading.clean import clean\n"
        f"clean(Source(data=sys.argv[1], **{KEYS}))\n"
        "print(*{'pyreadstat', 'rdata', 'python_calamine', 'narwhals', 'pyarrow.parquet'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code, tmp_path / "f.csv"], text=True) == "\n"


LARGE = csv(
    pd.concat([LONG.assign(state=LONG["state"] + f", {k}" * (k > 0), sales=long(sales(k))["sales"]) for k in range(3)])
)
MIDDLE = LARGE.index('"Iowa, 1",2003')


@pytest.mark.parametrize(
    ("content", "in_bulk"),
    [
        (LARGE, True),
        (f"\ufeffA title\n\n{LARGE}\nSource: us\n".replace("\n", "\r\n"), True),
        (LARGE.encode("utf-16"), True),
        (LARGE.replace('"Iowa, 1",2003', '"Iowa, 1",2003,x\n"Iowa, 1",1999'), True),
        (LARGE[:MIDDLE] + "\n" + LARGE[MIDDLE:], False),
        (LARGE[:MIDDLE] + "state,year,sales\n" + LARGE[MIDDLE:], False),
        (LARGE[:MIDDLE] + "a,2001,1,2\n" + LARGE[MIDDLE:], False),
        (LARGE[:MIDDLE] + '"two\nlines",2001,1\n' + LARGE[MIDDLE:], False),
        (LARGE[:MIDDLE] + "a,2001,many\n" + LARGE[MIDDLE:], True),
    ],
    ids=range(9),
)
def test_a_long_file_reads_the_same_in_bulk_as_row_by_row(content, in_bulk, monkeypatch):
    def outcome():
        try:
            cleaned = read(content)
        except tallwide.DataError as error:
            return str(error), None
        return (cleaned.panel.units, cleaned.record), cleaned.panel.outcome

    monkeypatch.setattr(bulk, "_SMALLEST", 0)
    tables, with_middle = [], text.with_middle
    monkeypatch.setattr(text, "with_middle", lambda *given: tables.append(with_middle(*given)) or tables[-1])
    quick = outcome()
    monkeypatch.setattr(text, "find_middle", lambda *_: None)
    slow = outcome()
    assert any(tables) == in_bulk
    assert quick[0] == slow[0]
    assert_array_equal(quick[1], slow[1])

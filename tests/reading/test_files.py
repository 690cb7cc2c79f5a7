"""Ambiguous, damaged and oversized files, and the forms that the round trips do not draw."""

import gzip
import io
import tracemalloc
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import rdata
from numpy.testing import assert_allclose, assert_array_equal
from panels import KEYS, panel_of, small_frame
from rdata.conversion import convert_python_to_r_object as as_r

from tallwide import DataError, LimitError
from tallwide.config import Source
from tallwide.reading.clean import clean

FRAME = small_frame(periods=12, units=5, starts=[8])
TRUTH = panel_of(FRAME)


@pytest.fixture
def read(tmp_path):
    def read(content, **keys):
        (tmp_path / "data").write_bytes(content.encode() if isinstance(content, str) else content)
        return clean(Source(data=tmp_path / "data", **KEYS | keys))

    return read


def with_periods(periods):
    return FRAME.assign(time=np.array(periods)[FRAME["time"] - 1990])


def written(writer, **keys):
    file = io.BytesIO()
    writer(file, **keys)
    return file.getvalue()


def test_day_and_month_are_never_guessed(read):
    text = with_periods([f"01/{k:02}/2020" for k in range(1, 13)]).to_csv()
    with pytest.raises(DataError, match="date_order: day_first"):
        read(text)
    assert read(text, date_order="day_first").panel.periods[1] == "2020-02-01"
    assert read(text, date_order="month_first").panel.periods[1] == "2020-01-02"
    with pytest.raises(DataError, match="not all valid as month_first"):
        read(text.replace("01/12", "13/12"), date_order="month_first")


def test_a_lone_separator_is_never_guessed(read):
    text = FRAME.assign(y=[f"{1 + k % 7}.{100 + k}" for k in range(60)]).to_csv(sep=";")
    with pytest.raises(DataError, match="decimal mark or a thousands"):
        read(text)
    assert [read(text, decimal=mark).panel.outcome[0, 0] for mark in ".,"] == [1.1, 1100]
    with pytest.raises(DataError, match="one decimal mark throughout"):
        read(FRAME.to_csv(sep=";").replace(".", ",", 1))


def test_code_pages(read):
    cyrillic = FRAME.replace("u04", "Москва").to_csv().encode("cp1251")
    with pytest.raises(DataError, match="Set `encoding`"):
        read(cyrillic)
    assert read(cyrillic, encoding="cp1251").panel.treated_units == ["Москва"]
    assert "'Zürich'" in read(FRAME.replace("u04", "Zürich").to_csv().encode("cp1252")).record.warnings[0]


def test_several_sheets_need_the_key(read):
    file = io.BytesIO()
    with pd.ExcelWriter(file, engine="openpyxl") as writer:
        FRAME.assign(y=0).to_excel(writer, sheet_name="Old")
        with_periods(pd.date_range("2001", periods=12, freq="MS")).to_excel(writer, sheet_name="New")
    with pytest.raises(DataError, match=r"'Old', 'New'\. Set `sheet`"):
        read(file.getvalue())
    panel = read(file.getvalue(), sheet="New", start="Feb-01", end="2001Q4").panel
    assert panel.periods[0] == "2001-02-01"
    assert_allclose(panel.outcome, TRUTH.outcome[1:])


@pytest.mark.parametrize("version", [114, 118])
@pytest.mark.parametrize(
    ("form", "step", "second"),
    [("tq", "QS", "1997Q2"), ("tm", "MS", "1997-02"), ("td", "D", "1997-01-02"), ("ty", "YS", "1998")],
)
def test_stata_dates_and_labels(read, form, step, second, version):
    frame = with_periods(pd.date_range("1997", periods=12, freq=step)).assign(d=FRAME["d"] + 1)
    keys = {"convert_dates": {"time": form}, "value_labels": {"d": {1: "No", 2: "Yes"}}, "version": version}
    panel = read(written(frame.to_stata, **keys)).panel
    assert panel.periods[1] == second
    assert_array_equal(panel.treatment, TRUTH.treatment)


def test_r_dates_and_several_frames(read, tmp_path):
    frame = FRAME.astype({"unit": "category"}).assign(time=FRAME["time"] * 1.0)
    parsed = rdata.conversion.convert_python_to_r_data({"old": frame[:3], "new": frame}, file_type="rda")
    dates = parsed.object.value[1].value[0].value[1]
    symbol = rdata.conversion.to_r.build_r_object(rdata.parser.RObjectType.SYM, value=as_r("class").value[0])
    dates.attributes = rdata.conversion.to_r.build_r_list([(symbol, as_r("Date"))])
    dates.info.attributes = dates.info.object = True
    raw = rdata.unparser.unparse_data(parsed, file_type="rda")
    with pytest.raises(DataError, match="several data frames"):
        read(raw)
    assert read(raw, sheet="new").panel.periods[0] == "1975-06-14"


@pytest.mark.parametrize(
    "periods",
    [
        [f"wave {k}" for k in range(1, 13)],
        [f"{k}/{(k + 1) % 100:02}" for k in range(1995, 2007)],
        [f"2020.{k}" for k in range(1, 13)],
        [2000 + k / 4 for k in range(12)],
        pd.period_range("1999-08", periods=12, freq="M").strftime("%Y%m"),
        pd.date_range("2020-11-23", periods=12, freq="7D").strftime("%G-W%V"),
        pd.date_range("2020-01-31", periods=12, freq="ME").strftime("%b %d, %Y"),
        pd.date_range("2020-01-01 07:00", periods=12, freq="h").strftime("%Y-%m-%d %I:%M %p"),
    ],
)
def test_periods_are_in_time_order_and_evenly_spaced(read, periods):
    cleaned = read(with_periods(periods).sample(frac=1, random_state=0).to_csv())
    assert_array_equal(cleaned.panel.outcome, TRUTH.outcome)
    assert cleaned.record.warnings == []


def test_uneven_spacing_is_reported(read):
    assert "'1992 to 1994'" in read(FRAME.query("time != 1993").to_csv()).record.warnings[0]


def test_adoption_dates_fall_in_their_period(read):
    text = FRAME.assign(d=FRAME["unit"].map({"u04": "1998-07-15", "u03": "2030-01-01", "u02": "never"})).to_csv()
    assert_array_equal(read(text).panel.treatment, TRUTH.treatment)


def test_letter_case_merges_units_unless_they_share_periods(read):
    shouting = FRAME.assign(unit=FRAME["unit"].mask(FRAME["time"] == 1991, FRAME["unit"].str.upper()))
    assert read(shouting.to_csv()).panel.units == TRUTH.units
    assert read(FRAME.replace("u01", "U00").to_csv()).panel.units[:2] == ["U00", "u00"]


def test_a_column_for_each_variable_and_year(read):
    wide = FRAME.assign(size=FRAME["y"] ** 2).pivot(index="unit", columns="time")
    wide.columns = [f"{name}{year}" for name, year in wide]
    panel = read(wide.to_csv(), covariates="size").panel
    assert_array_equal(panel.outcome, TRUTH.outcome)
    assert_allclose(panel.covariates[0], TRUTH.outcome**2)
    assert_array_equal(panel.treatment, TRUTH.treatment)


def test_missing_value_codes(read):
    text = FRAME.assign(y=FRAME["y"].mask(FRAME.index == 7, -999)).to_csv()
    assert "-999" in read(text).record.warnings[0]
    assert np.isnan(read(text, missing_values=-999).panel.outcome[1, 2])


def test_cleaning_says_what_it_did(read):
    notes = " ".join(
        read(
            "My title\n\n" + FRAME.assign(z=1).to_csv(sep=";", decimal=",") + "Source: us\n", exclude="u00"
        ).record.notes
    )
    for said in ("semicolons", "'My title'", "'Source: us'", "1 empty row", "'z'", "',' as its decimal", "12 rows by"):
        assert said in notes


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        ("unit,time,y,d\n", "no rows below its header"),
        (FRAME.to_csv(header=False), "no header"),
        (FRAME.to_csv(index=False).replace("u01,1991", "u,01,1991"), "Row 8 of data has 5 fields"),
        (FRAME.to_csv(index=False).replace("u01,1991", '"u01,1991'), "Row 8 of data opens a quote"),
        (FRAME.assign(Y=1).to_csv().replace("Y", "y"), "2 columns called 'y'"),
        (written(FRAME.to_parquet)[:-50], "cannot be read"),
        (written(FRAME.to_stata)[:900], "cannot be read"),
        (written(FRAME.to_excel)[:-50], "cannot be read"),
        (gzip.compress(FRAME.to_csv().encode())[:-50], "cannot be read"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\r" + bytes(range(256)), "not a format"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_damaged_files(read, content, message):
    with pytest.raises(DataError, match=message):
        read(content)


def bombs():
    yield gzip.compress(b"0" * 10**7) * 100
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as book, book.open("content.xml", "w") as member:
        for _ in range(25):
            member.write(b"0" * 10**7)
    yield archive.getvalue()
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    yield written(book.save)
    yield "unit,time,y,d\n" + "".join(f"{k % 5000},{k},1,0\n" for k in range(50_000))


def test_oversized_input_is_refused_before_it_is_allocated(read):
    for content in bombs():
        tracemalloc.start()
        with pytest.raises(LimitError):
            read(content)
        assert tracemalloc.get_traced_memory()[1] < 50e6
        tracemalloc.stop()


def test_the_file_size_limit(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(3 * 10**9)
    with pytest.raises(LimitError, match=r"3\.0 GB"):
        clean(Source(data=tmp_path / "huge.csv", **KEYS))


def test_totals_and_remarks_in_a_wide_table(read):
    wide, keys = FRAME.pivot(index="time", columns="unit", values="y"), {"treatment": {"u04": 1998}}
    wide.loc["Total"] = wide.sum()
    assert_array_equal(read(wide.assign(Remarks="checked").to_csv(), **keys).panel.outcome, TRUTH.outcome)
    assert (
        "'Total' is the sum of the other units"
        in read(wide.assign(Total=wide.sum(axis=1)).to_csv(), **keys).record.warnings[0]
    )

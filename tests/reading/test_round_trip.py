"""A panel written in any supported form reads back equal."""

import csv
import gzip
import io
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rdata
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import tallwide
from tallwide.config import Source
from tallwide.reading.clean import clean

UNITS = ["NA", "01", "1", "São Tomé", "A, B; C", 'The "Hub"', "<b>A&B</b>", "=1+1", "../x", "None"]
QUARTERS, MONTHS = pd.period_range("1997Q3", periods=14, freq="Q"), pd.period_range("1999-07", periods=14, freq="M")
DAYS = pd.date_range("2019-12-25", periods=14)
# Spellings, and the labels that they are read as.
TIMES = [
    (list(range(1995, 2009)), list(map(str, range(1995, 2009)))),
    (list(range(-2, 12)), list(map(str, range(-2, 12)))),
    *((list(QUARTERS.strftime(form)), list(map(str, QUARTERS))) for form in ("%YQ%q", "Q%q %Y", "%Y-q%q", "%qQ%y")),
    *((list(MONTHS.strftime(form)), list(map(str, MONTHS))) for form in ("%b-%y", "%B %Y", "%m/%Y", "%YM%m")),
    ([f"{month.year}m{month.month}" for month in MONTHS], list(map(str, MONTHS))),
    *((list(DAYS.strftime(form)), list(DAYS.strftime("%F"))) for form in ("%F", "%d/%m/%Y", "%m/%d/%y", "%d%b%Y")),
]
FLAGS = [(0, 1), (0.0, 1.0), ("no", "Yes"), (False, True), ("FALSE", "TRUE")]


@st.composite
def studies(draw):
    """A table in some layout, its keys, and the truth."""
    generator = np.random.default_rng(draw(st.integers(0, 999)))
    units, (times, labels) = draw(st.permutations(UNITS))[:6], draw(st.sampled_from(TIMES))
    y = pd.DataFrame((generator.normal(size=(14, 6)) * 3000).round(2), times, units).rename_axis("when")
    y.iloc[generator.integers(14), generator.integers(6)] = np.nan
    layout = draw(st.sampled_from(["flags", "dates", "config", "unit_columns", "period_columns"]))
    keys = {"unit": "who", "time": "when", "outcome": "y", "treatment": {units[0]: times[9]}}
    if layout == "unit_columns":
        table = y.reset_index()
    elif layout == "period_columns":
        table = y.T.rename(columns=str).rename_axis("who", columns=None).reset_index()
    else:
        table = y.reset_index().melt("when", var_name="who", value_name="y")
        own = table["who"] == units[0]
        if layout == "flags":
            no, yes = draw(st.sampled_from(FLAGS))
            table["d"] = [yes if on else no for on in own & table["when"].isin(times[9:])]
        else:
            table["d"] = np.where(own, str(times[9]), "")
        keys["treatment"] = "d" if layout != "config" else keys["treatment"]
    return table.sample(frac=1, random_state=0).reset_index(drop=True), keys, y.set_axis(labels)


def assert_reads_back(raw, keys, truth):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "data"
        path.write_bytes(raw)
        panel = clean(Source(data=path, **keys)).panel
    assert panel.periods == list(truth.index)
    assert sorted(panel.units) == sorted(truth.columns)
    assert_array_equal(panel.outcome, truth[panel.units])
    assert (panel.treated_units, panel.treatment[:, 0].tolist()) == ([truth.columns[0]], [False] * 9 + [True] * 5)


def dressed(draw, table, spell):
    """Rows of cells, with whatever people put around them."""
    pad = draw(st.sampled_from(["{}", " {} "]))
    header = [name.upper() if name in ("who", "when", "y") and draw(st.booleans()) else name for name in table]
    rows = [
        [pad.format(name) for name in header],
        *([spell(cell, pad) for cell in row] for row in table.itertuples(False)),
    ]
    if draw(st.booleans()):
        rows = [[k - 1 if k else "", *row] for k, row in enumerate(rows)]
    if draw(st.booleans()):
        rows.insert(4, [""] * len(rows[0]))
    above = draw(st.sampled_from([[], [["Table 1: sales, by region"], []], [["Source:", "Our survey"]]]))
    below = draw(
        st.sampled_from([[], [[], ["Source: our survey, 2020"], ["* provisional"]], [["All figures rounded"]]])
    )
    return above + rows + below


@settings(max_examples=250)
@given(studies(), st.data())
def test_text(study, data):
    table, keys, truth = study
    separator = data.draw(st.sampled_from(",;\t|"))
    marks = data.draw(st.sampled_from([".", ".,", ". ", ",", ",.", ",\u00a0"]))
    missing = data.draw(st.sampled_from(["", "NA", ".", "..", "#N/A"]))

    def spell(cell, pad):
        if isinstance(cell, float):
            marked = f"{cell:,.2f}".translate({ord("."): marks[0], ord(","): marks[1:]})
            return missing if np.isnan(cell) else pad.format(marked)
        return pad.format(cell)

    text = io.StringIO()
    ending = data.draw(st.sampled_from(["\n", "\r\n", "\r"]))
    csv.writer(text, delimiter=separator, lineterminator=ending).writerows(dressed(data.draw, table, spell))
    raw = text.getvalue().encode(data.draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])))
    assert_reads_back(gzip.compress(raw) if data.draw(st.booleans()) else raw, keys, truth)


@given(studies(), st.data())
def test_excel(study, data):
    table, keys, truth = study
    book = io.BytesIO()
    with pd.ExcelWriter(book, engine="openpyxl") as writer:
        pd.DataFrame([["About this workbook"]]).to_excel(writer, sheet_name="Read me", header=False, index=False)
        rows = dressed(data.draw, table, lambda cell, pad: pad.format(cell) if isinstance(cell, str) else cell)
        pd.DataFrame(map(dict, map(enumerate, rows))).to_excel(writer, sheet_name="Panel", header=False, index=False)
        for cell in (cell for row in writer.sheets["Panel"] for cell in row if cell.data_type == "f"):
            cell.data_type = "s"
    assert_reads_back(book.getvalue(), keys | {"sheet": data.draw(st.sampled_from([None, "panel"]))}, truth)


@given(studies(), st.sampled_from(["parquet", "stata", "rds", "rda"]))
def test_typed_formats(study, kind):
    table, keys, truth = study
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / f"data.{kind}"
        plain = table.astype({name: object for name in table if table[name].dtype == "str"})
        if kind == "stata" and "y" in table:
            table.astype({"who": "category"}).to_stata(path, version=118, write_index=False)
        elif kind == "rds":
            rdata.write_rds(path, plain)
        elif kind == "rda":
            rdata.write_rda(path, {"panel": plain}, compression="xz")
        else:
            table.to_parquet(path)
        assert_reads_back(path.read_bytes(), keys, truth)


def effects(path, *columns, **keys):
    return tallwide.fit(path, *columns, factors=2, draws=99, **keys).effects[["effect", "std_error", "lower", "upper"]]


def test_the_hong_kong_files_agree(public, tmp_path):
    stata = pd.read_stata(public / "growth2.dta")
    expected = effects(public / "HongKong.csv", "Country", "Time", "GDP", "Integration")
    assert_allclose(effects(public / "growth2.dta", "region", "time", "gdp", "ei"), expected, atol=1e-5)
    with pytest.raises(tallwide.DataError, match=r"hcw-data\.txt has no header"):
        effects(public / "hcw-data.txt", "region", "time", "gdp", {"Hong Kong": "2004Q1"})

    # With the header and dates that the message asks for, the third file agrees too.
    bare, wide = (
        pd.read_csv(public / "hcw-data.txt", sep=r"\s+", header=None),
        stata.pivot(index="time", columns="region", values="gdp"),
    )
    bare.columns = [wide.sub(bare[k].to_numpy(), axis=0).abs().max().idxmin() for k in bare]
    bare.set_axis(wide.index).to_csv(tmp_path / "hcw.tsv", sep="\t")
    assert_allclose(effects(tmp_path / "hcw.tsv", None, "time", None, {"Hong Kong": "2004Q1"}), expected, atol=1e-5)


def test_the_turnout_files_agree(public):
    one, other = (
        effects(public / name, "abb", "year", "turnout", "policy_edr")
        for name in ("turnout.dta", "xu_edr_turnout.parquet")
    )
    assert_allclose(one, other, atol=1e-3)

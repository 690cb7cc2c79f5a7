"""`where`, lists of columns, `collapse` and `absent_rows`, and the refusals that suggest them."""

import re

import numpy as np
import pandas as pd
import pytest
import yaml
from panels import late_starters, quick_fit
from published import LONG, ON, STATES, WIDE, assert_holds, assert_says, csv, read, told, with_cells

from tallwide import DataError, fit

POSITION = LONG["year"] - 2001
NUMBER = LONG["state"].map(STATES.index)
SERIES = pd.concat([LONG.assign(series="Sales", code=1), LONG.assign(sales=LONG["sales"] / 7, series="Price", code=2)])
PROVINCES = LONG.assign(country=np.where(NUMBER < 12, "A", "B"), state=(NUMBER % 12).map("P{}".format), on=ON)
QUARTERS = LONG.assign(year=2001 + POSITION // 4, quarter=POSITION % 4 + 1, on=ON)
HALVES = pd.concat([LONG.assign(sales=LONG["sales"] - 10), LONG.assign(sales=10.0)])


def suggested(said):
    """The keys that a message spells out, the first for each."""
    return {key: yaml.safe_load(value) for key, value in reversed(re.findall(r"`(\w+): ([^`]+)`", said))}


@pytest.mark.parametrize(
    ("frame", "keys", "key", "value"),
    [
        (SERIES, {}, "where", {"series": "Sales"}),
        (
            pd.concat([SERIES.assign(sex="Both"), SERIES.assign(sex="F", sales=1)]),
            {},
            "where",
            {"series": "Sales", "sex": "Both"},
        ),
        (PROVINCES, {"treatment": "on"}, "unit", ["country", "state"]),
        (QUARTERS, {"treatment": "on"}, "time", ["year", "quarter"]),
        (HALVES, {}, "collapse", "sum"),
        (HALVES.assign(receipt=range(864), price=np.arange(864) % 97 + 0.5), {}, "collapse", "sum"),
        (pd.concat([LONG, LONG[:5]]), {}, "collapse", "mean"),
        (
            pd.concat([WIDE.T.assign(Line="Sales: all"), (WIDE.T / 7).assign(Line="Price")]).reset_index(),
            {},
            "where",
            {"Line": "Sales: all"},
        ),
        (
            pd.concat([WIDE.assign(Item="Sales"), (WIDE / 7).assign(Item="Price")]).reset_index(),
            {},
            "where",
            {"Item": "Sales"},
        ),
    ],
)
def test_a_refusal_suggests_the_key_that_mends_it(frame, keys, key, value):
    assert suggested(told(csv(frame), **keys))[key] == value
    cleaned = read(csv(frame), **keys, **{key: value})
    assert_holds(cleaned.panel)
    assert cleaned.record.warnings == []


@pytest.mark.parametrize("where", [{"Series": "sales"}, {"code": 1}, {"code": [1.0], "series": ["Sales", "Price"]}])
def test_where(where):
    for data in (SERIES, csv(SERIES.astype({"code": float}))):
        assert_holds(read(data, where=where).panel)


def test_where_forgives_a_slip_but_keeps_codes_apart():
    slips = SERIES.assign(series=["SALES", "Sales.", *SERIES["series"][2:]])
    assert_holds(read(slips, where={"series": "Sales"}).panel)
    assert_holds(read(SERIES.replace("Price", "SALES"), where={"series": "Sales"}).panel)


def test_faults_in_where():
    assert_says(told(SERIES, where={"series": "Sale"}), "'Sale'", "Did you mean 'Sales'")
    assert_says(told(SERIES, where={"serie": "Sales"}), "`where`", "Did you mean 'series'")
    assert_says(told(SERIES, where={"series": "Sales", "code": 2}), "No row")
    assert_says(told(SERIES, where="series == 1"), "`where`", "{series: Sales")


@pytest.mark.parametrize("name", ["A / P0", "a, p0", ("A", "P0")])
def test_a_unit_of_two_columns_in_the_config(name):
    panel = read(PROVINCES, unit=["country", "state"], treatment={name: 2014}).panel
    assert_holds(panel)
    assert panel.treated_units == ["A / P0"]
    assert_says(told(PROVINCES, unit=["country", "state"], treatment={"P0": 2014}), "'A / P0', 'B / P0'")


MONTHS, DAYS = pd.date_range("2019-11", periods=18, freq="MS"), pd.date_range("2019-12-25 20:00", periods=18)
HOURS = pd.date_range("2019-12-25 20:00", periods=18, freq="h")


@pytest.mark.parametrize(
    ("parts", "start"),
    [
        ({"q": [f"Q{k % 4 + 1}" for k in range(18)], "y": [2001 + k // 4 for k in range(18)]}, "2004Q2"),
        ({"y": [2001 + k // 4 for k in range(18)], "z": (["I", "II", "III", "IV"] * 5)[:18]}, "2004Q2"),
        ({"y": MONTHS.year, "z": MONTHS.month}, "2020-12"),
        ({"y": MONTHS.year, "z": MONTHS.strftime("%b")}, "Dec 2020"),
        ({"y": MONTHS.year, "period": MONTHS.strftime("M%m")}, "2020m12"),
        ({"y": [2019] * 8 + [2020] * 10, "week": [*range(45, 53), *range(1, 11)]}, "2020-W06"),
        ({"day": DAYS.day, "month": DAYS.month, "y": DAYS.year}, "2020-01-07"),
        ({"date": HOURS.strftime("%F"), "hour": HOURS.hour}, "2019-12-26 09:00"),
        ({"date": HOURS.strftime("%d/%m/%Y"), "z": HOURS.strftime("%H:%M")}, "2019-12-26 09:00"),
        ({"season": [1 + k // 7 for k in range(18)], "round": [1 + k % 7 for k in range(18)]}, "2P7"),
    ],
)
def test_a_period_of_several_columns(parts, start):
    frame = LONG.drop(columns="year").assign(**{name: np.array(values)[POSITION] for name, values in parts.items()})
    cleaned = read(csv(frame.sample(frac=1, random_state=0)), time=list(parts), treatment={"Ohio": start})
    assert_holds(cleaned.panel)
    assert cleaned.record.warnings == []


def test_an_annual_row_among_quarters():
    frame = pd.concat([QUARTERS, QUARTERS[:1].assign(quarter="Annual")])
    assert_says(told(frame, time=["year", "quarter"], treatment="on"), "'Annual'", "`where: {quarter:")


def test_collapse():
    frame = HALVES.assign(size=[1.0] * 432 + [3.0] * 432, price=np.tile(LONG["sales"].to_numpy()[::-1], 2))
    panel = read(frame, collapse="mean", weights="size", covariates="price").panel
    assert_holds(panel, WIDE / 2)
    assert panel.weights[13:, 0].tolist() == [4] * 5
    assert panel.covariates[0, :, -1].tolist() == WIDE["Maryland"][::-1].tolist()
    thirds = pd.concat([LONG.assign(sales=LONG["sales"] * share) for share in (0.1, 0.2, 0.7)])
    one, other = (read(thirds.sample(frac=1, random_state=k), collapse="sum").panel for k in (0, 1))
    assert one.outcome.tobytes() == other.outcome.tobytes()


def test_what_collapse_would_hide():
    assert_says(told(pd.concat([LONG, with_cells(("Iowa", 2003, None))]), collapse="sum"), "skipped 1 row", "'Iowa'")
    assert_says(told(SERIES.replace("Price", "Total"), collapse="sum"), "twice", "`where: {series: Total}`")
    mixed = HALVES.assign(on=[*ON, *ON.mask(LONG["year"] == 2014, 0)])
    assert_says(told(mixed, collapse="sum", treatment="on"), "both yes and no", "'Ohio' in 2014")


@pytest.mark.parametrize("treatment", ["on", {"Ohio": 2014}])
def test_absent_rows(treatment):
    expected = WIDE.copy()
    expected.loc[2003, "Iowa"] = expected.loc[2016, "Ohio"] = 0
    frame = with_cells(("Iowa", 2003, None), ("Ohio", 2016, None)).assign(on=ON).dropna()
    assert suggested(told(frame, treatment=treatment)) == {"absent_rows": "zero"}
    cleaned = read(frame, absent_rows="zero", treatment=treatment)
    assert_holds(cleaned.panel, expected)
    assert cleaned.record.warnings == []
    assert np.isnan(read(with_cells(("Iowa", 2003, None)), absent_rows="zero").panel.outcome).sum() == 1


def test_every_absorbed_covariate_is_named_at_once():
    extra = {f"sector_{k}": (k == NUMBER % 4) * 1 for k in range(3)} | {"one": 1, "trend": POSITION}
    said = told(
        LONG.assign(**extra, sound=LONG["sales"][::-1].to_numpy()),
        covariates=[*extra, "sound"],
        fixed_effects="two_way",
    )
    assert_says(said, *extra)
    assert "sound" not in said


@pytest.mark.parametrize("years", [(2001, 2018), (2001, 2012), (2014, 2018)])
def test_a_covariate_that_the_treated_unit_lacks_gets_the_blame(years):
    price = (NUMBER * POSITION % 7).mask((NUMBER == 0) & LONG["year"].between(*years))
    said = told(LONG.assign(price=price, other=NUMBER * POSITION % 5), covariates=["other", "price"])
    assert_says(said, "'Ohio'", "'price'", "`covariates`")
    assert "`treatment`" not in said
    assert "'other'" not in said


def test_too_few_pre_periods_are_counted():
    assert_says(told(LONG, treatment={"Ohio": 2002}), "1 usable pre-period", "at least 2 are needed")
    assert_says(told(LONG, treatment={"Ohio": 2001}), "0 pre-periods", "at least 2 are needed")


def countries():
    generator = np.random.default_rng(0)
    values = np.exp(generator.normal(8, 1, 260) + generator.normal(0.02, 0.04, (60, 260)).cumsum(0))
    first = np.where(np.arange(260) % 2, generator.choice([10, 20, 30, 30, 30, 40], 260), 0)
    values[np.arange(60)[:, None] < first] = np.nan
    table = pd.DataFrame(values, pd.Index(range(1960, 2020), name="year")).add_prefix("c")
    return table.assign(World=table.sum(axis=1))


def test_a_sparse_panel_is_refused_with_the_keys_that_mend_it():
    keys = {"treatment": {"c0": 2005}}
    with pytest.raises(DataError, match="too sparse") as raised:
        fit(countries().reset_index().melt("year"), "variable", "year", "value", **keys, progress=False)
    mends = suggested(str(raised.value))
    late = [name for name, column in countries().items() if column.loc[:1995].isna().all()]
    assert (mends["start"], set(mends["exclude"])) == (1990, {"World", *late})
    assert read(countries(), **keys, start=mends["start"], exclude=mends["exclude"]).record.warnings == []
    assert "The panel is sparse" in told(countries(), **keys, start=1960)


@pytest.mark.parametrize("factors", ["cv", 2])
def test_a_sparse_panel_whose_imputation_converges_is_fitted_after_a_warning(factors, capsys):
    result = quick_fit(late_starters(), factors=factors, intervals="normal")
    assert result.effects["effect"].to_numpy() == pytest.approx(2, abs=0.4)
    for said in (capsys.readouterr().err, " ".join(result.warnings)):
        assert_says(said, "The panel is sparse", "`start: 2020`")


def test_a_few_late_units_draw_only_a_warning():
    few = countries().drop(columns=[f"c{k}" for k in range(9, 260, 2)])
    assert_says(told(few, treatment={"c0": 2005}), "The panel is sparse", "4 controls", "`exclude: [")


def test_scattered_gaps_are_not_sparseness():
    full = countries().iloc[:, :260:2]
    assert "sparse" not in told(full.mask(np.random.default_rng(0).random(full.shape) < 0.25), treatment={"c0": 2005})

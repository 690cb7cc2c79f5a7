"""The audit names what is planted, stays quiet otherwise, and changes nothing."""

from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from panels import factor_data
from published import LONG, ON, STATES, WIDE, assert_says, csv, long, read, sales, told, with_cells

from tallwide import TallwideError

SIZES = np.random.default_rng(1).lognormal(0, 0.8, 24)
UNITS = {
    "total": (lambda w: w.sum(axis=1), "is the sum of the other units"),
    "total of more than the panel": (lambda w: w.sum(axis=1) * np.linspace(1.04, 1.041, 18), "about the sum of"),
    "mean": (lambda w: w.mean(axis=1), "is the mean of the other units"),
    "weighted mean": (lambda w: w @ SIZES / SIZES.sum(), "weighted mean of"),
    "subtotal": (lambda w: w.iloc[:, ::4].sum(axis=1), "is the sum of 'Ohio'"),
    "median": (lambda w: w.median(axis=1), "is the median of"),
    "copy": (lambda w: w["Ohio"], "is a copy of 'Ohio'"),
    "revised copy": (lambda w: w["Ohio"] + 0.3 * (w.index > 2015), "is a copy of 'Ohio'"),
    "copy in thousands": (lambda w: w["Ohio"] * 1000, "rescaled copy of 'Ohio'"),
    "zeros": (lambda w: 0, "same value in every period"),
    "row numbers": (lambda w: np.arange(18), "counts the periods"),
    "a dummy": (lambda w: (w.index > 2013) * 1, "only 0 and 1"),
}


@pytest.mark.parametrize(("make", "finding"), UNITS.values(), ids=UNITS)
@pytest.mark.parametrize("seed", range(3))
def test_a_unit_that_is_none_is_found_from_its_numbers(make, finding, seed):
    wide = sales(seed)
    wide.insert(5 + 9 * seed, "Zed", np.round(make(wide), 2))
    cleaned = read(csv(long(wide)) if seed else wide.to_csv())
    (said,) = cleaned.record.audit
    assert_says(said, finding, "`exclude: [Zed]`")
    assert cleaned.record.warnings == [said]
    assert "Zed" in cleaned.panel.units
    assert read(long(wide), exclude="Zed").record.warnings == []


def test_regions_and_their_total_with_gaps():
    parts = [WIDE.iloc[:, k : k + 6] for k in range(0, 24, 6)]
    regions = [part.assign(**{f"R{k}": part.sum(axis=1)}) for k, part in enumerate(parts)]
    wide = pd.concat([WIDE.sum(axis=1).rename("USA"), *regions], axis=1).round(1)
    wide.loc[2004, "Iowa"] = wide.loc[2009, "Nevada"] = np.nan
    assert set(read(wide).record.mends["exclude"]) == {"USA", "R0", "R1", "R2", "R3"}


def test_a_large_panel():
    values = factor_data(0, 30, 3000)[0] + 50
    values[:, 1500] = values[:, 1501:1540].sum(1)
    values[:, 700] = values[:, 2999]
    values[:, 9] = values[:, 10:600] @ (weights := np.resize(SIZES, 590)) / weights.sum()
    wide = pd.DataFrame(values, pd.RangeIndex(1990, 2020, name="year")).add_prefix("u")
    assert set(read(wide, treatment={"u2999": 2014}).record.mends["exclude"]) == {"u9", "u700", "u1500"}


@pytest.mark.parametrize("name", ["All regions", "Total (rounded)", "OECD members", "High income", "Unknown"])
def test_a_name_alone_is_enough(name):
    assert f"'{name}' is named like" in told(WIDE.rename(columns={"Iowa": name}))


@pytest.mark.parametrize("code", [-99, -9, -1, 0, -999.9, 999, 9999, 99999, -8888])
@pytest.mark.parametrize("count", [1, 3])
def test_codes_for_missing(code, count):
    frame = with_cells(*[("Maine", 2005, code), ("Kansas", 2018, code), ("Maine", 2006, code)][:count])
    (said,) = read(csv(frame)).record.audit
    assert_says(said, f"is {code} in {count} cell", "`missing_values: [")
    assert read(csv(frame), missing_values=code).record.audit == []


def test_a_code_in_a_covariate_and_a_99_that_is_none():
    price = (LONG["sales"][::-1].to_numpy() / 9).round(1)
    assert_says(told(LONG.assign(price=np.where(LONG.index == 5, -99, price)), covariates="price"), "'price' is -99")
    assert told((WIDE + 30).round().clip(upper=120)).count("missing") == 0


@pytest.mark.parametrize(("state", "year"), [("Ohio", 2013), ("Texas", 2011), ("Utah", 2001), ("Ohio", 2018)])
@pytest.mark.parametrize("factor", [10, 0.1, 1000])
def test_a_slipped_decimal_point(state, year, factor):
    frame = with_cells((state, year, round(WIDE[state][year] * factor, 2)))
    cleaned = read(csv(frame))
    assert_says(cleaned.record.audit[0], f"'{state}' in {year}", "slipped decimal point")
    value = cleaned.record.audit[0].split("missing_values: [")[1].split("]")[0].strip('"')
    assert np.isnan(read(csv(frame), missing_values=value).panel.outcome).sum() == 1


def test_other_wild_cells_count_only_outside_treatment():
    assert "'Texas' in 2011" in told(with_cells(("Texas", 2011, WIDE["Texas"][2011] + 45)))
    assert "'Texas' in 2011" in told(with_cells(("Texas", 2011, -WIDE["Texas"][2011])))
    assert told(with_cells(("Ohio", 2015, WIDE["Ohio"][2015] + 45))) == ""
    assert told(WIDE.add(100.0 * (WIDE.index == 2009), axis=0)) == ""


@pytest.mark.parametrize(
    ("column", "finding"),
    [(LONG.index, "counts the rows"), (LONG["state"].map(STATES.index), "never changes"), (ON, "the treatment")],
)
def test_a_helper_column_as_the_outcome(column, finding):
    assert_says(read(LONG.assign(sales=column)).record.audit[0], finding, "`outcome`")


def test_periods_that_are_yet_to_be_filled_in():
    (said,) = read(WIDE.reindex(range(2001, 2021), fill_value=0).T.to_csv()).record.audit
    assert_says(said, "'2019', '2020'", "same value", "`end: 2018`")
    assert_says(told(WIDE.reindex(range(2001, 2020), method="ffill")), "'2019'", "repeats", "`end: 2018`")
    assert told((100 * WIDE / WIDE.iloc[0]).round(1)) == ""


def test_a_covariate_that_repeats_the_outcome():
    assert_says(told(LONG.assign(z=np.log(LONG["sales"]).round(4)), covariates="z"), "'z' repeats the outcome")


@pytest.mark.parametrize(("periods", "units"), [(8, 10), (12, 60), (18, 24), (40, 8), (30, 50)])
def test_sound_panels_draw_no_finding(periods, units):
    for seed in range(8):
        values = factor_data(seed, periods, units, rho=0.3 * (seed % 3))[0]
        wide = pd.DataFrame([values, np.exp(values / 8 + 6).round()][seed % 2]).add_prefix("u").rename_axis("year")
        assert read(wide, treatment={"u0": periods - 3}).record.audit == []


def test_few_real_panels_draw_a_finding(public):
    index = pd.read_csv(public / "panels/index.csv")
    doubted = []
    for name, pre_periods in zip(index["name"], index["pre_periods"], strict=True):
        wide = pd.read_csv(public / f"panels/{name}.csv", index_col=0).reset_index(drop=True).rename_axis("year")
        doubted += [name] * bool(read(wide, treatment={wide.columns[0]: pre_periods}).record.audit)
    assert len(index) == 22
    assert len(doubted) <= 3, doubted


def odd_panel(seed):
    """Tiny, gappy, coarse, noiseless or of an extreme size."""
    generator = np.random.default_rng(seed)
    periods, units = generator.choice([3, 5, 6, 8, 13, 30]), generator.choice([2, 3, 4, 7, 25])
    noise = generator.choice([0, 1e-9, 1]) * generator.normal(size=(periods, units))
    values = generator.normal(size=(periods, 1)) * generator.normal(1, 1, units) + noise + generator.choice([0, 50])
    values = [values, values.round(), (values > 0) * 1.0, np.abs(values).cumsum(0)][generator.integers(4)]
    values[:, generator.random(units) < generator.choice([0, 0.5])] = 0
    values[generator.random(values.shape) < generator.choice([0, 0.1, 0.5])] = np.nan
    wide = pd.DataFrame(values * generator.choice([1, 1, 1e45, 1e-45])).add_prefix("u").rename_axis("year")
    return long(wide).assign(x=lambda frame: frame["sales"].to_numpy()[::-1])


def test_no_panel_breaks_the_audit():
    read_whole = 0
    for seed in range(150):
        frame = odd_panel(seed)
        with suppress(TallwideError):
            panel = read(frame, treatment={"u0": frame["year"].max()}, covariates=["x"] * (seed % 3 == 0)).panel
            given = frame.pivot(index="year", columns="state", values="sales").rename(str)
            np.testing.assert_array_equal(panel.outcome, given.loc[panel.periods, panel.units])
            read_whole += 1
    assert read_whole > 75

"""Numbers, headers, periods and adoption dates as agencies and companies write them."""

import numpy as np
import pandas as pd
import pytest
from published import LONG, ON, STATES, WIDE, assert_holds, assert_says, csv, read, told, with_cells, written

YEARS = [str(year) for year in WIDE.index]
FULL_WIDTH = {ord(plain): ord(plain) + 0xFEE0 for plain in "0123456789.-"}


def test_a_clean_file_draws_no_warning():
    cleaned = read(csv(LONG))
    assert_holds(cleaned.panel)
    assert cleaned.record.warnings == []


@pytest.mark.parametrize(
    "form",
    [
        *("{} e", "{} p", "{}p", "{} b", "{} bep", "{}E", "{} r/", "{} 1/", "{} 2)", "{} est.", "{} (provisional)"),
        *("{}*", "{} **", "{}†", "{} (p)", "{}(R)", "{} [x]", "{}[note 3]", "{} (1)", "{}¹", "{}ᵖ", "{} p*"),
        *("*{}", "(r) {}", "p {}", "${} e"),
    ],
)
@pytest.mark.parametrize("every", [1, 7])
def test_flags_and_footnote_marks(form, every):
    marked = [form.format(value) if k % every == 0 else value for k, value in enumerate(LONG["sales"])]
    cleaned = read(csv(LONG.assign(sales=marked)))
    assert_holds(cleaned.panel)
    assert "flags or footnote marks" in " ".join(cleaned.record.notes)


def test_flags_after_a_decimal_comma():
    text = csv(with_cells(("Utah", 2018, f"{WIDE['Utah'][2018]} p")), sep=";").replace(".", ",")
    assert_holds(read(text).panel)


@pytest.mark.parametrize(
    "mark",
    [
        *("(D)", "(NA)", "(S)", "(X)", "[c]", "[z]", ":", ": c", "x", "F", "*", "**", "n.d.", "NP", "/", "·", "k.A."),
        *("Suppressed", "not available", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NV", "#¡NUM!", "Err:502", "####"),
    ],
)
def test_withheld_cells_and_spreadsheet_errors(mark):
    expected = WIDE.copy()
    expected.loc[2003, "Iowa"] = np.nan
    cleaned = read(csv(with_cells(("Iowa", 2003, mark))))
    assert_holds(cleaned.panel, expected)
    assert "Iowa 2003" in cleaned.record.warnings[-1]


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        *((cell, "thousands, millions or billions") for cell in ("1.2k", "3 M", "1.2B", "5 bn", "4 (m)")),
        ("<5", "bound"),
        ("12%", "percentage"),
        *((cell, "Correct it") for cell in ("12 USD", "12 eur", "60.2 (1.3)", "5-10", "12 kg")),
    ],
)
def test_what_changes_a_numbers_meaning_is_refused(cell, cause):
    assert_says(told(csv(with_cells(("Iowa", 2003, cell)))), cell, "'Iowa' in 2003", cause)


def test_labels_with_letters_stay_categories():
    zone = np.resize(["1a", "1b", "2a", "2b", "3c"], len(LONG))
    assert read(csv(LONG.assign(zone=zone)), covariates="zone").panel.covariate_names[0] == "zone=1b"


@pytest.mark.parametrize("digits", [FULL_WIDTH, {ord(str(k)): 0x660 + k for k in range(10)}])
def test_other_digits(digits):
    assert_holds(read(csv(LONG.assign(on=ON)).translate(digits), treatment="on").panel)
    assert_holds(read(WIDE.T.to_csv().translate(digits)).panel)


@pytest.mark.parametrize(
    "form", ["{}*", "{} (p)", "{}p", "{} r", "{}¹", "{} [note 2]", "{} 1/", "{}1)", "{} (est.)", "{}年"]
)
def test_marks_on_years(form):
    years = {2017: form.format(2017), 2018: form.format(2018)}
    assert_holds(read(WIDE.rename(years).T.to_csv()).panel)
    assert_holds(read(csv(LONG.assign(year=LONG["year"].map(lambda year: years.get(year, year))))).panel)


def test_a_period_that_is_named_otherwise_is_not_lost_in_silence():
    assert_says(told(WIDE.rename({2018: "Outlook 2018"}).T.to_csv()), "'Outlook 2018'")
    assert_says(told(WIDE.rename({2018: ""}).T.to_csv()), "'unnamed column 19'")
    assert_says(told(WIDE.rename(columns={"Iowa": ""}).to_csv()), "'unnamed column 4'")
    assert_says(told(WIDE.rename({2018: "2017r"}).T.to_csv()), "duplicate columns", "'2017', '2017r'")


BODY = WIDE.T.to_csv(header=False)
PRICES = pd.concat({"price": WIDE.T * 0.5 + 1, "sales": WIDE.T}, axis=1)
QUARTERS = pd.period_range("2001Q1", periods=18, freq="Q")
HEADERS = {
    "the unit above the years": (f"State,Sales in millions{',' * 17}\n,{','.join(YEARS)}\n{BODY}", {}),
    "under a title": (f"Table 3\n\nState,Year{',' * 17}\n,{','.join(YEARS)}\n{BODY}", {}),
    "a heading in every cell": (f"State{',Sales' * 18}\n,{','.join(YEARS)}\n{BODY}", {}),
    "the unit below the years": (f"TIME,{','.join(YEARS)}\nState{',' * 18}\n{BODY}", {}),
    "units of measure below the years": (f"State,{','.join(YEARS)}\n{',tonnes' * 18}\n{BODY}", {}),
    "variables above years": (
        f"State,Price{',' * 18}Sales{',' * 17}\n,{','.join(YEARS * 2)}\n{PRICES.to_csv(header=False)}",
        {},
    ),
    "years above variables": (PRICES.swaplevel(axis=1).sort_index(axis=1).to_csv(), {}),
    "as pandas writes it": (PRICES.to_csv(), {}),
    "merged cells": (written(PRICES.to_excel), {}),
    "years above quarters": (
        "State," + ",".join(str(q.year) * (q.quarter == 1) for q in QUARTERS) + "\n"
        f",{','.join(f'Q{q.quarter}' for q in QUARTERS)}\n{BODY}",
        {"treatment": {"Ohio": "2004Q2"}},
    ),
    "a long table": (f"state,year,sales\n,,(millions)\n{csv(LONG, header=False)}", {}),
    "a long table's subheadings": (
        f"State,Year,Turnover,\n,,Online,Sales\n{csv(LONG.assign(z=1)[['state', 'year', 'z', 'sales']], header=False)}",
        {},
    ),
    "a column for each unit": (f"Year,Sales{',' * 23}\n,{','.join(STATES)}\n{WIDE.to_csv(header=False)}", {}),
    "variables above units": (pd.concat({"price": WIDE * 2, "sales": WIDE}, axis=1).to_csv(), {}),
}


@pytest.mark.parametrize(("content", "keys"), HEADERS.values(), ids=HEADERS)
def test_two_row_headers(content, keys):
    cleaned = read(content, **keys)
    assert_holds(cleaned.panel)
    assert cleaned.record.warnings == []


def test_a_first_unit_without_data_is_not_a_header():
    assert "'Aruba' (no usable value)" in told(f"state,{','.join(YEARS)}\nAruba{',' * 18}\n{BODY}")


@pytest.mark.parametrize("form", ["pop{}", "pop_{}", "{}_pop", "Pop ({})", "pop2_{}"])
def test_stubs(form):
    text, stub = WIDE.rename(form.format).T.to_csv(), "pop2" if "2_" in form else "pop"
    assert_says(told(text), "'sales'", f"`outcome: {stub}`")
    assert_holds((cleaned := read(text, outcome=stub)).panel)
    assert cleaned.record.warnings == []


def test_one_of_several_stubs_is_never_guessed():
    table = pd.concat([WIDE.rename("pop{}".format), WIDE[:9].rename("gdp{}".format)]).T
    assert_says(told(table.to_csv()), "'pop', 'gdp'", "none for 'sales'")


def adopting(never, years=LONG["year"], **dates):
    return csv(LONG.assign(year=years, adopted=LONG["state"].map(lambda state: dates.get(state, never))))


@pytest.mark.parametrize("never", ["", "0", "-1", "-1.0", "9999", "-99", "99999", "Inf", "Never", "9999-12-31", "2050"])
def test_codes_for_never(never):
    cleaned = read(adopting(never, Ohio=2014), treatment="adopted")
    assert_holds(cleaned.panel)
    assert cleaned.record.warnings == []
    days = LONG["year"].map("{}-01-01".format)
    assert_holds(read(adopting(never, days, Ohio="2014-01-01"), treatment="adopted").panel)


def test_a_code_that_is_also_a_period():
    through_zero = LONG["year"] - 2014
    cleaned = read(adopting("", through_zero, Ohio=0, Utah=2), treatment="adopted")
    assert (cleaned.panel.treated_units, cleaned.panel.adoptions.tolist()) == (["Ohio", "Utah"], [13, 15])
    assert_says(cleaned.record.warnings[0], "'Ohio'", "also one of the periods")
    assert_holds(read(adopting("", through_zero, Ohio=0), treatment="adopted").panel)
    assert_says(told(adopting(0, through_zero, Utah=2), treatment="adopted"), "'Alabama'", "read as never")
    assert told(adopting(0, LONG["year"] - 2001, Ohio=13), treatment="adopted") == ""
    assert_holds(read(adopting(7, Ohio=2014), treatment="adopted", missing_values=7).panel)


def test_treatment_whose_start_the_data_do_not_show():
    assert_says(told(adopting("", Ohio=2014, Idaho=1999), treatment="adopted"), "'Idaho' (treated from the first")
    flagged = LONG.assign(on=ON)
    gap = flagged.query("state != 'Ohio' or year not in (2013, 2014)")
    assert_says(told(csv(gap), treatment="on"), "'Ohio' in 2013 to 2014 (taken to start in 2015)")
    late = flagged.assign(on=ON | (LONG["state"] == "Oregon")).query("state != 'Oregon' or year > 2009")
    assert_says(told(csv(late.astype({"on": int})), treatment="on"), "'Oregon' (treated from its first value")


def at(times):
    return LONG.assign(year=pd.Index(times)[LONG["year"] - 2001])


HOURS = pd.date_range("2024-03-04", periods=18, freq="h")
SPRING = pd.date_range("2024-03-09 20:00", periods=18, freq="h", tz="America/New_York")
AUTUMN = pd.date_range("2024-11-02 20:00", periods=18, freq="h", tz="America/New_York")


@pytest.mark.parametrize(
    ("times", "start"),
    [
        (HOURS.strftime("%F %T"), "2024-03-04 13:00"),
        (HOURS.strftime("%F %H:%M"), "2024-03-04T13:00:00"),
        (HOURS.strftime("%F %T.000"), "2024-03-04 1 pm"),
        (HOURS.strftime("%FT%TZ"), "2024-03-04T08:00:00-05:00"),
        (HOURS.strftime("%F %T UTC"), "2024-03-04 13:00"),
        (HOURS.strftime("%F %T+0530"), "2024-03-04 07:30Z"),
        (pd.date_range("2024-03-04 11:00", periods=18, freq="h"), "2024-03-05"),
        (SPRING, "2024-03-10 10:00"),
        (SPRING, pd.Timestamp("2024-03-10 14:00", tz="UTC")),
        (AUTUMN, "2024-11-03 08:00"),
        (pd.date_range("2024-03-01", periods=18, tz="America/New_York"), "2024-03-14"),
        (pd.date_range("2019-07-02", periods=18), "2019-7-15"),
        (pd.bdate_range("2024-03-04", periods=18), "2024-03-21"),
        (pd.bdate_range("2024-05-20", periods=19).drop("2024-05-27"), "2024-06-07"),
        (pd.bdate_range("2024-03-03", periods=18, freq="C", weekmask="Sun Mon Tue Wed Thu"), "2024-03-20"),
        (pd.date_range("2024-03-08 09:00", periods=18, freq="bh"), "2024-03-11 14:00"),
        (pd.date_range("2023-01-01", periods=18, freq="BMS"), "2024-02"),
    ],
)
def test_times_of_day_zones_and_working_days(times, start):
    for data in (at(times), csv(at(times))):
        cleaned = read(data, treatment={"Ohio": start})
        assert_holds(cleaned.panel)
        assert cleaned.record.warnings == []


def test_a_date_as_the_end_keeps_its_whole_day():
    frame = at(pd.date_range("2024-03-01", periods=18, freq="6h"))
    assert read(frame, treatment={"Ohio": "2024-03-04"}, end="2024-03-04").panel.periods[-1] == "2024-03-04 18:00:00"


def test_ambiguous_times_are_refused():
    assert_says(told(at(HOURS), treatment={"Ohio": "2024-03-04 13:00+01:00"}), "has a time zone", "none")
    assert_says(told(at(AUTUMN), treatment={"Ohio": "2024-11-03 01:00"}), "has no time zone")
    assert_says(told(at([f"{hour}{'Z' * (k > 3)}" for k, hour in enumerate(HOURS)])), "with a zone", "without")


def test_a_long_break_in_working_days_is_still_reported():
    days = pd.bdate_range("2024-03-04", periods=40).delete(slice(5, 27))
    assert "unevenly spaced" in told(at(days), treatment={"Ohio": days[13]})


@pytest.mark.parametrize("row", [3, 300])
def test_a_nul_byte_is_named(row):
    lines = csv(LONG).splitlines()
    lines[row - 1] = lines[row - 1][:-1] + "\0" + lines[row - 1][-1]
    assert_says(told("\n".join(lines)), f"Row {row} ", "NUL byte")
    assert_says(told(with_cells(("Iowa", 2003, "3\0.1"))), "NUL byte", "'Iowa' in 2003")

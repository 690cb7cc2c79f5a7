"""Columns that are named after periods: 1980, Y1980, gdp1980, gdp_1980Q1, or 1980 under a heading."""

import re
from collections import Counter, defaultdict
from contextlib import suppress
from dataclasses import dataclass

from tallwide.errors import DataError, listing, setting
from tallwide.reading.table import UNNAMED, Column, Record, Table, folded
from tallwide.reading.values.marks import plain_digits
from tallwide.reading.values.numbers import numeric_share
from tallwide.reading.values.spellings import number_prefix, read_periods

_YEAR = r"(?<!\d)(?:1[6-9]|20)\d\d(?!\d)"
_STUB_FIRST = re.compile(rf"(?P<stub>.*?[^\W\d_].*?)[-_. :(]*(?P<period>{_YEAR}.*?)\)?")
_STUB_LAST = re.compile(rf"(?P<period>{_YEAR}(?:[-_ ]?[qmhw]?\d\d?)*)[-_. :]+(?P<stub>[^\W\d_].*)", re.IGNORECASE)
# These say that a period follows, or only make a valid name of it. Any other stub names a variable.
_NO_VARIABLE = re.compile(r".{0,2}|year|jahr|ann[eé]e|a[nñ]o|time|period|wave|round|month|quarter|week|day|val(ue)?")


@dataclass(frozen=True)
class PeriodColumn:
    period: str
    label: str  # the same for every spelling of the period
    column: Column


Runs = dict[str, list[PeriodColumn]]


def _label(text: str) -> str | None:
    for order in ("day_first", "month_first"):
        with suppress(DataError):
            read = read_periods([text], order, "")
            return read[0].label if read else text if re.fullmatch(r"\d+([-/]\d+)+", text) else None
    return None


def _split(column: Column) -> tuple[str, PeriodColumn] | None:
    name = plain_digits(column.name)
    if name.startswith(UNNAMED):
        return None
    if label := _label(name):
        is_number = re.fullmatch(r"-?[\d.]+", label)
        return (number_prefix(name) or "") if is_number else "", PeriodColumn(column.name, label, column)
    for match in filter(None, (_STUB_LAST.fullmatch(name), _STUB_FIRST.fullmatch(name))):
        if label := _label(period := match["period"].replace("_", "-")):
            return folded(match["stub"]), PeriodColumn(period, label, column)
    return None


def period_runs(table: Table) -> Runs:
    """Runs of columns named after periods, longest first, by their stub: '' in 1980, 'gdp' in gdp1980."""
    found = [split for column in table.columns if (split := _split(column))]
    headings: dict[tuple[str, str], set[str]] = defaultdict(set)
    for stub, own in found:
        headings[stub, own.label].add(own.column.heading)
    by_heading = {stub for (stub, _), seen in headings.items() if len(seen) > 1}
    runs = defaultdict(list)
    for stub, own in found:
        runs[folded(f"{own.column.heading} {stub}") if stub in by_heading else stub].append(own)
    return dict(sorted(((stub, run) for stub, run in runs.items() if len(run) > 2), key=lambda run: -len(run[1])))


def names_a_variable(stub: str) -> bool:
    return not _NO_VARIABLE.fullmatch(stub)


def outcome_run(runs: Runs, outcome: str | None, source: str, record: Record) -> list[PeriodColumn]:
    if not runs:
        raise DataError(f"{source} has no columns named after periods, such as 1980 or Y1980. Check `layout`.")
    if outcome and (stub := folded(outcome).strip(" _.")) in runs:
        return runs[stub]
    stub, run = next(iter(runs.items()))
    rivals = [other for other in runs if len(runs[other]) == len(run) or names_a_variable(other)]
    if len(rivals) > 1 and (names_a_variable(stub) or len(runs[rivals[1]]) == len(run)):
        asked = f", but none for '{outcome}'" if outcome else ""
        raise DataError(
            f"{source} has a column for each period for {listing(rivals)}{asked}. Set `outcome` to one of them."
        )
    if outcome and names_a_variable(stub):
        record.doubt(
            f"{source} has no columns for the outcome '{outcome}', so those for '{stub}' were used, such as "
            f"'{run[0].column.name}'. If that is right, set {setting('outcome', stub)}."
        )
    return run


def aligned(run: list[PeriodColumn], outcome: list[PeriodColumn]) -> list[Column]:
    """Another variable's columns in the order of the outcome's periods, or none if some are absent."""
    by_label = {own.label: own.column for own in run}
    return [by_label[own.label] for own in outcome] if all(own.label in by_label for own in outcome) else []


def report_strays(unused: list[Column], runs: Runs, run: list[PeriodColumn], source: str, record: Record) -> None:
    """A column such as 'Est. 2018' beside 2001 to 2017 would otherwise cost a period unnoticed."""
    in_runs = {own.column for other in runs.values() for own in other}
    years = Counter(year for own in run for year in re.findall(_YEAR, own.label))
    strays = [
        column.name
        for column in unused
        if column not in in_runs
        and set(re.findall(r"(?<!\d)(?:1[6-9]|20)\d\d", plain_digits(column.name))) - set(years)
        and numeric_share(column) > 0.5
    ]
    if strays and years:
        record.doubt(
            f"Left out {listing(strays)} of {source}, unlike the columns of periods such as '{run[-1].column.name}'. "
            "If they are periods too, name them in the same way."
        )

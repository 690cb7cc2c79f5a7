"""Which columns could be the unit, the time, the outcome or the treatment."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from tallwide.core.arrays import Ints
from tallwide.errors import DataError
from tallwide.limits import MAX_PERIODS
from tallwide.reading.table import UNNAMED, Column
from tallwide.reading.values.marks import MISSING
from tallwide.reading.values.numbers import numeric_share
from tallwide.reading.values.spellings import read_periods
from tallwide.reading.values.treatment import adoption_texts, flags, may_mean_never

_HINTS = {
    "unit": r"^units?(_?(id|name))?$|state|countr|region|county|city|firm|store|"
    r"entity|geo|area|provinc|district|name|id$",
    "time": r"year|time|date|period|quarter|month|week|day|wave|^t$|^yr$|jahr|ann[eé]e|^a[nñ]o",
    "outcome": r"outcome|^y$|^dep|^(obs_?)?value$",
    "treatment": r"treat|^post|^d$|adopt|cohort|policy|interven|^law",
}
_SERIES = re.compile(r"series|indicator|variable|measure|descri|item|element|industry|line|subject|table", re.I)


def hinted(column: Column, key: str) -> bool:
    if key == "unit" and _SERIES.search(column.name):
        return False
    return not column.name.startswith(UNNAMED) and bool(re.search(_HINTS[key], column.name.lower()))


def time_score(column: Column) -> int:
    """0 if the column cannot hold periods; more the more it looks as if it does."""
    if not 2 < len(column.distinct[1]) <= MAX_PERIODS + 1:
        return 0
    texts = [text for text in column.coded()[1] if text.lower() not in MISSING]
    try:
        periods = read_periods(texts, None, "") if len(texts) > 2 else None
    except DataError:  # dates, in an order that is yet to be settled
        return 5
    if periods is None or not (hinted(column, "time") or all(p.days or p.position % 1 == 0 for p in periods)):
        return 0
    return 1 + 2 * (sum(bool(period.days) for period in periods) > 0.9 * len(periods)) + 2 * hinted(column, "time")


class UnitRank(NamedTuple):
    """Lower for a likelier unit. Of a name and a code, the name reads better in a report."""

    unlikely: bool  # named like a series, or with too few values
    has_gaps: bool
    unhinted: bool
    numeric: bool
    is_code: bool


def unit_rank(column: Column) -> UnitRank:
    texts = column.coded()[1]
    return UnitRank(
        bool(_SERIES.search(column.name)) or len(texts) < 4,
        "" in texts,
        not hinted(column, "unit"),
        numeric_share(column) > 0.5,
        bool(re.search("code|iso|fips", column.name, re.I)),
    )


def combined(first: Ints, second: Ints) -> Ints:
    return pd.factorize(first * (second.max() + 1) + second)[0]


def varies_within(values: Ints, units: Ints) -> bool:
    first = np.empty(units.max() + 1, dtype=values.dtype)
    first[units] = values
    return bool((first[units] != values).any())


def equivalent(one: Column, other: Column) -> bool:
    """Whether they split the rows alike, as a name and its code do."""
    (first, names), (second, others) = one.distinct, other.distinct
    return len(names) == len(others) and not varies_within(first, second)


def is_yes_or_no(column: Column) -> bool:
    return not column.is_measurement and len(column.distinct[1]) < 12 and flags(column) is not None


def could_be_treatment(column: Column, units: Ints, periods: set[str]) -> bool:
    if column.is_measurement or len(column.distinct[1]) > MAX_PERIODS:
        return False
    if (values := flags(column)) is not None:
        treated = np.nan_to_num(values).astype(int)
        # A column that is the same for all units in a period, such as 'post', leaves no comparison.
        return varies_within(treated, units) and bool(np.ptp(np.bincount(units, treated)))
    entries, clash = adoption_texts(column, units)
    dates = [text.removesuffix(".0") for text in entries.values() if not may_mean_never(text)]
    if clash is not None or not dates:
        return False
    if len(dates) < len(entries) and hinted(column, "treatment"):
        return True
    return sum(date in periods for date in dates) > len(dates) / 2 and (
        len(dates) < len(entries) or len(set(dates)) > 1
    )


def could_be_outcome(column: Column, units: Ints) -> bool:
    if numeric_share(column) <= 0.5:
        return False
    return column.is_measurement or (not is_yes_or_no(column) and varies_within(column.distinct[0], units))


def counts_rows(column: Column) -> bool:
    head = column.at(slice(50)).coded()[1]
    return len(head) > 9 and all(map(str.isdecimal, head)) and bool((np.diff(list(map(int, head))) == 1).all())

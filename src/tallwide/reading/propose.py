"""Guess which column plays which part, and say how sure the guess is."""

import re
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np

from tallwide.errors import DataError, listing
from tallwide.limits import MAX_PERIODS
from tallwide.reading.layout import period_headers
from tallwide.reading.numbers import MISSING, numeric_share
from tallwide.reading.spellings import read_periods
from tallwide.reading.table import UNNAMED, Column, Table
from tallwide.reading.treatment import adoption_texts, flags

_HINTS = {
    "unit": r"unit|state|country|region|county|city|firm|store|name|^id$|id$",
    "time": r"year|time|date|period|quarter|month|week|day|wave|^t$|^yr$|jahr|ann[eé]e|a[nñ]o",
    "outcome": r"outcome|^y$|^dep",
    "treatment": r"treat|^post|^d$|adopt|cohort",
}
_MOST_COMPARED = 12


@dataclass
class Proposal:
    keys: dict[str, Any]
    doubts: dict[str, str] = field(default_factory=dict)
    covariates: list[str] = field(default_factory=list)

    def settle(self, key: str, candidates: list[Column], otherwise: str) -> None:
        """Take the one candidate, or the one whose name fits; among several, take the first and say so."""
        if key in self.keys:
            return
        names = [column.name for column in candidates if _hinted(column, key)] or [column.name for column in candidates]
        self.keys[key] = names[0] if names else None
        if len(names) != 1:
            self.doubts[key] = f"This is a guess; it could also be {listing(names[1:])}." if names else otherwise


def _hinted(column: Column, key: str) -> bool:
    return not column.name.startswith(UNNAMED) and bool(re.search(_HINTS[key], column.name.lower()))


def _time_score(column: Column) -> int:
    """0 if the column cannot hold periods; more the more it looks as if it does."""
    texts = [text for text in column.coded()[1] if text.lower() not in MISSING]
    try:
        periods = read_periods(texts, None, "") if 2 < len(texts) <= MAX_PERIODS else None
    except DataError:  # dates, in an order that is yet to be settled
        return 5
    if periods is None or not (_hinted(column, "time") or all(p.days or p.position % 1 == 0 for p in periods)):
        return 0
    return 1 + 2 * all(period.days for period in periods) + 2 * _hinted(column, "time")


def _long_index(table: Table, given: dict[str, Any]) -> list[tuple[Column, Column]]:
    """Pairs of unit and time columns that identify the rows and fill most of a grid, the likeliest first."""
    coded = {id(column): column.coded() for column in table.columns[:200] if not _is_measurement(column)}
    repeating = [c for c in table.columns if id(c) in coded and 1 < len(coded[id(c)][1]) <= len(table.rows) / 2]
    units = sorted(repeating, key=lambda column: (not _hinted(column, "unit"), numeric_share(column) > 0))
    scores = {id(column): _time_score(column) for column in repeating}
    times = sorted((column for column in repeating if scores[id(column)]), key=lambda column: -scores[id(column)])
    units = [table.column(given["unit"], "unit")] if "unit" in given else units[:_MOST_COMPARED]
    times = [table.column(given["time"], "time")] if "time" in given else times[:_MOST_COMPARED]
    pairs = []
    for time, unit in product(times, units):
        (units_codes, names), (time_codes, periods) = (coded.get(id(c)) or c.coded() for c in (unit, time))
        distinct = len(np.unique(units_codes * len(periods) + time_codes))
        if unit is not time and distinct > 0.95 * len(table.rows) and distinct > 0.3 * len(names) * len(periods):
            pairs.append((unit, time))
    return pairs


def _is_measurement(column: Column) -> bool:
    """Numbers that nearly all differ, which are not worth turning into text."""
    return (column.values.dtype.kind == "f" and column.values.nunique() > len(column.values) / 2) or (
        len(column.values) > 10**5 and column.values.iloc[: 10**5].nunique() > 9 * 10**4
    )


def _varies_within(values: Any, units: Any) -> bool:
    first = np.empty(units.max() + 1, dtype=values.dtype)
    first[units] = values
    return bool((first[units] != values).any())


def _is_treatment(column: Column, units: Any, periods: set[str]) -> bool:
    if _is_measurement(column):
        return False
    if (values := flags(column)) is not None:
        treated = np.nan_to_num(values)
        return _varies_within(treated, units) and len(np.unique(units[treated == 1])) < len(np.unique(units))
    dates, clash = adoption_texts(column, units)
    in_time = bool(periods & {text.removesuffix(".0") for text in dates.values()}) or _hinted(column, "treatment")
    return clash is None and 0 < len(dates) < len(np.unique(units)) and in_time


_NO_TREATMENT = "No column looks like a treatment. Give first treated periods, such as {California: 1989}."


def _propose_long(table: Table, pairs: list[tuple[Column, Column]], proposal: Proposal) -> None:
    unit, time = pairs[0]
    if _time_score(time) <= _time_score(unit) and not ({"unit", "time"} & set(proposal.keys)):
        proposal.doubts["time"] = f"This is a guess; it could also be '{unit.name}', with the two swapped."
    proposal.keys = {"unit": unit.name, "time": time.name} | proposal.keys
    taken = [*(column for pair in pairs for column in pair), *table.matches(proposal.keys.get("outcome"))]
    rest = [c for c in table.columns if not any(c is other for other in taken) and not c.name.startswith(UNNAMED)]
    units, periods = unit.coded()[0], set(time.coded()[1])
    proposal.settle("treatment", [column for column in rest if _is_treatment(column, units, periods)], _NO_TREATMENT)
    numeric = [
        column
        for column in rest
        if column.name != proposal.keys["treatment"]
        and numeric_share(column) > 0.5
        and (_is_measurement(column) or (flags(column) is None and _varies_within(column.coded()[0], units)))
    ]
    proposal.settle("outcome", numeric, "No column holds numbers that vary over time.")
    proposal.covariates = [column.name for column in numeric if column.name != proposal.keys["outcome"]]


def propose(table: Table, given: dict[str, Any]) -> Proposal:
    """`given` are the keys that the user has already settled."""
    proposal, runs = Proposal(dict(given)), period_headers(table)
    layout = given.get("layout")
    if layout in (None, "long") and (pairs := _long_index(table, given)):
        _propose_long(table, pairs, proposal)
        return proposal
    headers = {id(column) for run in runs.values() for column in run}
    unique = [c for c in table.columns[:20] if id(c) not in headers and len(c.coded()[1]) == len(table.rows)]
    times = sorted((column for column in unique if _time_score(column) > 1), key=_time_score, reverse=True)[:1]
    if layout == "period_columns" or (not layout and len(headers) > len(table.columns) / 3 and not times):
        named = [column for column in unique if not column.name.startswith(UNNAMED) and numeric_share(column) < 1]
        proposal.keys.setdefault("layout", "period_columns")
        proposal.settle("unit", named or unique, "No column has a different value in every row.")
        longest = next(iter(runs), "")
        proposal.keys.setdefault("outcome", longest if len(longest) > 2 else "outcome")
        units, periods = np.arange(len(table.rows)), {column.name for run in runs.values() for column in run}
        rest = [column for column in table.columns if id(column) not in headers]
        proposal.settle(
            "treatment", [column for column in rest if _is_treatment(column, units, periods)], _NO_TREATMENT
        )
    elif layout == "unit_columns" or (not layout and (times := times or [c for c in unique[:1] if _time_score(c)])):
        proposal.keys.setdefault("layout", "unit_columns")
        proposal.settle("time", times, "No column looks like periods.")
        proposal.keys.setdefault("outcome", "outcome")
        proposal.settle("treatment", [], _NO_TREATMENT)
    else:
        for key in _HINTS:
            proposal.settle(key, [], f"No two columns identify the rows. The columns are {listing(table.names, 20)}.")
    return proposal

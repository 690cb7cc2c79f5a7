"""Guess which column plays which part. Every guess that could be wrong gets a doubt."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tallwide.core.arrays import Ints
from tallwide.errors import listing
from tallwide.reading.proposing.candidates import (
    combined,
    could_be_outcome,
    could_be_treatment,
    equivalent,
    hinted,
    time_score,
    unit_rank,
    varies_within,
)
from tallwide.reading.shaping.combined import part_of_period
from tallwide.reading.shaping.layout import listed, never_repeats
from tallwide.reading.shaping.period_columns import Runs, names_a_variable, period_runs
from tallwide.reading.shaping.repeats import mending_keys, telling_apart
from tallwide.reading.shaping.where import filtered
from tallwide.reading.table import UNNAMED, Column, Record, Table
from tallwide.reading.values.numbers import numeric_share

ROLES = ("unit", "time", "outcome", "treatment")
_MOST_TIMES = 6
_MOST_COLUMNS = 400
_NO_TREATMENT = "No column looks like a treatment. Give first treated periods, such as {California: 1989}."


@dataclass
class Proposal:
    keys: dict[str, Any]
    doubts: dict[str, str] = field(default_factory=dict)
    offers: dict[str, Any] = field(default_factory=dict)  # values for optional keys

    def guess(self, key: str, value: Any, doubt: str | None) -> None:
        if key not in self.keys:
            self.keys[key] = value
            if doubt:
                self.doubts[key] = doubt

    def choose(self, key: str, candidates: list[Column], otherwise: str, sure: bool = True) -> None:
        """Take the first candidate whose name fits, or else the first. A fitting name does not rule out the rest."""
        names = [column.name for column in sorted(candidates, key=lambda column: not hinted(column, key))]
        if len(names) > 1:
            self.guess(key, names[0], f"This is a guess; it could also be {listing(names[1:])}.")
        elif names:
            self.guess(key, names[0], None if sure else "This is a guess, from the column's values alone.")
        else:
            self.guess(key, None, otherwise)


@dataclass(frozen=True)
class _Index:
    unit: Column
    time: Column
    cells: Ints

    @property
    def identifies(self) -> bool:
        return bool(self.cells.max() + 1 > 0.95 * len(self.cells))

    @property
    def fill(self) -> float:
        return float(self.cells.max() + 1) / (len(self.unit.distinct[1]) * len(self.time.distinct[1]))


def _given(table: Table, proposal: Proposal, key: str) -> list[Column]:
    return [table.column(name, key) for name in listed(proposal.keys.get(key))]


def _indices(table: Table, proposal: Proposal) -> list[_Index]:
    """Pairs of unit and time columns that fill a grid, the likeliest first."""
    size, taken = len(table.rows), table.matches(proposal.keys.get("outcome"))
    labels = [c for c in table.columns[:_MOST_COLUMNS] if c not in taken and not c.is_measurement]
    labels = [column for column in labels if 1 < len(column.distinct[1]) <= size / 2]
    scores = {column: time_score(column) for column in labels}
    times = _given(table, proposal, "time")[:1] or sorted((c for c in labels if scores[c]), key=lambda c: -scores[c])
    units = _given(table, proposal, "unit")[-1:] or labels
    ranks, found = {unit: unit_rank(unit) for unit in units}, []
    for time in times[:_MOST_TIMES]:
        for unit in (unit for unit in units if unit is not time):
            index = _Index(unit, time, combined(unit.distinct[0], time.distinct[0]))
            # Numbers can identify the rows by accident, but then they leave the grid almost empty.
            named = not ranks[unit][3] or hinted(unit, "unit")
            if len(units) == 1 or (
                index.fill > (0.03 if named else 0.4) and varies_within(time.distinct[0], unit.distinct[0])
            ):
                found.append(index)

    def rank(index: _Index) -> tuple[Any, ...]:
        series, empty, unhinted, numeric, is_code = ranks[index.unit]
        plausible = index.identifies and (index.fill > 0.4 or not unhinted)
        size = 0 if plausible else -len(index.unit.distinct[1]) * (index.fill > 0.4)
        return (
            -scores.get(index.time, 0),
            not plausible,
            series,
            empty,
            unhinted,
            numeric,
            -round(index.fill, 1),
            size,
            is_code,
        )

    return sorted(found, key=rank)


def _several_rows(
    table: Table, cells: Ints, used: list[Column], proposal: Proposal, unit: list[str], time: list[str]
) -> list[Column]:
    """Propose what to do with several rows for a cell, and return the columns that tell them apart."""
    if "collapse" in proposal.keys or cells.max() + 1 == len(cells):
        return []
    apart = telling_apart(cells, [column for column in table.columns[:_MOST_COLUMNS] if column not in used])
    if not apart:
        proposal.guess(
            "collapse", None, "Several rows share a unit and period. Write sum or mean, or remove the repeats."
        )
    for key, value in mending_keys(apart, cells, unit, time).items():
        if key == "where":
            choices = "; ".join(f"'{name}' has {listing(table.column(name, key).coded()[1], 8)}" for name in value)
            proposal.keys[key] = proposal.keys.get(key, {}) | value
            proposal.doubts[key] = f"This is a guess. The file holds several series: {choices}."
        else:
            proposal.keys[key] = value
            proposal.doubts[key] = "This is a guess: one column alone leaves several rows for a unit and period."
    return apart


def _offer(rest: list[Column], units: Ints, proposal: Proposal) -> None:
    """Columns that could serve the optional keys."""
    rest = [column for column in rest if column.name not in (proposal.keys["outcome"], proposal.keys["treatment"])]
    fixed = [c for c in rest if not c.is_measurement and not varies_within(c.distinct[0], units)]
    if groups := [c.name for c in fixed if 2 < len(c.distinct[1]) <= (units.max() + 1) / 2 and not numeric_share(c)]:
        proposal.offers |= {"clusters": groups[0], "groups": groups[0]}
    sizes = [c.name for c in rest if c.name.lower().startswith(("pop", "weight", "wt", "wgt")) and numeric_share(c)]
    proposal.offers |= {"weights": sizes[0]} if sizes else {}


def _propose_long(table: Table, indices: list[_Index], proposal: Proposal) -> None:
    best = indices[0]
    unit, time, settled = best.unit, best.time, set(proposal.keys)
    alike = [index for index in indices if index.identifies == best.identifies and len(index.unit.distinct[1]) > 3]
    other_units = [i.unit.name for i in alike if i.time is time and not equivalent(i.unit, unit) and i.fill > 0.4]
    other_times = [i.time.name for i in alike if i.unit is unit and not equivalent(i.time, time) and i.fill > 0.4]
    if time_score(time) <= time_score(unit) and not {"unit", "time"} & settled:
        proposal.guess("time", time.name, f"This is a guess; it could also be '{unit.name}', with the two swapped.")
        proposal.guess("unit", unit.name, f"This is a guess; it could also be '{time.name}', with the two swapped.")
    for key, column, others in (("unit", unit, other_units), ("time", time, other_times)):
        unsure = not best.identifies or (time_score(time) < 3 if key == "time" else unit_rank(unit)[0])
        doubt = (
            f"This is a guess; it could also be {listing(others)}."
            if others
            else "This is a guess."
            if unsure
            else None
        )
        proposal.guess(key, column.name, doubt)

    used, cells = [*_given(table, proposal, "unit"), *_given(table, proposal, "time")], best.cells
    for column in used:
        cells = combined(cells, column.distinct[0])
    keep = [*used, *table.matches(proposal.keys.get("outcome"))]
    used += _several_rows(table, cells, keep, proposal, listed(proposal.keys["unit"]), listed(proposal.keys["time"]))
    units = unit.distinct[0]
    for column in _given(table, proposal, "unit"):
        units = combined(units, column.distinct[0])
    rest = [c for c in table.columns if c not in used and not c.name.startswith(UNNAMED)]
    rest = [c for c in rest if c.is_measurement or not any(equivalent(c, other) for other in used)]
    periods = set(time.coded()[1])
    treatments = [c for c in rest if c.name != proposal.keys.get("outcome") and could_be_treatment(c, units, periods)]
    only_two_left = len(rest) == 2
    proposal.choose(
        "treatment", treatments, _NO_TREATMENT, only_two_left or any(hinted(c, "treatment") for c in treatments)
    )
    numeric = [c for c in rest if c.name != proposal.keys["treatment"] and could_be_outcome(c, units)]
    # What is the same for all units in a period, or only counts the rows, is not the outcome.
    numeric = [c for c in numeric if c.is_measurement or varies_within(c.distinct[0], time.distinct[0])] or numeric
    numeric.sort(key=_counts_rows)
    passed_over = [c for c in rest if c not in numeric and c not in treatments and numeric_share(c)]
    sure = not any(varies_within(c.distinct[0], units) for c in passed_over) and not any(map(_counts_rows, numeric))
    proposal.choose("outcome", numeric, "No column holds numbers that vary over time.", sure)
    proposal.offers["covariates"] = [c.name for c in numeric if c.name != proposal.keys["outcome"]][:6]
    _offer(rest, units, proposal)


def _counts_rows(column: Column) -> bool:
    head = column.at(slice(50)).coded()[1]
    return len(head) > 9 and all(map(str.isdecimal, head)) and bool((np.diff(list(map(int, head))) == 1).all())


def _propose_period_columns(table: Table, runs: Runs, proposal: Proposal) -> None:
    headers = {own.column for run in runs.values() for own in run}
    rest = [column for column in table.columns if column not in headers][:_MOST_COLUMNS]
    labels = [column for column in rest if len(column.distinct[1]) > 1 and not column.is_measurement]
    # A column in which every row differs may only number them, when the table stacks several series.
    labels.sort(key=lambda c: (unit_rank(c)[:3], not never_repeats(c), -len(c.distinct[1]), unit_rank(c)[3:]))
    if labels and not never_repeats(labels[0]):
        whole = [c for c in labels if never_repeats(c) and not unit_rank(c)[0] and not _counts_rows(c)]
        labels = [*whole, *(column for column in labels if column not in whole)]
    longest = next(iter(runs), "")
    on_calendar = all(len(own.label) >= 4 for own in runs.get(longest, []))
    proposal.guess("layout", "period_columns", None if on_calendar else "This is a guess: the columns may be units.")
    if labels:
        rivals = [c.name for c in labels[1:] if not equivalent(c, labels[0]) and not numeric_share(c)]
        doubt = "This is a guess" + (f"; it could also be {listing(rivals)}." if rivals else ".")
        sure = never_repeats(labels[0]) and not unit_rank(labels[0])[0] and not _counts_rows(labels[0])
        proposal.guess("unit", labels[0].name, None if sure else doubt)
    proposal.guess("unit", None, "No column names the units.")
    used, units = _given(table, proposal, "unit"), np.zeros(len(table.rows), int)
    for column in used:
        units = combined(units, column.distinct[0])
    if used:
        used += _several_rows(table, units, [*used, *headers], proposal, listed(proposal.keys["unit"]), [])
    stubs = [stub for stub in runs if stub != longest]
    outcome = longest if names_a_variable(longest) or (stubs and longest) else "outcome"
    proposal.guess("outcome", outcome, f"This is a guess; it could also be {listing(stubs)}." if stubs else None)
    periods = {own.label for run in runs.values() for own in run}
    treatments = [column for column in rest if column not in used and could_be_treatment(column, units, periods)]
    proposal.choose("treatment", treatments, _NO_TREATMENT, any(hinted(c, "treatment") for c in treatments))
    _offer([column for column in rest if column not in used], units, proposal)


def _propose_unit_columns(table: Table, times: list[Column], proposal: Proposal) -> None:
    words = [c.name for c in table.columns[:_MOST_COLUMNS] if c not in times and not numeric_share(c)]
    doubt = "This is a guess: every column of numbers was taken for a unit, not for a variable."
    proposal.guess("layout", "unit_columns", doubt if words or len(table.columns) < 8 else None)
    proposal.choose("time", times, "No column looks like periods.", all(time_score(time) > 2 for time in times))
    proposal.guess("outcome", "outcome", None)
    proposal.guess("treatment", None, _NO_TREATMENT)


def _time_in_parts(table: Table, proposal: Proposal) -> list[Column]:
    """A year and its month or quarter, if together they identify the rows of a wide table."""
    parts = [c for c in table.columns[:4] if not c.is_measurement and hinted(c, "time") and part_of_period(c)]
    if len(parts) == 2 and combined(parts[0].distinct[0], parts[1].distinct[0]).max() + 1 == len(table.rows):
        proposal.guess("time", [column.name for column in parts], "This is a guess.")
        return parts
    return []


def _named_rows(table: Table, unit: Column) -> dict[str, str]:
    """A `where` that keeps just the rows that name a unit, as those of a nation and its regions may not."""
    codes, texts = unit.coded()
    named = np.array([bool(text) for text in texts])[codes]
    for column in [] if named.all() else table.columns[:_MOST_COLUMNS]:
        if not column.is_measurement and len(column.distinct[1]) < 20:
            own, values = column.coded()
            if ((own == own[named.argmax()]) == named).all():
                return {column.name: values[own[named.argmax()]]}
    return {}


def propose(table: Table, given: dict[str, Any]) -> Proposal:
    """`given` are the keys that the user has already settled."""
    table = filtered(table, given.get("where", {}), Record())
    proposal = _propose(table, given)
    for unit in (column for name in listed(proposal.keys.get("unit")) for column in table.matches(name)):
        if where := _named_rows(table, unit):
            proposal = _propose(filtered(table, where, Record()), given)
            proposal.keys["where"] = where | proposal.keys.get("where", {})
            doubt = proposal.doubts.get("where", "This is a guess.")
            proposal.doubts["where"] = f"{doubt} '{next(iter(where))}' leaves out the rows with no '{unit.name}'."
            break
    return proposal


def _propose(table: Table, given: dict[str, Any]) -> Proposal:
    proposal, layout = Proposal(dict(given)), given.get("layout")
    runs = period_runs(table)
    headers = {own.column for run in runs.values() for own in run}
    calendar = sum(len(own.label) >= 4 and own.label[:2] in ("18", "19", "20") for run in runs.values() for own in run)
    unique = [c for c in table.columns[:20] if c not in headers and never_repeats(c)]
    times = sorted((column for column in unique if time_score(column) > 1), key=time_score, reverse=True)[:1]
    indices = _indices(table, proposal) if layout in (None, "long") else []
    # Dummies such as yr2001 stand beside a column of years; a wide table has none.
    dated = bool(indices) and time_score(indices[0].time) > 2 and indices[0].time not in headers
    wide = calendar > max(3, len(table.columns) / 3) and not (dated and indices[0].identifies) and not times
    if not layout and not wide and not {"unit", "time"} & set(given) and len(table.columns) > 7:
        times = _time_in_parts(table, proposal) or times
    if (
        indices
        and not (wide and not layout)
        and ("time" not in proposal.doubts)
        and (indices[0].identifies or not times)
    ):
        _propose_long(table, indices, proposal)
    elif layout == "period_columns" or (not layout and (wide or len(headers) > len(table.columns) / 3) and not times):
        _propose_period_columns(table, runs, proposal)
    elif layout == "unit_columns" or (not layout and (times := times or [c for c in unique[:1] if time_score(c)])):
        _propose_unit_columns(table, times, proposal)
    else:
        for key in ROLES:
            proposal.guess(key, None, f"No columns make a panel. The columns are {listing(table.names, 20)}.")
    return proposal

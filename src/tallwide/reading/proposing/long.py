"""The roles of a long table's columns."""

from dataclasses import dataclass
from typing import Any

from tallwide.core.arrays import Ints
from tallwide.errors import listing
from tallwide.reading.proposing.candidates import (
    combined,
    could_be_outcome,
    could_be_treatment,
    counts_rows,
    equivalent,
    hinted,
    time_score,
    unit_rank,
    varies_within,
)
from tallwide.reading.proposing.proposal import MOST_COLUMNS, NO_TREATMENT, Proposal, given_columns, offer, several_rows
from tallwide.reading.shaping.layout import listed
from tallwide.reading.table import UNNAMED, Column, Table
from tallwide.reading.values.numbers import numeric_share

_MOST_TIMES = 6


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


def likely_indices(table: Table, proposal: Proposal) -> list[_Index]:
    """Pairs of unit and time columns that fill a grid, the likeliest first."""
    size, taken = len(table.rows), table.matches(proposal.keys.get("outcome"))
    labels = [c for c in table.columns[:MOST_COLUMNS] if c not in taken and not c.is_measurement]
    labels = [column for column in labels if 1 < len(column.distinct[1]) <= size / 2]
    scores = {column: time_score(column) for column in labels}
    times = given_columns(table, proposal, "time")[:1] or sorted(
        (c for c in labels if scores[c]), key=lambda c: -scores[c]
    )
    units = given_columns(table, proposal, "unit")[-1:] or labels
    ranks, found = {unit: unit_rank(unit) for unit in units}, []
    for time in times[:_MOST_TIMES]:
        for unit in (unit for unit in units if unit is not time):
            index = _Index(unit, time, combined(unit.distinct[0], time.distinct[0]))
            # Numbers can identify the rows by accident, but then they leave the grid almost empty.
            named = not ranks[unit].numeric or hinted(unit, "unit")
            if len(units) == 1 or (
                index.fill > (0.03 if named else 0.4) and varies_within(time.distinct[0], unit.distinct[0])
            ):
                found.append(index)

    def rank(index: _Index) -> tuple[Any, ...]:
        unlikely, empty, unhinted, numeric, is_code = ranks[index.unit]
        plausible = index.identifies and (index.fill > 0.4 or not unhinted)
        size = 0 if plausible else -len(index.unit.distinct[1]) * (index.fill > 0.4)
        return (
            -scores.get(index.time, 0),
            not plausible,
            unlikely,
            empty,
            unhinted,
            numeric,
            -round(index.fill, 1),
            size,
            is_code,
        )

    return sorted(found, key=rank)


def propose_long(table: Table, indices: list[_Index], proposal: Proposal) -> None:
    best = indices[0]
    unit, time, settled = best.unit, best.time, set(proposal.keys)
    alike = [index for index in indices if index.identifies == best.identifies and len(index.unit.distinct[1]) > 3]
    other_units = [i.unit.name for i in alike if i.time is time and not equivalent(i.unit, unit) and i.fill > 0.4]
    other_times = [i.time.name for i in alike if i.unit is unit and not equivalent(i.time, time) and i.fill > 0.4]
    if time_score(time) <= time_score(unit) and not {"unit", "time"} & settled:
        proposal.guess("time", time.name, f"This is a guess; it could also be '{unit.name}', with the two swapped.")
        proposal.guess("unit", unit.name, f"This is a guess; it could also be '{time.name}', with the two swapped.")
    for key, column, others in (("unit", unit, other_units), ("time", time, other_times)):
        unsure = not best.identifies or (time_score(time) < 3 if key == "time" else unit_rank(unit).unlikely)
        doubt = (
            f"This is a guess; it could also be {listing(others)}."
            if others
            else "This is a guess."
            if unsure
            else None
        )
        proposal.guess(key, column.name, doubt)

    used, cells = [*given_columns(table, proposal, "unit"), *given_columns(table, proposal, "time")], best.cells
    for column in used:
        cells = combined(cells, column.distinct[0])
    keep = [*used, *table.matches(proposal.keys.get("outcome"))]
    used += several_rows(table, cells, keep, proposal, listed(proposal.keys["unit"]), listed(proposal.keys["time"]))
    units = unit.distinct[0]
    for column in given_columns(table, proposal, "unit"):
        units = combined(units, column.distinct[0])
    rest = [c for c in table.columns if c not in used and not c.name.startswith(UNNAMED)]
    rest = [c for c in rest if c.is_measurement or not any(equivalent(c, other) for other in used)]
    periods = set(time.coded()[1])
    treatments = [c for c in rest if c.name != proposal.keys.get("outcome") and could_be_treatment(c, units, periods)]
    only_two_left = len(rest) == 2
    proposal.choose(
        "treatment", treatments, NO_TREATMENT, only_two_left or any(hinted(c, "treatment") for c in treatments)
    )
    numeric = [c for c in rest if c.name != proposal.keys["treatment"] and could_be_outcome(c, units)]
    # What is the same for all units in a period, or only counts the rows, is not the outcome.
    numeric = [c for c in numeric if c.is_measurement or varies_within(c.distinct[0], time.distinct[0])] or numeric
    numeric.sort(key=counts_rows)
    passed_over = [c for c in rest if c not in numeric and c not in treatments and numeric_share(c)]
    sure = not any(varies_within(c.distinct[0], units) for c in passed_over) and not any(map(counts_rows, numeric))
    proposal.choose("outcome", numeric, "No column holds numbers that vary over time.", sure)
    proposal.offers["covariates"] = [c.name for c in numeric if c.name != proposal.keys["outcome"]][:6]
    offer(rest, units, proposal)

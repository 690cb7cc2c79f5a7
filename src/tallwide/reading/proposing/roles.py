"""Guess a table's layout, and then which column plays which part."""

from typing import Any

import numpy as np

from tallwide.errors import listing
from tallwide.reading.proposing.candidates import (
    time_score,
)
from tallwide.reading.proposing.long import likely_indices, propose_long
from tallwide.reading.proposing.proposal import MOST_COLUMNS, Proposal
from tallwide.reading.proposing.wide import propose_period_columns, propose_unit_columns, time_in_parts
from tallwide.reading.shaping.layout import listed, never_repeats
from tallwide.reading.shaping.period_columns import period_runs
from tallwide.reading.shaping.where import filtered
from tallwide.reading.table import Column, Record, Table

ROLES = ("unit", "time", "outcome", "treatment")


def _named_rows(table: Table, unit: Column) -> dict[str, str]:
    """A `where` that keeps just the rows that name a unit, as those of a nation and its regions may not."""
    codes, texts = unit.coded()
    named = np.array([bool(text) for text in texts])[codes]
    for column in [] if named.all() else table.columns[:MOST_COLUMNS]:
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
    indices = likely_indices(table, proposal) if layout in (None, "long") else []
    # Dummies such as yr2001 stand beside a column of years; a wide table has none.
    dated = bool(indices) and time_score(indices[0].time) > 2 and indices[0].time not in headers
    wide = calendar > max(3, len(table.columns) / 3) and not (dated and indices[0].identifies) and not times
    if not layout and not wide and not {"unit", "time"} & set(given) and len(table.columns) > 7:
        times = time_in_parts(table, proposal) or times
    if (
        indices
        and not (wide and not layout)
        and ("time" not in proposal.doubts)
        and (indices[0].identifies or not times)
    ):
        propose_long(table, indices, proposal)
    elif layout == "period_columns" or (not layout and (wide or len(headers) > len(table.columns) / 3) and not times):
        propose_period_columns(table, runs, proposal)
    elif layout == "unit_columns" or (not layout and (times := times or [c for c in unique[:1] if time_score(c)])):
        propose_unit_columns(table, times, proposal)
    else:
        for key in ROLES:
            proposal.guess(key, None, f"No columns make a panel. The columns are {listing(table.names, 20)}.")
    return proposal

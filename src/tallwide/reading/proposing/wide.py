"""The roles of a wide table's columns."""

import numpy as np

from tallwide.errors import listing
from tallwide.reading.proposing.candidates import (
    combined,
    could_be_treatment,
    counts_rows,
    equivalent,
    hinted,
    time_score,
    unit_rank,
)
from tallwide.reading.proposing.proposal import MOST_COLUMNS, NO_TREATMENT, Proposal, given_columns, offer, several_rows
from tallwide.reading.shaping.combined import part_of_period
from tallwide.reading.shaping.layout import listed, never_repeats
from tallwide.reading.shaping.period_columns import Runs, names_a_variable
from tallwide.reading.shaping.repeats import is_amount
from tallwide.reading.table import Column, Table
from tallwide.reading.values.numbers import numeric_share


def propose_period_columns(table: Table, runs: Runs, proposal: Proposal) -> None:
    headers = {own.column for run in runs.values() for own in run}
    rest = [column for column in table.columns if column not in headers][:MOST_COLUMNS]
    labels = [column for column in rest if len(column.distinct[1]) > 1 and not column.is_measurement]
    labels = [column for column in labels if not is_amount(column)]
    # A column in which every row differs may only number them, when the table stacks several series.
    labels.sort(key=lambda c: (unit_rank(c)[:3], not never_repeats(c), -len(c.distinct[1]), unit_rank(c)[3:]))
    if labels and not never_repeats(labels[0]):
        whole = [c for c in labels if never_repeats(c) and not unit_rank(c).unlikely and not counts_rows(c)]
        labels = [*whole, *(column for column in labels if column not in whole)]
    longest = next(iter(runs), "")
    on_calendar = all(len(own.label) >= 4 for own in runs.get(longest, []))
    proposal.guess("layout", "period_columns", None if on_calendar else "This is a guess: the columns may be units.")
    if labels:
        rivals = [c.name for c in labels[1:] if not equivalent(c, labels[0]) and not numeric_share(c)]
        doubt = "This is a guess" + (f"; it could also be {listing(rivals)}." if rivals else ".")
        sure = never_repeats(labels[0]) and not unit_rank(labels[0]).unlikely and not counts_rows(labels[0])
        proposal.guess("unit", labels[0].name, None if sure else doubt)
    proposal.guess("unit", None, "No column names the units.")
    used, units = given_columns(table, proposal, "unit"), np.zeros(len(table.rows), int)
    for column in used:
        units = combined(units, column.distinct[0])
    if used:
        used += several_rows(table, units, [*used, *headers], proposal, listed(proposal.keys["unit"]), [])
    stubs = [stub for stub in runs if stub != longest]
    outcome = longest if names_a_variable(longest) or (stubs and longest) else "outcome"
    proposal.guess("outcome", outcome, f"This is a guess; it could also be {listing(stubs)}." if stubs else None)
    periods = {own.label for run in runs.values() for own in run}
    treatments = [column for column in rest if column not in used and could_be_treatment(column, units, periods)]
    proposal.choose("treatment", treatments, NO_TREATMENT, any(hinted(c, "treatment") for c in treatments))
    offer([column for column in rest if column not in used], units, proposal)


def propose_unit_columns(table: Table, times: list[Column], proposal: Proposal) -> None:
    words = [c.name for c in table.columns[:MOST_COLUMNS] if c not in times and not numeric_share(c)]
    doubt = "This is a guess: every column of numbers was taken for a unit, not for a variable."
    proposal.guess("layout", "unit_columns", doubt if words or len(table.columns) < 8 else None)
    proposal.choose("time", times, "No column looks like periods.", all(time_score(time) > 2 for time in times))
    proposal.guess("outcome", "outcome", None)
    proposal.guess("treatment", None, NO_TREATMENT)


def time_in_parts(table: Table, proposal: Proposal) -> list[Column]:
    """A year and its month or quarter, if together they identify the rows of a wide table."""
    parts = [c for c in table.columns[:4] if not c.is_measurement and hinted(c, "time") and part_of_period(c)]
    if len(parts) == 2 and combined(parts[0].distinct[0], parts[1].distinct[0]).max() + 1 == len(table.rows):
        proposal.guess("time", [column.name for column in parts], "This is a guess.")
        return parts
    return []

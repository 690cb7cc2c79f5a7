"""A proposed config: its keys, the doubt about each guess, and values for optional keys."""

from dataclasses import dataclass, field
from typing import Any

from tallwide.core.arrays import Ints
from tallwide.errors import listing
from tallwide.reading.proposing.candidates import (
    hinted,
    varies_within,
)
from tallwide.reading.shaping.layout import listed
from tallwide.reading.shaping.repeats import mending_keys, telling_apart
from tallwide.reading.table import Column, Table
from tallwide.reading.values.numbers import numeric_share

MOST_COLUMNS = 400
NO_TREATMENT = "No column looks like a treatment. Give first treated periods, such as {California: 1989}."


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


def given_columns(table: Table, proposal: Proposal, key: str) -> list[Column]:
    return [table.column(name, key) for name in listed(proposal.keys.get(key))]


def several_rows(
    table: Table, cells: Ints, used: list[Column], proposal: Proposal, unit: list[str], time: list[str]
) -> list[Column]:
    """Propose what to do with several rows for a cell, and return the columns that tell them apart."""
    if "collapse" in proposal.keys or cells.max() + 1 == len(cells):
        return []
    apart = telling_apart(cells, [column for column in table.columns[:MOST_COLUMNS] if column not in used])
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


def offer(rest: list[Column], units: Ints, proposal: Proposal) -> None:
    """Columns that could serve the optional keys."""
    rest = [column for column in rest if column.name not in (proposal.keys["outcome"], proposal.keys["treatment"])]
    fixed = [c for c in rest if not c.is_measurement and not varies_within(c.distinct[0], units)]
    if groups := [c.name for c in fixed if 2 < len(c.distinct[1]) <= (units.max() + 1) / 2 and not numeric_share(c)]:
        proposal.offers |= {"clusters": groups[0], "groups": groups[0]}
    sizes = [c.name for c in rest if c.name.lower().startswith(("pop", "weight", "wt", "wgt")) and numeric_share(c)]
    proposal.offers |= {"weights": sizes[0]} if sizes else {}

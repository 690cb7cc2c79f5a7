"""Units' names: one spelling each, in an order that does not depend on the file's."""

import re
from collections import defaultdict

import numpy as np

from tallwide.core.arrays import Ints
from tallwide.errors import DataError, listing, suggestion
from tallwide.reading.table import Record, folded, tidy

JOINT = " / "  # between the parts of a unit that several columns name


def natural_order(name: str) -> tuple[list[tuple[int, str]], str]:
    """Sorts unit 2 before unit 10."""
    pieces = re.split(r"([0-9]+)", name.casefold())
    return [(len(p.lstrip("0")), p.lstrip("0")) if k % 2 else (0, p) for k, p in enumerate(pieces)], name


def merged_units(codes: Ints, texts: list[str], periods: Ints, record: Record) -> tuple[Ints, list[str]]:
    """Spellings that differ by case are one unit, unless they share a period, as the ids 'a' and 'A' would."""
    counts, alike = np.bincount(codes, minlength=len(texts)), defaultdict(list)
    for code in np.flatnonzero(counts).tolist():
        alike[texts[code].casefold()].append(code)
    spelling = {code: texts[code] for group in alike.values() for code in group}
    for group in (group for group in alike.values() if len(group) > 1):
        seen = np.concatenate([np.unique(periods[codes == code]) for code in group])
        if len(np.unique(seen)) == len(seen):
            usual = texts[min(group, key=lambda code: (-counts[code], texts[code]))]
            record.notes.append(f"Read {listing(sorted(texts[code] for code in group))} as one unit, '{usual}'.")
            spelling.update(dict.fromkeys(group, usual))
    names = sorted(set(spelling.values()), key=natural_order)
    place = {name: k for k, name in enumerate(names)}
    return np.array([place.get(spelling.get(code, ""), -1) for code in range(len(texts))])[codes], names


def find_units(wanted: list[str], names: list[str], key: str, source: str) -> list[int]:
    place = {folded(name): k for k, name in enumerate(names)} | {name: k for k, name in enumerate(names)}

    def find(name: str) -> int:
        if (unit := place.get(tidy(name), place.get(folded(name)))) is not None:
            return unit
        # A unit of several columns answers to its parts with any punctuation between them, or to one that is its own.
        joined = {k: other.casefold() for k, other in enumerate(names) if JOINT in other}
        found = [k for k, other in joined.items() if _words(other) == _words(name)]
        found = found or [k for k, other in joined.items() if folded(name) in other.split(JOINT)]
        if len(found) > 1:
            raise DataError(f"`{key}` names '{name}', which could be {listing(names[k] for k in found)}. Write it so.")
        if not found:
            raise DataError(f"`{key}` names '{name}', which is not a unit in {source}. {suggestion(name, names)}")
        return found[0]

    return [find(name) for name in wanted]


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", folded(name))

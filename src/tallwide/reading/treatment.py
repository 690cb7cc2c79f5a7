"""Treatment as a yes/no column, a column of adoption dates, or first treated periods in the config."""

from collections.abc import Callable

import numpy as np

from tallwide.core.arrays import Floats, Ints
from tallwide.errors import DataError, counted, listing
from tallwide.reading.numbers import MISSING
from tallwide.reading.spellings import read_periods
from tallwide.reading.table import Column, Record
from tallwide.reading.timeline import Timeline
from tallwide.reading.units import find_units

_YES = {"1", "true", "t", "yes", "y", "x", "treated", "treatment", "on", "wahr", "vrai", "ja", "oui", "s\u00ed", "si"}
_NO = {"0", "false", "f", "no", "n", "untreated", "not treated", "control", "off", "falsch", "faux", "nein", "non"}
_NEVER = MISSING | _NO | {"inf", "+inf", "infinity", "never", "never treated"}


def _word(text: str) -> str:
    whole, _, fraction = text.lower().replace(",", ".").partition(".")
    return whole if whole.isdecimal() and not fraction.strip("0") else text.lower()


def flags(column: Column) -> Floats | None:
    """1, 0 or NaN for each row, if this is a yes/no column by its labels or by its values."""
    for labelled in (True, False):
        codes, texts = column.coded(labelled)
        words = [_word(text) for text in texts]
        if set(words) <= _YES | _NO | MISSING:
            return np.array([np.nan if word in MISSING else word in _YES for word in words], dtype=float)[codes]
    return None


def adoption_texts(column: Column, units: Ints) -> tuple[dict[int, str], int | None]:
    """Each adopting unit's date, and a row that contradicts an earlier one of its unit, if any does."""
    codes, texts = column.coded()
    rows = np.flatnonzero(np.array([_word(text) not in MISSING for text in texts])[codes])
    first = np.full(units.max() + 1, -1)
    first[units[rows][::-1]] = codes[rows][::-1]
    clashes = rows[first[units[rows]] != codes[rows]]
    dates = {unit: texts[code] for unit, code in enumerate(first) if code >= 0 and _word(texts[code]) not in _NEVER}
    return dates, int(clashes[0]) if len(clashes) else None


def from_column(
    column: Column, units: Ints, timeline: Timeline, where: str, record: Record, locate: Callable[[int], str]
) -> tuple[Floats | None, dict[int, int]]:
    """Either each row's flag, or each adopting unit's first treated period."""
    if (values := flags(column)) is not None:
        if np.isnan(values).any() and not (values == 0).any():
            record.warnings.append(f"{where} never says no, so its empty cells were read as untreated.")
            values = np.nan_to_num(values)
        return values, {}
    dates, clash = adoption_texts(column, units)
    distinct = sorted(set(dates.values()))
    read = read_periods(distinct, timeline.date_order, where) if clash is None else None
    if read is None:
        codes, texts = column.coded()
        odd = np.array([_word(text) not in _YES | _NO | MISSING for text in texts])[codes]
        row = clash if clash is not None and odd[clash] else int(odd.argmax())
        raise DataError(
            f"{where} has '{texts[codes[row]]}' {locate(row)}. It must hold yes/no values (0/1, true/false), or one "
            "adoption date for each unit, left empty for units that never adopt."
        )
    labels = {
        text: text if text.lower() in timeline.spellings else p.label for text, p in zip(distinct, read, strict=True)
    }
    starts = {text: timeline.overlap(label, where)[0] for text, label in labels.items()}
    record.notes.append(f"{where} was read as adoption dates. Treatment starts in the period that holds the date.")
    if late := sum(starts[text] == len(timeline.periods) for text in dates.values()):
        record.notes.append(f"Counted as controls: {counted(late, 'unit')} whose adoption is after the last period.")
    return None, {unit: starts[text] for unit, text in dates.items()}


def from_config(
    starts: dict[str, str], names: list[str], timeline: Timeline, source: str, record: Record
) -> dict[int, int]:
    found = {}
    for unit, (name, text) in zip(find_units(list(starts), names, "treatment", source), starts.items(), strict=True):
        where = f"The first treated period of {listing([name])}"
        found[unit], stop = timeline.overlap(text, where)
        if found[unit] == len(timeline.periods):
            raise DataError(
                f"{where}, {text}, is after the periods of {source} ({timeline.extent}). Correct `treatment`."
            )
        if stop == found[unit] > 0:
            record.warnings.append(f"{where}, {text}, is not in the data, so it is {timeline.periods[stop].label}.")
    return found

"""Treatment as a yes/no column, a column of adoption dates, or first treated periods in the config."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from tallwide.core.arrays import Floats, Ints
from tallwide.errors import DataError, counted, listing
from tallwide.reading.table import Column, Record
from tallwide.reading.values.marks import MISSING, is_spreadsheet_error, plain_digits
from tallwide.reading.values.names import find_units
from tallwide.reading.values.spellings import read_periods
from tallwide.reading.values.timeline import Timeline

_YES = {"1", "true", "t", "yes", "y", "x", "treated", "treatment", "on", "wahr", "vrai", "ja", "oui", "s\u00ed", "si"}
_NO = {"0", "false", "f", "no", "n", "untreated", "not treated", "control", "off", "falsch", "faux", "nein", "non"}
_NEVER = re.compile(r"[-+]?inf(inity)?|never\b.*|not (yet )?(adopted|applicable)|no (law|policy)")
# These mean never unless the data have such a period.
_NEVER_CODE = re.compile(
    r"0+|-[19]|-?9{2,}|-9+8|10{4,}|(9999|2999|0000|0001)-\d\d-\d\d.*|\d\d?[/.]\d\d?[/.]9999|1899-12-3[01]|1900-01-0[01]"
)


def _word(text: str) -> str:
    text = plain_digits(text).lower().replace("\u2212", "-")
    whole, _, fraction = text.replace(",", ".").partition(".")
    if is_spreadsheet_error(text):
        return ""
    return whole if whole.removeprefix("-").isdecimal() and not fraction.strip("0") else text


def _says_never(word: str) -> bool:
    return word != "0" and (word in MISSING or word in _NO or bool(_NEVER.fullmatch(word)))


def may_mean_never(text: str) -> bool:
    return _says_never(_word(text)) or bool(_NEVER_CODE.fullmatch(_word(text)))


def flags(column: Column, missing: Sequence[str] = ()) -> Floats | None:
    """1, 0 or NaN for each row, if this is a yes/no column by its labels or by its values."""
    absent = MISSING | ({_word(code) for code in missing} - _YES - _NO)
    for labelled in (True, False):
        codes, texts = column.coded(labelled)
        words = [_word(text) for text in texts]
        if set(words) <= _YES | _NO | absent:
            return np.array([np.nan if word in absent else word in _YES for word in words], dtype=float)[codes]
    return None


def adoption_texts(column: Column, units: Ints) -> tuple[dict[int, str], int | None]:
    """Each unit's entry, empty if it has none, and a row that contradicts an earlier one of its unit, if any does."""
    codes, texts = column.coded()
    rows = np.flatnonzero(np.array([_word(text) not in MISSING for text in texts])[codes])
    first = np.full(units.max() + 1, -1)
    first[units[rows][::-1]] = codes[rows][::-1]
    clashes = rows[first[units[rows]] != codes[rows]]
    entries = {unit: texts[first[unit]] if first[unit] >= 0 else "" for unit in np.unique(units).tolist()}
    return entries, int(clashes[0]) if len(clashes) else None


def _dates(
    entries: dict[int, str], names: list[str], timeline: Timeline, missing: Sequence[str], where: str, record: Record
) -> dict[int, str]:
    """The entries that do not mean never."""
    words, declared = {unit: _word(text) for unit, text in entries.items()}, {_word(code) for code in missing}
    never = {word for word in set(words.values()) if _says_never(word) or word in declared}
    codes = {word for word in set(words.values()) - never if _NEVER_CODE.fullmatch(word)}
    in_data = {word for word in codes if word in timeline.spellings}
    never |= codes - in_data
    for code in sorted(in_data):
        units = listing(names[unit] for unit, word in words.items() if word == code)
        both = f"{where} is {code} for {units}, which is also one of the periods."
        if never and timeline.spellings[code]:
            record.warnings.append(
                f"{both} It was read as that period, since other units say never in another way. If it means never, "
                "add it to `missing_values`, or give `treatment` as first treated periods."
            )
        elif never or timeline.spellings[code]:
            codes.add(code)
            in_data.remove(code)
            record.warnings.append(f"{both} It was read as never. If they adopt then, give `treatment` as periods.")
        else:
            in_data.remove(code)
    if read_as_never := sorted(codes - in_data):
        record.notes.append(f"{where} has {listing(read_as_never)}, read as never.")
    if len(read_as_never) > 1:
        record.warnings.append(
            f"{where} has several codes, {listing(read_as_never)}, all read as never. If one of them means unknown or "
            "always treated, `exclude` its units."
        )
    return {unit: text for unit, text in entries.items() if words[unit] not in never | set(read_as_never)}


def from_column(
    column: Column,
    units: Ints,
    names: list[str],
    timeline: Timeline,
    missing: Sequence[str],
    where: str,
    record: Record,
    locate: Callable[[int], str],
) -> tuple[Floats | None, dict[int, int]]:
    """Either each row's flag, or each adopting unit's first treated period."""
    values = flags(column, missing)
    all_adopt_at_zero = values is not None and not (values == 1).any() and timeline.spellings.get("0")
    if values is not None and not all_adopt_at_zero:
        if np.isnan(values).any() and not (values == 0).any():
            record.warnings.append(f"{where} never says no, so its empty cells were read as untreated.")
            values = np.nan_to_num(values)
        return values, {}
    entries, clash = adoption_texts(column, units)
    dates = _dates(entries, names, timeline, missing, where, record)
    distinct = sorted(set(dates.values()))
    read = read_periods(distinct, timeline.date_order, where) if clash is None and distinct else []
    if read is None:  # a year for one unit and a day for another
        alone = [read_periods([text], timeline.date_order, where) for text in distinct]
        read = [own[0] for own in alone if own] if all(alone) else None
    if read is None or clash is not None:
        codes, texts = column.coded()
        odd = np.array([_word(text) not in _YES | _NO | MISSING for text in texts])[codes]
        if clash is None:
            unread = [not may_mean_never(text) and not read_periods([text], "day_first", where) for text in texts]
            odd = np.array(unread)[codes] if any(unread) else odd
        row = clash if clash is not None and odd[clash] else int(odd.argmax())
        raise DataError(
            f"{where} has {listing([texts[codes[row]]])} {locate(row)}. It must hold yes/no values (0/1, true/false), "
            "or one adoption date for each unit, left empty for units that never adopt."
        )
    starts = {text: timeline.overlap(text, where, period)[0] for text, period in zip(distinct, read, strict=True)}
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

"""The row or rows that name a table's columns."""

import re
from dataclasses import dataclass

from tallwide.errors import DataError
from tallwide.reading.table import folded, tidy
from tallwide.reading.values.marks import is_withheld, split_marks
from tallwide.reading.values.spellings import read_periods

Row = tuple[int, list[str]]  # the number in the file, and the cells
Header = tuple[str, str]  # a column's name, and the other cell of a two-row header

NOTE = re.compile(r"\s*([#*©†]|(sources?|notes?|data from|last updated|exported|generated|downloaded)\b.*[: ])", re.I)
_MEASUREMENT = re.compile(r"\s*[-+]?(\d{1,3}|\d{5,})?[.,]\d+(e[-+]?\d+)?\s*", re.I)
_NUMBER = re.compile(r"[-+($]*[\d.,' ]*\d[%)]?(e[-+]?\d+)?", re.I)
_TIME_WORD = re.compile(r"time|time period|period|year|date", re.I)
_MOST_ROWS = 3


@dataclass(frozen=True)
class Block:
    first: int  # positions among the rows at the top of the file
    last: int
    headers: list[Header]


def filled(cells: list[str]) -> list[str]:
    return [cell for cell in cells if cell.strip()]


def named_in(cells: list[str], wanted: list[str]) -> int:
    return len({folded(cell) for cell in cells} & {folded(name) for name in wanted})


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(split_marks(cell)[0]))


def _on_calendar(cell: str) -> bool:
    try:
        read = read_periods([cell], None, "") if cell else None
    except DataError:  # a date whose order is yet to be settled
        return True
    return bool(read and read[0].days and not (read[0].kind == "number" and read[0].position > 2200))


def _mostly_periods(cells: list[str]) -> bool:
    sample = filled(cells)[-30:]
    return len(sample) > 2 and sum(map(_on_calendar, sample)) > 0.6 * len(sample)


def _repeats(cells: list[str]) -> bool:
    return len(set(filled(cells))) < 0.8 * len(filled(cells))


def stacked(rows: list[list[str]]) -> list[Header]:
    """One header from several rows. A cell spans the empty ones to its right, as merged cells do."""
    width = max(map(len, rows))
    headers = [(tidy(cell), "") for cell in rows[0]] + [("", "")] * (width - len(rows[0]))
    for row in rows[1:]:
        lower = [tidy(cell) for cell in row] + [""] * (width - len(row))
        upper = list(headers)
        for k in range(1, width):
            if lower[k] and lower[k - 1] and not upper[k][0]:
                upper[k] = upper[k - 1]
        pairs = [top[0] for top, bottom in zip(upper, lower, strict=True) if top[0] and bottom]
        spans = len(set(pairs)) < len(pairs)
        headers = [_joined(top, bottom, spans) for top, bottom in zip(upper, lower, strict=True)]
    return headers


def _joined(upper: Header, bottom: str, spans: bool) -> Header:
    top, heading = upper
    if not top or not bottom or top == bottom:
        return top or bottom, heading
    if _on_calendar(top):
        if _on_calendar(f"{top} {bottom}"):
            return f"{top} {bottom}", heading
        return (bottom, heading) if _on_calendar(bottom) else (top, bottom)
    if spans or _on_calendar(bottom) or _TIME_WORD.fullmatch(top):
        return bottom, f"{heading} {top}".strip()
    return top, bottom


def _main_row(head: list[Row], wanted: list[str], header_row: int | None, source: str) -> int:
    if header_row:
        if head[-1][0] < header_row:
            raise DataError(f"{source} ends before `header_row: {header_row}`. Correct or remove that key.")
        return next(k for k, (number, _) in enumerate(head) if number >= header_row)
    sizes = [len(filled(cells)) for _, cells in head]
    named = [named_in(cells[:500], wanted) * (size > 1) for (_, cells), size in zip(head, sizes, strict=True)]
    if max(named) > 1:
        return named.index(max(named))
    full = [k for k, size in enumerate(sizes) if size >= 0.75 * max(sizes)]
    position = next((k for k in full if named[k]), full[0])
    if any(_MEASUREMENT.fullmatch(cell) for cell in head[position][1]):
        # Both rows of a header may be partly empty.
        for above in range(max(position - _MOST_ROWS, 0), position - 1):
            if _continues(head[above][1], head[above + 1][1], [head[position][1]], wanted) and sizes[above] > 1:
                return above
        raise DataError(
            f"{source} has no header: row {head[position][0]} holds numbers where column names should be. Add a first "
            "row that names the columns, and a column of periods if there is none, or point `header_row` at the names."
        )
    return position


def _belongs_above(upper: list[str], lower: list[str], wanted: list[str]) -> bool:
    """Whether the row above the column names heads some of them, and is not a title."""
    if not filled(upper) or NOTE.match(",".join(filled(upper))) or any(map(_MEASUREMENT.fullmatch, upper)):
        return False
    alone = [top for top, bottom in zip(upper, lower, strict=False) if top.strip() and not bottom.strip()]
    if named_in(alone, wanted):
        return True
    return len(filled(upper)) > 1 and (_repeats(lower) or (bool(alone) and _mostly_periods(lower)))


def _continues(names: list[str], row: list[str], below: list[list[str]], wanted: list[str]) -> bool:
    """Whether the row under the column names is more of the header, and not the first of the data."""
    cells = dict(enumerate(row))
    numeric = {k for cells_below in below for k, cell in enumerate(cells_below[:200]) if _is_number(cell)}
    first = next((k for k, name in enumerate(names) if name.strip()), 0)
    open_corner = not cells.get(first, "").strip() and all(filled(other[first : first + 1]) for other in below)
    if _mostly_periods(row) and not _mostly_periods(names):
        return _repeats(names) or len(filled(names)) < len(filled(row)) / 2 or (open_corner and not filled(row[:1]))
    over_numbers = [cells[k].strip() for k in numeric if cells.get(k, "").strip()]
    if _repeats(over_numbers) and _mostly_periods(names) and len(filled(names)) < len(filled(row)) / 2:
        return all(cell.isdecimal() and int(cell) <= 53 for cell in over_numbers) or not any(map(_is_number, row))
    recurs = any(cell.strip() and cell == under for cell, under in zip(row, below[0], strict=False))
    if recurs or any(map(_is_number, row[:200])) or not numeric:
        return False
    if words := [cell for cell in over_numbers if not is_withheld(cell)]:
        return open_corner or _repeats(names) or named_in(row, wanted) > 0 or len(words) == len(numeric) > 1
    # Only the heading of the first column is left, as Eurostat and pandas write it.
    corner = names[0].strip() if names else ""
    wide = _mostly_periods(names) and bool(_TIME_WORD.fullmatch(corner))
    return not over_numbers and (wide or named_in(row, wanted) > 0)


def find_header(head: list[Row], wanted: list[str], header_row: int | None, source: str) -> Block:
    first = last = _main_row(head, wanted, header_row, source)
    rows = [cells for _, cells in head]
    if first and head[first - 1][0] == head[first][0] - 1 and _belongs_above(rows[first - 1], rows[first], wanted):
        first -= 1
    while last - first + 1 < _MOST_ROWS and last + 2 < len(rows) and rows[last + 1] != rows[last]:
        names = rows[last] if first == last else [name for name, _ in stacked(rows[first : last + 1])]
        if not _continues(names, rows[last + 1], rows[last + 2 : last + 7], wanted):
            break
        last += 1
    return Block(first, last, stacked(rows[first : last + 1]))

"""Find the table among the rows of a text file or a sheet: below any title, above any notes."""

import re
from collections.abc import Iterator
from itertools import chain, islice

import numpy as np
import pandas as pd
import pyarrow as pa

from tallwide.errors import DataError, counted, listing
from tallwide.limits import check_table
from tallwide.reading.table import Column, Record, Table, column_names, folded

Row = tuple[int, list[str]]  # the number in the file, and the cells

_HEADER_SEARCH = 100
_MOST_NOTES = 30
_BATCH_CELLS = 500_000
_NOTE = re.compile(r"\s*([#*©†]|(sources?|notes?|data from|last updated|exported|generated|downloaded)\b.*[: ])", re.I)
_MEASUREMENT = re.compile(r"\s*[-+]?(\d{1,3}|\d{5,})?[.,]\d+(e[-+]?\d+)?\s*", re.I)


def _filled(cells: list[str]) -> list[str]:
    return [cell for cell in cells if cell.strip()]


def named_in(cells: list[str], wanted: list[str]) -> int:
    return len({folded(cell) for cell in cells} & {folded(name) for name in wanted})


def _header_position(head: list[Row], wanted: list[str], header_row: int | None, source: str) -> int:
    if header_row:
        if head[-1][0] < header_row:
            raise DataError(f"{source} ends before `header_row: {header_row}`. Correct or remove that key.")
        return next(k for k, (number, _) in enumerate(head) if number >= header_row)
    sizes = [len(_filled(cells)) for _, cells in head]
    named = [named_in(cells, wanted) * (size > 1) for (_, cells), size in zip(head, sizes, strict=True)]
    if max(named) > 1:
        return named.index(max(named))
    full = [k for k, size in enumerate(sizes) if size >= 0.75 * max(sizes)]
    position = next((k for k in full if named[k]), full[0])
    if any(_MEASUREMENT.fullmatch(cell) for cell in head[position][1]):
        raise DataError(
            f"{source} has no header: row {head[position][0]} holds numbers where column names should be. Add a first "
            "row that names the columns, and a column of periods if there is none, or point `header_row` at the names."
        )
    return position


def _is_note(cells: list[str], width: int, apart: bool) -> bool:
    filled = _filled(cells)
    if len(filled) == 1 or (len(filled) < width and _NOTE.match(",".join(filled))):
        return True
    return not any(re.fullmatch(r"[\d\W]*\d[\d\W]*", cell) for cell in filled[1:]) and (apart or len(cells) < width)


def _without_notes(rows: Iterator[Row], width: int, record: Record) -> Iterator[Row]:
    """The rows, holding back the last few until it is clear whether they are notes."""
    held = list(islice(rows, _MOST_NOTES))
    while more := list(islice(rows, 10_000)):
        held += more
        yield from held[:-_MOST_NOTES]
        held = held[-_MOST_NOTES:]
    gaps = [k for k in range(1, len(held)) if held[k][0] > held[k - 1][0] + 1]
    end = len(held)
    while end and _is_note(held[end - 1][1], width, apart=bool(gaps) and gaps[0] < end):
        end -= 1
    if [folded(_filled(cells)[0]) == "total" for _, cells in held[:end][-2:]] == [False, True]:
        end -= 1
    if end < len(held):
        record.notes.append(f"Left out below the table: {listing(' '.join(_filled(c)) for _, c in held[end:])}.")
    yield from held[:end]


def from_rows(
    rows: Iterator[Row], source: str, wanted: list[str], header_row: int | None, record: Record, separator: str | None
) -> Table:
    """`wanted` are the column names that the config expects."""
    empty = 0

    def with_content() -> Iterator[Row]:
        nonlocal empty
        for row in rows:
            if "".join(row[1]).strip():
                yield row
            else:
                empty += 1

    content = with_content()
    head = list(islice(content, _HEADER_SEARCH + (header_row or 0)))
    if not head:
        raise DataError(f"{source} is empty. Point `data` at the file that holds the panel.")
    position = _header_position(head, wanted, header_row, source)
    header, first_rows = head[position][1], [cells for _, cells in head[position + 1 :]]
    if position:
        record.notes.append(f"Left out above the header: {listing(' '.join(_filled(c)) for _, c in head[:position])}.")
    longer = all(len(cells) == len(header) + 1 and cells[-1] for cells in first_rows)
    if longer and len({cells[0] for cells in first_rows}) == len(first_rows):
        header = ["", *header]  # R's write.table leaves the column of row names out of the header

    width, numbers, batches = len(header), list[int](), list[list[pa.Array]]()
    body = _without_notes(chain(head[position + 1 :], content), len(_filled(header)), record)
    while batch := list(islice(body, _BATCH_CELLS // width + 1)):
        for number, cells in batch:
            if cells == header:
                record.notes.append(f"Left out row {number}, which repeats the header.")
            elif len(cells) != width:
                _fit_to_header(cells, width, f"Row {number} of {source}", separator)
        if batch := [row for row in batch if row[1] != header]:
            numbers += [number for number, _ in batch]
            check_table(source, len(numbers) * width)
            batches.append([pa.array(cells, pa.large_string()) for cells in zip(*(c for _, c in batch), strict=True)])
    if not numbers:
        raise DataError(f"{source} has no rows below its header. Check the file, or set `header_row`.")
    if empty:
        record.notes.append(f"Skipped {counted(empty, 'empty row')}.")
    columns = [
        Column(name, pd.Series(pa.chunked_array(parts), dtype="str"))
        for name, parts in zip(column_names(header), zip(*batches, strict=True), strict=True)
    ]
    return Table(source, columns, np.array(numbers), separator)


def _fit_to_header(cells: list[str], width: int, where: str, separator: str | None) -> None:
    if _filled(cells[width:]) or (separator == " " and len(cells) < width):
        raise DataError(
            f"{where} has {len(cells)} fields, but the header has {width}. Put quotes around values that hold the "
            "separator, or set `separator` or `header_row`."
        )
    cells[:] = (cells + [""] * width)[:width]

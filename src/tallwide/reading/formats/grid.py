"""Find the table among the rows of a text file or a sheet: below any title, above any notes."""

import re
from collections.abc import Iterator
from itertools import chain, islice

import numpy as np
import pyarrow as pa

from tallwide.errors import DataError, counted, listing
from tallwide.limits import check_rows
from tallwide.reading.formats.headers import NOTE, Row, filled, find_header
from tallwide.reading.table import Column, Record, Table, column_names, folded, text_series
from tallwide.reading.values.marks import split_marks

HEADER_SEARCH = 100
MOST_NOTES = 100
_BATCH_CELLS = 500_000


def _is_note(cells: list[str], width: int, apart: bool) -> bool:
    said = filled(cells)
    if len(said) == 1 or (len(said) < width and NOTE.match(",".join(said))):
        return True
    has_number = any(re.fullmatch(r"[\d\W]*\d[\d\W]*", split_marks(cell)[0]) for cell in said[1:])
    return not has_number and (apart or len(cells) < width)


def _without_notes(rows: Iterator[Row], width: int, record: Record) -> Iterator[Row]:
    """The rows, holding back the last few until it is clear whether they are notes."""
    held = list(islice(rows, MOST_NOTES))
    while more := list(islice(rows, 10_000)):
        held += more
        yield from held[:-MOST_NOTES]
        held = held[-MOST_NOTES:]
    gaps = [k for k in range(1, len(held)) if held[k][0] > held[k - 1][0] + 1]
    end = len(held)
    while end and _is_note(held[end - 1][1], width, apart=bool(gaps) and gaps[0] < end):
        end -= 1
    if [folded(filled(cells)[0]) == "total" for _, cells in held[:end][-2:]] == [False, True]:
        end -= 1
    if end < len(held):
        record.notes.append(f"Left out below the table: {listing(' '.join(filled(c)) for _, c in held[end:])}.")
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
    head = list(islice(content, HEADER_SEARCH + (header_row or 0)))
    if not head:
        raise DataError(f"{source} is empty. Point `data` at the file that holds the panel.")
    block = find_header(head, wanted, header_row, source)
    position, headers = block.last, block.headers
    header, first_rows = head[position][1], [cells for _, cells in head[position + 1 :]]
    if titles := [" ".join(filled(cells)) for _, cells in head[: block.first]]:
        record.notes.append(f"Left out above the header: {listing(titles)}.")
    if block.first < block.last:
        record.notes.append(f"Read rows {head[block.first][0]} to {head[block.last][0]} as one header.")
    longer = all(len(cells) == len(header) + 1 and cells[-1] for cells in first_rows)
    if longer and len({cells[0] for cells in first_rows}) == len(first_rows):
        # R's write.table leaves the column of row names out of the header.
        header, headers = ["", *header], [("", ""), *headers]

    names = [name for name, _ in headers]
    width, numbers, batches = len(headers), list[int](), list[list[pa.Array]]()
    body = _without_notes(chain(head[position + 1 :], content), len(filled(names)), record)
    while batch := list(islice(body, _BATCH_CELLS // width + 1)):
        for number, cells in batch:
            if cells == header:
                record.notes.append(f"Left out row {number}, which repeats the header.")
            elif len(cells) != width:
                _fit_to_header(cells, width, f"Row {number} of {source}", separator)
        if batch := [row for row in batch if row[1] != header]:
            numbers += [number for number, _ in batch]
            check_rows(source, len(numbers), width)
            batches.append([pa.array(cells, pa.string()) for cells in zip(*(c for _, c in batch), strict=True)])
    if not numbers:
        raise DataError(f"{source} has no rows below its header. Check the file, or set `header_row`.")
    if empty:
        record.notes.append(f"Skipped {counted(empty, 'empty row')}.")
    columns = [
        Column(name, text_series(pa.chunked_array(parts)), heading=heading)
        for name, (_, heading), parts in zip(column_names(names), headers, zip(*batches, strict=True), strict=True)
    ]
    return Table(source, columns, np.array(numbers), separator)


def _fit_to_header(cells: list[str], width: int, where: str, separator: str | None) -> None:
    if filled(cells[width:]) or (separator == " " and len(cells) < width):
        raise DataError(
            f"{where} has {len(cells)} fields, but the header has {width}. Put quotes around values that hold the "
            "separator, or set `separator` or `header_row`."
        )
    cells[:] = (cells + [""] * width)[:width]

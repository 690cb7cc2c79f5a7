"""Excel and OpenDocument workbooks."""

import io
import re
import zipfile

from python_calamine import CalamineWorkbook

from tallwide.config import FileFormat
from tallwide.errors import DataError, listing, suggestion
from tallwide.limits import MAX_SHEET_CELLS, check_table
from tallwide.reading.formats.grid import from_rows
from tallwide.reading.formats.headers import named_in
from tallwide.reading.table import Record, Table, as_text, folded

_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?r="([A-Z]{1,3})(\d+)"[^>]*(?<!/)>')


def _check_extent(raw: bytes, source: str) -> None:
    """A sheet is read into a dense rectangle, which one far-off cell would make huge."""
    archive = zipfile.ZipFile(io.BytesIO(raw))
    for name in archive.namelist():
        if name.endswith(".xml"):
            rows, letters = 0, {b""}
            for match in _CELL.finditer(archive.read(name)):
                rows = max(rows, int(match[2]))
                letters.add(match[1])
            columns = max(sum((letter - 64) * 26**k for k, letter in enumerate(word[::-1])) for word in letters)
            check_table(source, rows * columns, MAX_SHEET_CELLS)


def chosen(names: list[str], given: str, source: str, noun: str) -> str:
    found = [name for name in names if name == given] or [name for name in names if folded(name) == folded(given)]
    if not found:
        raise DataError(f"{source} has no {noun} '{given}' for `sheet`. {suggestion(given, names)}")
    return found[0]


def read_workbook(raw: bytes, source: str, keys: FileFormat, wanted: list[str], record: Record) -> Table:
    if raw.startswith(b"PK"):
        _check_extent(raw, source)
    book = CalamineWorkbook.from_filelike(io.BytesIO(raw))

    def cells(name: str, most: int | None = None) -> list[list[str]]:
        rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False, nrows=most)
        return [[as_text(cell) for cell in row] for row in rows]

    def promise(name: str) -> tuple[int, bool]:
        """How many wanted columns a sheet names, and whether it looks like a table."""
        head = cells(name, 100)
        return max((named_in(row, wanted) for row in head), default=0), sum(sum(map(bool, r)) > 2 for r in head) > 3

    names = [chosen(book.sheet_names, keys.sheet, source, "sheet")] if keys.sheet else book.sheet_names
    if len(names) > 1:
        scores = {name: promise(name) for name in names}
        names = [name for name in names if scores[name] == max(scores.values())]
    if len(names) > 1:
        raise DataError(f"{source} has several sheets that could hold the panel: {listing(names)}. Set `sheet` to one.")
    record.notes.append(f"Read the sheet '{names[0]}' of {source}.")
    return from_rows(enumerate(cells(names[0]), 1), source, wanted, keys.header_row, record, None)

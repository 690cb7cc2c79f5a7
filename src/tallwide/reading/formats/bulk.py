"""The middle of a long text file, parsed by Arrow. Its two ends, with their titles and notes, are read row by row."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
from pyarrow import compute, csv

from tallwide.reading.formats.grid import HEADER_SEARCH, MOST_NOTES
from tallwide.reading.table import Table, chunks, text_series

_SMALLEST = 2**19


@dataclass(frozen=True)
class Middle:
    start: int  # in bytes
    stop: int
    lines_above: int
    lines: int


def find_middle(raw: bytes, separator: str, header_row: int | None) -> Middle | None:
    """`raw` is UTF-8. There is no middle if the file is short, or may hold what only the slow way reads rightly."""
    if len(raw) < _SMALLEST or separator == " " or not separator.isascii():
        return None
    above, start, stop = 2 * HEADER_SEARCH + (header_row or 0), 0, len(raw)
    for _ in range(above):
        if not (start := raw.find(b"\n", start) + 1):
            return None
    for _ in range(2 * MOST_NOTES):
        stop = max(raw.rfind(b"\n", 0, stop), 0)
    if stop <= start or raw.count(b'"', 0, start) % 2 or raw.count(b'"', start, stop) % 2:
        return None
    if b' "' in raw and re.search(rb"(?:\n|%s) +\"" % re.escape(separator.encode()), raw):
        return None
    return Middle(start, stop + 1, above, raw.count(b"\n", start, stop + 1))


def with_middle(ends: Table, raw: bytes, middle: Middle) -> Table | None:
    """The whole table, if every line of the middle is one plain row of it."""
    split = int(np.searchsorted(ends.rows, middle.lines_above, "right"))
    if not split or len(ends.rows) - split < MOST_NOTES // 2:
        return None
    names = [str(k) for k in range(len(ends.columns))]
    try:
        body = csv.read_csv(
            pa.BufferReader(pa.py_buffer(raw)[middle.start : middle.stop]),
            csv.ReadOptions(column_names=names, use_threads=False, block_size=2**22),
            csv.ParseOptions(delimiter=ends.separator),
            csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    last = compute.utf8_trim_whitespace(body.columns[-1])
    if body.num_rows != middle.lines or compute.any(compute.equal(last, ends.names[-1])).as_py():
        return None  # an empty line, a line break inside quotes or a repeated header
    columns = []
    for column, cells in zip(ends.columns, body.columns, strict=True):
        own = column.texts()
        whole = pa.chunked_array([*chunks(own[:split]), *cells.chunks, *chunks(own[split:])], pa.string())
        columns.append(replace(column, values=text_series(whole)))
    between = middle.lines_above + 1 + np.arange(middle.lines)
    return replace(ends, columns=columns, rows=np.concatenate([ends.rows[:split], between, ends.rows[split:]]))

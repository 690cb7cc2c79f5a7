"""Delimited text: its encoding and its separator."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice

from tallwide.config import FileFormat
from tallwide.errors import ConfigError, DataError, listing
from tallwide.reading.formats.bulk import find_middle, with_middle
from tallwide.reading.formats.grid import from_rows
from tallwide.reading.formats.headers import Row
from tallwide.reading.table import Record, Table

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# In order of preference: a comma is the likeliest to stand inside values.
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}


def _decodes(raw: bytes, encoding: str) -> bool:
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        for start in range(0, len(raw), 2**24):
            decoder.decode(raw[start : start + 2**24], final=start + 2**24 >= len(raw))
    except UnicodeError:
        return False
    return True


def _encoding(raw: bytes, source: str, given: str | None, record: Record) -> str:
    encoding = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), given)
    if encoding is None and b"\0" in raw[:1000]:
        even, odd = raw[:1000:2].count(0), raw[1:1000:2].count(0)
        if min(even, odd) <= 0.2 * max(even, odd) and max(even, odd) >= len(raw[:1000]) / 8:
            encoding = "utf-16-le" if odd > even else "utf-16-be"
        elif re.search(rb"[\x01-\x08\x0e-\x19]", raw[:1000]):
            raise DataError(
                f"{source} is not a format that tallwide reads. Save it as CSV, Excel, Stata, SPSS, SAS, Parquet or R "
                "data."
            )
    try:
        "".encode(encoding or "utf-8")
    except LookupError:
        raise ConfigError(f"`encoding: {encoding}` is not a known encoding. Try utf-8, cp1252 or utf-16.") from None
    if _decodes(raw, encoding or "utf-8"):
        return encoding or "utf-8"
    # Western European text has an accent here and there. Runs of them mean another script, or damaged UTF-8.
    if encoding or re.search(rb"[\x80-\xff]{3}|[\xc2\xc3][\x80-\xbf]", raw) or not _decodes(raw, "cp1252"):
        raise DataError(
            f"{source} is not valid {encoding or 'UTF-8'}, and does not show its encoding. Set `encoding` (cp1250 for "
            "Central European, cp1251 for Cyrillic, cp1252 for Western European, gbk, shift_jis), or save it as UTF-8."
        )
    words = sorted({word.decode("cp1252") for word in re.findall(rb"\w{0,20}[\x80-\xff][\w\x80-\xff]*", raw[: 2**22])})
    record.warnings.append(
        f"{source} is not UTF-8, and was read as Windows-1252, which gives {listing(words, 4)}. If that is misspelt, "
        "set `encoding`; `encoding: cp1252` confirms it."
    )
    return "cp1252"


def _separator(lines: list[str]) -> str:
    """The separator that splits most lines into the same number of fields."""
    unquoted = re.sub(r'"[^"]*"', "q", "".join(lines)).splitlines()

    def agreement(separator: str) -> int:
        counts = Counter(line.count(separator) for line in unquoted if separator in line)
        return max(counts.values(), default=0)

    scores = {separator: agreement(separator) for separator in _SEPARATORS if separator != " "}
    if max(scores.values()) <= 0.2 * sum(bool(line.strip()) for line in unquoted):
        return " "
    return next(separator for separator, score in scores.items() if score >= 0.8 * max(scores.values()))


def _holds_rows(cell: str, separator: str) -> bool:
    later = cell.splitlines()[1:]
    return bool(later) and all(line.count(separator) >= 2 for line in later if line)


def read_text(raw: bytes, source: str, keys: FileFormat, wanted: list[str], record: Record) -> Table:
    encoding = _encoding(raw, source, keys.encoding, record)
    lines = list(islice(io.TextIOWrapper(io.BytesIO(raw), encoding, newline=""), 300))
    declared = re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.I) if lines else None
    separator = {"tab": "\t", "\\t": "\t", "space": " "}.get(keys.separator or "", keys.separator)
    separator = separator or (declared[1] if declared else _separator(lines))
    if len(separator) != 1 or separator in '"\r\n':
        raise ConfigError(f"`separator` cannot be '{separator}': give one character, `tab` or `space`.")
    record.notes.append(f"Read {source} as {encoding} text, separated by {_SEPARATORS.get(separator, separator)}.")

    if encoding not in ("utf-8", "utf-8-sig") or raw.startswith(codecs.BOM_UTF8):
        raw = raw.decode(encoding).encode(errors="replace")
    if (nul := raw.find(b"\0")) >= 0:
        raise DataError(
            f"Row {len(raw[: nul + 1].splitlines())} of {source} holds a NUL byte, which no text has. The file may be "
            "damaged, or joined from parts in different encodings: remove the byte, or export the file again."
        )

    def table(rows: Iterator[Row], own: Record) -> Table:
        return from_rows(rows, source, wanted, keys.header_row, own, separator)

    if middle := find_middle(raw, separator, keys.header_row):
        above = _rows(raw[: middle.start], separator, source)
        below = _rows(raw[middle.stop :], separator, source, middle.lines_above + middle.lines)
        trial = Record()
        with suppress(DataError):  # the slow way finds the first fault, not the first at either end
            if whole := with_middle(table(chain(above, below), trial), raw, middle):
                record.notes += trial.notes
                return whole
    return table(_rows(raw, separator, source), record)


def _rows(raw: bytes, separator: str, source: str, skipped: int = 0) -> Iterator[Row]:
    text = io.TextIOWrapper(io.BytesIO(raw), "utf-8", newline="")
    # A final Ctrl-Z is how DOS programs end a file.
    stripped = (line.strip() if separator == " " else line for line in text if line != "\x1a")
    reader, number = csv.reader(stripped, delimiter=separator, skipinitialspace=True), 1
    try:
        for cells in reader:
            # An open quote swallows the following rows, separators and all.
            if reader.line_num > number and any(_holds_rows(cell, separator) for cell in cells):
                raise csv.Error
            yield skipped + number, cells
            number = reader.line_num + 1
    except csv.Error:
        raise DataError(
            f"Row {skipped + number} of {source} opens a quote that is never closed. Close or remove it."
        ) from None

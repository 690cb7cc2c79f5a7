"""Open a data file. Its content, not its name, tells the format, and a format's library is imported on first use."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

from tallwide.config import FileFormat
from tallwide.errors import DataError, LimitError, TallwideError, suggestion
from tallwide.limits import MAX_FILE_BYTES, MAX_ROWS, check_rows, check_table
from tallwide.reading.formats.archives import is_workbook, unpacked
from tallwide.reading.formats.text import read_text
from tallwide.reading.table import Record, Table

_STATISTICAL = {
    "dta": re.compile(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01"),
    "sav": re.compile(rb"\$FL[23]@"),
    "por": re.compile(rb".{40}ASCII SPSS PORT FILE", re.DOTALL),
    "sas7bdat": re.compile(rb"\0{12}\xc2\xea\x81\x60"),
    "xpt": re.compile(rb"HEADER RECORD\*{7}LIB"),
}
_R = re.compile(rb"RD[XAB][23]\n|X\n\0")
_PIECE = 2**24


def _check_text_size(pieces: Iterable[bytes], source: str) -> None:
    """Count lines and separators without holding the file. Other formats have too few to matter."""
    lines = separators = 0
    for k, piece in enumerate(pieces):
        if not k:
            separator = max((b",", b";", b"\t", b"|"), key=piece[: 2**20].count)
        lines, separators = lines + piece.count(b"\n"), separators + piece.count(separator)
        check_rows(source, lines - 1)
        check_table(source, lines + separators)


def read_bytes(path: Path) -> bytes:
    try:
        if not path.is_file():
            nearby = os.listdir(path.parent) if path.parent.is_dir() else []  # noqa: PTH208
            hint = suggestion(path.name, nearby) if nearby and not path.exists() else ""
            raise DataError(f"There is no file '{path}' (looking from {Path.cwd()}). Correct `data`. {hint}".strip())
        if (size := path.stat().st_size) > MAX_FILE_BYTES:
            raise LimitError(
                f"{path} is {size / 1e9:.1f} GB, past the limit of {MAX_FILE_BYTES / 1e9:g} GB. Save only the rows and "
                "columns that the study needs."
            )
        if size > MAX_ROWS:
            with path.open("rb") as file:
                _check_text_size(iter(lambda: file.read(_PIECE), b""), path.name)
        return path.read_bytes()
    except OSError as error:
        raise DataError(f"{path} cannot be opened ({error.strerror}). Check the path and its permissions.") from None


def read_table(raw: bytes, source: str, keys: FileFormat, wanted: list[str], record: Record) -> Table:
    """`wanted` are the column names that the config expects, which help to find the header and the sheet."""
    try:
        content = unpacked(raw, source)
        if (table := _read_binary(content, source, keys, wanted, record)) is not None:
            return table
    except (TallwideError, MemoryError):
        raise
    except Exception as error:  # each format's library has its own errors for a damaged file
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise DataError(
            f"{source} cannot be read ({cause}). It may be damaged, cut short or locked by a password: save it again, "
            "or as CSV."
        ) from None
    if content is not raw and len(content) > MAX_ROWS:
        _check_text_size((content[k : k + _PIECE] for k in range(0, len(content), _PIECE)), source)
    return read_text(content, source, keys, wanted, record)


def _read_binary(raw: bytes, source: str, keys: FileFormat, wanted: list[str], record: Record) -> Table | None:
    if is_workbook(raw):
        from tallwide.reading.formats.workbooks import read_workbook

        return read_workbook(raw, source, keys, wanted, record)
    if kind := next((kind for kind, mark in _STATISTICAL.items() if mark.match(raw)), None):
        from tallwide.reading.formats.statistical import read_statistical

        return read_statistical(raw, kind, source, keys, record)
    if raw.startswith(b"PAR1"):
        from tallwide.reading.formats.parquet import read_parquet

        return read_parquet(raw, source, record)
    if _R.match(raw):
        from tallwide.reading.formats.r_data import read_r

        return read_r(raw, source, keys, record)
    return None

"""Open a data file. Its content, not its name, tells the format."""

import os
import re
from pathlib import Path

from tallwide.config import FileFormat
from tallwide.errors import DataError, LimitError, TallwideError, suggestion
from tallwide.limits import MAX_FILE_BYTES
from tallwide.reading.archives import is_workbook, unpacked
from tallwide.reading.table import Record, Table
from tallwide.reading.text import read_text
from tallwide.reading.typed import read_parquet, read_r, read_stata
from tallwide.reading.workbooks import read_workbook

_STATA = re.compile(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01")
_R = re.compile(rb"RD[XAB][23]\n|X\n\0")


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
        return path.read_bytes()
    except OSError as error:
        raise DataError(f"{path} cannot be opened ({error.strerror}). Check the path and its permissions.") from None


def read_table(raw: bytes, source: str, keys: FileFormat, wanted: list[str], record: Record) -> Table:
    """`wanted` are the column names that the config expects, which help to find the header and the sheet."""
    try:
        raw = unpacked(raw, source)
        if is_workbook(raw):
            return read_workbook(raw, source, keys, wanted, record)
        if _STATA.match(raw):
            return read_stata(raw, source, record)
        if raw.startswith(b"PAR1"):
            return read_parquet(raw, source, record)
        if _R.match(raw):
            return read_r(raw, source, keys, record)
    except TallwideError:
        raise
    except Exception as error:  # each format's library has its own errors for a damaged file
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise DataError(
            f"{source} cannot be read ({cause}). It may be damaged, cut short or locked by a password: save it again, "
            "or as CSV."
        ) from None
    return read_text(raw, source, keys, wanted, record)

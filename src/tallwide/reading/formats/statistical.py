"""Stata, SPSS and SAS files, with their dates and value labels."""

import io
import re
from collections.abc import Callable
from datetime import datetime, timedelta
from typing import Any

import pyreadstat

from tallwide.config import FileFormat
from tallwide.limits import check_rows
from tallwide.reading.formats.frames import from_frame
from tallwide.reading.table import Record, Table, as_text

Spelling = Callable[[float], str]

_READERS: dict[str, tuple[str, Any]] = {
    "dta": ("a Stata", pyreadstat.read_dta),
    "sav": ("an SPSS", pyreadstat.read_sav),
    "por": ("an SPSS portable", pyreadstat.read_por),
    "sas7bdat": ("a SAS", pyreadstat.read_sas7bdat),
    "xpt": ("a SAS transport", pyreadstat.read_xport),
}


def _since(epoch: datetime, unit: str) -> Spelling:
    return lambda count: as_text(epoch + timedelta(**{unit: count}))


def _parts(letter: str, count: int) -> Spelling:
    return lambda n: f"{1960 + int(n) // count}{letter}{int(n) % count + 1}"


_1960, _GREGORIAN = datetime(1960, 1, 1), datetime(1582, 10, 14)
# Each program counts time from an epoch, and only a column's display format says that it does.
_STATA_DATES = {
    "%-?tc": _since(_1960, "milliseconds"),
    "%-?t?d": _since(_1960, "days"),
    **{f"%-?t{letter}": _parts(letter, count) for letter, count in {"w": 52, "m": 12, "q": 4, "h": 2}.items()},
}
_SPSS_DATES = {"[aejs]?date|ymdhms|moyr|qyr|wkyr": _since(_GREGORIAN, "seconds")}
_SAS_DATES = {
    "datetime|dateampm|dt|mdyampm|nldatm|([be]|is)8601d[tnz]": _since(_1960, "seconds"),
    "date|ddmmyy|mmddyy|mmyy|monyy|yy[mqw]|year|week|worddat|julian|nldate|([be]|is)8601da": _since(_1960, "days"),
}
_DATES = {"dta": _STATA_DATES, "sav": _SPSS_DATES, "por": _SPSS_DATES, "sas7bdat": _SAS_DATES, "xpt": _SAS_DATES}


def read_statistical(raw: bytes, kind: str, source: str, keys: FileFormat, record: Record) -> Table:
    program, reader = _READERS[kind]
    if kind == "xpt" and len(raw) % 80:  # the format does not state its number of rows
        raise EOFError("its last record is incomplete")

    def read(**options: Any) -> Any:
        encoding = {"encoding": keys.encoding} if keys.encoding and kind != "por" else {}
        try:
            return reader(io.BytesIO(raw), **options, **encoding)
        except UnicodeDecodeError:
            if encoding or kind == "por":
                raise
            if "metadataonly" not in options:
                record.warnings.append(f"{source} is not UTF-8, and was read as Latin-1. If it is not, set `encoding`.")
            return reader(io.BytesIO(raw), **options, encoding="latin1")

    described = read(metadataonly=True)[1]
    check_rows(source, described.number_rows or 0, described.number_columns)
    frame, described = read(disable_datetime_conversion=True)
    for name, display in described.original_variable_types.items():
        spell = next((own for form, own in _DATES[kind].items() if re.match(form, display or "", re.I)), None)
        if spell and described.readstat_variable_types[name] != "string":
            frame[name] = frame[name].map({value: spell(float(value)) for value in frame[name].dropna().unique()})
    record.notes.append(f"Read {source} as {program} file, with its dates and value labels.")
    return from_frame(frame.infer_objects(), source, described.variable_value_labels)

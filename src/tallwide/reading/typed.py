"""Formats whose columns carry types: Stata, Parquet and R."""

import io
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from tallwide.config import FileFormat
from tallwide.errors import DataError, listing
from tallwide.limits import MAX_PANEL_CELLS, check_table
from tallwide.reading.archives import check_expansion
from tallwide.reading.table import Record, Table, as_text, from_frame
from tallwide.reading.workbooks import chosen

# Stata counts periods from 1960.
_STATA_EPOCH = pd.Timestamp(1960, 1, 1)
_STATA_DATES: dict[str, Callable[[int], str]] = {
    "c": lambda n: as_text(_STATA_EPOCH + pd.Timedelta(milliseconds=n)),
    "d": lambda n: as_text(_STATA_EPOCH + pd.Timedelta(days=n)),
    "w": lambda n: f"{1960 + n // 52}w{n % 52 + 1}",
    "m": lambda n: f"{1960 + n // 12}m{n % 12 + 1}",
    "q": lambda n: f"{1960 + n // 4}q{n % 4 + 1}",
    "h": lambda n: f"{1960 + n // 2}h{n % 2 + 1}",
}


def read_stata(raw: bytes, source: str, record: Record) -> Table:
    with pd.read_stata(io.BytesIO(raw), iterator=True, convert_dates=False, convert_categoricals=False) as reader:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UnicodeWarning)
            frame, label_sets = reader.read(), reader.value_labels()
        # pandas has no public view of a column's format or label set. Its own conversions lose the frequency.
        formats, label_names = reader._fmtlist, reader._lbllist
    for name, display in zip(frame.columns, formats, strict=True):
        if spell := _STATA_DATES.get(display.lstrip("%-").removeprefix("t")[:1].lower()):
            frame[name] = frame[name].map({value: spell(int(value)) for value in frame[name].dropna().unique()})
    labels = {name: label_sets[key] for name, key in zip(frame.columns, label_names, strict=True) if key in label_sets}
    record.notes.append(f"Read {source} as a Stata file, with its dates and value labels.")
    return from_frame(frame, source, labels)


def read_parquet(raw: bytes, source: str, record: Record) -> Table:
    from pyarrow import parquet

    metadata = parquet.read_metadata(io.BytesIO(raw))
    check_table(source, metadata.num_rows, MAX_PANEL_CELLS)
    check_table(source, metadata.num_rows * metadata.num_columns)
    check_expansion(
        source, len(raw), sum(metadata.row_group(k).total_byte_size for k in range(metadata.num_row_groups))
    )
    record.notes.append(f"Read {source} as a Parquet file.")
    # Repeated text stays coded, so that one long value cannot fill the memory.
    file = parquet.ParquetFile(io.BytesIO(raw), read_dictionary=metadata.schema.names)
    return from_frame(file.read(use_threads=False).to_pandas(use_threads=False), source)


def read_r(raw: bytes, source: str, keys: FileFormat, record: Record) -> Table:
    import rdata

    def moments(unit: str) -> Callable[[Any, Any], Any]:
        def build(values: Any, attributes: Any) -> Any:
            times = pd.to_datetime(np.ma.filled(np.ma.asarray(values, dtype=float), np.nan), unit=unit, utc=True)
            return times.tz_convert(str(attributes.get("tzone", [""])[0]) or "UTC").tz_localize(None)

        return build

    constructors = {**rdata.conversion.DEFAULT_CLASS_MAP, "Date": moments("D"), "POSIXct": moments("s")}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about classes, such as a tibble's, that add nothing to a data frame
        parsed = rdata.parser.parse_data(raw, extension=".rda" if raw.startswith(b"RD") else ".rds")
        content = rdata.conversion.convert(parsed, constructors, default_encoding=keys.encoding or "utf-8")
    objects = content if isinstance(content, dict) else {"data": content}
    frames = {str(name): value for name, value in objects.items() if isinstance(value, pd.DataFrame)}
    if not frames:
        raise DataError(f"{source} holds no data frame. Convert the panel with as.data.frame() and save it again.")
    if len(frames) > 1 and not keys.sheet:
        raise DataError(f"{source} holds several data frames: {listing(frames)}. Set `sheet` to one.")
    name = chosen(list(frames), keys.sheet, source, "data frame") if keys.sheet else next(iter(frames))
    record.notes.append(f"Read the data frame '{name}' of the R file {source}.")
    return from_frame(frames[name], source)

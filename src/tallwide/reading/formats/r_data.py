"""R's .rds and .rda files."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import rdata

from tallwide.config import FileFormat
from tallwide.errors import DataError, listing
from tallwide.reading.formats.frames import from_frame
from tallwide.reading.formats.workbooks import chosen
from tallwide.reading.table import Record, Table


def read_r(raw: bytes, source: str, keys: FileFormat, record: Record) -> Table:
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

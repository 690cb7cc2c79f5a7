"""Data frames in memory: pandas, and through Arrow any other."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from tallwide.errors import DataError
from tallwide.limits import check_rows
from tallwide.reading.formats.headers import stacked
from tallwide.reading.table import Column, Table, as_text, column_names, tidy


def from_arrow(table: Any) -> pd.DataFrame:
    # Polars gives views and unsigned codes, which pandas cannot take from older versions of Arrow.
    def plain(kind: Any) -> Any:
        if pa.types.is_dictionary(kind) and pa.types.is_unsigned_integer(kind.index_type):
            return plain(kind.value_type)
        return pa.large_string() if kind == pa.string_view() else kind

    schema = pa.schema([field.with_type(plain(field.type)) for field in table.schema], table.schema.metadata)
    return table.cast(schema).to_pandas(use_threads=False, date_as_object=False)


def as_pandas(data: Any) -> pd.DataFrame:
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, pd.Series):
        return data.to_frame()
    if isinstance(data, pa.Table):
        return from_arrow(data)
    if isinstance(data, Mapping) or getattr(getattr(data, "dtype", None), "names", None):
        try:
            return pd.DataFrame(data)
        except (ValueError, TypeError) as error:
            raise DataError(f"`data` does not make a table ({error}). Give columns of one length.") from None
    import narwhals

    frame = narwhals.from_native(data, pass_through=True)
    if isinstance(frame, narwhals.LazyFrame):
        frame = frame.collect()
    if isinstance(frame, narwhals.DataFrame):
        return from_arrow(frame.to_arrow())
    if hasattr(data, "__arrow_c_stream__"):
        with suppress(pa.ArrowInvalid):  # a single column
            return from_arrow(pa.table(data))
    kind = f"{type(data).__module__.partition('.')[0]}.{type(data).__name__}".removeprefix("builtins.")
    raise DataError(f"`data` must be a file's path, or a DataFrame of pandas, Polars, Arrow or the like, not a {kind}.")


def _says_something(index: pd.Index) -> bool:
    """Row numbers do not, unless they are years."""
    if any(name is not None for name in index.names) or not pd.api.types.is_integer_dtype(index.dtype):
        return True
    return bool(len(index) and index.min() >= 1500 and index.max() <= 2200)


def from_frame(frame: pd.DataFrame, source: str, value_labels: dict[str, dict[float, str]] | None = None) -> Table:
    """An index that is not just row numbers becomes columns."""
    check_rows(source, *frame.shape)
    levels = [[tidy(as_text(cell)) for cell in frame.columns.get_level_values(k)] for k in range(frame.columns.nlevels)]
    headers = stacked(levels)
    values = [series for _, series in frame.items()]
    if _says_something(frame.index):
        taken = {name for name, _ in headers}
        for k, name in reversed(list(enumerate(map(as_text, frame.index.names)))):
            if not name or name not in taken:
                headers.insert(0, (name, ""))
                values.insert(0, pd.Series(frame.index.get_level_values(k)))
    columns = []
    for name, (_, heading), series in zip(column_names([name for name, _ in headers]), headers, values, strict=True):
        if isinstance(series.dtype, pd.CategoricalDtype) and pd.api.types.is_numeric_dtype(series.cat.categories):
            series = series.astype(float)
        elif isinstance(series.dtype, pd.SparseDtype):
            series = series.sparse.to_dense()
        columns.append(Column(name, series, (value_labels or {}).get(name, {}), heading))
    return Table(source, columns, np.arange(len(frame)) + 1, None)

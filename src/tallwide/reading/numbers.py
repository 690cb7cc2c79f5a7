"""Numbers as people write them."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd
import pyarrow as pa

from tallwide.config import Source
from tallwide.core.arrays import Floats, Mask
from tallwide.errors import DataError, counted, listing
from tallwide.reading.table import Column, Record, Table, as_text

MISSING = frozenset(
    ["", "na", "n/a", "n.a.", "n.a", "#n/a", "<na>", "nan", "nat", "null", "#null!", "none", "missing", "\\n", ".."]
) | {
    ".",
    "...",
    "\u2026",
    "-",
    "--",
    "\u2013",
    "\u2014",
    ":",
    *(f".{letter}" for letter in "abcdefghijklmnopqrstuvwxyz"),
}

_SPACES = " \u00a0\u202f\u2009'\u2019"
_CURRENCY = "[$\u20ac\u00a3\u00a5]"
_LARGEST = 1e50  # fourth powers must still fit in a double


def _pattern(decimal: str) -> str:
    group = f"[{_SPACES}{',' if decimal == '.' else '.'}]"
    whole = rf"([1-9]\d{{0,2}}(({group}\d{{3}})+|(,\d\d)+,\d{{3}})|\d+)"
    return rf"[-+]?({whole}([{decimal}]\d*)?|[{decimal}]\d+)(e[-+]?\d+)?"


_PATTERNS = {decimal: _pattern(decimal) for decimal in ".,"}


def _is_typed(column: Column) -> bool:
    return bool(pd.api.types.is_numeric_dtype(column.values) and not pd.api.types.is_complex_dtype(column.values))


def _texts(column: Column) -> pd.Series:
    values = (
        column.values if isinstance(column.values.dtype, pd.StringDtype) else column.values.astype(object).map(as_text)
    )
    return values.astype("str").fillna("").str.strip().str.lower().reset_index(drop=True)


def _replaced(texts: pd.Series, pattern: str, replacement: str) -> pd.Series:
    """Most columns need no change, and a copy of a long one takes hundreds of megabytes."""
    return texts.str.replace(pattern, replacement, regex=True) if texts.str.count(pattern).any() else texts


def _undressed(texts: pd.Series) -> pd.Series:
    """Without currency and percent signs, and with a plain minus."""
    texts = _replaced(_replaced(texts, "[\u2212\u2013]", "-"), rf"^'|\s*({_CURRENCY}|%)\s*", "")
    return _replaced(texts, r"^\((.*)\)$", r"-\1")


def _valid(texts: pd.Series) -> dict[str, Mask]:
    return {decimal: texts.str.fullmatch(pattern).to_numpy(bool) for decimal, pattern in _PATTERNS.items()}


def numeric_share(column: Column) -> float:
    """The share of a column's present values that read as numbers."""
    if _is_typed(column):
        return float(column.values.notna().any())
    texts = _texts(column)
    valid = _valid(_undressed(texts[~texts.isin(MISSING)]))
    return float((valid["."] | valid[","]).sum() / max(len(valid["."]), 1))


def _shown_decimal(valid: dict[str, Mask]) -> str | None:
    point, comma = valid["."].sum(), valid[","].sum()
    return None if point == comma else "." if point > comma else ","


def _decimal(texts: pd.Series, valid: dict[str, Mask], name: str, table: Table) -> str:
    """The mark that the column shows; failing that, the one that the rest of the file shows."""
    if shown := _shown_decimal(valid):
        return shown
    doubtful = texts[valid["."] & valid[","] & texts.str.contains("[.,]").to_numpy(bool)]
    if doubtful.empty:
        return "."
    head = table.where(np.arange(min(len(table.rows), 1000)))
    others = {_shown_decimal(_valid(_undressed(_texts(c)))) for c in head.columns if not _is_typed(c)} - {None}
    if len(others) == 1:
        return str(others.pop())
    if table.separator == "," or (table.separator != ";" and not doubtful.str.contains(",").any()):
        return "."
    raise DataError(
        f"In the column '{name}' of {table.source}, '{doubtful.iloc[0]}' could have a decimal mark or a thousands "
        'separator. Set `decimal: "."` or `decimal: ","` to the decimal mark.'
    )


def numbers(column: Column, table: Table, keys: Source, record: Record, locate: Callable[[int], str]) -> Floats:
    """The column as numbers, NaN where missing. `locate` says in words where a row is."""
    where = f"The column '{column.name}' of {table.source}"
    if _is_typed(column):
        values = column.values.to_numpy(float, na_value=np.nan, copy=True)
    else:
        values = _parsed(column, table, keys, record, locate)
    codes = [float(code) for code in keys.missing_values if re.fullmatch(r"[-+]?\d+(\.\d*)?", code)]
    values[np.isin(values, codes)] = np.nan
    sizes = np.nan_to_num(np.abs(values), nan=0, posinf=np.inf)
    if sizes.max(initial=0) > _LARGEST or 0 < sizes.max(initial=0) < 1 / _LARGEST:
        row = int(sizes.argmax())
        raise DataError(f"{where} holds {values[row]:g} {locate(row)}. Correct it, empty it, or rescale the column.")
    for code in (-999, -9999, -99999):
        if (values == code).any() and not ((values < code / 2) & (values != code)).any():
            record.warnings.append(f"{where} holds {code}. If that marks a missing value, add it to `missing_values`.")
    return values


def _parsed(column: Column, table: Table, keys: Source, record: Record, locate: Callable[[int], str]) -> Floats:
    texts, values = _texts(column), np.full(len(column.values), np.nan)
    absent = texts.isin(MISSING | {code.lower() for code in keys.missing_values})
    written = texts[~absent] if absent.any() else texts
    present = _undressed(written)
    valid = _valid(present)
    decimal = keys.decimal or _decimal(present, valid, column.name, table)
    percent = written.str.contains("%", regex=False).to_numpy(bool)
    wrong = ~valid[decimal] | (percent if not percent.all() else False)
    if wrong.any():
        rows = present.index[wrong]
        mixed = valid["." if decimal == "," else ","][wrong].all() and not percent.any()
        remedy = "Use one decimal mark throughout, and give it in `decimal`" if mixed else "Correct it"
        raise DataError(
            f"The column '{column.name}' of {table.source} should hold numbers, but has "
            f"{listing([column.values.iloc[rows[0]]])} {locate(rows[0])} ({counted(len(rows), 'such cell')} in all). "
            f"{remedy}; if it means a missing value, list it in `missing_values`."
        )
    plain = _replaced(present, f"[+{_SPACES}{',' if decimal == '.' else '.'}]", "")
    values[present.index] = pa.array(_replaced(plain, ",", ".")).cast(pa.float64()).to_numpy()
    if decimal == "," or present.str.contains(f"[,{_SPACES}]").any():
        record.notes.append(f"Read '{column.name}' with '{decimal}' as its decimal mark, and any other as grouping.")
    if percent.any():
        record.notes.append(f"Read '{column.name}' in percentage points: 5% is 5.")
    return values

"""The rows that `where` keeps."""

import re
from collections.abc import Mapping

import numpy as np

from tallwide.core.arrays import Mask
from tallwide.errors import DataError, counted, listing, setting, suggestion
from tallwide.reading.table import Column, Record, Table, folded
from tallwide.reading.values.marks import plain_digits


def _loosely(text: str) -> str:
    """Whatever its case or width, without a last full stop, and 1.0 as 1."""
    return re.sub(r"^(-?\d+)\.0+$", r"\1", folded(plain_digits(text))).removesuffix(".")


def _holding(column: Column, value: str, source: str) -> Mask:
    wanted = _loosely(value)
    for labelled in (True, False):
        codes, texts = column.coded(labelled)
        if (found := np.array([_loosely(text) == wanted for text in texts], bool)).any():
            if value in texts:  # a rare other spelling is a slip, but a common one is another code
                counts = np.bincount(codes)
                found &= (counts < counts[texts.index(value)] / 4) | (np.array(texts) == value)
            return found[codes]
    raise DataError(
        f"`where` asks for {listing([value])}, which is not in the column '{column.name}' of {source}. "
        + suggestion(value, column.coded()[1])
    )


def filtered(table: Table, where: Mapping[str, str | list[str]], record: Record) -> Table:
    kept = np.ones(len(table.rows), bool)
    for name, values in where.items():
        column = table.column(name, "where")
        wanted = [values] if isinstance(values, str) else values
        kept &= np.logical_or.reduce([_holding(column, value, table.source) for value in wanted])
    if not where:
        return table
    if not kept.any():
        raise DataError(f"No row of {table.source} has all of {setting('where', dict(where))}. Drop one condition.")
    record.notes.append(f"Left out {counted(int((~kept).sum()), 'row')} by `where`.")
    return table.where(kept)

"""A table as it was read, before any column has a meaning, and the record of what reading did."""

import datetime
import unicodedata
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from tallwide.core.arrays import Ints, Mask
from tallwide.errors import DataError, suggestion

UNNAMED = "unnamed column "


@dataclass
class Record:
    """What was read, changed and left out. Warnings are the notes that could change a conclusion."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def tidy(text: str) -> str:
    """Without stray spaces and invisible marks, in one Unicode form."""
    return " ".join(unicodedata.normalize("NFC", text).replace("\u200b", "").replace("\ufeff", "").split())


def folded(text: str) -> str:
    return tidy(text).casefold()


def as_text(value: Any) -> str:
    """A cell as the text that a person would have typed."""
    if isinstance(value, str):
        return value
    if pd.isna(value) is True:
        return ""
    if isinstance(value, float | np.floating):
        return str(int(value)) if value.is_integer() and abs(float(value)) < 1e16 else repr(float(value))
    if isinstance(value, pd.Period) and value.freqstr.startswith("W"):
        value = value.start_time
    if isinstance(value, datetime.datetime):
        return value.replace(tzinfo=None).isoformat(" ").removesuffix(" 00:00:00")
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


@dataclass(frozen=True)
class Column:
    name: str
    values: pd.Series
    value_labels: dict[float, str] = field(default_factory=dict)

    def coded(self, labelled: bool = True) -> tuple[Ints, list[str]]:
        """Each row's position among the column's distinct texts, and those texts."""
        values = self.values.map(as_text) if self.values.dtype == object else self.values
        codes, distinct = pd.factorize(values, use_na_sentinel=False)
        labels = self.value_labels if labelled else {}
        texts = [tidy(as_text(labels.get(value, value))) for value in distinct]
        merged, kept = pd.factorize(np.array(texts, dtype=object))
        return merged[codes], list(kept)


@dataclass(frozen=True)
class Table:
    source: str  # for messages: the file's name, or "the data"
    columns: list[Column]
    rows: Ints  # each row's number in the file
    separator: str | None = None

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def matches(self, name: str | None) -> list[Column]:
        if name is None:
            return []
        exact = [column for column in self.columns if column.name == name]
        return exact or [column for column in self.columns if folded(column.name) == folded(name)]

    def column(self, name: str | None, key: str) -> Column:
        if name is None:
            raise DataError(f"`{key}` is missing: name its column in {self.source}. {suggestion(key, self.names)}")
        found = self.matches(name)
        if not found:
            raise DataError(f"{self.source} has no column '{name}' for `{key}`. {suggestion(name, self.names)}")
        if len(found) > 1:
            raise DataError(f"{self.source} has {len(found)} columns called '{name}'. Rename all but one.")
        return found[0]

    def where(self, kept: Mask | Ints) -> "Table":
        columns = [replace(column, values=column.values.iloc[kept]) for column in self.columns]
        return replace(self, columns=columns, rows=self.rows[kept])


def column_names(cells: list[Any]) -> list[str]:
    names = [tidy(as_text(cell)) for cell in cells]
    return [name if name and not name.startswith("Unnamed: ") else f"{UNNAMED}{k}" for k, name in enumerate(names, 1)]


def from_frame(frame: pd.DataFrame, source: str, value_labels: dict[str, dict[float, str]] | None = None) -> Table:
    """An index that is named, or is not just row numbers, becomes columns."""
    if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index.dtype):
        names = [name or "" for name in frame.index.names]
        index = frame.index.to_frame(index=False, name=names, allow_duplicates=True)
        index = index.loc[:, [name not in frame.columns or not name for name in names]]
        frame = pd.concat([index, frame.reset_index(drop=True)], axis=1)
    columns = []
    for k, name in enumerate(column_names(list(frame.columns))):
        values = frame.iloc[:, k]
        if isinstance(values.dtype, pd.CategoricalDtype) and pd.api.types.is_numeric_dtype(values.cat.categories):
            values = values.astype(float)
        columns.append(Column(name, values, (value_labels or {}).get(name, {})))
    return Table(source, columns, np.arange(len(frame)) + 1)

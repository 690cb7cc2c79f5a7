"""A table as it was read, before any column has a meaning, and the record of what reading did."""

import datetime
import unicodedata
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import pyarrow as pa

from tallwide.core.arrays import Ints, Mask
from tallwide.errors import DataError, suggestion

UNNAMED = "unnamed column "


@dataclass
class Record:
    """What was read, changed and left out. Warnings are the notes that could change a conclusion."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    audit: list[str] = field(default_factory=list)  # those warnings that doubt the data themselves
    mends: dict[str, list[str]] = field(default_factory=dict)  # what they suggest for keys that take a list
    too_sparse: DataError | None = None  # raised later, if the imputation does not converge
    urgent: list[str] = field(default_factory=list)  # warnings to show before the fit, which they make slow

    def doubt(self, finding: str, **mends: list[str]) -> None:
        self.audit.append(finding)
        self.warnings.append(finding)
        for key, values in mends.items():
            self.mends[key] = list(dict.fromkeys([*self.mends.get(key, []), *values]))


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
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def text_series(texts: Any) -> pd.Series:
    """Arrow text as a Series, without a Python string for each cell, in any version of pandas."""
    return pd.Series(pd.arrays.ArrowExtensionArray(texts), copy=False)


def chunks(texts: Any) -> list[Any]:
    return texts.chunks if isinstance(texts, pa.ChunkedArray) else [texts]


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    values: pd.Series
    value_labels: dict[float, str] = field(default_factory=dict)
    heading: str = ""  # the other cell of a two-row header

    @cached_property
    def is_typed(self) -> bool:
        """Whether the file itself says that these are numbers."""
        return bool(pd.api.types.is_numeric_dtype(self.values) and not pd.api.types.is_complex_dtype(self.values))

    @cached_property
    def is_text(self) -> bool:
        dtype = self.values.dtype
        if isinstance(dtype, pd.ArrowDtype):
            return bool(dtype.pyarrow_dtype in (pa.string(), pa.large_string()))
        return bool(pd.api.types.infer_dtype(self.values) == "string")

    @cached_property
    def is_measurement(self) -> bool:
        """Values that nearly all differ, which name no unit and are not worth turning into text."""
        size = len(self.values)
        if self.values.dtype.kind != "f" and size <= 10**5:
            return False
        sample = np.random.default_rng(0).choice(size, min(size, 10**5), replace=False)
        return len(self.at(np.sort(sample)).distinct[1]) > 0.6 * len(sample)

    def at(self, rows: Mask | Ints | slice) -> "Column":
        return replace(self, values=self.values.iloc[rows])

    @cached_property
    def distinct(self) -> tuple[Ints, Any]:
        values = self.values.map(as_text) if self.values.dtype == object and not self.is_text else self.values
        return pd.factorize(values, use_na_sentinel=False)

    def coded(self, labelled: bool = True) -> tuple[Ints, list[str]]:
        """Each row's position among the column's distinct texts, and those texts."""
        codes, distinct = self.distinct
        labels = self.value_labels if labelled else {}
        places: dict[str, int] = {}
        merged = [places.setdefault(tidy(as_text(labels.get(v, v))), len(places)) for v in distinct.tolist()]
        return codes if len(places) == len(merged) else np.array(merged)[codes], list(places)

    def texts(self) -> Any:
        """Every cell as Arrow text, empty where it is missing."""
        cells = self.values if self.is_text else [as_text(value) for value in self.values.tolist()]
        texts = pa.array(cells, from_pandas=True) if len(cells) else pa.array([], pa.string())
        if pa.types.is_dictionary(texts.type):
            texts = texts.cast(pa.large_string())
        return texts.fill_null("") if texts.null_count else texts


def coded_column(name: str, codes: Ints, texts: list[str]) -> Column:
    places: dict[str, int] = {}
    merged = np.array([places.setdefault(text, len(places)) for text in texts], dtype=np.int32)
    return Column(name, pd.Series(pd.Categorical.from_codes(merged[codes], pd.Index(list(places), dtype=object))))


@dataclass(frozen=True)
class Table:
    source: str  # for messages: the file's name, or "The data"
    columns: list[Column]
    rows: Ints  # each row's number in the file
    separator: str | None

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def matches(self, name: str | None) -> list[Column]:
        if name is None:
            return []
        wanted = folded(name)
        return (
            [column for column in self.columns if column.name == name]
            or [column for column in self.columns if folded(column.name) == wanted]
            or [column for column in self.columns if column.heading and wanted in _other_names(column)]
            or [column for k, column in enumerate(self.columns, 1) if wanted == f"{UNNAMED}{k}"]
        )

    def column(self, name: str | None, key: str) -> Column:
        if name is None:
            raise DataError(f"`{key}` is missing: name its column in {self.source}. {suggestion(key, self.names)}")
        found = self.matches(name)
        if not found:
            raise DataError(f"{self.source} has no column '{name}' for `{key}`. {suggestion(name, self.names)}")
        if len(found) > 1:
            full = [f"{column.heading} {column.name}" for column in found if column.heading]
            remedy = "Rename all but one."
            if len(set(full)) == len(found):
                remedy = f"Give `{key}` both rows of the header, such as '{full[0]}'."
            raise DataError(f"{self.source} has {len(found)} columns called '{name}'. {remedy}")
        return found[0]

    def where(self, kept: Mask | Ints | slice) -> Self:
        return replace(self, columns=[column.at(kept) for column in self.columns], rows=self.rows[kept])


def _other_names(column: Column) -> list[str]:
    name, heading = folded(column.name), folded(column.heading)
    return [heading, f"{heading} {name}", f"{name} {heading}"]


def column_names(cells: list[Any]) -> list[str]:
    names = [tidy(as_text(cell)) for cell in cells]
    return [name if name and not name.startswith("Unnamed: ") else f"{UNNAMED}{k}" for k, name in enumerate(names, 1)]

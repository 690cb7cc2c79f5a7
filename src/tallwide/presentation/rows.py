"""A table as plain columns. Importing pandas would take longer than drawing most studies' figures."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tallwide.inference.stored import Table


@dataclass(frozen=True)
class Rows:
    columns: Table

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self.columns[name]

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def __iter__(self) -> Iterator[dict[str, Any]]:
        for values in zip(*(column.tolist() for column in self.columns.values()), strict=True):
            yield dict(zip(self.columns, values, strict=True))

    def take(self, index: Any) -> "Rows":
        return Rows({name: column[index] for name, column in self.columns.items()})

    def where(self, **wanted: Any) -> "Rows":
        """The rows that have each column's value, or one of a list of values."""
        if not len(self) or not wanted:
            return self
        tests = [
            np.isin(self[name], own) if isinstance(own, list) else self[name] == own for name, own in wanted.items()
        ]
        return self.take(np.flatnonzero(np.all(tests, 0)))

    def by(self, name: str) -> dict[Any, "Rows"]:
        """Split by a column's values, in the order in which they first come."""
        places: dict[Any, list[int]] = {}
        for k, value in enumerate(self[name].tolist()):
            places.setdefault(value, []).append(k)
        return {value: self.take(np.array(own)) for value, own in places.items()}

    def places(self, name: str, labels: list[str]) -> NDArray[np.int64]:
        """Where each row's value comes among `labels`."""
        place = {label: k for k, label in enumerate(labels)}
        return np.array([place[value] for value in self[name].tolist()], dtype=np.int64)

    def along(self, name: str, labels: list[str], column: str) -> NDArray[Any]:
        """`column` at each of `labels` in the column `name`, and NaN where there is no such row."""
        values = dict(zip(self[name].tolist(), self[column].tolist(), strict=True))
        return np.array([values.get(label, np.nan) for label in labels], dtype=float)

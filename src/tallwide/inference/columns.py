"""Tables as plain columns, so that jobs which compute them need no pandas."""

from typing import Any

import numpy as np

from tallwide.inference.reference import Interval
from tallwide.inference.stored import Table

_TEXT_COLUMNS = {"average", "covariate", "criterion", "fixed_effects", "group", "interval", "left_out", "method"}
_TEXT_COLUMNS |= {"note", "phase", "slopes", "time", "unit"}


def rows(**columns: Any) -> Table:
    """A table in which single values are repeated down their column."""
    size = max((len(column) for column in columns.values() if np.ndim(column)), default=1)
    return {name: np.asarray(column) if np.ndim(column) else np.full(size, column) for name, column in columns.items()}


def stacked(tables: list[Table], columns: str = "") -> Table:
    """The tables one below the other. `columns` names those of an empty result."""
    if not tables:
        return {name: np.empty(0, str if name in _TEXT_COLUMNS else float) for name in columns.split()}
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}


def interval_rows(shared: Table, intervals: dict[str, Interval], levels: list[float]) -> Table:
    """For each row of `shared`, one row for each interval and level."""
    count, names = len(levels), list(intervals)
    limits = np.array([interval.limits(level) for interval in intervals.values() for level in levels])
    p_values = np.array([interval.p_values() for interval in intervals.values()])
    centres = np.array([interval.centre for interval in intervals.values()])
    size = centres.shape[1]
    return {name: column.repeat(len(limits)) for name, column in shared.items()} | {
        "interval": np.array(names * size).repeat(count),
        "level": np.array(levels * len(names) * size),
        "lower": limits[:, 0].T.ravel(),
        "upper": limits[:, 1].T.ravel(),
        "p_value": p_values.T.repeat(count),
        "centre": centres.T.repeat(count),
    }

"""Long and wide layouts, all brought to one row for each unit and period."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd

from tallwide.config import Source
from tallwide.errors import DataError, counted, listing
from tallwide.reading.numbers import MISSING
from tallwide.reading.spellings import number_prefix, read_periods
from tallwide.reading.table import UNNAMED, Column, Record, Table, as_text, folded

ATTRIBUTES = ("clusters", "groups", "weights")


def period_headers(table: Table) -> dict[str, list[Column]]:
    """Runs of columns named after periods, longest first, by what precedes the period: '' in 1980, 'gdp' in gdp1980."""
    runs = defaultdict(list)
    for column in table.columns:
        if not column.name.startswith(UNNAMED):
            for order in ("day_first", "month_first"):
                try:
                    read = read_periods([column.name], order, "")
                except DataError:
                    continue
                if read or column.name.replace("/", "").replace("-", "").isdecimal():
                    runs[number_prefix(column.name) or "" if read and read[0].kind == "number" else ""].append(column)
                break
    return dict(sorted(((prefix, run) for prefix, run in runs.items() if len(run) > 2), key=lambda run: -len(run[1])))


def never_repeats(column: Column) -> bool:
    return len(column.coded()[1]) == len(column.values)


def _layout(table: Table, keys: Source) -> str:
    unit, time, outcome = (table.matches(name) for name in (keys.unit, keys.time, keys.outcome))
    if time and not unit and not outcome and never_repeats(time[0]):
        return "unit_columns"
    if unit and not time and not outcome and period_headers(table):
        return "period_columns"
    return "long"


def _holds_words(column: Column) -> bool:
    """Such as a column of remarks beside the units' columns."""
    texts = [as_text(value).strip().lower() for value in column.values.iloc[:1000].tolist()]
    return not any(map(str.isdecimal, "".join(texts))) and not MISSING.issuperset(texts)


def _stack(name: str, columns: list[Column]) -> Column:
    parts = [column.values for column in columns]
    if len({part.dtype for part in parts}) > 1 and not all(map(pd.api.types.is_numeric_dtype, parts)):
        parts = [part.astype(object).map(as_text) for part in parts]
    return Column(name, pd.concat(parts, ignore_index=True))


def _headers(name: str, columns: list[Column], rows: int) -> Column:
    return Column(name, pd.Series([column.name for column in columns], dtype="category").repeat(rows))


def as_long(table: Table, keys: Source, record: Record) -> Table:
    """The columns for unit, time and outcome, then the covariates, any attributes and any treatment column."""
    layout = keys.layout or _layout(table, keys)
    named = [(name, "covariates") for name in keys.covariates]
    named += [(name, key) for key in ATTRIBUTES if (name := getattr(keys, key))]
    named += [(keys.treatment, "treatment")] if isinstance(keys.treatment, str) else []
    if layout == "long":
        roles = [(keys.unit, "unit"), (keys.time, "time"), (keys.outcome, "outcome"), *named]
        columns = [table.column(name, key) for name, key in roles]
        _require_distinct(columns, [key for _, key in roles])
        if unused := [column.name for column in table.columns if not any(column is used for used in columns)]:
            record.notes.append(f"Did not use the columns {listing(unused, 12)}.")
        return replace(table, columns=columns)

    outcome, size = keys.outcome or "outcome", len(table.rows)
    if layout == "unit_columns":
        if named:
            raise DataError(
                f"{table.source} has a column for each unit, so it has no column '{named[0][0]}' for `{named[0][1]}`. "
                "Give `treatment` as first treated periods, such as {California: 1989}; covariates need a long file."
            )
        time = table.column(keys.time, "time")
        run = [column for column in table.columns if column is not time and not column.name.startswith(UNNAMED)]
        run = [column for column in run if not _holds_words(column)]
        if not run:
            raise DataError(f"{table.source} has no named column beside '{time.name}'. Check `layout` and `separator`.")
        columns = [_headers(keys.unit or "unit", run, size), _repeated(time, len(run)), _stack(outcome, run)]
        used = [time, *run]
    else:
        unit, runs = table.column(keys.unit, "unit"), period_headers(table)
        run = _outcome_run(runs, outcome, table.source)
        columns = [_repeated(unit, len(run)), _headers(keys.time or "time", run, size), _stack(outcome, run)]
        used = [unit, *run]
        for name, key in named:
            own = [] if table.matches(name) else _aligned(runs.get(folded(name), []), run)
            used += own or [table.column(name, key)]
            columns.append(_stack(name, own) if own else _repeated(used[-1], len(run)))
    record.notes.append(f"Read a wide table with {counted(len(run), layout.replace('_', ' ')[:-1])}.")
    taken = set(map(id, used))
    if unused := [column.name for column in table.columns if id(column) not in taken]:
        record.notes.append(f"Did not use the columns {listing(unused, 12)}.")
    return replace(table, columns=columns, rows=np.tile(table.rows, len(run)))


def _require_distinct(columns: list[Column], keys: list[str]) -> None:
    for k, column in enumerate(columns):
        for earlier in range(k):
            if columns[earlier] is column and {keys[earlier], keys[k]}.isdisjoint(ATTRIBUTES):
                raise DataError(
                    f"The column '{column.name}' is named in `{keys[earlier]}` and again in `{keys[k]}`. Name it once."
                )


def _repeated(column: Column, times: int) -> Column:
    return replace(column, values=column.values.iloc[np.tile(np.arange(len(column.values)), times)])


def _outcome_run(runs: dict[str, list[Column]], outcome: str, source: str) -> list[Column]:
    if not runs:
        raise DataError(f"{source} has no columns named after periods, such as 1980 or Y1980. Check `layout`.")
    longest = [prefix for prefix, run in runs.items() if len(run) == len(next(iter(runs.values())))]
    if folded(outcome) not in runs and len(longest) > 1:
        raise DataError(f"{source} has a column for each period for {listing(longest)}. Set `outcome` to one of them.")
    return runs.get(folded(outcome), runs[longest[0]])


def _aligned(run: list[Column], outcome_run: list[Column]) -> list[Column]:
    """Another variable's columns in the order of the outcome's periods, or none if some are absent."""

    def period(column: Column) -> str:
        return folded(column.name).removeprefix(number_prefix(column.name) or "").strip(" _.")

    by_period = {period(column): column for column in run}
    return [by_period[period(c)] for c in outcome_run] if all(period(c) in by_period for c in outcome_run) else []

"""Long and wide layouts, all brought to one row for each unit and period."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
import pyarrow as pa

from tallwide.config import Source
from tallwide.core.arrays import Ints, Mask
from tallwide.errors import DataError, counted, listing
from tallwide.limits import MAX_PERIODS
from tallwide.reading.shaping.combined import joined_periods, joined_units
from tallwide.reading.shaping.period_columns import aligned, outcome_run, period_runs, report_strays
from tallwide.reading.table import UNNAMED, Column, Record, Table, as_text, chunks, coded_column, folded, text_series
from tallwide.reading.values.marks import is_withheld
from tallwide.reading.values.numbers import numeric_share
from tallwide.reading.values.spellings import read_periods

ATTRIBUTES = ("clusters", "groups", "weights")


@dataclass(frozen=True)
class Long(Table):
    """The columns that the study uses, each with the key that names it."""

    roles: list[str]
    layout: str
    spare: list[Column]  # the other columns, as they were read
    origin: Ints  # each row's position in those

    def all_for(self, key: str) -> list[Column]:
        return [column for column, role in zip(self.columns, self.roles, strict=True) if role == key]

    def __getitem__(self, key: str) -> Column:
        return self.columns[self.roles.index(key)]

    def where(self, kept: Mask | Ints | slice) -> Self:
        return replace(super().where(kept), origin=self.origin[kept])


def listed(names: str | list[str] | None) -> list[str]:
    return [names] if isinstance(names, str) else names or []


def never_repeats(column: Column) -> bool:
    return len(column.distinct[1]) == len(column.values)


def _has(table: Table, names: str | list[str] | None) -> bool:
    """A heading over many columns, such as 'Year' or 'Sales', does not count."""
    found = [table.matches(name) for name in listed(names)]
    return any(own and (len(own) < 3 or not all(column.heading for column in own)) for own in found)


def _index(table: Table, names: str | list[str] | None) -> Column | None:
    """The first column, if it may stand in for one that is not named: a frame's index, say."""
    first = table.columns[0]
    free = names is None or (isinstance(names, str) and first.name.startswith(UNNAMED) and not _has(table, names))
    return first if free and never_repeats(first) else None


def _holds_periods(column: Column, table: Table, keys: Source) -> bool:
    if len(table.rows) > MAX_PERIODS:
        return False
    periods = read_periods(column.coded()[1], keys.date_order, f"The first column of {table.source}")
    return periods is not None and all(period.days for period in periods)


def _time_index(table: Table, keys: Source) -> Column | None:
    index = _index(table, keys.time)
    return index if index and _holds_periods(index, table, keys) else None


def _shared_corner(table: Table, keys: Source) -> Column | None:
    """A first column that is headed both by what runs down the table and by what runs across it."""
    first = table.columns[0]
    both = all(table.matches(names[0]) == [first] for names in (listed(keys.unit), listed(keys.time)))
    return first if both and first.heading else None


def _layout(table: Table, keys: Source) -> str:
    unit, time, outcome = (_has(table, names) for names in (keys.unit, keys.time, keys.outcome))
    treated_columns = isinstance(keys.treatment, dict) and any(map(table.matches, keys.treatment))
    if outcome:
        return "long"
    if unit and time and (corner := _shared_corner(table, keys)):
        return "unit_columns" if _holds_periods(corner, table, keys) else "period_columns"
    if not unit and (treated_columns or (time and never_repeats(_named(table, keys.time, "time")))):
        return "unit_columns"
    if not unit and not time and _time_index(table, keys):
        return "unit_columns"
    if not time and (unit or _index(table, keys.unit)) and period_runs(table):
        return "period_columns"
    return "long"


def _parts(table: Table, names: str | list[str] | None, key: str) -> list[Column]:
    return [table.column(name, key) for name in listed(names)] or [table.column(None, key)]


def _named(table: Table, names: str | list[str] | None, key: str) -> Column:
    parts = _parts(table, names, key)
    return parts[0] if len(parts) == 1 else joined_units(parts) if key == "unit" else joined_periods(parts, table)


def _holds_words(column: Column) -> bool:
    """Such as a column of remarks beside the units' columns."""
    if column.is_typed:
        return False
    if any(map(str.isdecimal, as_text(column.values.array[-1]))):
        return False
    texts = column.texts()[:1000].to_pylist()
    return not any(map(str.isdecimal, "".join(texts))) and not all(map(is_withheld, texts))


def _stack(name: str, columns: list[Column]) -> Column:
    if all(column.is_typed for column in columns):
        return Column(name, pd.Series(np.concatenate([c.values.to_numpy(float, na_value=np.nan) for c in columns])))
    parts = [chunk for column in columns for chunk in chunks(column.texts())]
    if len({part.type for part in parts}) > 1:
        parts = [part.cast(pa.large_string()) for part in parts]
    return Column(name, text_series(pa.concat_arrays(parts)))


def _headers(name: str, texts: list[str], rows: int) -> Column:
    return coded_column(name, np.repeat(np.arange(len(texts)), rows), texts)


def _repeated(column: Column, times: int) -> Column:
    codes, distinct = column.distinct
    if column.is_typed:
        return column.at(np.tile(np.arange(len(codes)), times))
    return coded_column(column.name, np.tile(codes, times), [as_text(value) for value in distinct.tolist()])


def _others(keys: Source) -> list[tuple[str, str]]:
    """The columns beside unit, time and outcome, each with its key."""
    named = [(name, "covariates") for name in keys.covariates]
    named += [(name, key) for key in ATTRIBUTES if (name := getattr(keys, key))]
    return named + ([(keys.treatment, "treatment")] if isinstance(keys.treatment, str) else [])


def _long(table: Table, keys: Source, record: Record) -> tuple[list[Column], list[Column]]:
    parts = [(part, key) for key in ("unit", "time") for part in _parts(table, getattr(keys, key), key)]
    rest = [(table.column(name, key), key) for name, key in [(keys.outcome, "outcome"), *_others(keys)]]
    seen: dict[Column, str] = {}
    for column, key in [*parts, *rest]:
        # A part of the period, such as the month, is a sound covariate.
        part = column in seen and key == "covariates" and isinstance(getattr(keys, seen[column]), list)
        if column in seen and key not in ATTRIBUTES and not (part and seen[column] != key):
            raise DataError(
                f"The column '{column.name}' is named in `{seen[column]}` and again in `{key}`. Name it once."
            )
        if key not in ATTRIBUTES:
            seen[column] = key
    columns = [_named(table, keys.unit, "unit"), _named(table, keys.time, "time"), *(column for column, _ in rest)]
    return columns, [column for column, _ in [*parts, *rest]]


def _unit_columns(table: Table, keys: Source, record: Record) -> tuple[list[Column], list[Column]]:
    if named := _others(keys):
        raise DataError(
            f"{table.source} has a column for each unit, so it has no column '{named[0][0]}' for `{named[0][1]}`. Give "
            "`treatment` as first treated periods, such as {California: 1989}; other columns need a long file."
        )
    index = None if _has(table, keys.time) else _time_index(table, keys)
    time, used = (index, [index]) if index else (_named(table, keys.time, "time"), _parts(table, keys.time, "time"))
    taken = {*used, *(table.column(name, "where") for name in keys.where)}
    run = [c for c in table.columns if c not in taken and not c.name.startswith(UNNAMED) and not _holds_words(c)]
    if not run:
        raise DataError(f"{table.source} has no named column beside '{time.name}'. Check `layout` and `separator`.")
    headings = Counter(column.heading for column in run)
    if len(headings) > 1 and len({column.name for column in run}) < len(run):
        run = [column for column in run if folded(column.heading) == folded(keys.outcome or "?")]
        if not run:
            raise DataError(f"{table.source} has columns under {listing(headings)}. Set `outcome` to one of them.")
    units = _headers(" + ".join(listed(keys.unit)) or "unit", [column.name for column in run], len(table.rows))
    return [units, _repeated(time, len(run)), _stack(keys.outcome or "outcome", run)], [*used, *run]


def _period_columns(table: Table, keys: Source, record: Record) -> tuple[list[Column], list[Column]]:
    index = None if _has(table, keys.unit) else _index(table, keys.unit)
    unit, used = (index, [index]) if index else (_named(table, keys.unit, "unit"), _parts(table, keys.unit, "unit"))
    runs = period_runs(replace(table, columns=[column for column in table.columns if column not in used]))
    run = outcome_run(runs, keys.outcome, table.source, record)
    used += [own.column for own in run]
    periods = _headers(" + ".join(listed(keys.time)) or "time", [own.period for own in run], len(table.rows))
    columns = [_repeated(unit, len(run)), periods, _stack(keys.outcome or "outcome", used[-len(run) :])]
    for name, key in _others(keys):
        own = aligned(runs.get(folded(name), []), run) if len(table.matches(name)) != 1 else []
        used += own or [table.column(name, key)]
        columns.append(_stack(name, own) if own else _repeated(used[-1], len(run)))
    taken = set(used)
    report_strays([column for column in table.columns if column not in taken], runs, run, table.source, record)
    return columns, used


def _report_nameless(table: Table, used: set[Column], record: Record) -> None:
    """In a wide table, a column of numbers may be a unit or a period that has lost its name."""
    first = min(k for k, column in enumerate(table.columns) if column in used)
    unused = [column for column in table.columns[first:] if column not in used]
    if lost := [
        c.name for c in unused if (c.name.startswith(UNNAMED) or is_withheld(c.name)) and numeric_share(c) > 0.5
    ]:
        record.doubt(f"Left out {listing(lost)} of {table.source}, with numbers but no name. If they count, name them.")


def as_long(table: Table, keys: Source, record: Record) -> Long:
    if not len(table.rows) or not table.columns:
        raise DataError(f"{table.source} has no rows. Check the filter or query that made it.")
    layout = keys.layout or _layout(table, keys)
    shaper = {"long": _long, "unit_columns": _unit_columns, "period_columns": _period_columns}[layout]
    columns, used = shaper(table, keys, record)
    copies, taken = len(columns[0].values) // len(table.rows), set(used)
    if layout != "long":
        record.notes.append(f"Read a wide table with {counted(copies, layout.replace('_', ' ')[:-1])}.")
        _report_nameless(table, taken, record)
    if spare := [column for column in table.columns if column not in taken]:
        record.notes.append(f"Did not use the columns {listing((column.name for column in spare), 12)}.")
    roles = ["unit", "time", "outcome", *(key for _, key in _others(keys))]
    origin = np.tile(np.arange(len(table.rows)), copies)
    return Long(table.source, columns, table.rows[origin], table.separator, roles, layout, spare, origin)

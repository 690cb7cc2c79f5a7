"""The rows of a long table, each placed at its unit and period."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tallwide.config import Source
from tallwide.core.arrays import Floats, Ints, Mask
from tallwide.errors import DataError, LimitError, counted, listing
from tallwide.limits import MAX_PANEL_CELLS, MAX_PERIODS
from tallwide.reading.shaping.layout import Long
from tallwide.reading.table import Record
from tallwide.reading.values.marks import MISSING, is_withheld
from tallwide.reading.values.names import find_units, merged_units
from tallwide.reading.values.spellings import read_periods
from tallwide.reading.values.timeline import Timeline


@dataclass(frozen=True)
class Rows:
    table: Long
    units: Ints
    periods: Ints
    names: list[str]
    timeline: Timeline

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.timeline.periods), len(self.names)

    @property
    def cells(self) -> Ints:
        return self.periods * len(self.names) + self.units

    @cached_property
    def counts(self) -> Ints:
        """(periods, units): how many rows each cell has."""
        return np.bincount(self.cells, minlength=self.shape[0] * self.shape[1]).reshape(self.shape)

    def locate(self, row: int) -> str:
        period = self.timeline.periods[self.periods[row]].label
        return f"for '{self.names[self.units[row]]}' in {period} (row {self.table.rows[row]})"

    def where(self, kept: Mask) -> "Rows":
        if kept.all():
            return self
        return replace(self, table=self.table.where(kept), units=self.units[kept], periods=self.periods[kept])

    def grid(self, values: Floats, collapse: str = "mean") -> Floats:
        """(periods, units), NaN where no row has a value."""
        grid = np.full(self.shape, np.nan)
        if self.counts.max() == 1:
            grid[self.periods, self.units] = values
            return grid
        # Added in order of size, so that rounding does not depend on the order of the rows.
        order = np.argsort(values)[: np.count_nonzero(~np.isnan(values))]
        cells = self.cells[order]
        sums, counts = np.bincount(cells, values[order], grid.size), np.bincount(cells, minlength=grid.size)
        np.divide(sums, counts if collapse == "mean" else 1, out=grid.reshape(-1), where=counts > 0)
        return grid

    def disagreeing(self, values: Floats) -> Mask:
        """The rows whose value differs from another's in the same cell."""
        one = np.full(self.shape, np.nan)
        known = ~np.isnan(values)
        one[self.periods[known], self.units[known]] = values[known]
        return known & (one[self.periods, self.units] != values)

    def check_size(self, covariates: int) -> None:
        _check_size(*self.shape, covariates, self.table)


def _shape(periods: int, units: int, table: Long) -> str:
    unit, time = table["unit"].name, table["time"].name
    return f"{counted(units, 'unit')} in '{unit}' by {counted(periods, 'period')} in '{time}'"


def _check_size(periods: int, units: int, covariates: int, table: Long) -> None:
    if periods > MAX_PERIODS or periods * units * (1 + covariates) > MAX_PANEL_CELLS:
        raise LimitError(
            f"{table.source} has {_shape(periods, units, table)}, with {counted(covariates, 'covariate')}. The limits "
            f"are {MAX_PERIODS:,} periods and {MAX_PANEL_CELLS:,} cells over all variables. Use longer periods, or "
            "keep fewer rows with `where`."
        )


def _check_fill(periods: int, units: int, table: Long, keys: Source) -> None:
    rows = len(table.rows)
    unshared = units > 2 and periods > 0.7 * rows > 7
    if unshared or (rows < 0.05 * periods * units and keys.absent_rows == "missing"):
        raise LimitError(
            f"{table.source} has {rows:,} rows, but {_shape(periods, units, table)} make a panel of "
            f"{periods * units:,} cells that is almost empty. Units must share their periods: round timestamps to days "
            "or months and set `collapse`, and check `unit` and `time`."
            + ("" if unshared else " If no row means that nothing happened, set `absent_rows: zero`.")
        )


def _identified(table: Long, record: Record) -> Long:
    """Without rows that have no unit or period, provided that they have no outcome either."""
    (units, names), (periods, texts) = table["unit"].coded(), table["time"].coded()
    for key, codes, spelt in (("unit", units, names), ("time", periods, texts)):
        if damaged := [k for k, text in enumerate(spelt) if "\0" in text]:
            raise DataError(
                f"Row {table.rows[(codes == damaged[0]).argmax()]} of {table.source} has a NUL byte in "
                f"'{table[key].name}': {listing([spelt[damaged[0]]])}. Remove it."
            )
    nameless = np.array([not name for name in names])[units]
    lost = nameless | np.array([text.lower() in MISSING for text in texts])[periods]
    if not lost.any():
        return table
    codes, outcomes = table["outcome"].at(lost).coded()
    if (filled := np.array([not is_withheld(text) for text in outcomes])[codes]).any() or lost.all():
        row = np.flatnonzero(lost)[filled.argmax()]
        raise DataError(
            f"Row {table.rows[row]} of {table.source} has no value in "
            f"'{table['unit' if nameless[row] else 'time'].name}'. Every row needs its unit and period: fill them in "
            "(unmerge any merged cells), delete the row, or leave it out with `where`."
        )
    record.notes.append(f"Left out rows with no unit or period and no outcome, from row {table.rows[lost][0]}.")
    return table.where(~lost)


def placed(table: Long, keys: Source, record: Record) -> Rows:
    # Before any value becomes text: a timestamp for each row would take minutes.
    sizes = [len(table[key].distinct[1]) for key in ("time", "unit")]
    if sizes[0] > 1.1 * MAX_PERIODS or sizes[0] * sizes[1] > 1.1 * MAX_PANEL_CELLS:
        _check_fill(sizes[0], sizes[1], table, keys)
        _check_size(sizes[0], sizes[1], 0, table)
    table = _identified(table, record)
    unit, time = table["unit"], table["time"]
    where = f"The column '{time.name}' of {table.source}"
    (unit_codes, names), (codes, texts) = unit.coded(), time.coded()
    _check_fill(len(texts), len(names), table, keys)
    _check_size(len(texts), len(names), 0, table)
    if time.value_labels and read_periods(texts, keys.date_order, where) is None:
        codes, texts = time.coded(labelled=False)
    timeline, places = Timeline.of(texts, keys.date_order, where, record)
    periods = places[codes]
    units, names = merged_units(unit_codes, names, periods, record)
    return Rows(table, units, periods, names, timeline)


def selected(rows: Rows, keys: Source, record: Record) -> Rows:
    """The rows that `exclude`, `start` and `end` leave."""
    timeline, source = rows.timeline, rows.table.source
    first = timeline.overlap(keys.start, "`start`")[0] if keys.start else 0
    stop = timeline.overlap(keys.end, "`end`")[1] if keys.end else len(timeline.periods)
    excluded = find_units(keys.exclude, rows.names, "exclude", source)
    kept = (rows.periods >= first) & (rows.periods < stop) & ~np.isin(rows.units, excluded)
    if not kept.any():
        raise DataError(f"`start`, `end` and `exclude` leave nothing of {source} ({timeline.extent}). Widen them.")
    if not kept.all():
        record.notes.append(f"Left out {counted(int((~kept).sum()), 'row')} by `start`, `end` or `exclude`.")
    return rows.where(kept)


def with_listed_controls(rows: Rows, ever_treated: Mask, keys: Source, record: Record) -> Rows:
    listed = find_units(keys.controls, rows.names, "controls", rows.table.source)
    if treated := [rows.names[unit] for unit in listed if ever_treated[unit]]:
        raise DataError(f"`controls` lists {listing(treated)}, which is treated. Remove it from `controls`.")
    kept = ever_treated[rows.units] | np.isin(rows.units, listed)
    if others := [rows.names[unit] for unit in np.unique(rows.units[~kept])]:
        record.notes.append(f"Left out, as they are not in `controls`: {listing(others, 20)}.")
    return rows.where(kept)

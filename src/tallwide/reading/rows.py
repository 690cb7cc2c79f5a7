"""The rows of a long table, each placed at its unit and period."""

from dataclasses import dataclass, replace

import numpy as np

from tallwide.config import Source
from tallwide.core.arrays import Floats, Ints, Mask
from tallwide.errors import DataError, LimitError, counted
from tallwide.limits import MAX_PANEL_CELLS, MAX_PERIODS
from tallwide.reading.numbers import MISSING
from tallwide.reading.spellings import read_periods
from tallwide.reading.table import Record, Table
from tallwide.reading.timeline import Timeline
from tallwide.reading.units import find_units, merged_units


@dataclass(frozen=True)
class Rows:
    table: Table
    units: Ints
    periods: Ints
    names: list[str]
    timeline: Timeline

    def locate(self, row: int) -> str:
        period = self.timeline.periods[self.periods[row]].label
        return f"for '{self.names[self.units[row]]}' in {period} (row {self.table.rows[row]})"

    def where(self, kept: Mask) -> "Rows":
        if kept.all():
            return self
        return replace(self, table=self.table.where(kept), units=self.units[kept], periods=self.periods[kept])

    def grid(self, values: Floats) -> Floats:
        """(periods, units), NaN where there is no row."""
        grid = np.full((len(self.timeline.periods), len(self.names)), np.nan)
        grid[self.periods, self.units] = values
        return grid

    def check_size(self, covariates: int) -> None:
        _check_cells(len(self.timeline.periods), len(self.names), covariates, self.table)


def _check_cells(periods: int, units: int, covariates: int, table: Table) -> None:
    unit, time = (column.name for column in table.columns[:2])
    shape = f"{counted(units, 'unit')} in '{unit}' by {counted(periods, 'period')} in '{time}'"
    rows = len(table.rows)
    if (units > 2 and periods > 0.7 * rows > 7) or rows < 0.05 * periods * units:
        raise LimitError(
            f"{table.source} has {rows:,} rows, but {shape} make a panel of {periods * units:,} cells that is almost "
            "empty. Units must share their periods: round timestamps to days or months, and check `unit` and `time`."
        )
    if periods > MAX_PERIODS or periods * units * (1 + covariates) > MAX_PANEL_CELLS:
        raise LimitError(
            f"{table.source} has {shape}, with {counted(covariates, 'covariate')}. The limits are {MAX_PERIODS:,} "
            f"periods and {MAX_PANEL_CELLS:,} cells over all variables. Use longer periods, or fewer units."
        )


def _identified(table: Table, record: Record) -> Table:
    """Without rows that have no unit or period, provided that they have no outcome either."""
    (units, names), (periods, texts) = (column.coded() for column in table.columns[:2])
    nameless = np.array([not name for name in names])[units]
    lost = nameless | np.array([text.lower() in MISSING for text in texts])[periods]
    if not lost.any():
        return table
    codes, outcomes = table.where(lost).columns[2].coded()
    if (filled := np.array([text.lower() not in MISSING for text in outcomes])[codes]).any() or lost.all():
        row = np.flatnonzero(lost)[filled.argmax()]
        raise DataError(
            f"Row {table.rows[row]} of {table.source} has no value in '{table.columns[int(not nameless[row])].name}'. "
            "Every row needs its unit and period: fill them in (unmerge any merged cells), or delete the row."
        )
    record.notes.append(f"Left out rows with no unit or period and no outcome, from row {table.rows[lost][0]}.")
    return table.where(~lost)


def placed(table: Table, keys: Source, record: Record) -> Rows:
    if not len(table.rows):
        raise DataError(f"{table.source} has no rows. Check the filter or query that made it.")
    table = _identified(table, record)
    unit, time = table.columns[:2]
    where = f"The column '{time.name}' of {table.source}"
    (unit_codes, names), (codes, texts) = unit.coded(), time.coded()
    _check_cells(len(texts), len(names), 0, table)
    if time.value_labels and read_periods(texts, keys.date_order, where) is None:
        codes, texts = time.coded(labelled=False)
    timeline, places = Timeline.of(texts, keys.date_order, where, record)
    units, names = merged_units(unit_codes, names, places[codes], record)
    return Rows(table, units, places[codes], names, timeline)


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


def require_one_row_each(rows: Rows) -> None:
    cells = rows.periods * len(rows.names) + rows.units
    repeated = np.bincount(cells)[cells] > 1
    if repeated.any():
        first, second = np.flatnonzero(cells == cells[repeated.argmax()])[:2]
        raise DataError(
            f"{rows.table.source} has duplicate rows {rows.locate(first)}: see also row {rows.table.rows[second]}; "
            f"{counted(int(repeated.sum()), 'row')} share a unit and period. Keep one row for each, or check that "
            "`unit` and `time` name the right columns."
        )

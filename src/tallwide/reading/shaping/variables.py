"""The outcome, the treatment and the covariates, each as a grid of periods by units."""

import numpy as np

from tallwide.config import Source
from tallwide.core.arrays import Floats, Mask
from tallwide.errors import DataError, LimitError, counted, listing
from tallwide.limits import MAX_CATEGORIES
from tallwide.reading.shaping.rows import Rows
from tallwide.reading.table import Column, Record
from tallwide.reading.values import treatment
from tallwide.reading.values.marks import MISSING
from tallwide.reading.values.names import natural_order
from tallwide.reading.values.numbers import numbers, numeric_share


def status_grid(rows: Rows, keys: Source, record: Record) -> Floats:
    """1 if treated, 0 if not, NaN if unknown."""
    source, timeline = rows.table.source, rows.timeline
    if isinstance(keys.treatment, str):
        column = rows.table["treatment"]
        where = f"The treatment column '{column.name}' of {source}"
        flags, starts = treatment.from_column(
            column, rows.units, rows.names, timeline, keys.missing_values, where, record, rows.locate
        )
        if flags is not None:
            if rows.counts.max() > 1 and (clash := rows.disagreeing(flags)).any():
                raise DataError(
                    f"{where} says both yes and no {rows.locate(int(clash.argmax()))}, so `collapse` cannot combine "
                    "those rows. Make them agree, or give `treatment` as first treated periods."
                )
            return rows.grid(flags)
    else:
        starts = treatment.from_config(keys.treatment, rows.names, timeline, source, record)
    status, stop = np.zeros(rows.shape), rows.periods.max() + 1
    for unit, start in starts.items():
        status[start:stop, unit] = 1
    return status


def treated_cells(status: Floats) -> Mask:
    """Where the status is unknown, treatment stays as it last was."""
    treated = status == 1
    for period in np.flatnonzero(np.isnan(status[1:]).any(1)) + 1:
        treated[period] |= treated[period - 1] & np.isnan(status[period])
    return treated


def outcome_grid(rows: Rows, status: Floats, keys: Source, record: Record) -> Floats:
    values = numbers(rows.table["outcome"], rows.table, keys, record, rows.locate)
    outcome = rows.grid(values, keys.collapse)
    if rows.counts.max() > 1 and (skipped := np.isnan(values) & ~np.isnan(outcome[rows.periods, rows.units])).any():
        record.warnings.append(
            f"`collapse: {keys.collapse}` skipped {counted(int(skipped.sum()), 'row')} with no outcome, the first "
            f"{rows.locate(int(skipped.argmax()))}, and used the rest of each cell's rows."
        )
    if unknown := int((np.isnan(status) & ~np.isnan(outcome)).sum()):
        record.warnings.append(f"Left out {counted(unknown, 'row')} with an empty treatment. Write 0 for untreated.")
        outcome[np.isnan(status)] = np.nan
    if keys.absent_rows == "zero":
        has_row = rows.counts > 0
        absent = ~has_row & has_row.any(0) & has_row.any(1, keepdims=True)
        outcome[absent] = 0
        record.notes.append(f"Read {counted(int(absent.sum()), 'absent row')} as an outcome of zero.")
    return outcome


def weight_grid(rows: Rows, keys: Source, record: Record) -> Floats:
    values = numbers(rows.table["weights"], rows.table, keys, record, rows.locate)
    summed = rows.counts.max() > 1 and rows.disagreeing(values).any()
    if summed:
        record.notes.append(f"Summed '{keys.weights}' over the rows of a unit and period, as it differs among them.")
    weights = rows.grid(values, "sum" if summed else "mean")
    weights[rows.periods[values < 0], rows.units[values < 0]] = -1  # a sum would hide it
    if keys.absent_rows == "zero":
        low, high = np.fmin.reduce(weights), np.fmax.reduce(weights)
        weights = np.where((rows.counts == 0) & (low == high), low, weights)
    return weights


def covariate_grids(rows: Rows, keys: Source, record: Record) -> tuple[list[str], Floats, dict[str, Mask]]:
    """The names and grids, with categories as indicators, and where each of the user's columns is empty."""
    names, grids, gaps = list[str](), list[Floats](), dict[str, Mask]()
    rows.check_size(len(keys.covariates))
    for asked, column in zip(keys.covariates, rows.table.all_for("covariates"), strict=True):
        labelled = bool(column.value_labels) and column.values.dropna().isin(list(column.value_labels)).all()
        if asked in keys.categorical or labelled or numeric_share(column) == 0:
            variables = _indicators(column, rows, keys, record)
        else:
            variables = {column.name: numbers(column, rows.table, keys, record, rows.locate)}
        names += variables
        rows.check_size(len(names))
        grids += map(rows.grid, variables.values())
        gaps[column.name] = np.isnan(grids[-1])
    return names, np.array(grids).reshape(len(names), *rows.shape), gaps


def _indicators(column: Column, rows: Rows, keys: Source, record: Record) -> dict[str, Floats]:
    codes, texts = column.coded()
    absent = (MISSING - {"none"}) | {code.casefold() for code in keys.missing_values}
    words = [text.casefold() for text in texts]
    spelling = {text.casefold(): text for text in sorted(texts, reverse=True) if text.casefold() not in absent}
    levels, where = sorted(spelling, key=natural_order), f"The covariate '{column.name}' of {rows.table.source}"
    if len(levels) < 2:
        raise DataError(f"{where} is {'constant' if levels else 'empty'}. Remove it from `covariates`.")
    if len(levels) > MAX_CATEGORIES:
        raise LimitError(
            f"{where} has {len(levels):,} categories, such as {listing(levels, 2)}; the limit is {MAX_CATEGORIES}. "
            "Group them, or use `fixed_effects` for unit and period effects."
        )
    rows.check_size(len(levels) - 1)
    record.notes.append(f"{where} has {len(levels)} categories; '{spelling[levels[0]]}' is the reference.")
    return {
        f"{column.name}={spelling[level]}": np.array([np.nan if w in absent else w == level for w in words], float)[
            codes
        ]
        for level in levels[1:]
    }

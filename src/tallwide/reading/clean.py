"""From a table to a checked panel, with a record of what was read, changed and left out."""

import hashlib
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from tallwide.config import Source
from tallwide.core.arrays import Floats, Ints, Mask
from tallwide.core.panel import Panel
from tallwide.errors import ConfigError, DataError, LimitError, counted, listing
from tallwide.limits import MAX_CATEGORIES
from tallwide.reading import treatment
from tallwide.reading.attributes import (
    FEWEST_PRE_PERIODS,
    check_anticipation,
    check_comparisons,
    in_logs,
    unit_labels,
    weighted,
)
from tallwide.reading.files import read_bytes, read_table
from tallwide.reading.layout import ATTRIBUTES, as_long
from tallwide.reading.numbers import MISSING, numbers, numeric_share
from tallwide.reading.rows import Rows, placed, require_one_row_each, selected
from tallwide.reading.table import Column, Record, Table, folded, from_frame
from tallwide.reading.units import find_units, natural_order

_AGGREGATES = {"total", "grand total", "sum", "all", "average", "mean", "world", "national"}


@dataclass(frozen=True)
class Cleaned:
    panel: Panel
    record: Record
    sha256: str | None  # of the file
    label_types: dict[str, str]  # a frame's own types, as `unit_type` and `time_type`


def clean(keys: Source, frame: pd.DataFrame | None = None) -> Cleaned:
    """Read `frame` if it is given, and otherwise the file that `keys.data` names."""
    record, digest = Record(), None
    if frame is not None:
        table = from_frame(frame, "The data")
    elif keys.data is None:
        raise ConfigError("`data` is missing: name the file that holds the panel.")
    else:
        path = Path(keys.data).expanduser()
        raw = read_bytes(path)
        wanted = [name for name in (keys.unit, keys.time, keys.outcome, keys.treatment) if isinstance(name, str)]
        table, digest = read_table(raw, path.name, keys, wanted, record), hashlib.sha256(raw).hexdigest()
        del raw
    record.notes.append(f"Found {counted(len(table.rows), 'row')} and {counted(len(table.columns), 'column')}.")
    table = as_long(table, keys, record)
    return Cleaned(_panel(table, keys, record), record, digest, _label_types(frame, keys))


def _label_types(frame: pd.DataFrame | None, keys: Source) -> dict[str, str]:
    """Units and periods come back as the types that they had, so that results merge with the user's frame."""
    if frame is None:
        return {}
    found = [(name, frame.index.get_level_values(k).dtype) for k, name in enumerate(frame.index.names)]
    dtypes, types = {folded(str(name)): dtype for name, dtype in [*found, *frame.dtypes.items()]}, {}
    for key, name in (("unit", keys.unit), ("time", keys.time)):
        dtype = dtypes.get(folded(name or ""))
        if isinstance(dtype, pd.PeriodDtype | pd.StringDtype) or pd.api.types.is_datetime64_dtype(dtype):
            types[f"{key}_type"] = str(dtype)
    return types


def _panel(table: Table, keys: Source, record: Record) -> Panel:
    rows = selected(placed(table, keys, record), keys, record)
    require_one_row_each(rows)
    status = _status(rows, keys, record)
    if keys.controls:
        rows = _with_listed_controls(rows, (status == 1).any(0), keys, record)
    outcome = rows.grid(numbers(rows.table.columns[2], rows.table, keys, record, rows.locate))
    names, covariates = _covariates(rows, keys, record)
    if unknown := int((np.isnan(status) & ~np.isnan(outcome)).sum()):
        record.warnings.append(f"Left out {counted(unknown, 'row')} with an empty treatment. Write 0 for untreated.")
        outcome[np.isnan(status)] = np.nan

    # Where a row is absent, treatment stays as it last was.
    last_known = np.maximum.accumulate(np.where(np.isnan(status), 0, np.arange(len(status))[:, None]), axis=0)
    treated = np.take_along_axis(status, last_known, axis=0) == 1
    usable = ~(np.isnan(outcome) | np.isnan(covariates).any(0))
    periods, controls, members = _usable_part(rows, usable, treated, keys, record)
    rows.timeline.report_spacing(periods, record)
    units = np.concatenate([controls, members])
    panel = Panel(
        outcome[np.ix_(periods, units)] + 0.0,  # adding zero makes -0.0 the same bytes as 0.0
        np.ascontiguousarray(covariates[:, periods][:, :, units]) + 0.0,
        treated[np.ix_(periods, members)],
        [rows.names[unit] for unit in units],
        [rows.timeline.periods[period].label for period in periods],
        names,
        anticipation=keys.anticipation,
        not_yet_treated=keys.comparison == "not_yet_treated",
    )
    check_anticipation(panel)
    if panel.not_yet_treated:
        check_comparisons(panel, table.source, record)
    asked = [key for key in ATTRIBUTES if getattr(keys, key)]
    columns = dict(zip(asked, rows.table.columns[3 + len(keys.covariates) :], strict=False))
    if keys.clusters:
        panel = replace(panel, clusters=unit_labels(columns["clusters"], rows, units, "clusters"))
    if keys.groups:
        panel = replace(panel, groups=unit_labels(columns["groups"], rows, members, "groups"))
    if keys.weights:
        weights = rows.grid(numbers(columns["weights"], rows.table, keys, record, rows.locate))
        where = f"The column '{keys.weights}' of {table.source}"
        panel = weighted(panel, weights[np.ix_(periods, members)], where, record)
    if keys.transform == "log":
        panel = in_logs(panel, f"'{rows.table.columns[2].name}'")
    _describe(panel, record)
    return panel


def _status(rows: Rows, keys: Source, record: Record) -> Floats:
    """(periods, units): 1 if treated, 0 if not, NaN if unknown."""
    source, timeline = rows.table.source, rows.timeline
    if isinstance(keys.treatment, str):
        column = rows.table.columns[-1]
        where = f"The treatment column '{column.name}' of {source}"
        flags, starts = treatment.from_column(column, rows.units, timeline, where, record, rows.locate)
        if flags is not None:
            return rows.grid(flags)
    else:
        starts = treatment.from_config(keys.treatment, rows.names, timeline, source, record)
    status = np.zeros((len(timeline.periods), len(rows.names)))
    for unit, start in starts.items():
        status[start : rows.periods.max() + 1, unit] = 1
    return status


def _with_listed_controls(rows: Rows, ever_treated: Mask, keys: Source, record: Record) -> Rows:
    listed = find_units(keys.controls, rows.names, "controls", rows.table.source)
    if treated := [rows.names[unit] for unit in listed if ever_treated[unit]]:
        raise DataError(f"`controls` lists {listing(treated)}, which is treated. Remove it from `controls`.")
    kept = ever_treated[rows.units] | np.isin(rows.units, listed)
    if others := [rows.names[unit] for unit in np.unique(rows.units[~kept])]:
        record.notes.append(f"Left out, as they are not in `controls`: {listing(others, 20)}.")
    return rows.where(kept)


def _covariates(rows: Rows, keys: Source, record: Record) -> tuple[list[str], Floats]:
    names, grids = list[str](), list[Floats]()
    for asked, column in zip(keys.covariates, rows.table.columns[3:], strict=False):
        labelled = bool(column.value_labels) and column.values.dropna().isin(list(column.value_labels)).all()
        if asked in keys.categorical or labelled or numeric_share(column) == 0:
            variables = _indicators(column, rows, keys, record)
        else:
            variables = {column.name: numbers(column, rows.table, keys, record, rows.locate)}
        names += variables
        rows.check_size(len(names))
        grids += map(rows.grid, variables.values())
    return names, np.array(grids).reshape(len(names), len(rows.timeline.periods), len(rows.names))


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


def _usable_part(rows: Rows, usable: Mask, treated: Mask, keys: Source, record: Record) -> tuple[Ints, Ints, Ints]:
    """The periods, controls and treated units that can be used. The rest are listed, each with its reason."""
    source, names = rows.table.source, np.array(rows.names, dtype=object)
    present, ever = np.bincount(rows.units, minlength=len(names)) > 0, treated.any(0)
    if not (present & ever).any():
        raise DataError(
            f"{source} has no treated unit in the periods used. Check `treatment`, `exclude`, `start` and `end`."
        )
    if not usable.any():
        raise DataError(f"{source} has no row with both an outcome and every covariate. Check those columns.")
    unusable: dict[str, Mask] = {"no usable value": present & ~usable.any(0)}
    kept = present & usable.any(0)
    while True:  # dropping a control can empty a period, and that can shorten a pre-period
        covered = usable[:, kept if keys.comparison == "not_yet_treated" else kept & ~ever].sum(1) > 0
        if not covered.any():
            raise DataError(
                f"{source} has no control: no unit with data stays untreated throughout. If units adopt at different "
                "times, set `comparison: not_yet_treated`. Otherwise add untreated units."
            )
        seen, before = usable & covered[:, None], ~np.logical_or.accumulate(treated, axis=0)
        reasons = {
            "treated from the first period": ever & ~(before & covered[:, None]).any(0),
            f"fewer than {FEWEST_PRE_PERIODS} usable pre-periods": ever & ((seen & before).sum(0) < FEWEST_PRE_PERIODS),
            "no usable period under treatment": ever & ~(seen & treated).any(0),
        }
        if not (np.logical_or.reduce(list(reasons.values())) & kept).any():
            early = np.flatnonzero(before[:, kept & ever].all(1) & covered)
            early = early[: max(len(early) - keys.anticipation, FEWEST_PRE_PERIODS)]
            reasons = {"too few usable periods before the first treatment": ~ever & (seen[early].sum(0) < 2)}
        count = kept.sum()
        for reason, units in reasons.items():
            unusable[reason], kept = unusable.get(reason, False) | (units & kept), kept & ~units
        lines = [f"{listing(names[units], 30)} ({reason})" for reason, units in unusable.items() if units.any()]
        if not (kept & ever).any():
            raise DataError(
                f"{source} has no treated unit that can be used: {'; '.join(lines)}. `treatment` must be off in a "
                "unit's pre-periods and on afterwards; it is not a marker of the treated group."
            )
        if kept.sum() == count:
            break
    if lines:
        record.warnings.append(f"Left out units that cannot be used: {'; '.join(lines)}.")
        record.notes += [f"Left out '{name}': {why}." for why, units in unusable.items() for name in names[units]]
    if empty := [rows.timeline.periods[k].label for k in np.unique(rows.periods) if not covered[k]]:
        record.warnings.append(f"Left out periods in which no control has data: {listing(empty)}.")
    members = np.flatnonzero(kept & ever)
    members = members[treated[covered][:, members].argmax(0).argsort(kind="stable")]
    return np.flatnonzero(covered), np.flatnonzero(kept & ~ever), members


def _describe(panel: Panel, record: Record) -> None:
    record.notes.append(
        f"The panel has {counted(panel.controls, 'control')} and {counted(len(panel.treated_units), 'treated unit')} "
        f"over {counted(len(panel.periods), 'period')}, {panel.periods[0]} to {panel.periods[-1]}."
    )
    if sums := [name for name in panel.units[: panel.controls] if name.casefold() in _AGGREGATES]:
        record.warnings.append(f"{listing(sums)} is used as a control. If it sums other units, add it to `exclude`.")
    missing, adopted = ~panel.usable, np.logical_or.accumulate(panel.treatment, axis=0)
    if missing.any():
        examples = [f"{panel.units[unit]} {panel.periods[period]}" for unit, period in np.argwhere(missing.T)[:3]]
        unknown = int((missing[:, panel.controls :] & adopted).sum())
        record.warnings.append(
            f"{counted(int(missing.sum()), 'cell')} of {missing.size:,} lack an outcome or a covariate, such as "
            f"{listing(examples)}. Untreated ones are imputed by EM, which assumes that they are missing at random."
            + (f" No effect can be given for the {unknown:,} after treatment." if unknown else "")
        )
    if off := [panel.treated_units[k] for k in np.flatnonzero((adopted & ~panel.treatment).any(0))]:
        record.warnings.append(
            f"Treatment switches off for {listing(off)}. Those later periods stay out of the fit and the averages, "
            "and are reported as carry-over."
        )

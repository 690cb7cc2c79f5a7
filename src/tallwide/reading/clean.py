"""From a file or a frame to a checked panel, with a record of what was read, changed and left out."""

import hashlib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from tallwide.config import Source
from tallwide.core.arrays import Ints
from tallwide.core.panel import Panel
from tallwide.errors import ConfigError, LimitError, counted
from tallwide.reading.audit.findings import audit
from tallwide.reading.formats.files import read_bytes, read_table
from tallwide.reading.formats.frames import as_pandas, from_frame
from tallwide.reading.shaping.attributes import check_anticipation, check_comparisons, in_logs, unit_labels, weighted
from tallwide.reading.shaping.layout import as_long
from tallwide.reading.shaping.repeats import check_repeats
from tallwide.reading.shaping.rows import Rows, placed, selected, with_listed_controls
from tallwide.reading.shaping.sparse import check_sparseness
from tallwide.reading.shaping.summary import report_gaps, report_size, report_timing
from tallwide.reading.shaping.usable import Cells, usable_part
from tallwide.reading.shaping.variables import covariate_grids, outcome_grid, status_grid, treated_cells, weight_grid
from tallwide.reading.shaping.where import filtered
from tallwide.reading.table import UNNAMED, Record, Table
from tallwide.reading.values.spacing import report_spacing


@dataclass(frozen=True)
class Cleaned:
    panel: Panel
    record: Record
    sha256: str | None  # of the file
    label_types: dict[str, str]  # a frame's own types, as `unit_type` and `time_type`


def clean(keys: Source, frame: Any = None) -> Cleaned:
    """Read `frame` if it is given, and otherwise the file that `keys.data` names."""
    record, pool = Record(), pa.default_memory_pool()
    # Arrow's own allocator reserves a gigabyte at a time and keeps what is freed, which a job's cap on memory counts.
    pa.set_memory_pool(pa.system_memory_pool())
    try:
        if frame is not None:
            table = from_frame(as_pandas(frame), "The data")
            return Cleaned(as_panel(table, keys, record), record, None, _label_types(table, keys))
        if keys.data is None:
            raise ConfigError("`data` is missing: name the file that holds the panel.")
        path = Path(keys.data).expanduser()
        raw = read_bytes(path)
        table, digest = read_table(raw, path.name, keys, keys.named_columns, record), hashlib.sha256(raw).hexdigest()
        del raw
        return Cleaned(as_panel(table, keys, record), record, digest, {})
    except MemoryError:
        raise LimitError(
            f"There is too little memory to read {keys.data or 'the data'}. Save only the rows and columns that the "
            "study needs, or ask for more memory."
        ) from None
    finally:
        pa.set_memory_pool(pool)


def _label_types(table: Table, keys: Source) -> dict[str, str]:
    """Units and periods come back as the types that they had, so that results merge with the user's frame."""
    types, index = {}, table.columns[0]
    for key, name in (("unit", keys.unit), ("time", keys.time)):
        found = [] if isinstance(name, list) else table.matches(name)
        dated = index.values.dtype.kind == "M" or isinstance(index.values.dtype, pd.PeriodDtype)
        if not found and key == "time" and dated and (name is None or index.name.startswith(UNNAMED)):
            found = [index]
        dtype = found[0].values.dtype if found else None
        if isinstance(dtype, pd.PeriodDtype | pd.StringDtype) or pd.api.types.is_datetime64_dtype(dtype):
            types[f"{key}_type"] = str(dtype)
        elif found and pd.api.types.is_object_dtype(dtype) and found[0].is_text:
            types[f"{key}_type"] = "str"
    return types


def as_panel(table: Table, keys: Source, record: Record) -> Panel:
    record.notes.append(f"Found {counted(len(table.rows), 'row')} and {counted(len(table.columns), 'column')}.")
    rows = selected(placed(as_long(filtered(table, keys.where, record), keys, record), keys, record), keys, record)
    check_repeats(rows, keys, record)
    status = status_grid(rows, keys, record)
    if keys.controls:
        rows = with_listed_controls(rows, (status == 1).sum(0) > 0, keys, record)
    outcome = outcome_grid(rows, status, keys, record)
    names, covariates, gaps = covariate_grids(rows, keys, record)
    cells = Cells(~np.isnan(outcome), gaps, treated_cells(status))
    periods, controls, members = usable_part(rows, cells, keys, record)
    units = np.concatenate([controls, members])
    panel = Panel(
        outcome[np.ix_(periods, units)] + 0.0,  # adding zero makes -0.0 the same bytes as 0.0
        np.ascontiguousarray(covariates[:, periods][:, :, units]) + 0.0,
        cells.treated[np.ix_(periods, members)],
        [rows.names[unit] for unit in units],
        [rows.timeline.periods[period].label for period in periods],
        names,
        anticipation=keys.anticipation,
        not_yet_treated=keys.comparison == "not_yet_treated",
    )
    check_anticipation(panel)
    if panel.not_yet_treated:
        check_comparisons(panel, table.source, record)
    panel = _with_attributes(panel, rows, periods, units, keys, record)

    has_row, first_row = rows.counts[np.ix_(periods, units)] > 0, np.zeros(len(rows.names), int)
    first_row[rows.units[::-1]] = np.arange(len(rows.units))[::-1]
    audit(panel, rows.table["outcome"].name, np.argsort(first_row[units]), keys, record)
    check_sparseness(panel, has_row, keys, record)
    panel = replace(panel, too_sparse=str(record.too_sparse or ""))
    report_spacing([rows.timeline.periods[period] for period in periods], record)
    report_gaps(panel, has_row, keys, record)
    report_timing(panel, ~np.isnan(status[np.ix_(periods, members)]), record)
    report_size(panel, record)
    return in_logs(panel, f"'{rows.table['outcome'].name}'") if keys.transform == "log" else panel


def _with_attributes(panel: Panel, rows: Rows, periods: Ints, units: Ints, keys: Source, record: Record) -> Panel:
    members = units[panel.controls :]
    if keys.clusters:
        panel = replace(panel, clusters=unit_labels(rows.table["clusters"], rows, units, "clusters"))
    if keys.groups:
        panel = replace(panel, groups=unit_labels(rows.table["groups"], rows, members, "groups"))
    if keys.weights:
        weights = weight_grid(rows, keys, record)[np.ix_(periods, members)]
        panel = weighted(panel, weights, f"The column '{keys.weights}' of {rows.table.source}", record)
    return panel

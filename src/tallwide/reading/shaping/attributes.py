"""What a panel carries beside its values: clusters, groups, weights, the scale and the comparison."""

from dataclasses import replace

import numpy as np
import pandas as pd

from tallwide.core.arrays import Floats, Ints
from tallwide.core.panel import Panel
from tallwide.errors import DataError, counted, listing
from tallwide.reading.shaping.rows import Rows
from tallwide.reading.shaping.usable import FEWEST_PRE_PERIODS
from tallwide.reading.table import Column, Record
from tallwide.reading.values.marks import MISSING


def unit_labels(column: Column, rows: Rows, units: Ints, key: str) -> list[str]:
    """The one value that each of `units` has in the column. Some of a unit's rows may leave it empty."""
    codes, texts = column.coded()
    found: dict[int, list[str]] = {unit: [] for unit in units.tolist()}
    for pair in np.sort(pd.unique(rows.units * len(texts) + codes)).tolist():
        unit, code = divmod(pair, len(texts))
        if unit in found and texts[code]:
            found[unit].append(texts[code])
    where = f"The column '{column.name}' of {rows.table.source}, named in `{key}`,"
    if empty := [rows.names[unit] for unit, values in found.items() if not values]:
        raise DataError(f"{where} is empty for {listing(empty)}. Fill it in, or `exclude` those units.")
    # On its own, NA may be North America.
    labels = [[text for text in values if text.lower() not in MISSING] or values[:1] for values in found.values()]
    if changing := [(rows.names[unit], values) for unit, values in zip(found, labels, strict=True) if len(values) > 1]:
        (name, values), others = changing[0], len(changing) - 1
        raise DataError(
            f"{where} changes within '{name}', which has {listing(values)}"
            + (f", and within {counted(others, 'other unit')}" if others else "")
            + ". Give each unit one value, such as the one that it had before treatment."
        )
    return [values[0] for values in labels]


def weighted(panel: Panel, weights: Floats, where: str, record: Record) -> Panel:
    """`weights` are (periods, treated units). Only treated cells with an effect need one."""
    needed = panel.treatment & panel.usable[:, panel.controls :]
    for fault, cells in (("empty", needed & np.isnan(weights)), ("negative", panel.treatment & (weights < 0))):
        if cells.any():
            unit, period = np.argwhere(cells.T)[0]
            raise DataError(
                f"{where}, named in `weights`, is {fault} for '{panel.treated_units[unit]}' in {panel.periods[period]} "
                f"({counted(int(cells.sum()), 'treated cell')} in all). Give every treated cell a weight of 0 or more."
            )
    weights = np.where(panel.treatment, np.nan_to_num(weights), 0) + 0.0
    counts = (needed & (weights > 0)).any(0)
    if not counts.any():
        raise DataError(f"{where}, named in `weights`, is zero in every treated cell. Correct it, or remove `weights`.")
    if not (needed & (weights > 0))[: panel.last_compared].any():
        raise DataError(
            f"{where}, named in `weights`, is zero in every treated cell before {panel.periods[panel.last_compared]}, "
            "and from then on too few untreated units are left to compare with. Add untreated units, or remove "
            "`weights`."
        )
    if idle := [panel.treated_units[unit] for unit in np.flatnonzero(~counts)]:
        record.warnings.append(f"{where} gives {listing(idle)} no weight at all, so no average counts those units.")
    return replace(panel, weights=weights)


def in_logs(panel: Panel, where: str) -> Panel:
    if (wrong := panel.outcome <= 0).any():
        unit, period = np.argwhere(wrong.T)[0]
        units = [panel.units[k] for k in np.flatnonzero(wrong.any(0))]
        raise DataError(
            f"`transform: log` needs outcomes above zero, but {where} is {panel.outcome[period, unit]:g} for "
            f"'{panel.units[unit]}' in {panel.periods[period]} ({counted(int(wrong.sum()), 'such cell')} in all). "
            f"Remove `transform`, `exclude` {listing(units)}, or list the value in `missing_values` if it is a code."
        )
    return replace(panel, outcome=np.log(panel.outcome), logged=True)


def check_anticipation(panel: Panel) -> None:
    usable = panel.usable[:, panel.controls :]
    left = (usable & ~panel.after_start).sum(0)
    if (short := np.flatnonzero(left < FEWEST_PRE_PERIODS)).size:
        most = min(
            adoption - 1 - np.flatnonzero(usable[:, unit])[FEWEST_PRE_PERIODS - 1]
            for unit, adoption in enumerate(panel.adoptions)
        )
        raise DataError(
            f"`anticipation: {panel.anticipation}` leaves '{panel.treated_units[left.argmin()]}' "
            f"{counted(int(left.min()), 'pre-period')}, and at least {FEWEST_PRE_PERIODS} are needed. Set "
            f"`anticipation` to at most {most}, add earlier periods, or `exclude` "
            f"{listing(panel.treated_units[unit] for unit in short)}."
        )


def check_comparisons(panel: Panel, source: str, record: Record) -> None:
    """Count and name the treated cells of periods in which every unit has started."""
    usable = panel.usable
    compared = usable[:, : panel.controls].sum(1) + (usable[:, panel.controls :] & ~panel.after_start).sum(1) > 0
    treated = panel.treatment & usable[:, panel.controls :]
    if not treated[compared].any():
        raise DataError(
            f"{source} has no period in which one unit is treated and another is yet to start, so "
            "`comparison: not_yet_treated` has nothing to compare with. Add units that adopt later or never"
            + (", or lower `anticipation`." if panel.anticipation else ".")
        )
    if (alone := treated & ~compared[:, None]).any():
        periods = [panel.periods[k] for k in np.flatnonzero(alone.any(1))]
        lost = [panel.treated_units[k] for k in np.flatnonzero(~treated[compared].any(0))]
        record.warnings.append(
            f"No untreated unit is left to compare with in {listing(periods, 12)}, so "
            f"{counted(int(alone.sum()), 'treated cell')} of {int(treated.sum()):,} have no estimate and are in no "
            "average." + (f" That leaves none for {listing(lost, 12)}." if lost else "")
        )

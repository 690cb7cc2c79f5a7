"""Long empty runs, which imputation fills slowly and badly, and the keys that cut them off."""

from typing import Any

import numpy as np

from tallwide.config import Source
from tallwide.core.arrays import Ints, Mask
from tallwide.core.panel import Panel
from tallwide.errors import DataError, counted, listing, setting
from tallwide.reading.table import Record

# A panel is very sparse when sparse units leave this share of it empty, unless it is small enough to fit at once.
_MOST_EMPTY = 0.1
_MOST_EMPTY_IN_LONG_RUNS, _LONG_RUN = 0.04, 20
_SMALL = 5_000
_SHORTEST_RUN = 5
_MOST_NAMED = 300


def _sparse_units(seen: Mask, run: float) -> Mask:
    """Those with under half of the periods, or an empty run of this length at either end."""
    return (seen.mean(0) < 0.5) | (np.maximum(seen.argmax(0), seen[::-1].argmax(0)) >= run)


def _best_window(seen: Mask, panel: Panel) -> tuple[int, int]:
    """Periods in which many controls are nearly complete. A control counts for more than an early period does."""
    last_treated = int(panel.adoptions.max())
    stop = len(seen)
    while stop > last_treated + 1 and seen[stop - 1].mean() < 0.5 * seen.mean(1).max():
        stop -= 1
    earliest = int(panel.starts.min())
    latest = max(earliest - max(_SHORTEST_RUN, earliest // 4), 0)
    starts = np.unique(np.linspace(0, latest, 60).astype(int)).tolist()
    return max(starts, key=lambda k: (~_sparse_units(seen[k:stop], 1)).sum() * np.sqrt(stop - k)), stop


def _runs(chosen: Ints, periods: list[str]) -> str:
    runs = np.split(chosen, np.flatnonzero(np.diff(chosen) > 1) + 1)
    return listing((" to ".join(dict.fromkeys([periods[run[0]], periods[run[-1]]])) for run in runs), 3)


def check_sparseness(panel: Panel, has_row: Mask, keys: Source, record: Record) -> None:
    """Warn, and for a very sparse panel prepare the refusal that follows if its imputation does not converge."""
    seen, periods = panel.usable[:, : panel.controls], panel.periods
    if seen.all() or not (sparse := _sparse_units(seen, max(_SHORTEST_RUN, len(seen) / 5))).any():
        return
    first, stop = _best_window(seen, panel)
    names = np.array(panel.units[: panel.controls], dtype=object)
    dropped = list(names[_sparse_units(seen[first:stop], 3)])
    mends: dict[str, Any] = {"start": periods[first]} | ({"end": periods[stop - 1]} if stop < len(seen) else {})
    if exclude := list(dict.fromkeys([*keys.exclude, *record.mends.get("exclude", []), *dropped])):
        mends["exclude"] = exclude
    keys_said = [
        f"an `exclude` of {len(value):,} units, which `tallwide init` writes out"
        if key == "exclude" and len(value) > _MOST_NAMED
        else setting(key, value)
        for key, value in mends.items()
    ]
    thin = np.flatnonzero(seen.mean(1) < 1 - (1 - seen.mean(1).min()) / 2)
    found = (
        f"{counted(int(sparse.sum()), 'control')} of {panel.controls:,} have long empty runs or under half of the "
        f"periods, such as {listing(names[sparse][np.argsort(seen[:, sparse].sum(0), kind='stable')], 5)}"
        f". The emptiest periods are {_runs(thin, periods)}, in which {1 - seen[thin].mean():.0%} of the "
        "controls lack a value."
    )
    left = f"{counted(len(set(names) - set(exclude)), 'control')} over {counted(stop - first, 'period')}"
    remedy = f"Set {' and '.join(keys_said)}, which leaves {left}."
    if keys.absent_rows == "missing" and not has_row.all() and np.nanmin(panel.outcome) > 0:
        remedy += " If a unit has no row when its outcome is zero, set `absent_rows: zero` instead."
    record.warnings.append(f"The panel is sparse: {found} Their imputation is slow and may not converge. {remedy}")
    most = _MOST_EMPTY_IN_LONG_RUNS if np.median(seen[:, sparse].argmax(0)) >= _LONG_RUN else _MOST_EMPTY
    if keys.start is None and seen.size >= _SMALL and (~seen[:, sparse]).sum() >= most * seen.size:
        record.urgent.append(record.warnings[-1])
        sums = " That `exclude` also has the units that look like sums or copies." if "exclude" in record.mends else ""
        record.too_sparse = DataError(
            f"The panel is too sparse to impute well: {found} {remedy}{sums} To fit it as it is, however slowly, set "
            f"{setting('start', periods[0])}.",
            **mends,
        )

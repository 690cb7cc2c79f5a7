"""The periods, controls and treated units that can be used. The rest are listed, each with its reason."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from tallwide.config import Source
from tallwide.core.arrays import Ints, Mask
from tallwide.errors import DataError, counted, listing
from tallwide.reading.shaping.rows import Rows
from tallwide.reading.table import Record

FEWEST_PRE_PERIODS = 2
_FROM_THE_START = "treated from the first period"


@dataclass(frozen=True)
class Cells:
    """All are (periods, units)."""

    observed: Mask  # has an outcome
    gaps: dict[str, Mask]  # for each covariate
    treated: Mask

    def usable(self) -> Mask:
        return self.observed & ~np.logical_or.reduce(list(self.gaps.values())) if self.gaps else self.observed

    def to_blame(self, cells: Mask, unit: int | slice = slice(None)) -> list[str]:
        """The covariates that are empty in the most of these cells, among those with an outcome."""
        lost = {name: int((gap[:, unit] & self.observed[:, unit] & cells).sum()) for name, gap in self.gaps.items()}
        return [name for name, count in lost.items() if count and count == max(lost.values())]


def _shortage(cells: Cells, seen: Mask, covered: Mask, unit: int) -> str:
    """Why a treated unit cannot be used. `seen` are its own usable periods."""
    treated = cells.treated[:, unit]
    before = ~np.logical_or.accumulate(treated) & covered
    count, outcomes = int((seen & before).sum()), cells.observed[:, unit]
    if not before.any():
        return _FROM_THE_START
    if count >= FEWEST_PRE_PERIODS:
        blamed = cells.to_blame(treated & covered, unit)
        return (
            f"the covariate {listing(blamed)} is empty under treatment"
            if blamed
            else "no usable period under treatment"
        )
    needed = f"{counted(count, 'usable pre-period')}, and at least {FEWEST_PRE_PERIODS} are needed"
    if (outcomes & before).sum() >= FEWEST_PRE_PERIODS:
        return f"the covariate {listing(cells.to_blame(before, unit))} is empty for it, which leaves {needed}"
    return needed if (outcomes & before).any() or not outcomes.any() else f"treated from its first value, so {needed}"


def _advice(reasons: list[str]) -> str:
    if any("covariate" in reason for reason in reasons):
        return "Fill that covariate in, or remove it from `covariates`."
    if _FROM_THE_START in reasons:
        return (
            f"That leaves 0 pre-periods, and at least {FEWEST_PRE_PERIODS} are needed. `treatment` must be off in a "
            "unit's pre-periods and on afterwards; it is not a marker of the treated group."
        )
    return "Add periods or fill in the outcome, and check `start`, `end` and the date of adoption."


def _no_control(source: str, cells: Cells, never: Mask, present: Mask) -> DataError:
    if blamed := cells.to_blame(never[None, :]):
        return DataError(
            f"{source} has no control with a value of the covariate {listing(blamed)}. Fill it in, or remove it from "
            "`covariates`."
        )
    said = f"{source} has no control: no unit with data stays untreated throughout."
    if len(set(cells.treated[:, present & ~never].argmax(0).tolist())) == 1:
        return DataError(
            f"{said} All adopt at once, so `comparison: not_yet_treated` cannot help. Add untreated units."
        )
    return DataError(
        f"{said} Set `comparison: not_yet_treated` to compare with units that adopt later, or add untreated units.",
        comparison="not_yet_treated",
    )


def usable_part(rows: Rows, cells: Cells, keys: Source, record: Record) -> tuple[Ints, Ints, Ints]:
    source, usable, treated = rows.table.source, cells.usable(), cells.treated
    present, ever = rows.counts.sum(0) > 0, treated.sum(0) > 0
    if not (present & ever).any():
        raise DataError(
            f"{source} has no treated unit in the periods used. Check `treatment`, `exclude`, `start` and `end`."
        )
    if not usable.any():
        blamed = cells.to_blame(cells.observed)
        raise DataError(
            f"{source} has no row with an outcome in '{rows.table['outcome'].name}'"
            + (f" and a value of the covariate {listing(blamed)}. Remove it from `covariates`." if blamed else ".")
        )
    kept, unusable = present.copy(), defaultdict[str, list[str]](list)
    before = ~np.logical_or.accumulate(treated, axis=0)

    def drop(unit: int, reason: str) -> None:
        kept[unit] = False
        unusable[reason].append(rows.names[unit])

    for unit in np.flatnonzero(kept & ~ever & ~usable.any(0)).tolist():
        blamed = cells.to_blame(cells.observed[:, unit], unit)
        drop(unit, f"the covariate {listing(blamed)} is empty" if blamed else "no usable value")
    while True:  # dropping a control can empty a period, and that can shorten a pre-period
        covered = usable[:, kept if keys.comparison == "not_yet_treated" else kept & ~ever].sum(1) > 0
        if not covered.any():
            raise _no_control(source, cells, ~ever, present)
        seen, count = usable & covered[:, None], kept.sum()
        short = ((seen & before).sum(0) < FEWEST_PRE_PERIODS) | ~(seen & treated).any(0)
        for unit in np.flatnonzero(kept & ever & short).tolist():
            lost = usable[:, unit] & ~covered
            if lost.any() and (blamed := cells.to_blame(lost[:, None] & ~ever)):
                drop(unit, f"the covariate {listing(blamed)} is empty for the controls in too many of its periods")
            else:
                drop(unit, _shortage(cells, seen[:, unit], covered, unit))
        if kept.sum() == count:
            early = np.flatnonzero(before[:, kept & ever].all(1) & covered)
            early = early[: max(len(early) - keys.anticipation, FEWEST_PRE_PERIODS)]
            for unit in np.flatnonzero(kept & ~ever & (seen[early].sum(0) < FEWEST_PRE_PERIODS)).tolist():
                drop(unit, "too few usable periods before the first treatment")
        lines = "; ".join(f"{listing(names, 30)} ({reason})" for reason, names in unusable.items())
        if not (kept & ever).any():
            own = [why for why, names in unusable.items() if ever[rows.names.index(names[0])]]
            raise DataError(f"{source} has no treated unit that can be used: {lines}. {_advice(own)}")
        if kept.sum() == count:
            break
    if lines:
        record.warnings.append(f"Left out units that cannot be used: {lines}.")
        record.notes += [f"Left out '{name}': {why}." for why, names in unusable.items() for name in names]
    if (empty := (rows.counts.sum(1) > 0) & ~covered).any():
        blamed = cells.to_blame(empty[:, None] & ~ever)
        record.warnings.append(
            f"Left out periods in which no control has {f'a value of {listing(blamed)}' if blamed else 'data'}: "
            f"{listing(rows.timeline.periods[k].label for k in np.flatnonzero(empty))}."
        )
    members = np.flatnonzero(kept & ever)
    members = members[treated[covered][:, members].argmax(0).argsort(kind="stable")]
    return np.flatnonzero(covered), np.flatnonzero(kept & ~ever), members

"""Single values that are not what they seem: codes for missing, and wild cells."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tallwide.core.arrays import Floats, Mask
from tallwide.reading.audit.sample import interpolated, rounding

_NINES = [10**digits - 1 for digits in range(1, 11)]
_ENDINGS = [n - k for n in _NINES[1:] for k in (1, 2)] + [n * k // 9 for n in _NINES[1:] for k in (1, 2, 3, 5, 6, 7, 8)]
_LONG = [*_NINES, *_ENDINGS, *(n + tail for n in _NINES[:6] for tail in (0.9, 0.99, 0.999)), 32767, 32768, 2**31 - 1]
_CODES = np.unique([*range(-9, 1), *(code for code in _LONG if code > 90), *(-code for code in _LONG), -(2**31)])
_FEWEST_PERIODS = 6
_MOST_JUDGED = 300


@dataclass(frozen=True)
class WildCell:
    period: int
    unit: int
    usual: float  # among its neighbours in time
    slipped: bool  # whether it is off by a power of ten


def missing_codes(values: Floats) -> dict[float, Mask]:
    """Values such as -99 or 0 that stand far from the other values of the units that have them."""
    ordered = np.sort(values.astype(np.float32), axis=None)  # as a Stata file may have kept -99.9
    singles = _CODES.astype(np.float32)
    present = _CODES[ordered[np.minimum(np.searchsorted(ordered, singles), len(ordered) - 1)] == singles]
    # Codes are at the ends of the range. That spares a look at every 99 in a column of counts.
    ordered = ordered[: np.searchsorted(ordered, np.inf, "right")]
    ordinary = ordered[~np.isin(ordered, present.astype(np.float32))] if len(present) else ordered
    if not len(present) or not len(ordinary):
        return {}
    low, high = ordinary[len(ordinary) // 50], ordinary[-1 - len(ordinary) // 50]
    found = {}
    for code in present[(present < low) | (present > high) | np.isin(np.abs(present), _NINES[1:])].tolist():
        cells = values.astype(np.float32) == np.float32(code)
        units = np.flatnonzero(cells.any(0))
        own = values[:, units[:: len(units) // _MOST_JUDGED + 1]].astype(np.float32)
        count = (own == np.float32(code)).sum(0)
        others = np.where(np.isin(own, [np.float32(code), *singles[np.abs(_CODES) > 90]]), np.nan, own).astype(float)
        least, most = np.fmin.reduce(others), np.fmax.reduce(others)
        distance, spread = np.maximum(least - code, code - most), most - least
        enough = (~np.isnan(others)).sum(0) >= _FEWEST_PERIODS - 1
        far = enough & (distance > spread * (1 if abs(code) in _NINES[1:] else 2)) & (spread > 0)
        # A unit that has nothing else, and a lone negative number, are judged against the whole panel.
        beyond = max(ordinary[0] - code, code - ordinary[-1]) > (ordinary[-1] - ordinary[0]) and abs(code) > 8
        lone_negative = code < 0 <= ordinary[0] and (code < -8 or ordinary[0] > 0.5 - code or count.sum() > 2)
        below_zero = int(np.searchsorted(ordered, 0)) - sum(int((ordered == c).sum()) for c in present[present < -8])
        lone_negative = (
            lone_negative
            and (code < -8 or below_zero == cells.sum())
            and len(np.unique(ordinary[:: len(ordinary) // 500 + 1])) > 10
        )
        if count[far].sum() > 0.6 * count.sum() or beyond or lone_negative:
            found[code] = cells
    return found


def _spikes(values: NDArray[np.float32]) -> NDArray[np.float32]:
    """How far each cell stands beyond both of its neighbours in time."""
    steps = np.diff(values, axis=0)
    rise, fall = steps[:-1], -steps[1:]
    spikes = np.empty_like(values)
    spikes[1:-1] = np.maximum(np.minimum(rise, fall), 0) - np.minimum(np.maximum(rise, fall), 0)
    for end, inner in ((0, values[1:3]), (-1, values[-3:-1])):
        spikes[end] = np.maximum(np.maximum(values[end] - inner.max(0), inner.min(0) - values[end]), 0)
    return spikes


def wild_cells(values: Floats, treated: Mask, slips_only: bool = False) -> list[WildCell]:
    """Cells far beyond their neighbours, by their unit's standards, their period's and the panel's.

    An effect can be a spike, so a treated cell counts only when it is off by a power of ten.
    """
    if len(values) < _FEWEST_PERIODS:
        return []
    filled = interpolated(values).astype(np.float32) if np.isnan(values).any() else values.astype(np.float32)
    some = slice(None, None, len(values) // 64 + 1)
    steps = np.abs(filled[1:][some] - filled[:-1][some])
    usual_step = np.partition(steps, int(0.6 * len(steps)), axis=0)[int(0.6 * len(steps))]
    floor = np.maximum(rounding(values), 1e-6 * np.abs(filled[0]))
    scores = _spikes(filled) / np.where(usual_step > 0, np.maximum(usual_step, floor), np.inf).astype(np.float32)
    if not (suspects := np.argwhere(scores > 4)).size:
        return []
    # Where spikes are common, as with sales or rainfall, a cell has to beat those too.
    ranked = np.sort(scores[scores > 4])[::-1]
    spare = max(5, values.size // 500)
    common = float(ranked[spare]) if len(ranked) > spare else 0
    suspects = suspects[np.argsort(-scores[*suspects.T], kind="stable")[:_MOST_JUDGED]]
    span, found = float(np.median(np.ptp(filled[some], axis=0))), []
    for period, unit in suspects.tolist():
        own, score = values[:, unit], scores[period, unit]
        others = np.flatnonzero(~np.isnan(own))
        others = others[others != period]
        if np.isnan(own[period]) or len(others) < _FEWEST_PERIODS - 1:
            continue
        near = own[others[np.argsort(np.abs(others - period), kind="stable")[:4]]]
        usual = float(np.median(near))
        slipped = _is_slip(own[period], usual, near) and max(abs(usual), abs(own[period])) > 30 * floor[unit]
        rival = np.sort(np.delete(scores[:, unit], period))[-2 if slipped or len(own) > 12 else -1]
        shared = np.quantile(np.delete(scores[period], unit), 0.8, method="lower") if values.shape[1] > 1 else 0
        if slipped:
            wild = score > max(3 * rival, 3 * shared, 1.5 * common)
        else:
            size = abs(own[period] - usual)
            matters = size > max(0.7 * np.subtract(*np.quantile(own[others], [0.9, 0.1])), min(abs(usual) / 3, span))
            wild = matters and score > max(12, 6 * rival, 6 * shared, 3 * common)
            wild = wild and not (slips_only or treated[period, unit])
        if wild:
            found.append(WildCell(period, unit, usual, slipped))
    return found


def _is_slip(value: float, usual: float, near: Floats) -> bool:
    if value * usual <= 0 or np.sort(np.abs(near / usual - 1))[-2] > 0.3:
        return False
    power = np.log10(value / usual)
    return bool(abs(power) > 0.5 and abs(power - round(power)) < 0.15)

"""Single values that are not what they seem: codes for missing, and wild cells."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tallwide.core.arrays import Floats, Mask
from tallwide.reading.audit.sample import interpolated, rounding

Singles = NDArray[np.float32]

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


def _stands_apart(code: float, own: Singles) -> bool:
    """Whether most cells with this value lie far outside the range of their own unit's other values."""
    count = (own == np.float32(code)).sum(0)
    others = np.where(np.isin(own, np.array([code, -99, *_CODES[np.abs(_CODES) > 900]], np.float32)), np.nan, own)
    least, most = np.fmin.reduce(others), np.fmax.reduce(others)
    distance, spread = np.maximum(least - code, code - most), most - least
    enough = (~np.isnan(others)).sum(0) >= _FEWEST_PERIODS - 1
    far = enough & (spread > 0) & (distance > spread * (1 if abs(code) in _NINES[1:] and count.sum() > 1 else 2))
    return bool(count[far].sum() > 0.6 * count.sum())


def missing_codes(values: Floats) -> dict[float, Mask]:
    """Values such as -99 or 0 that stand far from the others, in their own unit or in the whole panel."""
    singles = _singles(values)  # as a Stata file may have kept -99.9
    ordered = np.sort(singles, axis=None)
    ordered = ordered[: np.searchsorted(ordered, np.inf, "right")]
    codes = _CODES.astype(np.float32)
    first, stop = np.searchsorted(ordered, codes), np.searchsorted(ordered, codes, "right")
    is_code = np.zeros(len(ordered), bool)
    for k in np.flatnonzero(stop > first):
        is_code[first[k] : stop[k]] = True
    if is_code.all() or not is_code.any():
        return {}
    ordinary = ordered[~is_code]
    least, most, margin = float(ordinary[0]), float(ordinary[-1]), len(ordinary) // 50
    varied = len(np.unique(ordinary[:: len(ordinary) // 500 + 1])) > 10
    small_negatives = int((stop - first)[(_CODES < 0) & (_CODES > -9)].astype(bool).sum())
    found = {}
    for code, count in zip(_CODES[stop > first].tolist(), (stop - first)[stop > first].tolist(), strict=True):
        # That spares a look at every 98 in a column of counts.
        if ordinary[margin] <= code <= ordinary[-1 - margin] and abs(code) not in _NINES[1:]:
            continue
        cells = singles == np.float32(code)
        units = np.flatnonzero(cells.any(0))
        beyond = abs(code) > 8 and max(least - code, code - most) > most - least
        lone = code < -8 or (small_negatives == 1 and (count > 2 or least > 0.5 - code))
        only_negative = code < 0 <= least and varied and lone
        if beyond or only_negative or _stands_apart(code, singles[:, units[:: len(units) // _MOST_JUDGED + 1]]):
            found[code] = cells
    return found


def _singles(values: Floats) -> Singles:
    """Half the bytes to pass over."""
    with np.errstate(over="ignore"):
        return np.clip(values.astype(np.float32), -1e37, 1e37)


def _spikes(values: Singles) -> Singles:
    """How far each cell stands beyond both of its neighbours in time."""
    spikes, last = np.empty_like(values), len(values) - 1
    for period, own in enumerate(values):  # a period at a time stays in the cache
        one, other = values[period - 1 if period else 2], values[period + 1 if period < last else last - 2]
        spikes[period] = np.abs(own - np.minimum(np.maximum(own, np.minimum(one, other)), np.maximum(one, other)))
    return spikes


def wild_cells(values: Floats, treated: Mask, slips_only: bool = False) -> list[WildCell]:
    """Cells far beyond their neighbours, by their unit's standards, their period's and the panel's.

    An effect can be a spike, so a treated cell counts only when it is off by a power of ten.
    """
    if len(values) < _FEWEST_PERIODS:
        return []
    filled = _singles(interpolated(values))
    some = slice(None, None, len(values) // 64 + 1)
    steps = np.abs(filled[1:][some] - filled[:-1][some])
    usual_step = np.partition(steps, int(0.6 * len(steps)), axis=0)[int(0.6 * len(steps))]
    floor = np.maximum(rounding(values), 1e-6 * np.abs(filled[0]))
    scores = _spikes(filled) / np.where(usual_step > 0, np.maximum(usual_step, floor), np.inf).astype(np.float32)
    if not (suspects := np.stack(np.divmod(np.flatnonzero(scores > 4), scores.shape[1]), axis=1)).size:
        return []
    # Where spikes are common, as with sales or rainfall, a cell has to beat those too.
    ranked = np.sort(scores[*suspects.T])[::-1]
    spare = max(5, values.size // 500)
    common = float(ranked[spare]) if len(ranked) > spare else 0
    suspects = suspects[np.argsort(-scores[*suspects.T], kind="stable")[:_MOST_JUDGED]]
    span, found = float(np.median(np.ptp(filled[some], axis=0))), []
    for period, unit in suspects.tolist():
        own, score = values[:, unit], scores[period, unit]
        beside = filled[period - 1 if period else 1, unit]
        if score <= max(12, 3 * common) and abs(beside) / 3 < abs(own[period]) < 3 * abs(beside):
            continue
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

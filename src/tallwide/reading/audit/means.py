"""Units that are weighted means of others. The weights are unknown, so the evidence is statistical."""

from math import comb, log

import numpy as np

from tallwide.core.arrays import Floats, Mask
from tallwide.reading.audit.sample import Sample, rms
from tallwide.reading.audit.sums import MOST_FITTED, Aggregate, fitted_weights

_MOST_CANDIDATES = 24  # of the calmest units, and of the largest
_TINY = 1e-300


def _own_noise(sample: Sample) -> Floats:
    """What is left of each unit without its level and the panel's few common movements."""
    centred = sample.values - sample.values.mean(0)
    scaled = centred / np.maximum(rms(centred), _TINY)
    count = max(min(len(centred) // 4, len(sample.units) // 5, 4), 1)
    sizes, axes = (part[..., -count:] for part in np.linalg.eigh(scaled @ scaled.T))
    # A unit that draws an axis to itself would seem to have no noise.
    leverage = (np.square(axes.T @ scaled) / np.maximum(sizes, 1e-9)[:, None]).sum(0)
    return np.maximum(rms(centred - axes @ (axes.T @ centred)) / np.maximum(1 - leverage, 0.05), _TINY)


def _calm(noise: Floats, level: Floats) -> Floats:
    """Noise against that of other units of the same size. A mean averages its parts' noise away."""
    size, noisy = np.log(level) - np.log(level).mean(), np.log(noise)
    growth = np.clip(size @ noisy / (size @ size + 1), 0, 1)
    return np.exp(noisy - growth * size - np.median(noisy - growth * size))


def _apart(scores: Floats, ratio: float) -> Mask:
    """Which few of the lowest scores lie below a gap of this ratio."""
    ordered = np.sort(scores)[: max(len(scores) // 4, 1) + 1]
    gaps = np.flatnonzero(ordered[:-1] < ratio * ordered[1:])
    return scores <= (ordered[gaps[-1]] if len(gaps) else -1)


def mixes(sample: Sample) -> list[Aggregate]:
    """A unit that the others explain far better than they explain each other."""
    complete = sample.seen.all(1)
    values = sample.values[complete] if complete.sum() >= max(12, 0.6 * len(sample.values)) else sample.values
    periods, count = values.shape
    if count < 6 or periods < 8:
        return []
    noise, level = _own_noise(sample), np.maximum(rms(sample.values), _TINY)
    calm = _calm(noise, level)
    units = np.unique([*np.argsort(calm)[:_MOST_CANDIDATES], *np.argsort(-level)[:_MOST_CANDIDATES]])
    units = units[noise[units] > 0.8 * sample.error[units]]
    if count > MOST_FITTED or len(units) < 5:
        return _calmest(sample, calm)
    weights = np.zeros((count, len(units)))
    for k, unit in enumerate(units):
        weights[np.arange(count) != unit, k] = fitted_weights(np.delete(values, unit, axis=1), values[:, unit])
    used, misfit = np.count_nonzero(weights, axis=0), rms(values @ weights - values[:, units])
    # Where a weight is fitted for nearly every period, the misfit says little until it is scaled up.
    misfit *= np.sqrt(periods / np.maximum(periods - used, 1))
    error = np.sqrt(np.square(sample.error[units]) + np.square(sample.error) @ np.square(weights))
    scores, exact = np.maximum(misfit / noise[units], 1e-3), misfit <= error
    # The log of how many such fits chance alone would give.
    luck = np.array([log(comb(count, k)) for k in used]) + (periods - used) * np.log(scores)
    is_mean, shares = np.abs(weights.sum(0) - 1) < 0.1, weights * level[:, None]
    others = np.sort(scores)[min(2, len(scores) // 4)]

    few_parts = _apart(scores, 0.3) & (luck < -15) & ((scores < 0.15 * np.median(scores)) | exact)
    only_one = exact & (scores < 0.15 * np.sort(scores)[1]) & (np.sort(scores)[1] > 0.35 + 0.15 * ~is_mean)
    only_one &= 14 <= periods > count / 3
    calmer = (calm[units] < 0.45) & (calm[units] < 0.7 * np.sort(calm)[min(3, count // 4)])
    many_parts = is_mean & calmer & (scores < np.where(exact, 0.5, 0.4) * others) & (others > 0.2) & (periods >= 12)
    found = _calmest(sample, calm)
    for k in np.flatnonzero(few_parts | only_one | many_parts).tolist():
        own = shares[:, k] / shares[:, k].sum()
        parts = sample.units[np.argsort(-own)[: np.count_nonzero(own > 0.01)]].tolist()
        kind = "copy" if own.max() > 0.9 else "weighted mean" if is_mean[k] else "weighted sum"
        named = parts[:1] if kind == "copy" else parts if few_parts[k] else None
        found.insert(0, Aggregate(sample.units[units[k]], f"{'' if exact[k] else 'almost '}a {kind} of", named))
    return found


def _calmest(sample: Sample, calm: Floats) -> list[Aggregate]:
    """Among many units, a mean shows by having hardly any noise of its own while it follows the others."""
    if len(sample.values) < 12 or len(calm) < 20 or np.median(sample.roughness / sample.error) < 3:
        return []
    centre, (low, high) = np.median(sample.values, axis=1), np.quantile(sample.values.mean(0), [0.1, 0.9])
    lowest, found = np.argsort(calm)[:20], []
    for unit in lowest[_apart(calm[lowest], 0.45) & (calm[lowest] < 0.25)]:
        series = sample.values[:, unit]
        follows = np.ptp(series) > 0 and np.ptp(centre) > 0 and np.corrcoef(series, centre)[0, 1] > 0.8
        if follows and low < series.mean() < high:
            found.append(Aggregate(sample.units[unit], "as smooth as a mean of", None))
    return found

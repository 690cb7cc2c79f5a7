"""Units that repeat another, perhaps in other units of measure or with a few values revised."""

import numpy as np

from tallwide.core.arrays import Floats, Ints
from tallwide.reading.audit.sample import FEWEST_PERIODS, Sample, rms

_ALL_PAIRS = 600


def _likely_pairs(sample: Sample) -> Ints:
    """(2, pairs): each unit with those most like it. In a large panel, those next to it in some order."""
    values, count = sample.values, len(sample.units)
    shapes = values - values.mean(0)
    shapes /= np.maximum(rms(shapes), 1e-300)
    keys: list[Floats] = [np.random.default_rng(0).normal(size=len(values)) @ shapes]
    keys += [values[start : start + 3].sum(0) for start in (0, len(values) // 3, len(values) - 3)]
    orders = [np.argsort(key, kind="stable") for key in keys]
    pairs = [np.stack([order[:-1], order[1:]]) for order in orders]
    if count <= _ALL_PAIRS:
        pairs.append(np.stack([np.arange(count), (shapes.T @ shapes - np.diag(np.full(count, np.inf))).argmax(0)]))
    first, second = np.sort(np.hstack(pairs), axis=0)
    return np.stack(np.divmod(np.unique(first * count + second), count))


def copies(sample: Sample) -> list[tuple[int, int, bool]]:
    """The earlier unit of the file, the later one, and whether their values are the same and not just in step."""
    first, second = _likely_pairs(sample)
    # Five periods rule out nearly every pair.
    probe = sample.values[np.linspace(0, len(sample.values) - 1, 5).astype(int)]
    gaps = (~sample.seen).sum(0) > 0
    one, other = probe[:, first] - probe[0, first], probe[:, second] - probe[0, second]
    in_step = np.square((one * other).sum(0)) > 0.9 * np.square(one).sum(0) * np.square(other).sum(0)
    equal = (np.abs(probe[:, first] - probe[:, second]) <= sample.error[first] + sample.error[second]).sum(0) > 1
    kept = in_step | equal | gaps[first] | gaps[second]
    first, second = first[kept], second[kept]

    both = sample.seen[:, first] & sample.seen[:, second]
    shared = np.maximum(both.sum(0), 1)
    one, other = sample.values[:, first] * both, sample.values[:, second] * both
    errors, rough = sample.error[[first, second]], sample.roughness[[first, second]]
    # The same rounding gives the very same digits.
    slack = np.where(errors.max(0) > 3 * errors.min(0), 1.01 * errors.max(0), 1e-6 * rms(one))
    matches = ((np.abs(one - other) <= slack) & both).sum(0)
    varied = (np.diff(np.sort(one, axis=0), axis=0) != 0).sum(0) >= FEWEST_PERIODS - 1
    telling = (rough > 5 * errors).all(0)
    same = varied & (matches >= 8 - 2 * telling) & (matches >= np.where(telling, 0.6, 1) * shared)

    one, other = ((series - series.sum(0) / shared) * both for series in (one, other))
    slope = (one * other).sum(0) / np.maximum(np.square(one).sum(0), 1e-300)
    error = errors[1] + np.abs(slope) * errors[0]
    scaled = (rms(other - slope * one) <= 0.6 * error) & (rough[1] > 4 * error) & (shared >= 8)
    found = np.flatnonzero(same | (scaled & varied))
    return [(int(sample.units[first[k]]), int(sample.units[second[k]]), bool(same[k])) for k in found]

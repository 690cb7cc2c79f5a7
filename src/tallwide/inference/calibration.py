"""What the placebos say about one method's errors in one block."""

from dataclasses import dataclass

import numpy as np

from tallwide.core.arrays import Floats, Ints, observed_mean
from tallwide.inference.counterfactuals import FittedBlock
from tallwide.inference.forecasting import TYPICAL_POWER
from tallwide.inference.placebos import PlaceboChunk
from tallwide.inference.reference import Conformal

_POWER_DEVIATION = 0.2  # of the prior around TYPICAL_POWER
_LOG_HORIZON_BANDWIDTH = 0.15


@dataclass(frozen=True)
class Groups:
    """Placebo groups' mean errors."""

    errors: Floats  # (groups, periods)
    scales: Floats  # (groups,): in proportion to their size, were the units independent
    sizes: Ints
    pairs: Floats  # (groups,): how much a correlation of 1 within the group would add to its variance, as a share


@dataclass(frozen=True)
class Calibration:
    """A unit's error is its scale times a path like the placebos'. The scale has its own part and a borrowed one."""

    placebos: Ints  # positions among all units
    paths: Floats  # (placebos, periods): errors over their unit's scale
    placebo_scales: Floats
    own: Floats  # (members,)
    scales: Floats  # (members,): with all that is borrowed from the donors
    unshared: Floats  # (members,): the borrowed variance beyond that of the members' mean
    lent: Floats  # (donors,): each donor's scale times its weight in the members' mean
    horizon_scales: Floats  # (periods,)
    cells: Conformal  # of an error over both scales
    worst: Floats  # (placebos,): the largest such error along each path
    groups: Groups
    clusters: Groups | None


def _others_mean(sizes: Floats) -> Floats:
    """For (periods, placebos): the mean over the other placebos, and in a last column over all. Never quite zero."""
    overall = float(observed_mean(sizes)) or 1.0
    own, seen = (np.pad(values, ((0, 0), (0, 1))) for values in (np.nan_to_num(sizes), 1.0 * ~np.isnan(sizes)))
    sums, counts = (values.sum(1, keepdims=True) - values for values in (own, seen))
    return np.maximum(np.where(counts > 0, sums / np.maximum(counts, 1), overall), 1e-9 * overall)


def _scale_power(sizes: Floats, scales: Floats) -> float:
    """The slope of log error size on log scale across placebos, shrunk towards the prior."""
    kept = sizes > 1e-6 * observed_mean(sizes)
    if kept.sum() < 4:
        return TYPICAL_POWER
    x, y = (np.log(values[kept]) - np.log(values[kept]).mean() for values in (scales, sizes))
    noise = np.square(y - x * (x @ y) / max(x @ x, 1e-12)).sum() / (len(x) - 2) + 1e-12
    prior = noise / _POWER_DEVIATION**2
    return float(np.clip((x @ y + prior * TYPICAL_POWER) / (x @ x + prior), 0, 1.2))


def _unseen_scores(scores: Floats) -> float:
    """How many of one unit's (post-periods, placebos) scores move together in the tail: 1 if none, all if all."""
    seen = ~np.isnan(scores)
    extreme = np.where(seen, scores > np.quantile(scores[seen], 0.9), np.nan)
    share = float(observed_mean(extreme))
    between = observed_mean((observed_mean(extreme, 0) - share) ** 2) / max(share * (1 - share), 1e-12)
    return float(max(between * seen.sum() / scores.shape[1], 1))


def _smoothed(scales: Floats) -> Floats:
    """Neighbouring horizons lend each other precision: distant ones much, the first few hardly any."""
    position = np.log(np.arange(len(scales)) + 1)
    kernel = np.exp(-0.5 * (np.subtract.outer(position, position) / _LOG_HORIZON_BANDWIDTH) ** 2)
    return kernel @ scales / kernel.sum(1, keepdims=True)


def _bridged(errors: Floats) -> Floats:
    """Along the last axis, a missing error takes the one before it, or else the first. That keeps its variance."""
    seen = ~np.isnan(errors)
    source = np.maximum.accumulate(np.where(seen, np.arange(errors.shape[-1]), seen.argmax(-1)[..., None]), axis=-1)
    return np.take_along_axis(errors, source, axis=-1)


def _groups(chunks: list[PlaceboChunk], scales: Floats, power: float) -> Groups:
    parts = []
    for chunk in chunks:
        own, size = scales[chunk.units] ** power, chunk.units.shape[1]
        spread = np.square(own).sum(1) / size**2
        variance = spread * (1 + chunk.shared * size**2 / (scales[chunk.units] ** (2 * TYPICAL_POWER)).sum(1))
        errors, pairs = observed_mean(_bridged(chunk.errors), 1), (own.mean(1) ** 2 - spread) / variance
        fresh = np.sort(np.unique(np.sort(chunk.units), axis=0, return_index=True)[1])
        kept = fresh[~np.isnan(errors[fresh, 0])]
        parts.append((errors[kept], np.sqrt(variance[kept]), np.full(len(kept), size), pairs[kept]))
    return Groups(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def calibrate(fitted: FittedBlock, method: str, chunks: list[PlaceboChunk]) -> Calibration | None:
    """None if fewer than two placebos have an error. A donor that was hidden several times counts once."""
    random, clusters = ([chunk for chunk in chunks if chunk.cluster == kind] for kind in (False, True))
    if not random:
        return None
    errors = np.concatenate([chunk.errors.reshape(-1, chunk.errors.shape[2]) for chunk in random])
    units, first = np.unique(np.concatenate([chunk.units.ravel() for chunk in random]), return_index=True)
    seen = ~np.isnan(errors[first]).all(1)
    if seen.sum() < 2:
        return None
    units, first, fit, scales = units[seen], first[seen], fitted.fits[method], fitted.scales
    errors, borrowed = errors[first].T, np.concatenate([chunk.borrowed.ravel() for chunk in random])[first]

    typical = scales ** (2 * TYPICAL_POWER)
    inflation = np.sqrt(1 + borrowed / typical[units])
    rough = np.abs(errors) / inflation
    sizes = observed_mean(rough / _others_mean(rough / scales[units] ** TYPICAL_POWER)[:, :-1], 0)
    power = _scale_power(sizes, scales[units])
    placebo_scales = scales[units] ** power * inflation
    scaled = errors / placebo_scales
    horizon_scales = _smoothed(_others_mean(np.abs(scaled)))
    scores = np.abs(scaled) / horizon_scales[:, :-1]
    members = slice(len(fitted.block.donors), None)
    own = scales[members] ** power
    return Calibration(
        placebos=fitted.block.donors[units],
        paths=_bridged(scaled.T),
        placebo_scales=placebo_scales,
        own=own,
        scales=own * np.sqrt(1 + fit.borrowed / typical[members]),
        unshared=own**2 * np.maximum(fit.borrowed - fit.shared, 0) / typical[members],
        lent=fit.mean_weights * scales[: members.start] ** TYPICAL_POWER * np.sqrt(own @ own / typical[members].sum()),
        horizon_scales=horizon_scales[:, -1],
        cells=Conformal(scores, _unseen_scores(scores)),
        worst=np.fmax.reduce(scores, axis=0),
        groups=_groups(random, scales, power),
        clusters=_groups(clusters, scales, power) if clusters else None,
    )

"""What the treated units' own past says against treating them as a random draw."""

from dataclasses import dataclass

import numpy as np

from tallwide.core.arrays import Floats
from tallwide.inference.block_data import BlockData
from tallwide.methods.principal import principal_axes


@dataclass(frozen=True)
class Past:
    """A block's members before treatment, set against its donors."""

    moves: Floats  # (periods, members): two-period changes of their own, of unit size
    donors: int
    trends: Floats  # of the donors, then the members, in their own scales
    extents: Floats  # the same units' distances from the donors' mean path, with their own mean removed
    level_gaps: Floats  # (members,): how far outside the donors' range they stay, as a share of that range


def past_of(data: BlockData) -> Past:
    history, donors = data.net_history, data.donors
    shares = data.scales[:donors] ** -2 / (data.scales[:donors] ** -2).sum()
    centred = history - history[:, :donors] @ shares[:, None]
    centred -= centred.mean(0)
    moves = _of_unit_size(centred[2:] - centred[:-2])
    if len(moves) > 2:
        factor = moves[:, :donors] @ principal_axes(moves[None, :, :donors], 1)[0].T
        moves = moves - factor @ (factor.T @ moves)
    time = np.arange(len(history)) - (len(history) - 1) / 2
    low, high = history[:, :donors].min(1, keepdims=True), history[:, :donors].max(1, keepdims=True)
    outside = np.maximum(history[:, donors:] - high, low - history[:, donors:]).min(0)
    return Past(
        _of_unit_size(moves[:, donors:]),
        donors,
        time @ centred / data.scales,
        np.linalg.norm(centred, axis=0),
        outside / (float((high - low).mean()) or np.inf),
    )


def _of_unit_size(columns: Floats) -> Floats:
    sizes = np.sqrt(np.square(columns).sum(0) / max(len(columns), 1))
    return columns / np.where(sizes > 1e-9 * sizes.max(), sizes, np.inf)


def correlation(pasts: list[Past]) -> float:
    """The mean correlation between two treated units' moves, beyond what the donors' mean puts into both."""
    sums, squares, counts = np.zeros((3, max((len(past.moves) for past in pasts), default=0)))
    for past in pasts:
        own = slice(len(past.moves))
        sums[own] += past.moves.sum(1)
        squares[own] += np.square(past.moves).sum(1)
        counts[own] += past.moves.shape[1]
    if not (pairs := counts @ (counts - 1)):
        return 0.0
    return max(float((sums**2 - squares).sum() / pairs) - 1 / max(past.donors for past in pasts), 0.0)


def trend_score(pasts: list[Past]) -> float:
    """How many standard errors the treated units' mean trend lies from the donors'."""
    gaps, counts = [], []
    for past in pasts:
        theirs, ours = past.trends[: past.donors], past.trends[past.donors :]
        gaps.append((ours - theirs.mean()).sum() / (theirs.std(ddof=1) or np.inf))
        counts.append(len(ours))
    treated, donors = sum(counts), max(past.donors for past in pasts)
    return float(abs(sum(gaps)) / np.sqrt(treated + treated**2 / donors))


def drift_factor(backdated_score: float, trend: float) -> float:
    return 1 + max(backdated_score**2 - 3, 0)

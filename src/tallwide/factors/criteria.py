"""Criteria for the number of factors. Each scores the counts 0, 1, ..., most."""

import numpy as np

from tallwide.core.arrays import Floats, Ints
from tallwide.core.options import Criterion
from tallwide.core.streams import Purpose, stream
from tallwide.factors.subspace import gram, lying

_ABC_STEP, _ABC_STEPS, _ABC_SPAN = 0.002, 1500, 25  # c = 0.002, ..., 3; a run must span more than 0.05
_ABC_ROUND, _ABC_FEWEST_REPEATS, _ABC_MOST_REPEATS = 250, 25, 5000
_ABC_MOST_SIZES = 11
_ABC_WORK = 1e10  # operations that the repeats may take together


def unexplained(eigenvalues: Floats, most: int) -> Floats:
    """The sum of the eigenvalues (largest first) beyond the k-th, for k = 0, ..., most."""
    tails = eigenvalues[..., ::-1].cumsum(-1)[..., ::-1]
    tails = np.concatenate([tails, np.zeros((*tails.shape[:-1], most + 1))], axis=-1)[..., : most + 1]
    return np.maximum(tails, 1e-24 * tails[..., :1] + 1e-300)


def bai_ng(criterion: Criterion, squares: Floats, periods: int, units: int) -> Floats:
    """Bai and Ng's (2002) IC or PC criterion from the sums of squares; lower is better."""
    cells, shorter = periods * units, min(periods, units)
    rate = (periods + units) / cells
    penalty = {"1": -rate * np.log(rate), "2": rate * np.log(shorter), "3": np.log(shorter) / shorter}[criterion[-1]]
    variance, counts = squares / cells, np.arange(squares.shape[-1])
    if criterion.startswith("ic"):
        return np.log(variance) + counts * penalty
    return variance + counts * variance[..., -1:] * penalty


def eigenvalue_ratio(squares: Floats, periods: int, units: int) -> Floats:
    """Ahn and Horenstein's (2013) ratio, from sums of squares up to most + 1; higher is better."""
    mock = squares[0] / np.log(max(min(periods, units), 2))
    eigenvalues = np.maximum(np.concatenate([[mock], -np.diff(squares)]), 1e-24 * squares[0] + 1e-300)
    return eigenvalues[:-1] / eigenvalues[1:]


def abc_shares(block: Floats, most: int, seed: int) -> Floats:
    """How often Alessi, Barigozzi and Capasso's (2010) randomised rule picks each count.

    Seeded repeats go on until the mode leads by three standard errors, so that it hardly depends on the seed.
    """
    periods, units = block.shape
    centred = block - block.mean(0)
    size = np.linalg.norm(centred, axis=0)
    standard = centred / np.where(size > 1e-12 * size.max(), size, np.inf)
    omitted = np.unique(np.linspace(0, units // 10, _ABC_MOST_SIZES).round().astype(int))
    work = len(omitted) * min(block.shape) ** 2 * (min(block.shape) + units // 10)
    allowed = 1 if len(omitted) == 1 else int(np.clip(_ABC_WORK / work, _ABC_FEWEST_REPEATS, _ABC_MOST_REPEATS))
    generator, whole = stream(seed, Purpose.ABC), gram(lying(standard))
    series = np.ascontiguousarray(standard.T)

    def costs(left_out: int) -> Floats:
        order, kept = generator.permutation(units), units - left_out
        if periods <= units:
            products = whole - gram(series.take(order[:left_out], 0).T)
        else:
            products = whole[np.ix_(order[left_out:], order[left_out:])]
        rate = (kept + periods) / (kept * periods)
        return unexplained(np.maximum(np.linalg.eigvalsh(products)[::-1], 0), most) / kept / (-rate * np.log(rate))

    full, votes = costs(0), np.zeros(most + 1)
    while (repeats := min(_ABC_ROUND, allowed - int(votes.sum()))) > 0:
        subsets = np.array([[full, *map(costs, omitted[1:])] for _ in range(repeats)])
        votes += np.bincount(_first_stable_count(subsets), minlength=most + 1)
        runner_up, leader = np.sort(np.append(votes, 0))[-2:]
        if leader - runner_up > 3 * np.sqrt(leader + runner_up):
            break
    return votes / votes.sum()


def _first_stable_count(costs: Floats) -> Ints:
    """Count k minimises costs[k] + c k for c between two neighbouring drops in cost, as costs are convex in k."""
    most = costs.shape[-1] - 1
    if most == 0:
        return np.zeros(len(costs), dtype=np.int64)
    drops = -np.diff(costs, axis=-1) / _ABC_STEP
    lowest = np.maximum(np.ceil(drops.max(1)), 1)
    highest = np.concatenate([np.full((len(costs), 1), np.inf), np.floor(drops.min(1))[:, :-1]], axis=1)
    spans = np.minimum(highest, _ABC_STEPS) - lowest  # for k < most: the opening run at the maximum is skipped
    wide = spans > _ABC_SPAN
    # The original has no answer when no run is long enough. Take the longest then, or else the maximum.
    fallback = np.where(spans.max(1) >= 0, spans.argmax(1), most)
    return np.where(wide.any(1), most - 1 - wide[:, ::-1].argmax(1), fallback)

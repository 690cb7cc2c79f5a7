"""Which donors are hidden, and treated as treated."""

from dataclasses import dataclass
from math import ceil

import numpy as np

from tallwide.core.arrays import Ints, observed_mean
from tallwide.core.panel import Panel
from tallwide.core.sizes import FEWEST_PLACEBOS, MOST_PLACEBOS
from tallwide.core.streams import Purpose, stream
from tallwide.inference.blocks import Block

LARGEST_GROUP = 25
FEWEST_CLUSTERS = 4
_MOST_CLUSTERS = 40
_GROUPS, _FEWEST_GROUPS = 40, 20
# Past this many donors, several placebos are hidden at once and share the rest: a sixteenth of the donors at most.
_MOST_SEPARATE, _FOLD_SHARE = 50, 16
_BATCH_CELLS = 400_000
# Simplex weights cost about a step for each donor's pre-period. A study's placebos may take this many.
_POOLED_STEPS = 2e7


@dataclass(frozen=True)
class Batch:
    block: int
    hidden: Ints  # (pools, groups, units), positions among the block's donors
    pooled_groups: int  # how many of the groups the pooled methods fit
    cluster: bool = False


def _neutral_order(panel: Panel) -> Ints:
    """Possible donors in an order that owes nothing to names, levels, the outcome's scale or a treated cell."""
    outcome = panel.outcome.copy()
    outcome[:, panel.controls :][panel.after_start] = np.nan
    changes = np.diff(outcome if panel.not_yet_treated else outcome[:, : panel.controls], axis=0)
    changes = np.nan_to_num(changes - observed_mean(changes, 1, keepdims=True))
    return np.argsort(np.abs(np.cos(np.arange(len(changes)) ** 2) @ changes), kind="stable")


def group_size(block: Block) -> int:
    """As many as are treated, but a fifth of the donors at most."""
    return min(len(block.members), max(len(block.donors) // 5, 1), LARGEST_GROUP)


def _folds(block: Block, blocks: int, order: Ints, seed: int) -> Ints:
    """Rounds of seeded shuffles, each of which hides every donor once. All blocks shuffle alike."""
    donors, size = len(block.donors), group_size(block)
    groups = ceil(min(donors, MOST_PLACEBOS) / size)
    if size > 1:
        groups = max(groups, _GROUPS if blocks <= 16 else _FEWEST_GROUPS)
    most = max(donors // _FOLD_SHARE // size, 1) if donors > _MOST_SEPARATE else 1
    count = ceil(groups / most)
    width, place = ceil(groups / count) * size, np.full(len(order), -1)
    place[block.donors] = np.arange(donors)
    rounds = []
    for turn in range(ceil(count / ceil(donors / width))):
        shuffled = place[stream(seed, Purpose.PLACEBO_UNITS, turn).permutation(order)]
        rounds.append(np.resize(shuffled[shuffled >= 0], (ceil(donors / width), width)))
    return np.concatenate(rounds)[:count].reshape(count, -1, size)


def placebo_clusters(panel: Panel, block: Block) -> list[Ints]:
    """The donors' clusters that can be hidden whole, or none if those are too few."""
    if not panel.clusters:
        return []
    labels = np.unique(np.array(panel.clusters)[block.donors], return_inverse=True)[1]
    found = np.split(np.argsort(labels, kind="stable"), np.bincount(labels).cumsum()[:-1])
    found = [units for units in found if len(block.donors) - len(units) >= FEWEST_PLACEBOS]
    return found if len(found) >= FEWEST_CLUSTERS else []


def lay_out(panel: Panel, blocks: list[Block], seed: int) -> list[Batch]:
    """All of a study's placebo work, in pieces that do not depend on how they are shared out."""
    order, batches = _neutral_order(panel), []
    rank = np.argsort(order)
    for number, block in enumerate(blocks):
        if len(block.donors) < FEWEST_PLACEBOS:
            continue
        folds, cells = _folds(block, len(blocks), order, seed), block.stop * len(block.donors)
        steps = len(blocks) * (block.pre * len(block.donors) + 3000)
        pooled = max(int(_POOLED_STEPS / steps), _FEWEST_GROUPS // (1 + block.backdated))
        together = max(_BATCH_CELLS // (cells * (1 + len(panel.covariates))), 1)
        for first in range(0, len(folds), together):
            batches.append(Batch(number, folds[first : first + together], max(pooled - first * folds.shape[1], 0)))
        clusters = sorted(placebo_clusters(panel, block), key=lambda units: rank[block.donors[units]].min())
        if not block.backdated:
            chosen = clusters[:: ceil(len(clusters) / _MOST_CLUSTERS) or 1]
            batches += [Batch(number, units[None, None], 1, cluster=True) for units in chosen]
    return batches

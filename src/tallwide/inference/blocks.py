"""A study as rectangles: treated units that start together, the donors that they are compared with, and when."""

from dataclasses import dataclass

import numpy as np

from tallwide.core.arrays import Ints
from tallwide.core.panel import Panel
from tallwide.core.sizes import FEWEST_PLACEBOS

# Not-yet-treated donors give a block for each pair of cohorts. Past this many, neighbouring ones are joined.
MOST_BLOCKS = 45
_FEWEST_BACKDATED = 5


@dataclass(frozen=True)
class Block:
    pre: int  # a fit sees the members before this period, and the donors before `stop`
    first: int  # the block gives the effects from this period to `stop`
    stop: int
    members: Ints  # positions among the treated units
    donors: Ints  # positions among all units
    backdated: bool = False

    @property
    def periods(self) -> slice:
        return slice(self.first, self.stop)


def _donors(panel: Panel, pre: int, stop: int) -> Ints:
    """A donor needs a past to be matched on."""
    return np.flatnonzero((panel.donor_ends >= stop) & panel.usable[:pre].any(0))


def main_blocks(panel: Panel) -> list[Block]:
    starts, last = panel.starts, panel.last_compared
    cohorts = np.unique(starts[starts < last]).tolist()
    stops = np.array([*cohorts[1:], last] if panel.not_yet_treated else [last])
    step = 1
    while step < len(stops) and sum((stops[::-step] > start).sum() for start in cohorts) > MOST_BLOCKS:
        step += 1
    blocks = []
    for start in cohorts:
        own = sorted(stop for stop in stops[::-step].tolist() if stop > start)
        for first, stop in zip([start, *own[:-1]], own, strict=True):
            blocks.append(Block(start, first, stop, np.flatnonzero(starts == start), _donors(panel, start, stop)))
    return [block for block in blocks if len(block.donors)]


def backdated_blocks(panel: Panel, blocks: list[Block]) -> list[Block]:
    """Each cohort's start moved back by as long as it is treated, but by half of its past at most."""
    earlier, usable = [], panel.usable[:, panel.controls :]
    for block in blocks:
        shift = min(block.pre // 2, max(len(panel.periods) - block.pre, _FEWEST_BACKDATED))
        if block.first > block.pre or (pre := block.pre - shift) < 2:
            continue
        seen = usable[: block.pre, block.members]
        members = block.members[(seen[:pre].sum(0) >= 2) & seen[pre:].any(0)]
        donors = _donors(panel, pre, block.stop)
        if len(members) and len(donors) >= FEWEST_PLACEBOS:
            earlier.append(Block(pre, pre, block.pre, members, donors, backdated=True))
    return earlier

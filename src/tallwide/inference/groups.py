"""The averages that are reported, each as weights on the treated units' cells."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tallwide.core.arrays import Floats, Mask
from tallwide.core.panel import Panel


@dataclass(frozen=True)
class Group:
    kind: str
    label: str
    weights: Floats  # (periods, treated units)


def groups(panel: Panel, known: Mask) -> Iterator[Group]:
    """`known` marks the cells that have an effect. A group without one is passed over."""
    cells, starts = panel.treatment & known, panel.starts
    period, unit = np.arange(len(cells))[:, None], np.arange(len(starts))
    since = period - starts
    horizons = np.unique(since[cells])

    def means() -> Iterator[tuple[str, str, Mask]]:
        yield "overall", "all", cells
        yield "carry_over", "all", panel.after_start & ~panel.treatment & known
        yield from (("unit", name, cells & (unit == k)) for k, name in enumerate(panel.treated_units))
        yield from (("cohort", panel.periods[start], cells & (starts == start)) for start in np.unique(starts))
        yield from (("period", panel.periods[t], cells & (period == t)) for t in np.flatnonzero(cells.any(1)))
        yield from (("time_since_treatment", str(h), cells & (since == h)) for h in horizons)

    yield from (Group(kind, label, mask / mask.sum()) for kind, label, mask in means() if mask.any())
    running = np.zeros(cells.shape)
    for horizon in horizons:
        mask = cells & (since == horizon)
        running = running + mask / mask.sum()
        yield Group("cumulative", str(horizon), running)

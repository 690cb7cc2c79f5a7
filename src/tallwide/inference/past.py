"""A block's members before treatment, set against its donors."""

from dataclasses import dataclass

import numpy as np

from tallwide.core.arrays import Floats
from tallwide.inference.block_data import BlockData


@dataclass(frozen=True)
class Past:
    trends: Floats  # of the donors, then the members, each in its own scale
    levels: Floats  # the same units' means
    extents: Floats  # their distances from the donors' mean path, levels aside
    level_gaps: Floats  # (members,): how far outside the donors' range they stay, as a share of that range


def past_of(data: BlockData) -> Past:
    history, donors = data.net_history, data.donors
    shares = data.scales[:donors] ** -2 / (data.scales[:donors] ** -2).sum()
    centred = history - history[:, :donors] @ shares[:, None]
    centred -= centred.mean(0)
    low, high = history[:, :donors].min(1, keepdims=True), history[:, :donors].max(1, keepdims=True)
    outside = np.maximum(history[:, donors:] - high, low - history[:, donors:]).min(0)
    return Past(
        np.arange(len(history)) @ centred / data.scales,
        history.mean(0),
        np.linalg.norm(centred, axis=0),
        outside / (float((high - low).mean()) or np.inf),
    )

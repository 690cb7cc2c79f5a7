"""Every method's fit to the treated units themselves."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tallwide.core.arrays import Floats
from tallwide.core.panel import Panel
from tallwide.inference.block_data import BlockData
from tallwide.inference.blocks import Block
from tallwide.inference.forecasting import Forecaster, borrowed_variances
from tallwide.inference.past import Past, past_of

# Up to this many treated units times donors, each treated unit's own weights are kept.
MOST_UNIT_WEIGHTS = 10_000


@dataclass(frozen=True)
class BlockFit:
    counterfactual: Floats  # (periods up to the block's stop, members)
    mean_weights: Floats  # (donors,)
    unit_weights: Floats | None  # (donors, members)
    borrowed: Floats  # (members,): the variance that each takes on from its donors
    shared: float  # the same for their mean
    converged: bool
    broke_down: bool


@dataclass(frozen=True)
class FittedBlock:
    block: Block
    scales: Floats  # of the donors, then the members
    past: Past
    fits: dict[str, BlockFit]


def fit_block(forecaster: Forecaster, block: Block, methods: Sequence[str]) -> FittedBlock:
    panel, fits = forecaster.panel, {}
    data = BlockData(panel, block)
    pools = data.members()
    known = data.known[:, data.donors :].copy()
    known[block.pre :] &= ~np.isnan(data.future).all(1, keepdims=True)
    small = len(panel.treated_units) * len(panel.units) <= MOST_UNIT_WEIGHTS or len(panel.treated_units) == 1
    for name, fit in forecaster.fits(data, pools, methods).items():
        borrowed, shared = borrowed_variances(fit, data, pools)
        fits[name] = BlockFit(
            np.where(known, fit.counterfactual[0], np.nan),
            fit.mix[0].mean(1) @ fit.basis[0],
            fit.basis[0].T @ fit.mix[0] if small else None,
            borrowed[0],
            float(shared[0]),
            fit.converged and data.converged,
            not np.isfinite(fit.counterfactual).all(),
        )
    return FittedBlock(block, data.scales, past_of(data), fits)


def counterfactuals(panel: Panel, blocks: list[FittedBlock], method: str) -> Floats:
    """(periods, treated units), NaN where no block reaches. A cohort's first block gives its pre-period too."""
    values = np.full(panel.treatment.shape, np.nan)
    for fitted in blocks:
        block = fitted.block
        periods = slice(block.first if block.backdated or block.first > block.pre else 0, block.stop)
        values[periods, block.members] = fitted.fits[method].counterfactual[periods]
    return values

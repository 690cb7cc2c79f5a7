"""The placebo stage: donors are hidden and predicted by every method, a share of the work at a time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from tallwide.core.arrays import Floats, Ints
from tallwide.core.options import Options
from tallwide.core.panel import Panel
from tallwide.core.sizes import placebo_chunks
from tallwide.inference.block_data import BlockData, Pools, taken
from tallwide.inference.blocks import Block, backdated_blocks, main_blocks
from tallwide.inference.forecasting import Forecaster, borrowed_variances
from tallwide.inference.placebo_groups import Batch, lay_out
from tallwide.methods.seam import Fit
from tallwide.methods.table import METHODS
from tallwide.paper.algorithm_4_estimate import Estimate
from tallwide.paper.trials import Trial


@dataclass(frozen=True)
class PlaceboChunk:
    """One method's errors for a batch of placebo groups."""

    method: str
    block: int
    batch: int
    cluster: bool
    units: Ints  # (groups, units), positions among the block's donors
    errors: Floats  # (groups, units, the block's periods), NaN where a cell is missing
    borrowed: Floats  # (groups, units): the variance that each takes on from its donors
    shared: Floats  # (groups,): the same for the group's mean
    converged: bool
    broke_down: bool


@dataclass(frozen=True)
class PlaceboShard:
    chunks: list[PlaceboChunk]
    trials: list[Trial]


def all_blocks(panel: Panel, backdate: bool = True) -> list[Block]:
    blocks = main_blocks(panel)
    return blocks + (backdated_blocks(panel, blocks) if backdate else [])


def runnable(methods: Sequence[str], estimate: Estimate | None) -> list[str]:
    """The blend always runs, as the calibrated intervals of effects.csv and averages.csv are its own."""
    return [name for name in METHODS if (name in methods or name == "blend") and (estimate or name != "tall_wide")]


def chunk_count(panel: Panel) -> int:
    return placebo_chunks(len(panel.units) if panel.not_yet_treated else panel.controls)


def run_placebos(
    panel: Panel,
    options: Options,
    estimate: Estimate | None,
    methods: Sequence[str],
    chunks: range,
    backdate: bool = True,
) -> list[PlaceboChunk]:
    """The batches are dealt out to the chunks in turn."""
    if not chunks:
        return []
    blocks, count, names = all_blocks(panel, backdate), chunk_count(panel), runnable(methods, estimate)
    forecaster, done = Forecaster(panel, options, estimate.model if estimate else None), []
    ours = [(k, batch) for k, batch in enumerate(lay_out(panel, blocks, options.seed)) if k % count in chunks]
    for block, batches in groupby(ours, lambda numbered: numbered[1].block):
        data = BlockData(panel, blocks[block])
        for number, batch in batches:
            pools = data.pools(batch.hidden)
            for pooled, own in ((False, pools), (True, _first_groups(pools, batch.pooled_groups))):
                wanted = [name for name in names if METHODS[name].pooled == pooled and own.predicted.size]
                fits = forecaster.fits(data, own, wanted) if wanted else {}
                done += [_errors(name, number, batch, fit, data, own) for name, fit in fits.items()]
    return done


def _first_groups(pools: Pools, groups: int) -> Pools:
    kept = -(-groups // pools.predicted.shape[1])
    return replace(
        pools, donors=pools.donors[:kept], predicted=pools.predicted[:kept, :groups], outcome=pools.outcome[:kept]
    )


def _errors(method: str, number: int, batch: Batch, fit: Fit, data: BlockData, pools: Pools) -> PlaceboChunk:
    block, units = data.block, pools.predicted.reshape(-1, pools.predicted.shape[2])
    future, predicted = data.future[block.first - block.pre :], fit.counterfactual[:, block.periods]
    errors = taken(future, pools.predicted.reshape(len(pools.donors), -1)) - predicted
    errors[np.isnan(taken(future, pools.donors)).all(2)] = np.nan
    return PlaceboChunk(
        method,
        batch.block,
        number,
        batch.cluster,
        units,
        np.ascontiguousarray(errors.mT).reshape(*units.shape, -1),
        *borrowed_variances(fit, data, pools),
        converged=fit.converged and data.converged,
        broke_down=not np.isfinite(predicted).all(),
    )

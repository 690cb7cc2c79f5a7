"""The bootstrap of a whole study (the paper's Algorithm 5): Algorithm 2, net of covariates, for each cohort."""

from collections.abc import Iterable, Iterator
from itertools import product

import numpy as np

from tallwide.core.arrays import Floats
from tallwide.core.options import Options
from tallwide.core.panel import Panel
from tallwide.core.sizes import STORED_DRAWS, chunk_draws
from tallwide.core.streams import Purpose, stream
from tallwide.paper.algorithm_2_bootstrap import Resampler, draw_noise
from tallwide.paper.algorithm_4_estimate import Estimate, cohort_blocks


def bootstrap(panel: Panel, estimate: Estimate, options: Options, chunks: range) -> Iterator[Floats]:
    """Each cohort's statistics in turn, in batches of up to STORED_DRAWS, as (draws, post-periods, members)."""
    # Once glibc has freed a block this large, it keeps smaller ones rather than fault their pages in for each chunk.
    np.empty(30_000_000, np.uint8)
    net, draws = panel.net_of(estimate.slopes), chunk_draws(len(panel.periods), panel.controls)
    together = STORED_DRAWS // draws
    for cohort, fit in zip(estimate.cohorts, estimate.fits, strict=True):
        resampler = Resampler.of(cohort_blocks(net, panel.controls, cohort), fit, estimate.model)
        for first in range(0, len(chunks), together):
            generators = (stream(options.seed, Purpose.BOOTSTRAP, chunk) for chunk in chunks[first : first + together])
            noises = (draw_noise(generator, draws, resampler.fitted, options) for generator in generators)
            yield np.concatenate(list(map(resampler.statistics, noises)))


def gather(panel: Panel, cohorts: int, draws: int, runs: Iterable[tuple[range, Iterable[Floats]]]) -> list[Floats]:
    """Each cohort's first `draws` statistics, from runs of `bootstrap` over the given chunks."""
    gathered, size = list[Floats](), chunk_draws(len(panel.periods), panel.controls)
    for chunks, batches in runs:
        places = product(range(cohorts), range(chunks.start * size, chunks.stop * size, STORED_DRAWS))
        for (cohort, first), batch in zip(places, batches, strict=True):
            if cohort == len(gathered):
                gathered.append(np.full((draws, *batch.shape[1:]), np.nan))
            target = gathered[cohort][first : first + len(batch)]
            target[:] = batch[: len(target)]
    return gathered

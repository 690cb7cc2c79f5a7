"""One batch of replications, through the same estimator and bootstrap as a real study."""

import numpy as np

from tallwide.core.arrays import Floats, Ints, Mask
from tallwide.core.options import Model, Options
from tallwide.core.streams import Purpose, stream
from tallwide.factors.criteria import bai_ng, unexplained
from tallwide.factors.subspace import gram, lying
from tallwide.inference.reference import Bootstrapped
from tallwide.paper.algorithm_1_completion import Blocks, complete, predict
from tallwide.paper.algorithm_2_bootstrap import Resampler, draw_noise
from tallwide.paper.algorithm_3_slopes import descend, pooled_slopes
from tallwide.paper.capacity import order_limit
from tallwide.simulation.design import Design, Simulation
from tallwide.simulation.generate import generate


class _Batch:
    def __init__(self, keys: Simulation, design: Design, index: int) -> None:
        self.keys, self.design, self.size = keys, design, keys.batch_size(design)
        self.place = (design.table, design.pre_periods, design.controls, index)
        generator = stream(keys.seed, Purpose.SIMULATION, *self.place)
        self.outcome, self.covariates = generate(generator, keys, design, self.size)
        self.tall_slopes: dict[int, Floats] = {}

    def _slopes(self, members: Ints, count: int, periods: slice, units: slice) -> Floats:
        """From the paper's start; NaN where the iteration does not converge."""
        outcome, covariates = self.outcome[members, periods, units], self.covariates[members, :, periods, units]
        fit = descend(outcome, covariates, pooled_slopes(outcome, covariates), count)
        return np.where(fit.converged[:, None], fit.slopes, np.nan)

    def _net(self, members: Ints, slopes: Floats) -> Floats:
        return self.outcome[members] - np.einsum("bp,bptn->btn", np.nan_to_num(slopes), self.covariates[members])

    def _tall_slopes(self, members: Ints, count: int) -> Floats:
        known = self.tall_slopes.setdefault(count, np.full(self.covariates.shape[:2], np.inf))
        if len(new := members[np.isinf(known[members]).any(1)]):
            known[new] = self._slopes(new, count, slice(None), slice(-1))
        return known[members]

    def estimated_counts(self) -> Ints:
        """Slopes and count in turn, from the maximum, until a count repeats."""
        most = min(Options.max_factors, order_limit(self.design.pre_periods, self.design.controls, Model(0)))
        counts, active = np.full(self.size, most), np.ones(self.size, dtype=bool)
        tried: Mask = np.zeros((self.size, most + 1), dtype=bool)
        while active.any():
            count = counts[active].max()
            members = np.flatnonzero(active & (counts == count))
            tall = self._net(members, self._tall_slopes(members, count))[:, :, :-1]
            squares = unexplained(np.linalg.eigvalsh(gram(lying(tall)))[:, ::-1].astype(float), most)
            tried[members, count] = True
            counts[members] = np.maximum(bai_ng("ic2", squares, *tall.shape[1:]).argmin(1), 1)
            active[members] = ~tried[members, counts[members]] & self.design.covariates
        return counts

    def outcomes(self, members: Ints, count: int) -> Floats:
        """(members, 3, post-periods). First the estimate's error over its standard error; then one bootstrap
        statistic twice (warp speed), or the true effect's equal-tailed and symmetric p-values (full)."""
        keys, pre, model = self.keys, self.design.pre_periods, Model(count)
        slopes = own = self._tall_slopes(members, count)
        net, wide = self._net(members, slopes), None
        if self.design.covariates and keys.slopes == "separate":
            own = self._slopes(members, count, slice(pre), slice(None))
            wide = self._net(members, own)[:, :pre]
        blocks = Blocks(np.ascontiguousarray(net[:, :, :-1]), net[:, :pre, -1:])
        fit = complete(blocks, model, wide=wide)
        counterfactuals, errors = predict(blocks, fit, model)
        ratios = ((net[:, pre:, -1:] - counterfactuals) / errors)[:, :, 0]
        ratios[np.isnan(slopes + own).any(1)] = np.nan

        resampler, generator = (
            Resampler.of(blocks, fit, model),
            stream(keys.seed, Purpose.SIMULATION, *self.place, count),
        )
        options = Options(multipliers="block" if self.design.errors == "ar1" else "wild", block_width=keys.block_width)
        rounds = range(keys.draws if keys.method == "full" else 1)
        draws = np.stack(
            [resampler.statistics(draw_noise(generator, len(net), blocks, options))[:, :, 0] for _ in rounds]
        )
        if keys.method == "warp_speed":
            return np.stack([ratios, draws[0], draws[0]], axis=1)
        p_values = [
            [Bootstrapped.of(ratio, np.ones(1), draws[:, k], symmetric).p_values() for symmetric in (False, True)]
            for k, ratio in enumerate(ratios)
        ]
        return np.concatenate([ratios[:, None], p_values], axis=1)


def run_batch(keys: Simulation, design: Design, index: int) -> Floats:
    """(factor rules, replications, 3, post-periods), as `_Batch.outcomes` describes."""
    batch = _Batch(keys, design, index)
    known = batch.outcomes(np.arange(batch.size), keys.true_factors)
    results = {"known": known, "estimated": known.copy()}
    if "estimated" in keys.factors:
        counts = batch.estimated_counts()
        for count in sorted(set(counts.tolist()) - {keys.true_factors}):
            results["estimated"][counts == count] = batch.outcomes(np.flatnonzero(counts == count), count)
    return np.stack([results[rule] for rule in keys.factors])

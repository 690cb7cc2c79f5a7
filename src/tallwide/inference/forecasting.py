"""Any method on any block, for the treated units or for donors that are hidden as placebos."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from tallwide.core.arrays import Floats
from tallwide.core.options import Model, Options
from tallwide.core.panel import Panel
from tallwide.inference.block_data import BlockData, Pools, taken
from tallwide.inference.blocks import main_blocks
from tallwide.methods import gsynth
from tallwide.methods.seam import Fit, Method, Problem
from tallwide.methods.slopes import donor_slopes, starting_slopes
from tallwide.methods.table import METHODS

_TWO_WAY = Model(0, "two_way")
# Errors grow about as this power of how erratic a unit was.
TYPICAL_POWER = 0.7


class Forecaster:
    """`papers_model` is the model of the paper's estimate, or None where there is none."""

    def __init__(self, panel: Panel, options: Options, papers_model: Model | None) -> None:
        self.panel, self.options, self.papers_model = panel, options, papers_model
        self._starts: dict[tuple[object, ...], Floats] = {}

    @cached_property
    def gsynth_factors(self) -> int:
        """The study's `factors` if that is a number, or else Xu's cross-validation over all treated units."""
        if isinstance(self.options.factors, int):
            return self.options.factors
        most, errors = min(gsynth.MOST_FACTORS, self.options.max_factors), []
        for block in main_blocks(self.panel):
            if block.first > block.pre:
                continue
            data = BlockData(self.panel, block)
            pools, model = data.members(), Model(most, "two_way")
            own = np.full(most + 1, np.inf)
            for count in range(most + 1) if len(data.covariates) else [0]:
                donors, history, _, _ = self._net(data, pools, _slope_model(data, count))
                found = gsynth.prediction_errors(Problem(donors, history, model))[0]
                own[count : len(found)] = found[count:]
            errors.append(own)
        return int(gsynth.best_count(np.sum(errors, axis=0)))

    def _net(self, data: BlockData, pools: Pools, model: Model) -> tuple[Floats, Floats, Floats | float, bool]:
        """Donors and histories net of covariates, and the part of the predicted units that those explain."""
        units = pools.predicted.reshape(len(pools.donors), -1)
        history = taken(data.history, units)
        if not len(data.covariates):
            return pools.outcome, history, 0.0, True
        block = data.block
        key = (model, block.stop, block.donors.tobytes(), data.complete or (block.pre, block.members.tobytes()))
        if key not in self._starts:
            self._starts[key] = starting_slopes(data.members().outcome[0], data.covariates[:, :, : data.donors], model)
        theirs = taken(data.covariates, pools.donors)
        slopes, converged = donor_slopes(pools.outcome, theirs, model, self._starts[key])
        explained = np.einsum("bk,bktn->btn", slopes, taken(data.covariates, units))
        donors = pools.outcome - np.einsum("bk,bktn->btn", slopes, theirs)
        return donors, history - explained[:, : block.pre], explained, converged

    def _slopes_under(self, data: BlockData, name: str) -> Model:
        kind = METHODS[name].slopes
        if kind == "paper" and self.papers_model:
            return replace(self.papers_model, factors=min(self.papers_model.factors, data.block.stop - 2))
        return _slope_model(data, self.gsynth_factors) if kind == "two_way_factors" else _TWO_WAY

    def _problem(self, name: str, data: BlockData, donors: Floats, history: Floats, placebo: bool) -> Problem:
        if METHODS[name].slopes == "paper" and self.papers_model:
            earliest = self.options.staggered == "earliest"
            return Problem(donors, history[:, : self.panel.starts.min()] if earliest else history, self.papers_model)
        if name != "gsynth":
            return Problem(donors, history, _TWO_WAY)
        if isinstance(self.options.factors, int) or not (placebo or data.block.backdated):
            return Problem(donors, history, Model(self.gsynth_factors, "two_way"))
        return Problem(donors, history, Model(min(gsynth.MOST_FACTORS, self.options.max_factors), "two_way"), True)

    def fits(self, data: BlockData, pools: Pools, methods: Sequence[str]) -> dict[str, Fit]:
        """Each pool's groups lie side by side in a fit. One that breaks down is NaN."""
        nets, found = {}, {}
        placebo = bool(pools.predicted.max() < data.donors)
        for name in methods:
            model = self._slopes_under(data, name) if len(data.covariates) else _TWO_WAY
            if model not in nets:
                nets[model] = self._net(data, pools, model)
            donors, history, explained, converged = nets[model]
            fit = _attempt(METHODS[name], self._problem(name, data, donors, history, placebo), pools.predicted.shape[1])
            found[name] = Fit(fit.counterfactual + explained, fit.basis, fit.mix, fit.converged and converged)
        return found


def _attempt(method: Method, problem: Problem, groups: int) -> Fit:
    (batch, periods, donors), units = problem.donors.shape, problem.history.shape[2]
    try:
        with np.errstate(all="ignore"):
            if groups == 1 or not method.pooled:
                return method.fit(problem)
            fits = [
                method.fit(replace(problem, donors=own[None], history=np.stack(np.split(history, groups, axis=1))))
                for own, history in zip(problem.donors, problem.history, strict=True)
            ]
    except np.linalg.LinAlgError:
        return Fit(np.full((batch, periods, units), np.nan), np.zeros((batch, 1, donors)), np.zeros((batch, 1, units)))
    return Fit(
        np.stack([np.concatenate(list(fit.counterfactual), axis=1) for fit in fits]),
        np.stack([fit.basis[:, 0] for fit in fits]),
        np.tile(np.eye(groups).repeat(units // groups, axis=1), (batch, 1, 1)),
        all(fit.converged for fit in fits),
    )


def borrowed_variances(fit: Fit, data: BlockData, pools: Pools) -> tuple[Floats, Floats]:
    """The variance that each unit (groups, units), and each group's mean (groups,), takes on from its donors."""
    basis = fit.basis * (data.scales**TYPICAL_POWER)[pools.donors][:, None]
    products, size = basis @ basis.mT, pools.predicted.shape[2]
    means = fit.mix.reshape(*fit.mix.shape[:2], fit.mix.shape[2] // size, size).mean(3)
    own, shared = (np.maximum((mix * (products @ mix)).sum(1), 0) for mix in (fit.mix, means))
    return own.reshape(-1, size), shared.ravel()


def _slope_model(data: BlockData, factors: int) -> Model:
    return Model(min(factors, (min(data.block.stop, data.donors) - 1) // 3), "two_way")

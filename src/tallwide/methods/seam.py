"""What every method takes and returns. All arrays have a leading batch axis, are complete and are net of covariates."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from tallwide.core.arrays import Floats
from tallwide.core.options import Model

Invariance = Literal["unit_constants", "period_constants"]
SlopeModel = Literal["two_way", "two_way_factors", "paper"]


@dataclass(frozen=True)
class Problem:
    """The treated units' outcomes end where their treatment starts, so no method can see a treated cell."""

    donors: Floats  # (batch, periods, donors); a batch of 1 serves all of a pooled method's groups
    history: Floats  # (batch, pre-periods, treated units)
    model: Model  # the factor model of a method that has one; `factors` is the most to try if `choose`
    choose: bool = False

    @property
    def pre(self) -> int:
        return self.history.shape[1]


@dataclass(frozen=True)
class Fit:
    """A unit's counterfactual is its weighted donors plus a constant.

    The weights are kept as `basis.mT @ mix`, as a weight for each donor and treated unit could outgrow the panel.
    """

    counterfactual: Floats  # (batch, periods, treated units)
    basis: Floats  # (batch, rank, donors)
    mix: Floats  # (batch, rank, treated units)
    converged: bool = True


@dataclass(frozen=True)
class Method:
    fit: Callable[[Problem], Fit]
    slopes: SlopeModel  # the model under which covariates get their slopes
    invariances: tuple[Invariance, ...]  # beyond scale, added effects and the units' order, which all methods have
    pooled: bool = False  # whether one set of weights serves the treated units' mean, and not each unit
    matches_levels: bool = False  # whether it is biased when the treated units' level is hard for the donors to reach


def pooled_fit(problem: Problem, weights: Floats, time_weights: Floats, converged: bool = True) -> Fit:
    """From (batch, donors) weights. A unit's constant is its gap to them, averaged by (batch, pre) time weights."""
    synthetic = problem.donors @ weights[:, :, None]
    offsets = time_weights[:, None] @ (problem.history - synthetic[:, : problem.pre])
    return Fit(synthetic + offsets, weights[:, None], np.ones_like(offsets), converged)


def noise_level(problem: Problem) -> Floats:
    """The standard deviation of the donors' changes before treatment, which sets the synthetic methods' penalties."""
    changes = np.diff(problem.donors[:, : problem.pre], axis=1).reshape(len(problem.donors), -1)
    return changes.std(1, ddof=1) if changes.shape[1] > 1 else np.zeros(len(changes))

"""A block's data, ready for the seam: complete, and with the treated cells out of reach."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tallwide.core.arrays import Floats, Ints
from tallwide.core.options import Model
from tallwide.core.panel import Panel
from tallwide.inference.blocks import Block
from tallwide.inference.gaps import additive_part, filled_future, filled_history, past_features
from tallwide.methods.principal import principal_axes
from tallwide.methods.scales import erraticness, recency


@dataclass(frozen=True)
class Pools:
    """Donors for a batch of fits, with their gaps filled, and the units that each fit predicts."""

    donors: Ints  # (batch, donors), positions among the block's columns
    predicted: Ints  # (batch, groups, units)
    outcome: Floats  # (batch, periods, donors)


class BlockData:
    """A block's donors and then its members, whose outcomes are held only for the pre-period."""

    def __init__(self, panel: Panel, block: Block) -> None:
        self.block, self.donors = block, len(block.donors)
        self.columns = np.concatenate([block.donors, panel.controls + block.members])
        covariates = panel.covariates[:, : block.stop, self.columns]
        self.known = ~np.isnan(covariates.sum(0))
        outcome = np.where(self.known, panel.outcome[: block.stop, self.columns], np.nan)
        past, self.future = outcome[: block.pre], outcome[block.pre :, : self.donors]
        self.complete = not (np.isnan(past).any() or np.isnan(self.future).any())
        self.covariates = covariates
        self.explained: Floats = np.zeros((block.stop, 1))
        if len(covariates):
            additive = np.stack([additive_part(values) for values in np.where(self.known, covariates, np.nan)])
            self.covariates = np.where(self.known, covariates, additive)
            self.explained = np.tensordot(_past_slopes(past, covariates[:, : block.pre]), self.covariates, 1)
        self.net_history, self.converged = filled_history(past - self.explained[: block.pre])
        self.history = np.where(np.isnan(past), self.net_history + self.explained[: block.pre], past)

    @cached_property
    def scales(self) -> Floats:
        """How hard each unit should be to predict: from the size of its changes, and of what factors leave of it."""
        centred = Model(0, "two_way").within(self.net_history)
        count = min(3, (min(centred.shape) - 1) // 3)
        factors = centred @ principal_axes(centred[None], count)[0].T
        parts = factors.T @ centred
        squares = sum(np.square(centred - factors[:, :k] @ parts[:k]) for k in range(count + 1))
        left = np.sqrt(recency(len(centred), 1 / 3) @ squares)
        typical = float(np.median(left[: self.donors])) or 1.0
        return np.sqrt(erraticness(self.net_history, self.donors) * (left / typical + 0.05))

    @cached_property
    def _features(self) -> Floats:
        return past_features(self.net_history)

    def pools(self, predicted: Ints) -> Pools:
        """`predicted` is (batch, groups, units). Any donors among them leave the pool."""
        kept = np.ones((len(predicted), len(self.columns)), dtype=bool)
        np.put_along_axis(kept, predicted.reshape(len(kept), -1), False, axis=1)
        donors = np.nonzero(kept[:, : self.donors])[1].reshape(len(kept), -1)
        future = taken(self.future, donors)
        if np.isnan(future).any():
            explained = np.broadcast_to(self.explained, self.known.shape)[self.block.pre :, : self.donors]
            levels = self.net_history[:, : self.donors].mean(0)
            future = filled_future(self.future - explained, levels, self._features, donors) + taken(explained, donors)
        return Pools(donors, predicted, np.concatenate([taken(self.history, donors), future], axis=1))

    def members(self) -> Pools:
        return self.pools(np.arange(self.donors, len(self.columns))[None, None])


def taken(values: Floats, columns: Ints) -> Floats:
    """(batch, ..., columns) from (..., units)."""
    return np.stack([values.take(own, axis=-1) for own in columns])


def _past_slopes(outcome: Floats, covariates: Floats) -> Floats:
    """Two-way slopes from the pre-period. They only serve to fill gaps and to judge how erratic units are."""
    series = np.where(np.isnan(outcome), np.nan, [outcome, *covariates])
    left = np.stack([np.nan_to_num(values - additive_part(values)).ravel() for values in series])
    sizes = np.linalg.norm(left[1:], axis=1)
    sizes[sizes <= 1e-11 * np.sqrt(np.nansum(series[1:] ** 2, (1, 2)))] = np.inf
    return np.linalg.lstsq(left[1:].T / sizes, left[0])[0] / sizes

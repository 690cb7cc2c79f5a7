"""Tall/wide predictions of a control from the other controls, for every factor count at once.

Leaving a control out keeps the wide block as it is and changes the tall block's Gram matrix by rank one.
"""

from dataclasses import dataclass

import numpy as np

from tallwide.core.arrays import Floats, Ints
from tallwide.core.options import Model
from tallwide.core.sizes import MOST_PLACEBOS
from tallwide.core.streams import Purpose, stream
from tallwide.factors.downdate import downdated_axes
from tallwide.factors.subspace import lying, spectrum


def placebo_units(controls: int, seed: int) -> Ints:
    """Every control, or a seeded subset of very many."""
    if controls <= MOST_PLACEBOS:
        return np.arange(controls)
    return np.sort(stream(seed, Purpose.PLACEBO_UNITS).choice(controls, MOST_PLACEBOS, replace=False))


def singular_axes(block: Floats, count: int) -> tuple[Floats, Floats, Floats]:
    """Squared singular values of one block, and its first `count` left and right singular vectors as rows."""
    rows = lying(block)
    values, short = (part[0] for part in spectrum(rows[None], count))
    long = np.linalg.qr((short[:count] @ rows).T)[0].T
    return (values, short[:count], long) if rows is block else (values, long, short[:count])


def nested_projections(axes: Floats, vectors: Floats) -> Floats:
    """Project vectors[k] (counts, units, periods) on the first k of each unit's axes (units, factors, periods)."""
    keep = np.tri(len(vectors), axes.shape[1], -1)
    return (((vectors.transpose(1, 0, 2) @ axes.mT) * keep) @ axes).transpose(1, 0, 2)


@dataclass(frozen=True)
class TallBlock:
    """The controls, complete and net of covariates. `model.factors` is the largest count to try."""

    model: Model
    values: Floats  # (periods, controls)
    centred: Floats
    eigenvalues: Floats
    axes: Floats  # (rank, periods)

    @classmethod
    def of(cls, values: Floats, model: Model) -> "TallBlock":
        centred = model.within(values)
        if lying(centred) is centred:
            (eigenvalues,), (axes,) = spectrum(centred[None], len(centred))
        else:
            eigenvalues, axes, _ = singular_axes(centred, centred.shape[1])
        return cls(model, values, centred, eigenvalues, axes)

    def axes_without(self, units: Ints) -> Floats:
        """(units, factors, periods): the leading time axes once each unit is left out."""
        n_controls = self.centred.shape[1]
        removed = (self.axes @ self.centred[:, units]).T
        if self.model.time_effects:
            removed *= np.sqrt(n_controls / (n_controls - 1))
        return downdated_axes(self.eigenvalues, removed, self.model.factors) @ self.axes

    def predictions(self, loadings: Floats, units: Ints, axes: Floats) -> Floats:
        """(counts 0.., units, periods), up to each unit's own level. `loadings` are orthonormal rows over controls."""
        n_controls, own = self.centred.shape[1], self.centred[:, units].T
        parts = loadings[:, units, None] * (loadings @ self.centred.T)[:, None]
        fitted = np.concatenate([np.zeros((1, *own.shape)), parts.cumsum(0)])
        leverage = np.concatenate([np.zeros((1, len(units))), np.square(loadings[:, units]).cumsum(0)])[:, :, None]
        others_mean = np.zeros_like(own)
        if self.model.time_effects:
            leverage, others_mean = leverage + 1 / n_controls, -own / (n_controls - 1)
        combination = (fitted - leverage * own) / np.maximum(1 - leverage, 1e-12)
        common = nested_projections(axes[:, : len(loadings)], combination - others_mean) + others_mean
        return common + self.values.mean(1) if self.model.time_effects else common


def prediction_errors(observed: Floats, predictions: Floats, pre_periods: int, model: Model) -> Floats:
    """Observed (units, periods) less predictions, with the unit's own level fitted on its complete pre-period."""
    errors = observed - predictions
    return errors - errors[..., :pre_periods].mean(-1, keepdims=True) if model.unit_effects else errors

"""The forecasts that the calibrated interval combines, for a cohort's members and for controls left out in turn.

One family is tall/wide completion at every factor count. The other regresses, across controls, each post-period on
the pre-period path, with recent periods counting for more. It follows drift that factors fitted on the whole
pre-period miss.
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from tallwide.core.arrays import Floats, Ints
from tallwide.factors.missing import impute
from tallwide.paper.algorithm_1_completion import Blocks, complete
from tallwide.paper.leave_out import TallBlock, prediction_errors, singular_axes

_HALF_LIVES = (0.1, 0.3, 1.0)  # as shares of the pre-period
_PENALTIES = (0.1, 1.0, 10.0)
_INTERCEPT = 10.0  # large enough to be all but unpenalised


@dataclass(frozen=True)
class Forecasts:
    """Everything is net of covariates."""

    observed: Floats  # (units, post-periods)
    scales: Floats  # (units,): how erratic each was before treatment, relative to the median control
    factor: Floats  # (counts, units, post-periods)
    last_residuals: Floats  # (counts, units)
    path: Floats  # (regressions, units, post-periods)

    @classmethod
    def joined(cls, parts: list["Forecasts"]) -> "Forecasts":
        def along_units(name: str, axis: int) -> Floats:
            # One memory order, whether the parts were stored or not, gives the same rounding later on.
            return np.ascontiguousarray(np.concatenate([getattr(part, name) for part in parts], axis))

        axes = {"observed": 0, "scales": 0, "factor": 1, "last_residuals": 1, "path": 1}
        return cls(**{name: along_units(name, axis) for name, axis in axes.items()})


def _recency(periods: int, half_life: float) -> Floats:
    weights = 0.5 ** (np.arange(periods)[::-1] / (half_life * periods))
    return weights / weights.sum()


def _standardised(features: Floats, controls: int) -> Floats:
    centred = features - features[:, :controls].mean(1, keepdims=True)
    size = np.sqrt(np.square(centred[:, :controls]).sum(0).mean())
    return centred / size if size > 1e-12 * np.abs(features).max() else np.zeros_like(centred)


class Forecaster:
    """`net` holds the controls and then the cohort's members, with NaN in missing cells."""

    def __init__(self, tall: TallBlock, net: Floats, pre_periods: int, wanted: Ints) -> None:
        self.tall, self.net, self.pre, self.controls = tall, net, pre_periods, tall.values.shape[1]
        # Gaps are filled from the pre-period alone, so that a placebo's history knows nothing of its future.
        self.history, self.converged = impute(net[:pre_periods], tall.model)
        self.loadings = singular_axes(tall.model.within(self.history[:, : self.controls]), tall.model.factors)[2]
        self.scales = self._scales()
        self.wanted = np.concatenate([wanted, np.arange(self.controls, net.shape[1])])
        self.paths = np.concatenate([self._path_forecasts(*design) for design in product(_HALF_LIVES, (True, False))])

    def _scales(self) -> Floats:
        """How erratic each unit has lately been: the geometric mean of its residuals' and its changes' sizes."""
        model, seen = self.tall.model, ~np.isnan(self.net[: self.pre])
        weights = _recency(self.pre, 1 / 3)[:, None] * seen

        def size(squares: Floats, weights: Floats) -> Floats:
            return np.sqrt((weights * squares).sum(0) / np.maximum(weights.sum(0), 1e-300))

        centred = model.within(self.history)
        axes = singular_axes(centred, model.factors)[1]
        counts = range(model.fewest_factors, model.factors + 1)
        squares = sum((np.square(centred - axes[:k].T @ (axes[:k] @ centred)) for k in counts), np.zeros_like(centred))
        changes = np.diff(self.history, axis=0)
        changes -= np.median(changes[:, : self.controls], axis=1, keepdims=True)
        scales = np.sqrt(size(squares, weights) * size(changes**2, weights[1:]))
        # The floor keeps a unit that never moved from claiming certainty.
        return scales / (np.median(scales[: self.controls]) or scales.mean() or 1.0) + 0.05

    def _path_forecasts(self, half_life: float, from_last: bool) -> Floats:
        """Ridge regressions of the change since an anchor, each control predicted by the others in closed form."""
        weights, n = _recency(self.pre, half_life), self.controls
        anchor = self.history[-1] if from_last else weights @ self.history
        shape = _standardised(np.sqrt(weights)[:, None] * (self.history - anchor), n)
        features = np.vstack([shape, _standardised(anchor[None], n), np.full_like(anchor, _INTERCEPT)])
        precision = 1 / np.sqrt(self.scales)
        design, changes = features[:, :n] * precision[:n], self.tall.values[self.pre :] - anchor[:n]
        if len(design) > n:
            span, design = np.linalg.qr(design)
            features = span.T @ features
        strength, axes = np.linalg.eigh(design @ design.T)
        rotated, moments = features[:, self.wanted].T @ axes, axes.T @ (design @ (changes * precision[:n]).T)
        is_control = self.wanted < n
        forecasts = []
        for penalty in _PENALTIES:
            damped = rotated / (strength + penalty)
            leverage = (np.vecdot(damped, rotated) * precision[self.wanted] ** 2 * is_control)[:, None]
            own = changes[:, np.where(is_control, self.wanted, 0)].T
            forecasts.append(anchor[self.wanted, None] + (damped @ moments - leverage * own) / (1 - leverage))
        return np.stack(forecasts)

    def _forecasts(self, units: Ints, predictions: Floats) -> Forecasts:
        known = np.concatenate([self.history[:, units], np.zeros_like(self.net[self.pre :, units])]).T
        gaps = prediction_errors(known, predictions[self.tall.model.fewest_factors :], self.pre, self.tall.model)
        paths = self.paths[:, np.searchsorted(self.wanted, units)]
        observed = self.net[self.pre :, units].T
        return Forecasts(observed, self.scales[units], -gaps[:, :, self.pre :], gaps[:, :, self.pre - 1], paths)

    def placebos(self, units: Ints, axes: Floats) -> Forecasts:
        return self._forecasts(units, self.tall.predictions(self.loadings, units, axes))

    def members(self) -> Forecasts:
        model, treated = self.tall.model, slice(self.controls, None)
        blocks = Blocks(self.tall.values[None], self.history[None, :, treated])
        wide = self.history[None] if np.isnan(self.net[: self.pre]).any() else None
        fits = (complete(blocks, replace(model, factors=count), wide=wide) for count in range(model.factors + 1))
        predictions = np.stack([fit.fitted(units=treated)[0].T for fit in fits])
        return self._forecasts(np.arange(self.controls, self.net.shape[1]), predictions)

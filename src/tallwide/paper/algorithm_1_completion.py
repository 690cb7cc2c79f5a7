"""Tall/wide completion and its standard error (the paper's Algorithm 1), for a batch of panels."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from tallwide.core.arrays import Floats, Mask
from tallwide.core.options import Model
from tallwide.factors.missing import TOLERANCE, fill, first_guess
from tallwide.factors.refill import refill
from tallwide.factors.subspace import gram, inverse, leading, lying, transposed

# Imputation error of this size, in residual standard deviations, is far below a bootstrap's own noise.
DRAW_FILL_TOLERANCE = 1e-4
# Up to this many pre-period cells, the HAC term is quickest unit by unit, and beyond it lag by lag.
_FEW_SCORES = 200


@dataclass(frozen=True)
class Blocks:
    """The untreated cells. Cells that a mask marks as missing hold a first guess. A batch shares its masks."""

    controls: Floats  # (batch, periods, controls): the tall block
    treated: Floats  # (batch, pre-periods, treated units)
    controls_missing: Mask | None = None
    treated_missing: Mask | None = None

    @classmethod
    def of(cls, controls: Floats, treated: Floats, guess: Floats | None = None) -> "Blocks":
        """From blocks with NaN in their missing cells. `guess` is the controls with those filled."""
        controls_missing, treated_missing = np.isnan(controls), np.isnan(treated)
        if treated_missing.any():
            wide = np.concatenate([controls[:, : treated.shape[1]], treated], axis=2)
            treated = first_guess(wide)[:, :, controls.shape[2] :]
        if guess is None:
            guess = first_guess(controls) if controls_missing.any() else controls
        return cls(
            guess,
            treated,
            controls_missing if controls_missing.any() else None,
            treated_missing if treated_missing.any() else None,
        )


@dataclass(frozen=True)
class Completion:
    """fitted = time_effects + unit_effects + factors' loadings, with the controls' columns first."""

    factors: Floats  # (batch, factors, periods), rotated to match the loadings
    loadings: Floats  # (batch, factors, units)
    time_effects: Floats | None  # (batch, periods, 1)
    unit_effects: Floats | None  # (batch, 1, units)
    time_basis: Floats  # spans the tall block's factors
    time_dual: Floats  # time_basis' time_dual projects on them
    tall_basis: Floats  # this and the next lie on their block's shorter side, where a refit starts from them
    wide_basis: Floats
    converged: Mask  # whether missing cells were imputed to tolerance

    def fitted(self, periods: slice = slice(None), units: slice = slice(None)) -> Floats:
        values = self.factors[:, :, periods].mT @ self.loadings[:, :, units]
        if self.time_effects is not None:
            values += self.time_effects[:, periods]
        if self.unit_effects is not None:
            values += self.unit_effects[:, :, units]
        return values


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def complete(blocks: Blocks, model: Model, near: Completion | None = None, wide: Floats | None = None) -> Completion:
    """Fit the model. `near` is a fit of similar data to start from; `wide` replaces the block that gives loadings."""
    controls, treated, converged = _imputed(blocks, model, near)
    pre, n_controls = treated.shape[1], controls.shape[2]
    time_effects = unit_effects = None
    if model.time_effects:
        time_effects = controls.mean(2, keepdims=True)
        controls, treated = controls - time_effects, treated - time_effects[:, :pre]
    if model.unit_effects:
        unit_effects = np.concatenate([controls[:, :pre].mean(1), treated.mean(1)], axis=1)[:, None]
        controls = controls - controls.mean(1, keepdims=True)
        treated = treated - unit_effects[:, :, n_controls:]

    tall_rows = lying(controls)
    tall_gram = gram(tall_rows)
    tall_basis = leading(tall_gram, lambda: tall_rows, model.factors, near.tall_basis if near else None)
    time_basis = tall_basis if tall_rows is controls else tall_basis @ tall_rows

    start = near.wide_basis if near else None
    if wide is None and tall_rows is controls:
        wide_basis, loadings = _loadings_from_tall_gram(controls[:, :pre], treated, tall_gram, model, start)
    else:
        if wide is None:
            wide = _wide_block(controls[:, :pre], treated, model)
        wide_basis, loadings = _loadings(model.within(wide), model, start)
    factors, loadings, time_dual = rotated(time_basis, time_basis @ controls, loadings, pre, model)
    return Completion(
        factors, loadings, time_effects, unit_effects, time_basis, time_dual, tall_basis, wide_basis, converged
    )


def rotated(
    time_basis: Floats, tall_scores: Floats, loadings: Floats, pre: int, model: Model
) -> tuple[Floats, Floats, Floats]:
    """The tall block's factors, rotated to match the wide block's loadings; those loadings; and the dual basis."""
    n_controls, time_dual = tall_scores.shape[2], inverse(gram(time_basis)) @ time_basis
    if model.time_effects:
        loadings = loadings - loadings[:, :, :n_controls].mean(2, keepdims=True)
    control_loadings = loadings[:, :, :n_controls]
    factors = inverse(gram(control_loadings)) @ (control_loadings @ tall_scores.mT) @ time_dual
    if model.unit_effects:
        factors -= factors[:, :, :pre].mean(2, keepdims=True)
    return factors, loadings, time_dual


def with_fewer_factors(fit: Completion, blocks: Blocks, model: Model) -> Completion:
    """`complete`, from its result with more factors on the same blocks, which have no gaps."""
    kept, pre = np.s_[:, : model.factors], blocks.treated.shape[1]
    time_basis = fit.time_basis[kept]
    factors, loadings, time_dual = rotated(time_basis, time_basis @ blocks.controls, fit.loadings[kept], pre, model)
    fit = replace(fit, time_basis=time_basis, tall_basis=fit.tall_basis[kept], wide_basis=fit.wide_basis[kept])
    return replace(fit, factors=factors, loadings=loadings, time_dual=time_dual)


def _imputed(blocks: Blocks, model: Model, near: Completion | None) -> tuple[Floats, Floats, Mask]:
    """Controls are imputed from the tall block, then treated units from the wide block."""
    controls, treated = blocks.controls, blocks.treated
    converged = np.ones(len(controls), dtype=bool)
    if blocks.controls_missing is not None:
        controls, converged = _fill(controls, blocks.controls_missing[0], model, near.tall_basis if near else None)
    if blocks.treated_missing is not None:
        wide = np.concatenate([controls[:, : treated.shape[1]], treated], axis=2)
        missing = np.zeros(wide.shape[1:], dtype=bool)
        missing[:, controls.shape[2] :] = blocks.treated_missing[0]
        wide, wide_converged = _fill(wide, missing, model, near.wide_basis if near else None)
        treated, converged = wide[:, :, controls.shape[2] :], converged & wide_converged
    return controls, treated, converged


def _fill(blocks: Floats, missing: Mask, model: Model, start: Floats | None) -> tuple[Floats, Mask]:
    if start is not None:
        return refill(blocks, missing, model, start, DRAW_FILL_TOLERANCE)
    imputed, converged = zip(*(fill(block, missing, model, None, TOLERANCE) for block in blocks), strict=True)
    return np.stack(imputed), np.array(converged)


def _wide_block(history: Floats, treated: Floats, model: Model) -> Floats:
    if model.unit_effects:
        history = history - history.mean(1, keepdims=True)
    return np.concatenate([history, treated], axis=2)


def _loadings(wide: Floats, model: Model, start: Floats | None) -> tuple[Floats, Floats]:
    rows = lying(wide)
    basis = leading(gram(rows), lambda: rows, model.factors, start)
    return basis, basis @ wide if rows is wide else basis


def _loadings_from_tall_gram(
    history: Floats, treated: Floats, tall_gram: Floats, model: Model, start: Floats | None
) -> tuple[Floats, Floats]:
    """As `_loadings`, without building the wide block: most of its Gram matrix is a corner of the tall one."""
    pre = treated.shape[1]
    products = treated * treated.mT if treated.shape[2] == 1 else gram(treated)
    products += tall_gram[:, :pre, :pre]
    if model.time_effects:
        total = treated.sum(2, keepdims=True)
        products -= total * total.mT / (history.shape[2] + treated.shape[2])
    if model.unit_effects:
        products -= products.mean(1, keepdims=True)
        products -= products.mean(2, keepdims=True)
    basis = leading(products, lambda: model.within(_wide_block(history, treated, model)), model.factors, start)
    return basis, np.concatenate([basis @ history, basis @ treated], axis=2)


@lru_cache(maxsize=4)
def _bartlett(size: int, lags: int) -> Floats:
    distance = np.abs(np.subtract.outer(np.arange(size), np.arange(size)))
    return np.maximum(1 - distance / (lags + 1), 0)


def with_constant(rows: Floats, value: float = 1.0) -> Floats:
    return np.concatenate([rows, np.full((*rows.shape[:-2], 1, rows.shape[-1]), value)], axis=-2)


def _pairs(left: Floats, right: Floats) -> Floats:
    """Each row of `left` times each row of `right`, which turns many quadratic forms into one matrix product."""
    return (left[:, :, None] * right[:, None]).reshape(len(left), left.shape[1] ** 2, left.shape[2])


def _hac(residuals: Floats, past: Floats, future: Floats, lags: int) -> Floats:
    """future' V future for each post-period and treated unit, where V is the long-run variance of past x residuals."""
    (batch, pre, n_treated), rank = residuals.shape, past.shape[1]
    if pre * n_treated <= _FEW_SCORES:
        scores = transposed(residuals)[:, :, None] * past[:, None]
        smoothed = (scores.reshape(-1, pre) @ _bartlett(pre, lags)).reshape(scores.shape)
        return np.einsum("bnrt,bnrt->btn", smoothed @ scores.mT @ future[:, None], future[:, None])
    long_run = np.zeros((batch, rank * rank, n_treated))
    for lag in range(min(lags + 1, pre)):
        weight = 2 * (1 - lag / (lags + 1)) if lag else 1
        factors = _pairs(weight * past[:, :, lag:], past[:, :, : pre - lag])
        long_run += factors @ (residuals[:, lag:] * residuals[:, : pre - lag])
    return _pairs(future, future).mT @ long_run


def _cross_section(squares: Floats, controls: Floats, stand_ins: Floats) -> Floats:
    """The controls' squared residuals, summed with the squares of the weights controls' stand_ins."""
    if stand_ins.shape[2] <= stand_ins.shape[1] ** 2:
        weights = controls.mT @ stand_ins
        return squares @ np.square(weights, out=weights)
    return squares @ _pairs(controls, controls).mT @ _pairs(stand_ins, stand_ins)


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def predict(blocks: Blocks, fit: Completion, model: Model, others: Floats | None = None) -> tuple[Floats, Floats]:
    """The treated units' counterfactuals and their standard errors, both (batch, post-periods, treated units).

    `others` are the controls' residuals in the post-periods, if they are at hand. Their memory is reused.
    """
    (pre, n_treated), (periods, n_controls) = blocks.treated.shape[1:], blocks.controls.shape[1:]
    fitted = fit.fitted(units=slice(n_controls, None))
    own = blocks.treated - fitted[:, :pre]
    if others is None:
        others = fit.fitted(slice(pre, None), slice(n_controls))
        others -= blocks.controls[:, pre:]
    seen_periods: Floats | int = pre
    seen_controls: Floats | int = n_controls
    if blocks.treated_missing is not None:
        own *= ~blocks.treated_missing
        seen_periods = pre - blocks.treated_missing.sum(1, keepdims=True)
    if blocks.controls_missing is not None:
        others *= ~blocks.controls_missing[:, pre:]
        seen_controls = n_controls - blocks.controls_missing[:, pre:].sum(2, keepdims=True)

    # An additive effect is a factor, or a loading, that is known to be constant.
    basis, dual, loadings = fit.time_basis, fit.time_dual, fit.loadings
    if model.unit_effects:
        basis, dual = with_constant(basis), with_constant(dual, 1 / periods)
    if model.time_effects:
        loadings = with_constant(loadings)

    hac = _hac(own, basis[:, :, :pre], dual[:, :, pre:], model.lags(pre))
    stand_ins = inverse(gram(loadings)) @ loadings[:, :, n_controls:]
    cross_section = _cross_section(np.square(others, out=others), loadings[:, :, :n_controls], stand_ins)

    variance = np.einsum("btn,btn->bn", own, own)[:, None] / seen_periods
    variance = variance + hac * (periods / seen_periods) ** 2
    variance += cross_section * ((n_controls + n_treated) / seen_controls) ** 2
    return fitted[:, pre:], np.sqrt(variance)


def control_weight_factors(fit: Completion, model: Model, n_controls: int) -> tuple[Floats, Floats]:
    """Two thin matrices, over the controls and over the treated units. `control_weights` is first' second."""
    loadings = with_constant(fit.loadings) if model.time_effects else fit.loadings
    controls = loadings[:, :, :n_controls]
    return controls, inverse(gram(controls)) @ loadings[:, :, n_controls:]


def control_weights(fit: Completion, model: Model, n_controls: int) -> Floats:
    """(batch, controls, treated units): each counterfactual is close to this combination of the controls."""
    controls, treated = control_weight_factors(fit, model, n_controls)
    return controls.mT @ treated

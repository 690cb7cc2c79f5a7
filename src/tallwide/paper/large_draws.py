"""Algorithm 2's refit for a panel so large that its draws come one at a time, and passes over it are the whole cost.

A draw is the fit plus noise. It is never added up: Algorithm 1 runs on the two parts.
"""

from dataclasses import replace
from functools import cache

import numpy as np

from tallwide.core.arrays import Codes, Floats, Singles
from tallwide.core.options import Model
from tallwide.core.streams import LOOKUPS, decoded
from tallwide.factors.split import Split, fill_split, leading_of_split
from tallwide.paper.algorithm_1_completion import DRAW_FILL_TOLERANCE, Blocks, Completion, predict, rotated


def _fitted(fit: Completion, periods: int) -> tuple[Floats, Floats]:
    """`fit.fitted()` as left' right."""
    left, right = [fit.factors[0]], [fit.loadings[0]]
    if fit.time_effects is not None:
        left, right = [*left, fit.time_effects[0].T], [*right, np.ones(fit.loadings.shape[2])]
    if fit.unit_effects is not None:
        left, right = [*left, np.ones(periods)], [*right, fit.unit_effects[0]]
    return np.vstack(left), np.vstack(right)


class LargeDraws:
    """Refits of one fit. Each writes over the noise of the last."""

    def __init__(self, fitted: Blocks, fit: Completion, model: Model, control_residuals: Floats) -> None:
        self.fitted, self.fit, self.model = fitted, fit, model
        (periods, self.controls), (self.pre, n_treated) = control_residuals.shape, fitted.treated.shape[1:]
        scale = float(np.sqrt(np.vdot(control_residuals, control_residuals) / control_residuals.size)) or 1.0
        self.residuals = (control_residuals / scale).astype(np.float32)
        self.draw = Split(*_fitted(fit, periods), np.zeros((periods, self.controls + n_treated), np.float32), scale)
        self.tall, self.wide = self.draw.part(columns=slice(self.controls)), self.draw.part(slice(self.pre))
        self.tall_gaps = self.wide_gaps = None
        if fitted.controls_missing is not None:
            self.tall_gaps = fitted.controls_missing[0].nonzero()
        if fitted.treated_missing is not None:
            rows, columns = fitted.treated_missing[0].nonzero()
            self.wide_gaps = rows, self.controls + columns

    @np.errstate(all="ignore")
    def predict(self, multipliers: Floats | Codes, treated_noise: Floats) -> tuple[Floats, Floats] | None:
        """`predict` on one draw, or None if its gaps need the general imputation."""
        together = max(LOOKUPS // self.controls, 1)
        for rows in (slice(first, first + together) for first in range(0, len(multipliers), together)):
            np.multiply(decoded(multipliers[rows], np.float32), self.residuals[rows], out=self.tall.noise[rows])
        self.wide.noise[:, self.controls :] = treated_noise / self.draw.scale
        starts = []
        for block, gaps, start in (
            (self.tall, self.tall_gaps, self.fit.tall_basis),
            (self.wide, self.wide_gaps, self.fit.wide_basis),
        ):
            nearer = start if gaps is None else fill_split(block, gaps, self.model, start, DRAW_FILL_TOLERANCE)
            if nearer is None:
                return None
            starts.append(nearer)
        refit = self._complete(*starts)
        others = self.draw.less(*_fitted(refit, len(multipliers))).part(slice(self.pre, None), slice(self.controls))
        blocks = replace(self.fitted, treated=self.fitted.treated + treated_noise)
        return predict(blocks, refit, self.model, others.dense()[None])

    def _complete(self, tall_start: Floats, wide_start: Floats) -> Completion:
        model, pre = self.model, self.pre
        tall, wide = self.tall.within(model), self.wide.within(model)
        tall_rows, wide_rows = tall.lying(), wide.lying()
        tall_gram = cache(lambda: tall_rows.noise @ tall_rows.noise.T)

        def wide_gram() -> Singles:
            if tall_rows is not tall:
                return wide_rows.noise @ wide_rows.noise.T
            treated = wide.noise[:, self.controls :]
            return tall_gram()[:pre, :pre] + treated @ treated.T

        tall_basis = leading_of_split(tall_rows, tall_start, tall_gram)
        wide_basis = leading_of_split(wide_rows, wide_start, wide_gram)
        time_basis = tall_basis if tall_rows is tall else tall_rows.after(tall_basis[0])[None]
        loadings = wide.after(wide_basis[0])[None] if wide_rows is wide else wide_basis
        time_effects = self.tall.transposed().column_means().T[None] if model.time_effects else None
        unit_effects = self.wide.column_means()[None] if model.unit_effects else None
        if unit_effects is not None and time_effects is not None:
            unit_effects -= time_effects[:, :pre].mean()
        factors, loadings, time_dual = rotated(time_basis, tall.after(time_basis[0])[None], loadings, pre, model)
        return Completion(
            factors,
            loadings,
            time_effects,
            unit_effects,
            time_basis,
            time_dual,
            tall_basis,
            wide_basis,
            np.ones(1, bool),
        )

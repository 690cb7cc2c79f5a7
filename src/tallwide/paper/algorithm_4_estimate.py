"""The estimate for a whole panel (the paper's Algorithms 1 and 4), one completion for each cohort."""

from dataclasses import dataclass, replace

import numpy as np

from tallwide.core.arrays import Floats, Ints, observed_mean
from tallwide.core.options import Model, Options
from tallwide.core.panel import Cohort, Panel
from tallwide.errors import ModelError
from tallwide.factors.missing import impute
from tallwide.paper.algorithm_1_completion import Blocks, Completion, complete, predict, with_fewer_factors
from tallwide.paper.algorithm_3_slopes import fit_slopes, rival_optimum


@dataclass(frozen=True)
class Estimate:
    model: Model
    slopes: Floats
    cohorts: list[Cohort]
    fits: list[Completion]
    counterfactual: Floats  # (periods, treated units), pre-periods included
    std_error: Floats  # the same shape, NaN in pre-periods
    warnings: list[str]

    def effects(self, panel: Panel) -> Floats:
        """Observed less counterfactual: residuals before treatment, effects after."""
        return panel.outcome[:, panel.controls :] - self.counterfactual

    def mean_effect(self, panel: Panel) -> float:
        return float(observed_mean(self.effects(panel)[panel.treatment]))


def cohort_blocks(net: Floats, controls: int, cohort: Cohort) -> Blocks:
    tall = np.ascontiguousarray(net[None, :, :controls])
    return Blocks.of(tall, net[: cohort.pre_periods, controls + cohort.members][None])


def wide_block(panel: Panel, options: Options, model: Model, pre: int, units: Ints) -> tuple[Floats | None, bool]:
    """With `slopes: separate`, the wide block net of its own slopes, and whether they converged."""
    if options.slopes == "shared" or not len(panel.covariates):
        return None, True
    slopes, converged = fit_slopes(panel.outcome[:pre, units], panel.covariates[:, :pre, units], model)
    wide, imputed = impute(panel.net_of(slopes)[:pre, units], model)
    return wide[None], converged and imputed


@dataclass(frozen=True)
class Tall:
    """What every cohort takes from the controls."""

    slopes: Floats
    slopes_converged: bool
    values: Floats  # net of covariates, with gaps imputed
    imputed: bool


def fit_tall(panel: Panel, model: Model) -> Tall:
    n_controls = panel.controls
    slopes, converged = fit_slopes(panel.outcome[:, :n_controls], panel.covariates[:, :, :n_controls], model)
    return Tall(slopes, converged, *impute(panel.net_of(slopes)[:, :n_controls], model))


def estimate(
    panel: Panel, options: Options, factors: int, tall: Tall | None = None, larger: Estimate | None = None
) -> Estimate:
    """`tall` and `larger` save work. The latter has more factors, and needs a panel without gaps or covariates."""
    model, n_controls = options.model(factors), panel.controls
    tall = tall or fit_tall(panel, model)
    slopes, converged, net = tall.slopes, tall.slopes_converged, panel.net_of(tall.slopes)
    counterfactual = np.tensordot(slopes, panel.covariates[:, :, n_controls:], 1)
    std_error = np.full(counterfactual.shape, np.nan)
    cohorts, fits = panel.cohorts(options.staggered), []
    for k, cohort in enumerate(cohorts):
        pre = cohort.pre_periods
        wide, wide_converged = wide_block(panel, options, model, pre, panel.columns(cohort))
        converged = converged and wide_converged
        blocks = Blocks.of(net[None, :, :n_controls], net[:pre, n_controls + cohort.members][None], tall.values[None])
        if larger:
            fit = with_fewer_factors(larger.fits[k], blocks, model)
        else:
            fit = complete(replace(blocks, controls_missing=None), model, wide=wide)
        fitted = fit.fitted(units=slice(n_controls, None))[0]
        _require_residuals(panel, cohort, net[:pre, n_controls + cohort.members], fitted[:pre], factors)
        counterfactual[:, cohort.members] += fitted
        std_error[pre:, cohort.members] = predict(blocks, fit, model)[1][0]
        fits.append(replace(fit, converged=fit.converged & tall.imputed))

    warnings = []
    if not converged:
        warnings.append(
            "The covariates' slopes did not converge, so the effects may be off. A covariate that moves like a factor "
            "is the usual cause: drop it, or use fewer `factors`."
        )
    if not all(fit.converged.all() for fit in fits):
        warnings.append(
            "The imputation of missing cells did not converge, so the effects may be off. Use fewer `factors`, or "
            "`exclude` the units with most gaps."
        )
    return Estimate(model, slopes, cohorts, fits, counterfactual, std_error, warnings)


def main_estimate(panel: Panel, options: Options, factors: int) -> Estimate:
    """`estimate`, with more scrutiny of the slopes than the checks' many refits can afford."""
    found, n_controls = estimate(panel, options, factors), panel.controls
    if not len(found.slopes):
        return found
    warnings, tall = list(found.warnings), (panel.outcome[:, :n_controls], panel.covariates[:, :, :n_controls])
    if rival := rival_optimum(*tall, found.slopes, found.model):
        used, other = (", ".join(f"{slope:.4g}" for slope in slopes) for slopes in (found.slopes, rival[0]))
        warnings.append(
            f"The slopes are weakly identified. The standard starts lead to ({used}), which are used, but a distant "
            f"start finds ({other}) with a sum of squares {rival[1]:.1%} lower. Compare other `factors` and "
            "`fixed_effects`."
        )
    residuals = np.where(np.isnan(found.std_error), found.effects(panel), np.nan)
    offsets = observed_mean(residuals, 0)
    if options.slopes == "separate" and (offsets**2).sum() > 0.5 * observed_mean(residuals**2, 0).sum():
        unit = int(np.abs(offsets).argmax())
        warnings.append(
            f"With `slopes: separate`, the two blocks' slopes disagree: '{panel.treated_units[unit]}' is off by "
            f"{offsets[unit]:.3g} on average before treatment, and its effects inherit that. Use `slopes: shared`."
        )
    return replace(found, warnings=warnings)


def _require_residuals(panel: Panel, cohort: Cohort, history: Floats, fitted: Floats, factors: int) -> None:
    exact = ~(observed_mean((history - fitted) ** 2, 0) > 1e-22 * observed_mean(history**2, 0))
    if exact.any():
        raise ModelError(
            f"With {factors} factors, no residual variance is left before treatment for "
            f"'{panel.treated_units[cohort.members[exact.argmax()]]}', so there is no noise to build an interval "
            "from. Set `factors` to a smaller number, or `exclude` the unit if its outcome never varies."
        )

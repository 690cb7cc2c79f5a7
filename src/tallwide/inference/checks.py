"""The checks that a referee asks for. Each refits the study with one thing changed."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from itertools import product
from typing import get_args

import numpy as np

from tallwide.core.arrays import observed_mean
from tallwide.core.options import FixedEffects, Model, Options, Slopes
from tallwide.core.panel import Panel
from tallwide.core.sizes import MOST_PLACEBOS
from tallwide.errors import ModelError
from tallwide.inference.analysis import Request, papers_tables
from tallwide.inference.cautions import convergence_warnings
from tallwide.inference.columns import rows, stacked
from tallwide.inference.evidence import Evidence
from tallwide.inference.facts import Backdating
from tallwide.inference.placebos import chunk_count, run_placebos
from tallwide.inference.stored import Analysis, Table
from tallwide.paper.algorithm_1_completion import control_weight_factors, with_constant
from tallwide.paper.algorithm_4_estimate import Estimate, Tall, estimate, fit_tall
from tallwide.paper.capacity import check_model, factor_limit, papers_obstacle
from tallwide.paper.selection import most_factors

# Panel cells that leaving out controls may refit in all. Past it, only the most influential controls are left out.
_LEAVE_OUT_CELLS = 2e8


def run_checks(
    panel: Panel, options: Options, fitted: Estimate, intervals: Sequence[str], levels: list[float]
) -> Analysis:
    backdated, backdating = _backdated(panel, options, fitted.model.factors, intervals, levels)
    tables = {
        "pre_fit": _pre_fit(panel, fitted),
        "backdated": backdated,
        "leave_one_out": _leave_one_out(panel, options, fitted),
        "specifications": _specifications(panel, options, fitted.model.factors),
    }
    return Analysis(tables, backdating=backdating)


def _pre_fit(panel: Panel, fitted: Estimate) -> Table:
    net, effects, parts = panel.net_of(fitted.slopes), fitted.effects(panel), []
    for cohort, fit in zip(fitted.cohorts, fitted.fits, strict=True):
        pre = slice(cohort.pre_periods)
        others = net[pre, : panel.controls] - fit.fitted(pre, slice(panel.controls))[0]
        typical, own = np.sqrt(observed_mean(others**2, 0)), effects[pre, cohort.members]
        squares = observed_mean(own**2, 0)
        parts.append(
            rows(
                unit=[panel.treated_units[unit] for unit in cohort.members],
                pre_periods=(~np.isnan(own)).sum(0),
                mean_residual=observed_mean(own, 0),
                rmse=np.sqrt(squares),
                autocorrelation=np.nansum(own[1:] * own[:-1], 0) / np.nansum(own**2, 0),
                median_control_rmse=np.nanmedian(typical),
                share_of_controls_fitted_better=np.sort(typical).searchsorted(np.sqrt(squares)) / len(typical),
            )
        )
    return stacked(parts)


def _refit(panel: Panel, options: Options, factors: int) -> Estimate:
    check_model(panel, replace(options, factors=factors))
    return estimate(panel, options, factors)


def _objection(panel: Panel, options: Options, factors: int) -> str:
    """Why the panel cannot support this model; empty if it can."""
    options = replace(options, factors=factors)
    try:
        check_model(panel, options)
    except ModelError as error:
        return str(error)
    return papers_obstacle(panel, options) or ""


def _attempt(
    panel: Panel, options: Options, factors: int, tall: Tall | None = None, larger: Estimate | None = None
) -> tuple[Estimate | None, str]:
    """The refit and its warnings, or why there is none."""
    try:
        refit = estimate(panel, options, factors, tall, larger)
    except ModelError as error:
        return None, str(error)
    return refit, " ".join(refit.warnings)


def _regression_effect(panel: Panel, fitted: Estimate) -> float:
    """The mean effect when each treated unit's pre-period is regressed on the controls' factors, as in Xu (2017)."""
    gaps = panel.net_of(fitted.slopes)[:, panel.controls :].copy()
    for cohort, fit in zip(fitted.cohorts, fitted.fits, strict=True):
        factors = fit.time_basis[0] / np.linalg.norm(fit.time_basis[0], axis=1, keepdims=True)
        design = (with_constant(factors) if fitted.model.unit_effects else factors).T
        if fit.time_effects is not None:
            gaps[:, cohort.members] -= fit.time_effects[0]
        history = gaps[: cohort.pre_periods, cohort.members].T
        seen, kind = np.unique(~np.isnan(history), axis=0, return_inverse=True)
        fitting = np.linalg.pinv(design[: cohort.pre_periods] * seen[:, :, None], 1e-13)
        gaps[:, cohort.members] -= design @ np.vecdot(fitting[kind], np.nan_to_num(history)[:, None]).T
    return float(observed_mean(gaps[panel.treatment]))


def _backdated(
    panel: Panel, options: Options, factors: int, intervals: Sequence[str], levels: list[float]
) -> tuple[Table, Backdating]:
    """Treatment moved back by a quarter of the shortest pre-period: its effects should be near zero."""
    shift = max(int(panel.starts.min()) // 4, 1)
    period = np.arange(len(panel.periods))[:, None]
    outcome = panel.outcome.copy()
    outcome[:, panel.controls :][panel.after_start] = np.nan
    treatment = (period >= panel.starts - shift) & (period < panel.starts)
    earlier = replace(panel, outcome=outcome, treatment=treatment, anticipation=0, not_yet_treated=False, weights=None)
    try:
        if not (earlier.treatment & earlier.usable[:, panel.controls :]).any():
            raise ModelError("The periods just before treatment are missing.")
        factors = max(min(factors, factor_limit(earlier, options)[0]), options.model(0).fewest_factors)
        refit = _refit(earlier, options, factors)
    except ModelError as error:
        empty = stacked([], "average group cells effect std_error interval level lower upper p_value")
        return empty, Backdating(shift, str(error))
    chunks = range(chunk_count(earlier) if "calibrated" in intervals else 0)
    placebos = run_placebos(earlier, options, refit, ["blend"], chunks, backdate=False)
    evidence = Evidence(earlier, options, refit, ["blend"], placebos, backdate=False)
    averages = papers_tables(evidence, refit, [], Request(intervals, levels)).averages()
    kept = np.isin(averages["average"], ["overall", "unit", "time_since_treatment"])
    table = {name: column[kept] for name, column in averages.items()} | {"factors": np.full(kept.sum(), factors)}
    return table, Backdating(shift, warnings=refit.warnings + convergence_warnings(evidence))


def _leave_one_out(panel: Panel, options: Options, fitted: Estimate) -> Table:
    weights = (control_weight_factors(fit, fitted.model, panel.controls) for fit in fitted.fits)
    influence = sum(np.abs(treated[0].sum(1) @ controls[0]) for controls, treated in weights)
    cost = panel.outcome.size * (len(fitted.cohorts) + 10 * len(panel.covariates) + 10 * (not panel.usable.all()))
    count = int(np.clip(_LEAVE_OUT_CELLS / cost, 10, MOST_PLACEBOS))
    mean, factors, parts = fitted.mean_effect(panel), fitted.model.factors, []
    # One control lowers the limit on factors by one at most.
    surely_supported = not len(panel.covariates) and factors < factor_limit(panel, options)[0]
    for unit in np.sort(np.argsort(-np.asarray(influence), kind="stable")[:count]):
        others = panel.without(np.array([unit]))
        note = "" if surely_supported else _objection(others, options, factors)
        refit, note = (None, note) if note else _attempt(others, options, factors)
        effect = refit.mean_effect(others) if refit else np.nan
        parts.append(rows(left_out=panel.units[unit], effect=effect, change=effect - mean, note=note))
    return stacked(parts)


def _specifications(panel: Panel, options: Options, used: int) -> Table:
    tall: Callable[[Model], Tall] = partial(fit_tall, panel)
    if len(panel.covariates):  # both kinds of slopes start from the same fits of the controls
        tall = lru_cache(max(options.max_factors, used) + 1)(tall)
    nested, parts = not len(panel.covariates) and panel.usable.all(), list[Table]()
    for effects, slopes in product(
        get_args(FixedEffects), get_args(Slopes) if len(panel.covariates) else [options.slopes]
    ):
        variant, largest, own = replace(options, fixed_effects=effects, slopes=slopes), None, []
        # Without factors, only both effects together make a usual model: difference in differences.
        fewest = 0 if effects == "two_way" or (variant == options and used == 0) else 1
        for count in range(max(most_factors(panel, variant), used), fewest - 1, -1):
            refit, note = None, "" if largest else _objection(panel, variant, count)
            if not note:
                refit, note = _attempt(panel, variant, count, tall(variant.model(count)), largest if nested else None)
            largest = largest or refit
            ours, theirs = (refit.mean_effect(panel), _regression_effect(panel, refit)) if refit else (np.nan, np.nan)
            model = rows(fixed_effects=effects, slopes=slopes, factors=count, used=variant == options and count == used)
            own.append(model | rows(effect=ours, regression_effect=theirs, note=note))
        parts += reversed(own)
    return stacked(parts)

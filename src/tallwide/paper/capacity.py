"""What a panel can support: how many factors, and which covariates."""

import numpy as np

from tallwide.core.arrays import Floats, observed_mean
from tallwide.core.options import Model, Options
from tallwide.core.panel import Panel
from tallwide.errors import ModelError, counted, listing
from tallwide.factors.missing import filled


def order_limit(periods: int, units: int, model: Model) -> int:
    """The largest r with T N > r (T + N), the paper's order condition. An additive effect uses a row or a column."""
    periods, units = periods - model.unit_effects, units - model.time_effects
    return (periods * units - 1) // max(periods + units, 1)


def _control_limits(panel: Panel, options: Options) -> list[tuple[int, str]]:
    model, usable, n_controls = options.model(0), panel.usable, panel.controls
    seen = usable[:, :n_controls].sum(1)
    return [
        (
            order_limit(len(panel.periods), n_controls, model),
            f"there are {counted(n_controls, 'control')} over {counted(len(panel.periods), 'period')} (the order "
            "condition T*N0 > r*(T+N0)); add controls or periods",
        ),
        (
            int(seen.min()) - 1 - model.time_effects,
            f"only {counted(int(seen.min()), 'control')} can be used in {panel.periods[seen.argmin()]}; fill that "
            "period's gaps, or leave it out with `start` or `end`",
        ),
    ]


def _wanted(options: Options) -> int:
    return options.factors if isinstance(options.factors, int) else options.model(0).fewest_factors


def papers_obstacle(panel: Panel, options: Options) -> str | None:
    """Why the paper's method, which needs never-treated controls, has to sit out a study of not-yet-treated units."""
    if not panel.not_yet_treated:
        return None
    if not panel.controls:
        return "The paper's method needs controls that are never treated, and this panel has none."
    limit, reason = min(_control_limits(panel, options), key=lambda limit: limit[0])
    if limit < _wanted(options) or panel.controls < 2:
        return f"The paper's method uses only never-treated controls, and {reason}."
    return None


def factor_limit(panel: Panel, options: Options) -> tuple[int, str]:
    """The most factors that the panel allows, with what sets that limit and how to lift it."""
    model, usable, n_controls = options.model(0), panel.usable, panel.controls
    limits = _control_limits(panel, options)
    for cohort in panel.cohorts(options.staggered):
        history = usable[: cohort.pre_periods, n_controls + cohort.members].sum(0)
        shortest = cohort.members[np.lexsort((panel.starts[cohort.members], history))[0]]
        limit = order_limit(cohort.pre_periods, n_controls + len(cohort.members), model)
        reason = (
            f"'{panel.treated_units[shortest]}' has only {counted(int(history.min()), 'pre-period')} to fit on (the "
            "order condition T0*N > r*(T0+N)); add earlier periods or `exclude` it"
        )
        limits.append((min(limit, int(history.min()) - 1 - model.unit_effects), reason))
    return min(limits, key=lambda limit: limit[0])


def check_model(panel: Panel, options: Options) -> None:
    """Raise a ModelError unless the panel can support these options."""
    model, wanted = options.model(0), _wanted(options)
    if wanted < model.fewest_factors:
        raise ModelError("`factors: 0` leaves no model. Use at least one factor, or add `fixed_effects`.")
    if papers_obstacle(panel, options):
        untreated = panel.usable & np.pad(~panel.after_start, ((0, 0), (panel.controls, 0)), constant_values=True)
        covariates = np.where(untreated, panel.covariates, np.nan)[:, untreated.any(1)]
        _check_covariates(covariates, panel.covariate_names, model, "among the untreated cells")
        return
    limit, reason = factor_limit(panel, options)
    if wanted > limit:
        remedy = f", or set `factors` to at most {limit}" if limit >= model.fewest_factors else ""
        few_controls = wanted > min(limit for limit, _ in _control_limits(panel, options))
        if few_controls and len(set(panel.starts.tolist())) > 1:
            remedy += ", or set `comparison: not_yet_treated`"
        raise ModelError(f"The panel is too small for {counted(wanted, 'factor')}: {reason}{remedy}.")
    tall = panel.outcome[:, : panel.controls]
    if _absorbed(tall - observed_mean(tall), tall):
        raise ModelError("The outcome is the same for every control and period. Check the `outcome` column.")
    covariates = np.where(panel.usable, panel.covariates, np.nan)
    _check_covariates(covariates[:, :, : panel.controls], panel.covariate_names, model, "among the controls")
    if options.slopes == "separate":
        for cohort in panel.cohorts(options.staggered):
            wide = covariates[:, : cohort.pre_periods, panel.columns(cohort)]
            _check_covariates(wide, panel.covariate_names, model, f"before {panel.periods[cohort.pre_periods]}")


def _absorbed(remainder: Floats, original: Floats) -> bool:
    # Single-precision files keep about seven digits, so what is left of an absorbed column is not quite zero.
    return bool(observed_mean(remainder**2) <= 1e-13 * observed_mean(original**2))


def _check_covariates(covariates: Floats, names: list[str], model: Model, where: str) -> None:
    columns: list[Floats] = []
    for name, covariate in zip(names, covariates, strict=True):
        if _absorbed(covariate - observed_mean(covariate), covariate):
            raise ModelError(
                f"The covariate '{name}' is constant {where}, so it has no slope. Remove it from `covariates`; for an "
                "intercept, use `fixed_effects`."
            )
        column = model.within(filled(covariate, model))[~np.isnan(covariate)]
        if _absorbed(column, covariate):
            raise ModelError(
                f"The covariate '{name}' is absorbed by `fixed_effects: {model.fixed_effects}` {where}: it varies only "
                "as they do. Remove it from `covariates`, or change `fixed_effects`."
            )
        column /= np.linalg.norm(column)
        if columns:
            earlier = np.stack(columns, axis=1)
            shares = np.linalg.lstsq(earlier, column)[0]
            if np.linalg.norm(column - earlier @ shares) < 1e-6:
                partners = [names[k] for k in np.flatnonzero(np.abs(shares) > 1e-5)]
                raise ModelError(
                    f"The covariate '{name}' is collinear with {listing(partners)} {where}, so their slopes cannot be "
                    "told apart. Remove one of them from `covariates`."
                )
        columns.append(column)

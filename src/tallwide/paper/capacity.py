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


def _pre_periods_needed(factors: int, units: int, model: Model) -> int | None:
    """The order condition, solved for the periods. With too few units, no number is enough."""
    units -= model.time_effects
    return factors * units // (units - factors) + 1 + model.unit_effects if units > factors else None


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
        limit = min(limit, int(history.min()) - 1 - model.unit_effects)
        needed = _pre_periods_needed(max(_wanted(options), limit + 1), n_controls + len(cohort.members), model)
        reason = (
            f"'{panel.treated_units[shortest]}' has only {counted(int(history.min()), 'pre-period')} to fit on"
            + (f" after `anticipation: {panel.anticipation}`" if panel.anticipation else "")
            + (f", where {needed:,} are needed" if needed else "")
            + " (the order condition T0*N > r*(T0+N)); add earlier periods or `exclude` it"
        )
        limits.append((limit, reason))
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
    """Name every covariate that has no slope of its own, in one message."""
    constant, absorbed, collinear, sound = list[str](), list[str](), dict[str, list[str]](), dict[str, Floats]()
    for name, covariate in zip(names, covariates, strict=True):
        if _absorbed(covariate - observed_mean(covariate), covariate):
            constant.append(name)
            continue
        column = model.within(filled(covariate, model))[~np.isnan(covariate)]
        if _absorbed(column, covariate):
            absorbed.append(name)
            continue
        column /= np.linalg.norm(column)
        if sound:
            earlier = np.stack(list(sound.values()), axis=1)
            shares = np.linalg.lstsq(earlier, column)[0]
            if np.linalg.norm(column - earlier @ shares) < 1e-6:
                collinear[name] = [other for other, share in zip(sound, shares, strict=True) if abs(share) > 1e-5]
                continue
        sound[name] = column
    faults = [f"{_subject(constant)} constant {where}; for an intercept, use `fixed_effects`."] if constant else []
    if absorbed:
        faults.append(
            f"{_subject(absorbed)} absorbed by `fixed_effects: {model.fixed_effects}` {where}, varying only as those "
            "effects do."
        )
    faults += [f"{_subject([name])} collinear with {listing(others)} {where}." for name, others in collinear.items()]
    if faults:
        unfit = [*constant, *absorbed, *collinear]
        remedy = f"Remove {'it' if len(unfit) == 1 else 'them all'} from `covariates`"
        raise ModelError(
            f"{' '.join(faults)} Such a covariate has no slope of its own. {remedy}"
            + (", or change `fixed_effects`." if absorbed else ".")
        )


def _subject(names: list[str]) -> str:
    return f"The covariate {listing(names)} is" if len(names) == 1 else f"The covariates {listing(names, 200)} are"

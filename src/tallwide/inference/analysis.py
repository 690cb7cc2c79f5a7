"""A study's main tables, with the facts and warnings that its summary rests on."""

from collections.abc import Sequence
from math import ceil

import numpy as np

from tallwide.core.arrays import Floats
from tallwide.core.options import Options
from tallwide.core.panel import Panel
from tallwide.core.sizes import FEWEST_PLACEBOS
from tallwide.errors import counted
from tallwide.inference.calibrated import Calibrated
from tallwide.inference.columns import rows, stacked
from tallwide.inference.effects import Inference
from tallwide.inference.facts import Facts, Headline
from tallwide.inference.linear import LinearErrors
from tallwide.inference.placebos import PlaceboChunk
from tallwide.inference.reference import PAPERS_INTERVALS, headline_level
from tallwide.inference.stored import Analysis, Table
from tallwide.paper.algorithm_4_estimate import Estimate
from tallwide.paper.selection import Selection


def inference(
    panel: Panel, estimate: Estimate, placebos: list[PlaceboChunk], intervals: Sequence[str], levels: list[float]
) -> Inference:
    calibrated = Calibrated(estimate.effects(panel), estimate, placebos) if placebos else None
    papers = [name for name in PAPERS_INTERVALS if name in intervals] or ([] if calibrated else ["normal"])
    return Inference(panel, estimate, papers, levels, LinearErrors(panel, estimate), calibrated)


def analyse(
    panel: Panel,
    options: Options,
    selection: Selection,
    estimate: Estimate,
    statistics: list[Floats],
    placebos: list[PlaceboChunk],
    intervals: Sequence[str],
    levels: list[float],
) -> Analysis:
    inferred = inference(panel, estimate, placebos, intervals, levels)
    tables = {
        "effects": inferred.cells(statistics),
        "averages": inferred.averages(),
        "bands": inferred.bands(options.seed),
        "paths": inferred.paths(),
        "slopes": rows(covariate=np.array(panel.covariate_names, dtype=str), slope=estimate.slopes),
    }
    level = headline_level(levels)
    papers = inferred.papers[0] if inferred.papers else None
    facts = Facts(
        periods=panel.periods,
        treated_units=panel.treated_units,
        controls=panel.controls,
        factors=estimate.model.factors,
        hac_lags={panel.periods[c.pre_periods]: estimate.model.lags(c.pre_periods) for c in estimate.cohorts},
        criterion=options.factors if isinstance(options.factors, str) else None,
        fixed_effects=options.fixed_effects,
        covariates=panel.covariate_names,
        autocorrelation=inferred.linear.autocorrelation,
        level=level,
        papers_interval=papers,
        lead_interval="calibrated" if inferred.calibrated else papers,
        headline=_headline(tables["averages"], "calibrated" if inferred.calibrated else "normal", level),
        treated_periods=[panel.periods[t] for t in np.flatnonzero(panel.treatment.any(1))[[0, -1]]],
        placebos=inferred.calibrated.placebos if inferred.calibrated else 0,
        draws=len(statistics[0]) if statistics else 0,
        degenerate_draws=max((int(np.isnan(draws[:, 0, 0]).sum()) for draws in statistics), default=0),
    )
    warnings = selection.warnings + estimate.warnings + placebo_warnings(placebos)
    return Analysis(tables, warnings + _warnings(facts, intervals, max(levels)), facts)


def placebo_warnings(placebos: list[PlaceboChunk]) -> list[str]:
    if all(chunk.converged for chunk in placebos):
        return []
    return [
        "The imputation of missing cells for the placebos did not converge, so the calibrated intervals may be off. "
        "Lower `max_factors`, or `exclude` the units with most gaps."
    ]


def _headline(averages: Table, interval: str, level: float) -> Headline:
    """The overall mean effect with its leading interval, and each unit's mean."""
    shown = (averages["interval"] == interval) & (averages["level"] == level)
    overall, units = (shown & (averages["average"] == kind) for kind in ("overall", "unit"))
    numbers = {name: averages[name][overall].item() for name in ("effect", "lower", "upper", "p_value", "cells")}
    by_unit = zip(averages["group"][units].tolist(), averages["effect"][units].tolist(), strict=True)
    return Headline(**numbers, interval=interval, level=level, units=list(by_unit))


def _warnings(facts: Facts, intervals: Sequence[str], level: float) -> list[str]:
    warnings, needed = [], ceil(level / (1 - level) - 1e-9)
    if facts.degenerate_draws:
        warnings.append(
            f"{facts.degenerate_draws:,} of {facts.draws:,} bootstrap draws were degenerate (singular, or not "
            "converged) and are left out of the intervals. If that is many, use fewer `factors`."
        )
    if 0 < facts.draws <= 2 * needed:
        warnings.append(
            f"{counted(facts.draws, 'draw')} cannot resolve the tails of a {100 * level:g}% interval. Set `draws` "
            f"to at least {20 * (needed + 1) - 1:,}."
        )
    if "calibrated" in intervals and not facts.placebos:
        warnings.append(
            f"There are too few controls for calibrated intervals, which need {FEWEST_PLACEBOS}. None are given, and "
            "the paper's intervals are unchecked."
        )
    elif 0 < facts.placebos < needed:
        warnings.append(
            f"There are too few controls for the level asked: a {100 * level:g}% calibrated interval needs {needed} "
            f"placebos and has {facts.placebos}. It extrapolates beyond their errors, so treat it as rough, or "
            "lower `levels`."
        )
    return warnings


def factor_tables(selection: Selection, asked: str | int) -> Analysis:
    """Each criterion's choice, and its score at every count."""
    choices = [
        rows(
            criterion=choice.criterion,
            factors=choice.factors,
            used=choice.criterion == asked,
            on_boundary=choice.factors in (0, selection.most),
            max_factors=selection.most,
            share=choice.scores[choice.factors] if choice.criterion == "abc" else np.nan,
            converged=choice.converged,
        )
        for choice in selection.choices
    ]
    if not any(choice["used"][0] and choice["factors"][0] == selection.factors for choice in choices):
        for choice in choices:
            choice["used"][0] = False
        source = "given" if isinstance(asked, int) else "minimum"
        fixed = rows(criterion=source, factors=selection.factors, used=True, on_boundary=source == "minimum")
        choices.append(fixed | rows(max_factors=selection.most, share=np.nan, converged=True))
    counts = np.arange(selection.most + 1)
    scores = [rows(criterion=choice.criterion, factors=counts, score=choice.scores) for choice in selection.choices]
    return Analysis({"factors": stacked(choices), "factor_scores": stacked(scores)})

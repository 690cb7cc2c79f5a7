"""A study's main tables, with the facts and warnings that its summary rests on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tallwide.core.arrays import Floats
from tallwide.core.options import Options
from tallwide.core.panel import Panel
from tallwide.errors import ModelError
from tallwide.inference import cautions
from tallwide.inference.calibrated import Calibrated
from tallwide.inference.columns import rows, stacked
from tallwide.inference.comparison import (
    comparison_tables,
    detectable,
    donor_table,
    overall,
    placebo_studies,
    widening,
)
from tallwide.inference.diagnostics import diagnostic_warnings, donor_breaks, far_in_level, unreachable
from tallwide.inference.effects import PapersTables, paths
from tallwide.inference.estimates import Reported, estimates, intervals_of, percent_rows
from tallwide.inference.event_study import event_tables
from tallwide.inference.evidence import Evidence, Finding
from tallwide.inference.facts import Facts, Headline, Widening
from tallwide.inference.linear import LinearErrors
from tallwide.inference.papers_intervals import PapersIntervals
from tallwide.inference.placebos import PlaceboChunk
from tallwide.inference.quantities import Cells, cell_weights
from tallwide.inference.reference import PAPERS_INTERVALS, headline_level
from tallwide.inference.stored import Analysis, Table
from tallwide.paper.algorithm_4_estimate import Estimate
from tallwide.paper.capacity import papers_obstacle

_LIMITS = "interval level lower upper p_value centre"
# The columns of the paper's tables, for a study that its method has to sit out.
_PAPERS_COLUMNS = {
    "effects": f"unit time observed counterfactual effect std_error {_LIMITS} phase",
    "averages": f"average group cells effect std_error {_LIMITS}",
    "bands": f"unit time effect {_LIMITS}",
    "paths": "unit time phase observed counterfactual effect",
    "slopes": "covariate slope",
    "factors": "criterion factors used on_boundary max_factors share converged",
    "factor_scores": "criterion factors score",
    "pre_fit": "unit pre_periods mean_residual rmse autocorrelation median_control_rmse "
    "share_of_controls_fitted_better",
    "backdated": f"average group cells effect std_error {_LIMITS} factors",
    "leave_one_out": "left_out effect change note",
    "specifications": "fixed_effects slopes factors used effect regression_effect note",
}


@dataclass(frozen=True)
class Request:
    intervals: Sequence[str]
    levels: list[float]
    methods: Sequence[str] = ("blend",)
    headline: str = "blend"


def papers_tables(evidence: Evidence, estimate: Estimate, statistics: list[Floats], request: Request) -> PapersTables:
    panel, blend = evidence.panel, evidence.findings.get("blend")
    calibrated = blend.main.calibrated if blend else None
    names = [name for name in PAPERS_INTERVALS if name in request.intervals] or ([] if calibrated else ["normal"])
    base = PapersIntervals("normal", estimate, estimate.effects(panel), LinearErrors(panel, estimate), statistics)
    return PapersTables(panel, base, [replace(base, name=name) for name in names], request.levels, calibrated)


def _leader(evidence: Evidence, request: Request) -> str:
    """Without placebos only the paper's method has an interval, so it takes over from the blend."""
    found = evidence.findings
    asked = found.get(request.headline)
    if asked and (asked.main.calibrated or request.headline != "blend" or "tall_wide" not in found):
        return request.headline
    if not (others := [name for name in ("blend", "tall_wide", *found) if name in found]):
        raise ModelError("No method can be fitted to this panel. Check that the controls' outcomes vary.")
    return next((name for name in others if found[name].main.calibrated or name == "tall_wide"), others[0])


def _headline(panel: Panel, method: Reported, level: float) -> Headline:
    effects, how = method.main.effects, method.intervals
    sums, units = overall(panel, effects), Cells(cell_weights(panel, ~np.isnan(effects))).by_unit(panel.treated_units)
    interval, studies = how.sums(sums), placebo_studies(how) if isinstance(how, Calibrated) else None
    (lower,), (upper,) = interval.limits(level)
    percent = [float(percent_rows(panel, method, [level])[name][0]) for name in ("estimate", "lower", "upper")]
    positive = panel.logged or np.nanmin(panel.outcome[:, panel.controls :]) >= 0
    smallest = detectable(interval, level)
    return Headline(
        effect=float(interval.centre[0]),
        lower=float(lower),
        upper=float(upper),
        p_value=float(interval.p_values()[0]),
        cells=int(sums.cells[0]),
        interval=how.name if isinstance(how, PapersIntervals) else "calibrated",
        level=level,
        units=list(zip(units.labels, units.of(effects).tolist(), strict=True)),
        method=method.name,
        percent=percent if positive and np.isfinite(percent).all() and percent[0] >= -100 else None,
        placebos=len(studies.units) if studies else 0,
        exceeded=studies.exceeded if studies else 0,
        detectable=smallest if np.isfinite(smallest) else None,
    )


def analyse(
    panel: Panel,
    options: Options,
    estimate: Estimate | None,
    statistics: list[Floats],
    placebos: list[PlaceboChunk],
    request: Request,
) -> Analysis:
    methods = [*request.methods, *([] if placebos else ["tall_wide"])]
    evidence = Evidence(panel, options, estimate, methods, placebos)
    leader, level, obstacle = (
        _leader(evidence, request),
        headline_level(request.levels),
        papers_obstacle(panel, options),
    )
    reported = {
        name: Reported(name, found.main, found.backdated, intervals_of(found.main))
        for name, found in evidence.findings.items()
        if name in request.methods or name == leader
    }

    tables: dict[str, Table] = {name: stacked([], columns) for name, columns in _PAPERS_COLUMNS.items()}
    papers = papers_own = None
    if estimate:
        papers = papers_tables(evidence, estimate, statistics, request)
        tables = {
            "effects": papers.cells(),
            "averages": papers.averages(),
            "bands": papers.bands(options.seed),
            "paths": paths(panel, estimate.counterfactual),
            "slopes": rows(covariate=np.array(panel.covariate_names, dtype=str), slope=estimate.slopes),
        }
        how, seam = (papers.papers or [papers.base])[0], reported.get("tall_wide")
        own = Finding(estimate.counterfactual, how.effects, seam.main.calibrated if seam else None)
        papers_own = Reported("tall_wide", own, seam.backdated if seam else own, how)
        if seam and (leader == "tall_wide" or not seam.main.calibrated) and (papers.papers or not seam.main.calibrated):
            reported["tall_wide"] = papers_own

    lead, shown = reported[leader], list(reported.values())
    tables |= {
        "estimates": stacked([estimates(panel, method, request.levels) for method in shown]),
        "donors": donor_table(panel, evidence.main, list(reported)),
        "headline_paths": paths(panel, lead.main.counterfactual),
        **comparison_tables(panel, shown, leader, max(request.levels)),
        **event_tables(panel, lead, request.levels, level, options.seed),
    }

    left_out = {name: "Its fit broke down on this panel." for name in request.methods if name in evidence.broken}
    if obstacle and "tall_wide" in request.methods:
        left_out["tall_wide"] = obstacle
    calibrated = next((found.main.calibrated for found in evidence.findings.values() if found.main.calibrated), None)
    papers_interval = papers.papers[0].name if papers and papers.papers else None
    uncompared, warnings = cautions.uncompared(panel)
    facts = Facts(
        periods=panel.periods,
        treated_units=panel.treated_units,
        treated_periods=[panel.periods[t] for t in np.flatnonzero(panel.treatment.any(1))[[0, -1]]],
        controls=panel.controls,
        covariates=panel.covariate_names,
        level=level,
        headline=_headline(panel, lead, level),
        placebos=calibrated.placebos if calibrated else 0,
        lead_interval="calibrated" if papers and papers.calibrated else papers_interval,
        factors=estimate.model.factors if estimate else 0,
        criterion=options.factors if isinstance(options.factors, str) else None,
        fixed_effects=options.fixed_effects,
        hac_lags=_hac_lags(panel, estimate) if estimate else {},
        autocorrelation=papers.base.linear.autocorrelation if papers else 0.0,
        papers_interval=papers_interval,
        draws=len(statistics[0]) if statistics else 0,
        degenerate_draws=max((int(np.isnan(draws[:, 0, 0]).sum()) for draws in statistics), default=0),
        papers_obstacle=obstacle or "",
        papers_headline=_headline(panel, papers_own, level) if papers_own else None,
        left_out=left_out,
        method_notes=cautions.method_notes(evidence),
        gsynth_factors=evidence.forecaster.gsynth_factors if "gsynth" in reported else None,
        placebo_group=int(tables["placebos"]["units"].max(initial=1)),
        widening=widening(lead.intervals, level) if isinstance(lead.intervals, Calibrated) else Widening(),
        outliers=unreachable(evidence),
        donor_breaks=donor_breaks(evidence, leader),
        uncompared_cells=uncompared,
        comparison="not_yet_treated" if panel.not_yet_treated else "never_treated",
        anticipation=panel.anticipation,
        logged=panel.logged,
        weighted=panel.weights is not None,
        cohorts=len(np.unique(panel.adoptions)),
    )

    if estimate:
        warnings += estimate.warnings + cautions.short_past_warnings(panel, estimate)
    if leader != request.headline and request.headline in left_out:
        warnings.append(f"The headline is '{leader}', not '{request.headline}'. {left_out[request.headline]}")
    far = far_in_level(panel, evidence.main)
    warnings += diagnostic_warnings(facts.outliers, far, facts.donor_breaks, facts.headline.effect)
    warnings += cautions.convergence_warnings(evidence)
    if isinstance(lead.intervals, Calibrated):
        warnings += cautions.cluster_warnings(panel, facts)
    warnings += cautions.interval_warnings(facts, "calibrated" in request.intervals, max(request.levels))
    return Analysis(tables, warnings, facts)


def _hac_lags(panel: Panel, estimate: Estimate) -> dict[str, int]:
    return {panel.periods[cohort.pre_periods]: estimate.model.lags(cohort.pre_periods) for cohort in estimate.cohorts}

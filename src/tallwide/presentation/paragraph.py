"""A methods paragraph for a paper, written from a study's settings."""

from typing import Any

from tallwide import __version__
from tallwide.errors import counted
from tallwide.presentation.findings import Findings
from tallwide.presentation.prose import EFFECT_NAMES, INTERVAL_NAMES, METHOD_NAMES, joined, percent
from tallwide.presentation.summary import has_interval, widening

# Each work as the text cites it, and in full.
_WORKS = {
    "Abadie, Diamond and Hainmueller 2010": (
        "Abadie, A., A. Diamond and J. Hainmueller (2010). Synthetic control methods for comparative case studies: "
        "estimating the effect of California's tobacco control program. Journal of the American Statistical "
        "Association 105(490), 493-505."
    ),
    "Ahn and Horenstein 2013": (
        "Ahn, S. C. and A. R. Horenstein (2013). Eigenvalue ratio test for the number of factors. Econometrica 81(3), "
        "1203-1227."
    ),
    "Alessi, Barigozzi and Capasso 2010": (
        "Alessi, L., M. Barigozzi and M. Capasso (2010). Improved penalization for determining the number of factors "
        "in approximate factor models. Statistics and Probability Letters 80(23-24), 1806-1813."
    ),
    "Arkhangelsky et al. 2021": (
        "Arkhangelsky, D., S. Athey, D. A. Hirshberg, G. W. Imbens and S. Wager (2021). Synthetic "
        "difference-in-differences. American Economic Review 111(12), 4088-4118."
    ),
    "Bai and Ng 2002": (
        "Bai, J. and S. Ng (2002). Determining the number of factors in approximate factor models. Econometrica "
        "70(1), 191-221."
    ),
    "Li, Shen and Zhou 2024": (
        "Li, X., Y. Shen and Q. Zhou (2024). Confidence intervals of treatment effects in panel data models with "
        "interactive fixed effects. Journal of Econometrics 240(1)."
    ),
    "Xu 2017": (
        "Xu, Y. (2017). Generalized synthetic control method: causal inference with interactive fixed effects "
        "models. Political Analysis 25(1), 57-76."
    ),
}
_CITED = {
    "tall_wide": "Li, Shen and Zhou 2024",
    "sdid": "Arkhangelsky et al. 2021",
    "sc": "Abadie, Diamond and Hainmueller 2010",
    "gsynth": "Xu 2017",
}
_CRITERIA = {
    "cv": "cross-validation on the untreated units",
    "abc": "a tuned information criterion (Alessi, Barigozzi and Capasso 2010)",
    "er": "the eigenvalue ratio (Ahn and Horenstein 2013)",
}
_MULTIPLIERS = {"wild": "wild", "block": "block wild", "dependent": "dependent wild"}
_BLEND = (
    "a blend of ridge regressions, across the untreated units, of later outcomes on earlier ones, each weighted by how "
    "well it predicts those units when they are left out"
)


def _cited(method: str) -> str:
    return _BLEND if method == "blend" else METHOD_NAMES[method] + (f" ({_CITED[method]})" if method in _CITED else "")


def _design(findings: Findings) -> list[str]:
    facts = findings.facts
    count, (first, _) = len(facts.treated_units), facts.treated_periods
    who = f"{facts.treated_units[0]} is" if count == 1 else f"Of the units, {count:,} are"
    when = f"from {first}" if facts.cohorts == 1 else f"in {facts.cohorts:,} cohorts, the first from {first}"
    never = f"the {counted(facts.controls, 'unit')} never treated"
    pool = (
        never
        if facts.comparison == "never_treated"
        else f"{never} and " * bool(facts.controls) + "the units not yet treated"
    )
    periods, lost = facts.periods, counted(facts.uncompared_cells, "treated observation")
    return [
        f"We study {findings.outcome} over {len(periods):,} periods, from {periods[0]} to {periods[-1]}.",
        f"{who} treated {when}, and compared with {pool}.",
        f"We leave out {lost} with no comparison left." * bool(facts.uncompared_cells),
        f"To allow for anticipation, no fit uses the last {counted(facts.anticipation, 'period')} before treatment."
        * bool(facts.anticipation),
    ]


def _estimation(findings: Findings, settings: dict[str, Any]) -> list[str]:
    facts = findings.facts
    adjusted = f", adjusting for {joined(facts.covariates)}" * bool(facts.covariates)
    return [
        f"We estimate outcomes without treatment by {_cited(facts.headline.method)}{adjusted}.",
        "The effect is the observed outcome less that estimate, averaged over the treated observations"
        + (f" with weights given by {settings.get('weights', 'a column of the data')}." if facts.weighted else "."),
    ]


def _inference(findings: Findings) -> list[str]:
    facts = findings.facts
    if facts.headline.interval != "calibrated" or not has_interval(facts):
        return []
    clusters = facts.widening.placebo_clusters
    return [
        f"The {percent(facts.level)} intervals and the p-values are calibrated on {findings.placebos:,} placebo "
        "studies, in which untreated units are analysed as if treated.",
        f"Placebo groups are made of whole clusters, of which there are {clusters:,}." * bool(clusters),
        widening(facts),
        "The event study predicts the periods before treatment out of sample, and we test them jointly."
        * bool(findings.table("pre_trend")["periods"].any()),
    ]


def _others(findings: Findings, settings: dict[str, Any]) -> list[str]:
    facts, methods = findings.facts, findings.table("methods")["method"].tolist()
    others = [_cited(method) for method in methods if method != facts.headline.method]
    sentences = [f"For comparison we report {joined(others)}." * bool(others)]
    if "gsynth" in methods and facts.gsynth_factors is not None:
        sentences.append(f"Generalised synthetic control uses {counted(facts.gsynth_factors, 'factor')}.")
    if facts.papers_obstacle:
        return sentences
    rule = facts.criterion and _CRITERIA.get(
        facts.criterion, f"the criterion {facts.criterion.upper()} (Bai and Ng 2002)"
    )
    effects = f", with {EFFECT_NAMES[facts.fixed_effects]}" * (facts.fixed_effects != "none")
    name = "Tall/wide completion" + f" ({_CITED['tall_wide']})" * ("tall_wide" not in methods)
    sentences.append(f"{name} uses {counted(facts.factors, 'factor')}{f', chosen by {rule}' if rule else ''}{effects}.")
    if facts.draws and facts.papers_interval:
        kind, interval = _MULTIPLIERS[settings.get("multipliers", "wild")], INTERVAL_NAMES[facts.papers_interval]
        sentences.append(f"Its {interval} intervals come from {facts.draws:,} draws of a {kind} bootstrap.")
    elif facts.papers_interval:
        sentences.append("Its intervals rest on a normal approximation.")
    return sentences


def methods_paragraph(findings: Findings, settings: dict[str, Any]) -> tuple[str, list[str]]:
    """The paragraph, and the works that it cites."""
    sentences = [
        *_design(findings),
        *_estimation(findings, settings),
        *_inference(findings),
        *_others(findings, settings),
    ]
    text = " ".join([*filter(None, sentences), f"We used tallwide {__version__}."])
    return text, [reference for cited, reference in _WORKS.items() if cited in text]

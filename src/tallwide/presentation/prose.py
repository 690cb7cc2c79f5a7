"""A study's finding in plain words."""

import re
from math import floor, isfinite, log10
from typing import TYPE_CHECKING, Any

from tallwide.errors import counted
from tallwide.inference.facts import Facts, Headline, Labels

if TYPE_CHECKING:
    from tallwide.presentation.findings import Findings

INTERVAL_NAMES = {
    "equal_tailed": "equal-tailed",
    "symmetric": "symmetric",
    "normal": "normal",
    "calibrated": "calibrated",
}
_EFFECT_NAMES = {"none": "", "unit": "unit effects", "time": "period effects", "two_way": "unit and period effects"}


def labels(study: str | None, keys: dict[str, Any], **types: str) -> Labels:
    """The user's own words for a study."""
    outcome = keys["outcome_label"] or keys["outcome"] or "the outcome"
    return Labels(study, keys["title"], outcome, keys["note"], **types)


def printable(text: str) -> str:
    """Without control characters, which a terminal or a typesetter would obey."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


def number(value: float, scale: float | None = None) -> str:
    """With the decimals that give `scale`, or the value itself, three significant digits."""
    if not isfinite(value):
        return ""
    size = abs(scale or value) or 1
    decimals = 2 - floor(log10(size))
    if not -12 < decimals < 9:
        return f"{value:.2e}"
    return f"{round(value, max(decimals, 0)) + 0.0:,.{max(decimals, 0)}f}"


def p_value(value: float) -> str:
    return "" if not isfinite(value) else "<0.001" if value < 0.001 else f"{value:.3f}"


def percent(level: float) -> str:
    return f"{100 * level:g}%"


def headline_numbers(headline: Headline) -> tuple[str, str, str]:
    """The mean effect and its limits, to one precision."""
    scale = (headline.upper - headline.lower) / 2
    return number(headline.effect, scale), number(headline.lower, scale), number(headline.upper, scale)


def finding(findings: "Findings") -> str:
    facts = findings.facts
    headline, units, (first, last) = facts.headline, facts.treated_units, facts.treated_periods
    effect, lower, upper = headline_numbers(headline)
    who = units[0] if len(units) == 1 else f"the {len(units):,} treated units"
    when = f"In {first}" if first == last else f"From {first} to {last}"
    p = p_value(headline.p_value)
    conclusion = (
        "The interval includes zero, so the data do not rule out that there was no effect."
        if headline.lower <= 0 <= headline.upper
        else "The interval excludes zero."
    )
    return (
        f"{when}, {findings.labels.outcome} in {who} was on average {effect.lstrip('-')} "
        f"{'lower' if headline.effect < 0 else 'higher'} than estimated without treatment. The "
        f"{percent(headline.level)} {headline.interval} interval for this mean effect runs from {lower} to "
        f"{upper} (p {f'< {p[1:]}' if p.startswith('<') else f'= {p}'}). {conclusion}"
    )


def trust(findings: "Findings") -> str:
    facts, verdict = findings.facts, findings.verdict
    if verdict is None and facts.placebos:
        return (
            "The paper's intervals could not be checked on this panel: every bootstrap draw of the placebos was "
            "degenerate. Use the calibrated intervals, or fewer `factors`."
        )
    if verdict is None:
        return (
            "These intervals have not been checked on this panel, and can be far too narrow when errors drift. "
            "The check comes with `calibrated` in `intervals`."
        )
    found = (
        f"With each of {counted(verdict.placebos, 'control')} treated as if it had been treated, the paper's "
        f"{percent(facts.level)} {INTERVAL_NAMES[verdict.interval]} intervals covered the true effect of zero in "
        f"{verdict.coverage:.0%} of cells ({verdict.first:.0%} in the first period, {verdict.late:.0%} in the "
        "later half)."
    )
    if verdict.unconverged:
        found += f" The fit did not converge for {verdict.unconverged} of them."
    if verdict.holds:
        return f"The paper's intervals hold on this panel. {found} They and the calibrated intervals can both be used."
    return f"The paper's intervals cannot be trusted on this panel. {found} Use the calibrated intervals."


def model(facts: Facts) -> str:
    count = counted(facts.factors, "factor") + (f" (chosen by {facts.criterion})" if facts.criterion else "")
    covariates = counted(len(facts.covariates), "covariate") if facts.covariates else ""
    parts = ", ".join(part for part in (count, _EFFECT_NAMES[facts.fixed_effects], covariates) if part)
    return f"The model has {parts}, with {counted(facts.controls, 'control')} over {len(facts.periods):,} periods."


def summary(findings: "Findings") -> str:
    lines = [
        findings.labels.note,
        finding(findings),
        trust(findings),
        model(findings.facts),
        *(f"Warning: {text}" for text in findings.warnings),
    ]
    return "\n".join(printable(line) for line in lines if line)

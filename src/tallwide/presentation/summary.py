"""A study's finding in plain words."""

import re
from math import expm1, isfinite

from tallwide.errors import counted
from tallwide.inference.facts import Facts, Verdict
from tallwide.presentation.findings import Findings
from tallwide.presentation.prose import (
    EFFECT_NAMES,
    INTERVAL_NAMES,
    INTERVAL_SOURCES,
    METHOD_LABELS,
    METHOD_NAMES,
    change,
    half_width,
    headline_numbers,
    joined,
    number,
    p_value,
    percent,
    printable,
)

_NAMED_AS_LOG = re.compile(r"(?<![a-z])(?:log|ln|logged|logarithm)(?![a-z])|^(?:l_|ln[a-z]{3})", re.IGNORECASE)
_NOTABLY_WIDER = 1.05
_GRADES = {
    "holds": "hold on this panel",
    "unclear": "fall a little short on this panel, but by no more than chance could explain",
    "short": "are somewhat too narrow on this panel",
    "fails": "cannot be trusted on this panel",
}


def _is_a_log_already(findings: Findings) -> bool:
    """A share of a logarithm would pass for a change in percent, which it is not."""
    return not findings.facts.logged and bool(_NAMED_AS_LOG.search(findings.labels.outcome))


def in_percent(findings: Findings) -> list[float] | None:
    """The finding and its limits in percent, unless that would mislead."""
    return None if _is_a_log_already(findings) else findings.facts.headline.percent


def scale(facts: Facts) -> float:
    return half_width(facts.headline.lower, facts.headline.upper) or facts.headline.effect


def _direction(value: float) -> str:
    return "lower" if value < 0 else "higher"


def finding(findings: Findings) -> str:
    """One sentence."""
    facts, shares = findings.facts, in_percent(findings)
    # Cells with no outcome or no comparison have no effect, so the sentence does not speak for them.
    first, last = findings.estimates.where(quantity="period")["time"][[0, -1]]
    units, count, sign = facts.headline.units, len(facts.treated_units), facts.headline.effect
    who = (
        units[0][0]
        if len(units) == 1
        else f"{len(units):,} of " * (len(units) < count) + f"the {count:,} treated units"
    )
    when = f"In {first}" if first == last else f"From {first} to {last}"
    effect, outcome, aside = headline_numbers(facts.headline)[0], findings.outcome, ""
    size = effect.lstrip("-")
    if shares and facts.logged:
        size, sign, outcome = change(abs(shares[0])), shares[0], findings.labels.outcome
        aside = f" (unweighted; the weighted mean is {effect} in logs)" if facts.weighted else f" ({effect} in logs)"
    elif shares and facts.weighted:
        aside = f" (a weighted mean; the unweighted total was {change(abs(shares[0]))} {_direction(shares[0])})"
    elif shares:
        size += f" ({change(abs(shares[0]))})"
    elif _is_a_log_already(findings) and abs(sign) < 2:
        aside = f" (about {change(abs(100 * expm1(sign)))}, if that is a natural logarithm)"
    direction = _direction(sign)
    return f"{when}, {outcome} in {who} was on average {size} {direction} than estimated without treatment{aside}."


def has_interval(facts: Facts) -> bool:
    return isfinite(facts.headline.upper - facts.headline.lower)


def includes_zero(findings: Findings) -> bool:
    headline, shares = findings.facts.headline, in_percent(findings)
    lower, upper = shares[1:] if shares and findings.facts.logged else (headline.lower, headline.upper)
    return lower <= 0 <= upper


def interval(findings: Findings, named: bool = True) -> str:
    """Without `named`, the kind of interval is left for the page to explain."""
    facts, shares = findings.facts, in_percent(findings)
    if not has_interval(facts):
        return "It has no interval, since no placebos were run."
    span = "{1} to {2}".format(*headline_numbers(facts.headline))
    if shares and isfinite(shares[2] - shares[1]) and (facts.logged or not facts.weighted):
        relative = f"{change(shares[1])} to {change(shares[2])}"
        span = f"{relative} ({span} in logs)" if facts.logged else f"{span} ({relative})"
    kind = f"{INTERVAL_NAMES[facts.headline.interval]} " * named
    conclusion = (
        "It includes zero, so the data do not rule out that there was no effect."
        if includes_zero(findings)
        else "It excludes zero."
    )
    return f"The {percent(facts.level)} {kind}interval for this mean effect runs from {span}. {conclusion}"


def p_statement(p: float) -> str:
    text = p_value(p)
    return f"p < {text[1:]}" if text.startswith("<") else f"p = {text}"


def rank_p(findings: Findings) -> float:
    """The p-value of the effect's rank among the placebos, or the least that a rank could give if it is not known."""
    headline = findings.facts.headline
    return (1 + headline.placebos - headline.exceeded) / (findings.placebos + 1)


def is_beyond_its_rank(findings: Findings) -> bool:
    """Whether the finding's p-value is extrapolated. Among large ones, a gap is only the coarseness of ranks."""
    headline, by_rank = findings.facts.headline, rank_p(findings)
    smaller = headline.p_value < min(by_rank, max(0.1, 1 / (findings.placebos + 1)))
    return headline.interval == "calibrated" and smaller and p_value(headline.p_value) != p_value(by_rank)


def evidence(findings: Findings) -> str:
    """The effect's rank among the placebos, and its p-value."""
    headline, count = findings.facts.headline, findings.placebos
    if not isfinite(headline.p_value):
        return ""
    p, by_rank = p_statement(headline.p_value), p_statement(rank_p(findings))
    if headline.interval != "calibrated":
        return f"The paper's {INTERVAL_SOURCES[headline.interval]} interval gives {p}."
    smaller = is_beyond_its_rank(findings)
    if not headline.placebos:
        return f"The {counted(count, 'placebo')} give {p}{', which is extrapolated' * smaller}."
    beaten = "all" if headline.exceeded == count else f"{headline.exceeded:,} of"
    rank = f"The effect is larger than {beaten} {counted(count, 'placebo')}"
    return f"{rank}, a rank that gives {by_rank}; the interval's {p} is extrapolated." if smaller else f"{rank} ({p})."


def detectable(findings: Findings) -> str:
    least = findings.facts.headline.detectable
    if least is None or not isfinite(least):
        return ""
    size = number(least, scale(findings.facts))
    size += f" in logs (about {change(100 * expm1(min(least, 50)))})" * findings.facts.logged
    return f"This study would detect a constant effect of {size} four times out of five; a smaller one could be missed."


def widening(facts: Facts) -> str:
    """When and why the interval is wider than for a random draw of units."""
    own, who = facts.widening, "the treated units" if len(facts.treated_units) > 1 else facts.treated_units[0]
    causes = {
        "the treated units moved together before treatment, so their errors do not cancel": own.together,
        f"the method already mispredicted {who} before treatment": own.drift,
        "whole clusters of untreated units are harder to predict than random sets of them": own.clusters,
    }
    reasons = [
        f"{f'by {ratio - 1:.0%}' if ratio < 2 else f'{ratio:.1f} times'} because {cause}"
        for cause, ratio in causes.items()
        if ratio >= _NOTABLY_WIDER
    ]
    if not reasons or facts.headline.interval != "calibrated":
        return ""
    return f"The interval was widened {'; and '.join(reasons)}."


def papers_estimate(facts: Facts) -> str:
    if facts.papers_obstacle or not (own := facts.papers_headline) or facts.headline.method == "tall_wide":
        return ""
    effect, lower, upper = (number(value, scale(facts)) for value in (own.effect, own.lower, own.upper))
    span = f", with a {percent(own.level)} {INTERVAL_SOURCES[own.interval]} interval from {lower} to {upper}"
    return f"The paper's own method gives {effect}{' in logs' * facts.logged}{span if lower and upper else ''}."


def comparison(findings: Findings) -> str:
    """Whose estimate it is, and what the others say."""
    facts = findings.facts
    rows = [row for row in findings.table("methods") if not row["headline"] and isfinite(row["estimate"])]
    others = [f"{METHOD_LABELS[row['method']]} {number(row['estimate'], scale(facts))}" for row in rows]
    beside = f" Beside it{', in logs' * facts.logged}: {', '.join(others)}." if others else ""
    return f"The estimate is that of {METHOD_NAMES[facts.headline.method]}.{beside}"


def grade(verdict: Verdict, level: float) -> str:
    """Format 1 stored no grade, nor the sampling error that `unclear` needs."""
    return verdict.grade or ("holds" if verdict.holds else "short" if verdict.coverage >= level - 0.1 else "fails")


def caveat(findings: Findings) -> str:
    """A clause for wherever the paper's interval is shown without its verdict."""
    too_narrow = findings.verdict and grade(findings.verdict, findings.facts.level) in ("short", "fails")
    return "; for single periods, theirs proved too narrow on these data" if too_narrow else ""


def trust(findings: Findings) -> str:
    """The verdict on the paper's intervals."""
    facts, verdict = findings.facts, findings.verdict
    if facts.papers_obstacle:
        return f"The paper's method could not be used. {facts.papers_obstacle}"
    if verdict is None and facts.placebos:
        return (
            "The paper's intervals could not be checked on this panel: every bootstrap draw of the placebos was "
            "degenerate. Use the calibrated intervals, or fewer `factors`."
        )
    if verdict is None:
        return (
            "The paper's intervals have not been checked on this panel, and can be far too narrow when errors drift. "
            "The check comes with `calibrated` in `intervals`."
        )
    own = grade(verdict, facts.level)
    error = f", give or take {100 * verdict.std_error:.0f} points" if verdict.std_error >= 0.015 else ""
    found = (
        f"With each of {counted(verdict.placebos, 'control')} treated as if it had been treated, its "
        f"{percent(facts.level)} {INTERVAL_NAMES[verdict.interval]} intervals covered the true effect of zero in "
        f"{verdict.coverage:.0%} of cells{error} ({verdict.first:.0%} in the first period, {verdict.late:.0%} in the "
        "later half)."
    )
    if verdict.together > 1:
        found += f" As the panel is large, they were treated {verdict.together} at a time."
    if verdict.unconverged:
        found += f" The fit did not converge for {verdict.unconverged} of them."
    if own in ("short", "fails"):
        calibrated = facts.headline.interval == "calibrated"
        advice = "Use the calibrated intervals, which `headline: blend` leads with."
        found += f" {'The finding does not rest on them.' if calibrated else advice}"
    return f"The paper's intervals {_GRADES[own]}. {found}"


def papers_model(facts: Facts) -> str:
    if facts.papers_obstacle:
        return ""
    count = counted(facts.factors, "factor") + (f" (chosen by `{facts.criterion}`)" if facts.criterion else "")
    covariates = counted(len(facts.covariates), "covariate") if facts.covariates else ""
    parts = ", ".join(part for part in (count, EFFECT_NAMES[facts.fixed_effects], covariates) if part)
    return (
        f"The paper's model has {parts}, with {counted(facts.controls, 'control')} over {len(facts.periods):,} periods."
    )


def left_out(facts: Facts) -> list[str]:
    by_reason: dict[str, list[str]] = {}
    for method, reason in facts.left_out.items():
        by_reason.setdefault(reason.rstrip("."), []).append(METHOD_NAMES[method])
    return [f"Left out {joined(names)}. {reason}." for reason, names in by_reason.items()]


def summary(findings: Findings) -> str:
    facts = findings.facts
    power = detectable(findings) if includes_zero(findings) else ""
    paragraphs = [
        [findings.labels.note or ""],
        [finding(findings), interval(findings)],
        [evidence(findings), widening(facts), power],
        [comparison(findings), *left_out(facts), *facts.method_notes],
        [papers_estimate(facts), trust(findings), papers_model(facts)],
        *([f"Warning: {text}"] for text in findings.warnings),
    ]
    return "\n".join(printable(line) for parts in paragraphs if (line := " ".join(filter(None, parts))))

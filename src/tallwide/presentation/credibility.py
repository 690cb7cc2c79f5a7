"""Can I believe it? Each check gets a plain verdict."""

from dataclasses import dataclass
from math import isfinite
from typing import Literal

import numpy as np

from tallwide.errors import counted
from tallwide.presentation import summary
from tallwide.presentation.findings import Findings
from tallwide.presentation.prose import METHOD_NAMES, is_extrapolated, joined, number

Status = Literal["good", "caution", "bad", "unknown"]
_SIGNIFICANT = 0.05
_HEAVY_DONOR = 0.5  # of all the weights' sizes


@dataclass(frozen=True)
class Check:
    question: str
    anchor: str  # of the report's figure or list that shows it
    status: Status
    verdict: str
    detail: str = ""


def _pre_trend(findings: Findings) -> Check:
    asked, facts = ("Was there a gap before treatment?", "event_study"), findings.facts
    test = next(iter(findings.table("pre_trend")), None)
    if not test or not isfinite(test["p_value"]):
        return Check(*asked, "unknown", "Not tested.", "The test needs placebos and enough periods before treatment.")
    periods = counted(int(test["periods"]), "period")
    found = f"Over the {periods} before it, a test of no gap gives {summary.p_statement(test['p_value'])}"
    found += ", extrapolated." if is_extrapolated(test["p_value"], findings.placebos) else "."
    if test["p_value"] < _SIGNIFICANT:
        advice = "Part of the effect may be an earlier trend. If units acted ahead of time, set `anticipation`."
        return Check(*asked, "bad", "Yes, there are signs of one.", f"{found} {advice}")
    if not isfinite(test["bound"]):
        return Check(*asked, "good", "No sign of one.", found)
    found += f" A mean gap beyond {number(test['bound'], summary.scale(facts))} is ruled out"
    if test["bound"] > abs(facts.headline.effect):
        return Check(
            *asked, "caution", "No sign of one, but the test is weak.", f"{found}; one of the effect's size is not."
        )
    return Check(*asked, "good", "No sign of one.", f"{found}.")


def _placebos(findings: Findings) -> Check:
    asked, headline = ("Does it stand out from the placebos?", "placebos"), findings.facts.headline
    rows = findings.table("placebos").where(method=headline.method)
    if not findings.placebos:
        return Check(*asked, "unknown", "None were run.", "They need `calibrated` in `intervals`, and four controls.")
    rare = 1 - headline.level + 1e-12
    if headline.interval != "calibrated":  # the paper's p-value does not come from the placebos, so their sizes decide
        if not len(rows):
            return Check(*asked, "unknown", "Not measured for this method.")
        beyond = int((abs(rows["estimate"]) >= abs(headline.effect)).sum())
        detail = f"{beyond:,} of {counted(len(rows), 'placebo')} had an effect at least as large."
        clear = (beyond + 1) / (len(rows) + 1) <= rare
        return Check(*asked, "good" if clear else "caution", "Yes." if clear else "Not clearly.", detail)
    detail = f"{summary.evidence(findings)} {summary.detectable(findings)}".strip()
    if not headline.p_value <= rare:
        return Check(*asked, "caution", "Not clearly.", detail)
    if summary.rank_p(findings) <= rare:
        return Check(*asked, "good", "Yes.", detail)
    few = headline.exceeded == headline.placebos
    return Check(*asked, "caution", "Yes, but they are few." if few else "Only just.", detail)


def _agreement(findings: Findings) -> Check:
    asked, headline = ("Do other methods agree?", "methods"), findings.facts.headline
    rows = findings.table("methods")
    rows = rows.take(np.isfinite(rows["estimate"]))
    if len(rows) < 2:
        return Check(*asked, "unknown", "Only one method was run.")
    values, scale = rows["estimate"], summary.scale(findings.facts)
    detail = f"The {len(rows)} estimates run from {number(values.min(), scale)} to {number(values.max(), scale)}."
    outside = [METHOD_NAMES[name] for name in rows["method"][(values < headline.lower) | (values > headline.upper)]]
    if outside:
        detail += f" Outside the finding's interval: {joined(outside)}."
    elif summary.has_interval(findings.facts):
        detail += " All are inside the finding's interval."
    if values.min() < 0 < values.max():
        return Check(*asked, "bad" if outside else "caution", "Not on the direction.", detail)
    if outside or not summary.has_interval(findings.facts):
        return Check(*asked, "caution", "On the direction" + (", but not on the size." if outside else "."), detail)
    return Check(*asked, "good", "Yes.", detail)


def _reliance(findings: Findings) -> Check:
    asked, facts, donors = ("Does it hang on one untreated unit?", "donors"), findings.facts, findings.donors
    if facts.donor_breaks:
        breaks = [
            f"{own.donor}, with a weight of {own.weight:.2f}, parts from the other untreated units after treatment. "
            f"Without it the mean effect is {number(own.effect_without, summary.scale(facts))}."
            for own in facts.donor_breaks
        ]
        return Check(*asked, "bad", "It may.", " ".join(breaks))
    if not len(donors):
        return Check(*asked, "unknown", "No weights are known.")
    detail = f"The largest weight is {donors['weight'][0]:.2f}, on {donors['donor'][0]}."
    if abs(donors["weight"][0]) > _HEAVY_DONOR * abs(donors["weight"]).sum():
        return Check(*asked, "caution", "One outweighs all the others.", detail)
    return Check(*asked, "good", "No.", detail)


def _outliers(findings: Findings) -> Check | None:
    if not (units := findings.facts.outliers):
        return None
    detail = f"The untreated units cannot reproduce the past of {joined(units)}, so the estimate there extrapolates."
    return Check("Are the treated units like the others?", "counterfactual", "caution", "Not all of them.", detail)


def _papers_intervals(findings: Findings) -> Check | None:
    """Only where the finding rests on them."""
    if findings.facts.headline.interval not in ("equal_tailed", "symmetric", "normal"):
        return None
    answers: dict[str, tuple[Status, str]] = {
        "holds": ("good", "Yes."),
        "unclear": ("caution", "Probably."),
        "short": ("caution", "Not quite."),
        "fails": ("bad", "No."),
        "": ("unknown", "Not known."),
    }
    grade = summary.grade(findings.verdict, findings.facts.level) if findings.verdict else ""
    return Check("Is the interval wide enough?", "paper", *answers[grade], summary.trust(findings))


def _data(findings: Findings) -> Check:
    asked, warnings = ("Are there problems in the data?", "data"), findings.data_warnings
    if not warnings:
        return Check(*asked, "good", "None were found.")
    count, first = counted(len(warnings), "warning"), "First: " * (len(warnings) > 1) + (findings.audit or warnings)[0]
    if findings.audit:
        return Check(*asked, "bad", f"Some numbers look wrong ({count}).", first)
    return Check(*asked, "caution", f"{count}.", first)


def _fit(findings: Findings) -> Check | None:
    if not (warnings := findings.analysis.warnings):
        return None
    return Check("Did the estimation raise doubts?", "warnings", "caution", f"{counted(len(warnings), 'warning')}.")


def checks(findings: Findings) -> list[Check]:
    every = (_pre_trend, _placebos, _agreement, _reliance, _outliers, _papers_intervals, _data, _fit)
    return [check for make in every if (check := make(findings))]

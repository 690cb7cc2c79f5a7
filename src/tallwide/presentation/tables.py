"""A study's tables on disk."""

from pathlib import Path

from tallwide.atomic import write_text
from tallwide.presentation import display, paper_display
from tallwide.presentation.catalog import LATEX_FILES, TABLE_FILES
from tallwide.presentation.exports import latex, write_csv
from tallwide.presentation.findings import Findings
from tallwide.presentation.prose import INTERVAL_NAMES, INTERVAL_SOURCES, METHOD_NAMES


def _typeset(findings: Findings) -> dict[str, tuple[display.Display, str]]:
    facts, headline = findings.facts, findings.facts.headline
    what = findings.outcome + (f" in {facts.treated_units[0]}" if len(facts.treated_units) == 1 else "")
    source = INTERVAL_SOURCES.get(headline.interval)
    how = f"by {METHOD_NAMES[headline.method]}" + (f", with {source} intervals" if source else "")
    return {
        "estimates": (display.estimates(findings), f"Effects on {what}, by each method."),
        "methods": (
            display.methods(findings),
            f"The mean effect on {what}, by each method, the headline first. Intervals are from the placebos unless "
            "marked. The placebo error is a root mean square; the detectable effect is the least found with 80% power.",
        ),
        "donors": (display.donors(findings), "The largest weights on untreated units."),
        "event_study": (
            display.event_study(findings),
            f"Effects on {what} by time since treatment, {how}. The band holds for all periods at once.",
        ),
        "pre_trend": (
            display.pre_trend(findings),
            "The joint test of no effect before treatment, and the least mean effect that an equivalence test rejects.",
        ),
        "effects": (
            display.cells(findings),
            f"Effects on {what}, {how}.",
        ),
        "effects_tall_wide": (
            display.papers_cells(findings),
            f"Effects on {what}, by {METHOD_NAMES['tall_wide']}"
            + (f", with {INTERVAL_NAMES[facts.papers_interval]} intervals." if facts.papers_interval else "."),
        ),
        "averages": (display.averages(findings), f"Mean effects on {what}, {how}."),
        "factors": (paper_display.factors(findings), "The number of factors by each criterion."),
        "specifications": (
            paper_display.specifications(findings),
            "The paper's mean effect by factor count r and fixed effects.",
        ),
    }


def save_tables(findings: Findings, folder: Path) -> None:
    for name, file in TABLE_FILES.items():
        write_csv(folder / file, findings.table(name).columns)
    for name, (table, caption) in _typeset(findings).items():
        write_text(folder / LATEX_FILES[name], latex(table, f"{caption} {findings.labels.note or ''}".strip()))

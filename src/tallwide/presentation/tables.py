"""A study's tables on disk."""

from pathlib import Path

from tallwide.atomic import write_text
from tallwide.presentation import display
from tallwide.presentation.catalog import LATEX_FILES, TABLE_FILES
from tallwide.presentation.exports import latex, write_csv
from tallwide.presentation.findings import Findings


def save_tables(findings: Findings, folder: Path) -> None:
    for name, file in TABLE_FILES.items():
        write_csv(folder / file, findings.table(name))
    facts = findings.facts
    who = f" in {facts.treated_units[0]}" if len(facts.treated_units) == 1 else ""
    typeset = {
        "effects": (
            display.effects(findings, findings.table("effects")),
            f"Effects on {findings.labels.outcome}{who}.",
        ),
        "averages": (display.main_averages(findings), f"Mean effects on {findings.labels.outcome}{who}."),
        "factors": (display.factors(findings), "The number of factors by each criterion."),
        "specifications": (display.specifications(findings), "The mean effect by factor count r and fixed effects."),
    }
    for name, (table, caption) in typeset.items():
        write_text(folder / LATEX_FILES[name], latex(table, f"{caption} {findings.labels.note or ''}".strip()))

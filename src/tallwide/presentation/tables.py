"""A study's tables on disk."""

from pathlib import Path

from tallwide.atomic import write_text
from tallwide.inference.stored import CHECK_TABLES
from tallwide.presentation import display
from tallwide.presentation.exports import latex, write_csv
from tallwide.result import Result


def save_tables(result: Result, folder: Path) -> None:
    for name in ("effects", "averages", "bands", "paths", "factors", "factor_scores", "slopes"):
        write_csv(folder / f"{name}.csv", result.table(name))
    for name in ("coverage", *CHECK_TABLES):
        write_csv(folder / "checks" / f"{name}.csv", result.table(name))
    facts = result.facts
    who = f" in {facts['treated_units'][0]}" if len(facts["treated_units"]) == 1 else ""
    typeset = {
        "effects": (display.effects(result, result.table("effects")), f"Effects on {facts['outcome']}{who}."),
        "averages": (display.main_averages(result), f"Mean effects on {facts['outcome']}{who}."),
        "factors": (display.factors(result), "The number of factors by each criterion."),
        "specifications": (display.specifications(result), "The mean effect by factor count r and fixed effects."),
    }
    for name, (table, caption) in typeset.items():
        write_text(folder / "tables" / f"{name}.tex", latex(table, f"{caption} {facts['note'] or ''}".strip()))

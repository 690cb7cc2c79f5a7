"""The tables and figures that a study has, and their files. The workflow's rules take their outputs from here."""

from pathlib import Path

from tallwide.inference.facts import Facts

# Each table's file, within the study's folder.
TABLE_FILES = {
    **{name: f"{name}.csv" for name in ("effects", "averages", "bands", "paths", "factors", "factor_scores", "slopes")},
    **{name: f"checks/{name}.csv" for name in ("coverage", "pre_fit", "backdated", "leave_one_out", "specifications")},
}
# These also go into `snakemake --report`, each with the caption workflow/captions/<name>_table.rst.
CAPTIONED_TABLES = ("effects", "averages", "factors")
LATEX_FILES = {name: f"tables/{name}.tex" for name in ("effects", "averages", "factors", "specifications")}
PLAIN_FILES = (*(file for name, file in TABLE_FILES.items() if name not in CAPTIONED_TABLES), *LATEX_FILES.values())

UNITS_PER_PAGE = 24
BY_UNIT = ("counterfactual", "effects")
FINDINGS = (*BY_UNIT, "averages", "coverage")  # the rest are diagnostics

CAPTIONS = {
    "counterfactual": "The observed outcome, and the estimate of what it would have been without treatment.",
    "effects": (
        "Observed less counterfactual. Each interval holds for one period at a time; the dashed band holds for all of "
        "a unit's periods at once."
    ),
    "averages": "The mean effect over the treated units by time since treatment, and its running sum.",
    "coverage": (
        "How often the paper's intervals cover the true effect, zero, when each control in turn is treated as treated."
    ),
    "factors": "Every criterion's score by factor count. Lower is better on the left, higher on the right.",
    "pre_fit": "The fit before treatment. A unit that fits far worse than the controls is poorly described by them.",
    "backdated": "The effects of a pretended treatment before the real one. They should be near zero.",
    "leave_one_out": "The mean effect with one control left out. The result leans on any that stands apart.",
    "specifications": (
        "The mean effect across factor counts, fixed effects and slopes. On the right, each treated unit's pre-period "
        "is instead regressed on the controls' factors, as in the generalised synthetic control method."
    ),
}
FIGURES = tuple(CAPTIONS)  # each is figures/<name>.png and .pdf, with the caption workflow/captions/<name>.rst
DIAGNOSTICS = tuple(name for name in FIGURES if name not in FINDINGS)


def pages(facts: Facts, name: str) -> int:
    return -(-len(facts.treated_units) // UNITS_PER_PAGE) if name in BY_UNIT else 1


def figure_path(folder: Path, name: str, page: int) -> Path:
    return folder / (f"{name}.png" if page == 1 else f"{name}_{page}.png")

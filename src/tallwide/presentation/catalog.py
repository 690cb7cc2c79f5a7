"""The tables and figures that a study has, and their files. The workflow's rules take their outputs from here."""

from pathlib import Path

from tallwide.inference.facts import Facts

_TABLES = ("estimates", "methods", "donors", "event_study", "headline_paths")
_PAPERS_TABLES = ("effects", "averages", "bands", "paths", "factors", "factor_scores", "slopes")
_CHECKS = ("pre_trend", "placebos", "coverage", "pre_fit", "backdated", "leave_one_out", "specifications")
_TYPESET = (
    *("estimates", "methods", "donors", "event_study", "pre_trend"),
    *("effects", "effects_tall_wide", "averages", "factors", "specifications"),
)

# Each table's file, within the study's folder.
TABLE_FILES = {name: f"{'checks/' * (name in _CHECKS)}{name}.csv" for name in (*_TABLES, *_PAPERS_TABLES, *_CHECKS)}
# These also go into `snakemake --report`, each with the caption workflow/captions/<name>_table.rst.
CAPTIONED_TABLES = ("methods", "estimates", "effects", "averages", "factors")
LATEX_FILES = {name: f"tables/{name}.tex" for name in _TYPESET}
PLAIN_FILES = (*(file for name, file in TABLE_FILES.items() if name not in CAPTIONED_TABLES), *LATEX_FILES.values())

UNITS_PER_PAGE = 24
BY_UNIT = ("counterfactual", "effects")
FINDINGS = ("finding", "event_study", "methods", "donors", "units", *BY_UNIT, "averages")  # the rest are diagnostics

CAPTIONS = {
    "finding": (
        "What happened beside the estimate of what would have happened without treatment. Where units start at "
        "different times or are weighted, the mean effect by time since treatment."
    ),
    "event_study": (
        "The mean effect by time since treatment. The points before it come from a pretended earlier start, and should "
        "be near zero. A bar holds for its period alone; the shaded band holds for all periods at once."
    ),
    "placebos": (
        "The effects that the method finds where there are none, when untreated units are studied as if treated. A "
        "real effect should lie outside them. Its rank also allows for how erratic each unit is, so it can differ "
        "from this picture."
    ),
    "methods": "Each method's mean effect with its interval.",
    "donors": "The untreated units that count most towards the estimate of what would have happened without treatment.",
    "units": "Each treated unit's mean effect with its interval, from the lowest to the highest.",
    "counterfactual": "The observed outcome, and the estimate of what it would have been without treatment.",
    "effects": (
        "Observed less counterfactual. Each interval holds for one period at a time; a dashed band holds for all of a "
        "unit's periods at once."
    ),
    "averages": "The mean effect by time since treatment, and the effects' running total.",
    "coverage": (
        "How often the paper's intervals cover the true effect, zero, when each control in turn is treated as treated."
    ),
    "factors": (
        "Each rule for choosing the number of factors scores every number. Lower is better on the left, higher on the "
        "right."
    ),
    "pre_fit": "The fit before treatment. A unit that fits far worse than the controls is poorly described by them.",
    "backdated": "The effects of a pretended treatment before the real one. They should be near zero.",
    "leave_one_out": "The paper's mean effect with one control left out. It leans on any that stands apart.",
    "specifications": (
        "The paper's mean effect across factor counts, fixed effects and slopes. On the right, each treated unit's "
        "pre-period is instead regressed on the controls' factors, as in the generalised synthetic control method."
    ),
}
FIGURES = tuple(CAPTIONS)  # each is figures/<name>.png and .pdf, with the caption workflow/captions/<name>.rst
DIAGNOSTICS = tuple(name for name in FIGURES if name not in FINDINGS)


def pages(facts: Facts, name: str) -> int:
    return -(-len(facts.treated_units) // UNITS_PER_PAGE) if name in BY_UNIT else 1


def figure_path(folder: Path, name: str, page: int) -> Path:
    return folder / (f"{name}.png" if page == 1 else f"{name}_{page}.png")

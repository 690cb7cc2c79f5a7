"""The figures that a study has: their captions, pages and files."""

from pathlib import Path
from typing import Any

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


def pages(facts: dict[str, Any], name: str) -> int:
    return -(-len(facts["treated_units"]) // UNITS_PER_PAGE) if name in BY_UNIT else 1


def figure_path(folder: Path, name: str, page: int) -> Path:
    return folder / (f"{name}.png" if page == 1 else f"{name}_{page}.png")

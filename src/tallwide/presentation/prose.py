"""The words and number formats that all prose, tables and figures share."""

import re
from collections.abc import Sequence
from math import floor, isfinite, log10
from typing import Any

from tallwide.inference.facts import Headline, Labels

INTERVAL_NAMES = {
    "equal_tailed": "equal-tailed",
    "symmetric": "symmetric",
    "normal": "normal",
    "calibrated": "calibrated",
}
# Where each interval comes from, for a reader who does not know its name.
INTERVAL_SOURCES = {"equal_tailed": "bootstrap", "symmetric": "bootstrap", "normal": "normal", "calibrated": "placebo"}
METHOD_LABELS = {
    "blend": "Blend",
    "tall_wide": "Tall/wide",
    "sdid": "Synthetic DiD",
    "sc": "Synthetic control",
    "did": "DiD",
    "gsynth": "Generalised SC",
}
METHOD_NAMES = {
    "blend": "the blend",
    "tall_wide": "tall/wide completion",
    "sdid": "synthetic difference in differences",
    "sc": "synthetic control",
    "did": "difference in differences",
    "gsynth": "generalised synthetic control",
}
EFFECT_NAMES = {"none": "", "unit": "unit effects", "time": "period effects", "two_way": "unit and period effects"}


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
    size = abs(scale if scale and isfinite(scale) else value) or 1
    decimals = 2 - floor(log10(size))
    if not -12 < decimals < 9:
        return f"{value:.2e}"
    return f"{round(value, max(decimals, 0)) + 0.0:,.{max(decimals, 0)}f}"


def p_value(value: float) -> str:
    return "" if not isfinite(value) else "<0.001" if value < 0.001 else f"{value:.3f}"


def percent(level: float) -> str:
    return f"{100 * level:g}%"


def change(value: float) -> str:
    """A number that is in percent already."""
    return (
        "" if not isfinite(value) else f"{round(value, 1) + 0.0:,.1f}%" if not 0 < abs(value) < 0.1 else f"{value:.1g}%"
    )


def half_width(lower: float, upper: float) -> float | None:
    """The size that an estimate is rounded to, so that its digits mean something."""
    return (upper - lower) / 2 if isfinite(upper - lower) else None


def headline_numbers(headline: Headline) -> tuple[str, str, str]:
    """The mean effect and its limits, to one precision."""
    scale = half_width(headline.lower, headline.upper)
    return number(headline.effect, scale), number(headline.lower, scale), number(headline.upper, scale)


def is_extrapolated(p: float, placebos: int) -> bool:
    """Whether a p-value is below the least that a rank among so many placebos can give."""
    return placebos > 0 and p * (placebos + 1) < 1 - 1e-9


def joined(items: Sequence[str], most: int = 8) -> str:
    """As a sentence lists them."""
    items = [*items[:most], f"{len(items) - most:,} more"] if len(items) > most + 1 else items
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]

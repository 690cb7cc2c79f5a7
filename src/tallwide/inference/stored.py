"""The form in which results are kept. Opening them needs no statistics library."""

from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from tallwide.inference.facts import Backdating, Facts, Labels, Verdict

Table = dict[str, NDArray[Any]]

FACTOR_TABLES = ("factors", "factor_scores")
CHECK_TABLES = ("pre_fit", "backdated", "leave_one_out", "specifications")


@dataclass(frozen=True)
class Analysis:
    """All of a study's results, or the part that one stage makes. Parts join with `|`."""

    tables: dict[str, Table]
    warnings: list[str] = field(default_factory=list)
    facts: Facts | None = None
    verdict: Verdict | None = None
    backdating: Backdating | None = None
    labels: Labels | None = None

    def __or__(self, other: "Analysis") -> "Analysis":
        return Analysis(
            self.tables | other.tables,
            self.warnings + other.warnings,
            other.facts or self.facts,
            other.verdict or self.verdict,
            other.backdating or self.backdating,
            other.labels or self.labels,
        )

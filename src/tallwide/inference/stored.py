"""The form in which results are kept. Opening them needs no statistics library."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

Table = dict[str, NDArray[Any]]

FACTOR_TABLES = ("factors", "factor_scores")
CHECK_TABLES = ("pre_fit", "backdated", "leave_one_out", "specifications")


@dataclass(frozen=True)
class Analysis:
    tables: dict[str, Table]
    facts: dict[str, Any]
    warnings: list[str]

    def __or__(self, other: "Analysis") -> "Analysis":
        return Analysis(self.tables | other.tables, self.facts | other.facts, self.warnings + other.warnings)

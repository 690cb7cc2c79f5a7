"""A study's results as prose, figures and pages read them."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from tallwide.inference.facts import Backdating, Labels, Verdict
from tallwide.inference.stored import Analysis

if TYPE_CHECKING:
    import pandas as pd


class Findings:
    def __init__(
        self,
        analysis: Analysis,
        data_warnings: Sequence[str] = (),
        notes: Sequence[str] = (),
        pending: dict[str, Callable[[], Analysis]] | None = None,
    ) -> None:
        """`pending` computes the tables that `analysis` lacks, each when it is first asked for."""
        assert analysis.facts, "only a whole study can be shown"
        self.analysis, self._pending = analysis, pending or {}
        self.facts, self.labels = analysis.facts, analysis.labels or Labels(None, None, "the outcome", None)
        self.data_warnings, self.notes = list(data_warnings), list(notes)
        self.warnings = self.data_warnings + analysis.warnings
        self._frames: dict[str, pd.DataFrame] = {}

    def _finish(self, name: str) -> None:
        if name not in self.analysis.tables and (step := self._pending.get(name)):
            self.analysis |= step()

    def table(self, name: str) -> "pd.DataFrame":
        """With units and periods as text. The frame is shared, so it must not be changed."""
        import pandas as pd  # a summary needs none

        if name not in self._frames:
            self._finish(name)
            self._frames[name] = pd.DataFrame(self.analysis.tables[name])
        return self._frames[name]

    @property
    def verdict(self) -> Verdict | None:
        self._finish("coverage")
        return self.analysis.verdict

    @property
    def backdating(self) -> Backdating:
        self._finish("backdated")
        return self.analysis.backdating or Backdating(0)

    def __getstate__(self) -> dict[str, Any]:
        """Pending tables are finished first, so that a result can pass between processes."""
        for name in self._pending:
            self._finish(name)
        return vars(self) | {"_pending": {}, "_frames": {}}

"""A study's results as prose, figures and pages read them."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from tallwide.inference.facts import Backdating, Labels, Verdict
from tallwide.inference.stored import Analysis
from tallwide.presentation.rows import Rows


class Findings:
    def __init__(
        self,
        analysis: Analysis,
        data_warnings: Sequence[str] = (),
        notes: Sequence[str] = (),
        pending: dict[str, Callable[[], Analysis]] | None = None,
        audit: Sequence[str] = (),
    ) -> None:
        """`pending` computes the tables that `analysis` lacks, each when it is first asked for.

        `audit` holds those of the data's warnings that doubt the numbers themselves.
        """
        assert analysis.facts, "only a whole study can be shown"
        self.analysis, self._pending = analysis, pending or {}
        self.facts, self.labels = analysis.facts, analysis.labels or Labels(None, None, "the outcome", None)
        self.data_warnings, self.notes, self.audit = list(data_warnings), list(notes), list(audit)
        self.warnings = self.data_warnings + analysis.warnings
        self._split: dict[tuple[Any, ...], dict[str, Rows]] = {}

    def _finish(self, name: str) -> None:
        if name not in self.analysis.tables and (step := self._pending.get(name)):
            self.analysis |= step()

    def table(self, name: str) -> Rows:
        self._finish(name)
        return Rows(self.analysis.tables[name])

    def at_level(self, name: str, **wanted: Any) -> Rows:
        """A table's rows at the level that summaries show."""
        return self.table(name).where(level=self.facts.level, **wanted)

    @cached_property
    def estimates(self) -> Rows:
        """The headline method's, at that level."""
        return self.at_level("estimates", method=self.facts.headline.method)

    def papers_table_interval(self, of_cells: bool) -> str:
        """The headline's interval in effects.csv, or in averages.csv and bands.csv. Empty if they do not hold it."""
        headline = self.facts.headline
        if headline.method == "tall_wide" and headline.interval != "calibrated":
            return self.facts.papers_interval or "" if of_cells else "normal"
        # Their calibrated interval is the blend's, but in format 1, which has no donors, it was the paper's estimate's.
        return "calibrated" if headline.method == "blend" or not len(self.table("donors")) else ""

    def from_papers_table(self, rows: Rows) -> Rows:
        """The headline's rows among some of effects.csv or averages.csv, which alone cover carry-over."""
        own = rows.where(interval=self.papers_table_interval("phase" in rows.columns), level=self.facts.level)
        return Rows(own.columns | {"estimate": own["centre" if self.facts.headline.method == "blend" else "effect"]})

    @cached_property
    def cells(self) -> Rows:
        """The headline's estimates for single cells, unit by unit, with those after treatment has switched off."""
        names = ("unit", "time", "observed", "estimate", "level", "lower", "upper", "p_value")
        treated = self.estimates.where(quantity="cell")
        off = self.from_papers_table(self.table("effects").where(phase="carry_over"))
        parts = [treated, off] if len(off) else [treated]
        columns = {name: np.concatenate([part[name] for part in parts]) for name in names}
        rows = Rows(columns | {"off": np.arange(len(treated) + len(off)) >= len(treated)})
        keys = (("time", self.facts.periods), ("unit", self.facts.treated_units))
        return rows.take(np.lexsort([rows.places(name, labels) for name, labels in keys]))

    def by_unit(self, name: str, **wanted: Any) -> dict[str, Rows]:
        """A table, or `cells`, split once for all the pages of a figure."""
        key = (name, *wanted.values())
        if key not in self._split:
            rows = self.cells if name == "cells" else self.table(name)
            self._split[key] = rows.where(**wanted).by("unit") if len(rows) else {}
        return self._split[key]

    @cached_property
    def donors(self) -> Rows:
        """The headline's weights for the treated units' mean, the largest in size first."""
        donors = self.table("donors").where(method=self.facts.headline.method, unit="")
        return donors.take((-abs(donors["weight"])).argsort(kind="stable"))

    @property
    def outcome(self) -> str:
        """What the estimates measure."""
        return f"the log of {self.labels.outcome}" if self.facts.logged else self.labels.outcome

    @property
    def placebos(self) -> int:
        """How many placebo studies stand behind the intervals."""
        return self.facts.headline.placebos or self.facts.placebos

    @property
    def names(self) -> list[str]:
        """All of the user's words that a figure may show."""
        donors = dict.fromkeys(self.table("donors")["donor"].tolist())
        checks = self.analysis.tables.get("leave_one_out", {"left_out": ()})  # not worth computing for its names
        labels = [self.labels.title, self.labels.note, self.labels.outcome]
        return [*self.facts.treated_units, *filter(None, labels), *donors, *checks["left_out"], *self.facts.periods]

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
        return vars(self) | {"_pending": {}}

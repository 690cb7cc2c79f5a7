"""A study's result, from `tallwide.fit` or from a folder that the workflow wrote."""

import json
import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import is_dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tallwide.errors import StoreError
from tallwide.inference.stored import Analysis
from tallwide.pipeline.migration import load_analysis
from tallwide.pipeline.stale import staleness
from tallwide.presentation.findings import Findings
from tallwide.presentation.summary import summary

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


def _plain(value: Any) -> Any:
    """Dataclasses as dictionaries and tuples as lists, as in JSON."""
    if is_dataclass(value):
        return {name: _plain(item) for name, item in vars(value).items()}
    return list(map(_plain, value)) if isinstance(value, list | tuple) else value


class _Table:
    def __init__(self, doc: str, typed: bool = True) -> None:
        """A `typed` table names a unit and period in every row, so they can have the types of the user's data."""
        self.__doc__, self.typed = doc, typed

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, result: "Result | None", owner: type) -> "pd.DataFrame":
        if result is None:
            return self
        frame = result.table(self.name)
        for column, everyone in (("unit", "treated_units"), ("time", "periods")):
            if self.typed and column in frame:
                whole = all(re.fullmatch(r"0|-?[1-9][0-9]{0,17}", label) for label in result.facts[everyone])
                frame[column] = frame[column].astype(result.facts[f"{column}_type"] or ("int64" if whole else "str"))
        result.__dict__[self.name] = frame
        return frame


class Result:
    """Tables as DataFrames, a summary and figures. docs/outputs.md describes every column."""

    estimates = _Table("A row for each method, quantity and level.", typed=False)
    methods = _Table("Each method's mean effect, its error on the placebos, and the least effect that it can detect.")
    donors = _Table("The weights on untreated units that make each method's counterfactual.", typed=False)
    event_study = _Table("The headline's mean effect by time since treatment, with a simultaneous band.", typed=False)
    headline_paths = _Table("The treated units' observed outcomes and the headline's counterfactuals in every period.")
    pre_trend = _Table("The test of no effect before treatment, with its equivalence bound.")
    placebos = _Table("Each method's mean effect in each placebo study.")
    effects = _Table("The paper's estimate: a row for each treated cell, interval and level.")
    averages = _Table("Means overall and by unit, period, cohort and time since treatment, and cumulative effects.")
    bands = _Table("Intervals that hold over all of a unit's post-periods at once.")
    paths = _Table("Observed and counterfactual outcomes of the treated units in every period.")
    coverage = _Table("How often the paper's intervals cover zero for placebos, by horizon.")
    slopes = _Table("The covariates' slopes.")
    factors = _Table("Each criterion's choice of the factor count, and the one used.")
    factor_scores = _Table("Each criterion's score at every count.")
    pre_fit = _Table("How well each treated unit is fitted before treatment.")
    backdated = _Table("Mean effects of a treatment moved back in time.")
    leave_one_out = _Table("The mean effect without each control.")
    specifications = _Table("The mean effect across factor counts, fixed effects and slopes.")

    def __init__(
        self,
        analysis: Analysis,
        data_warnings: list[str],
        notes: list[str],
        pending: dict[str, Callable[[], Analysis]] | None = None,
        audit: Sequence[str] = (),
    ) -> None:
        self.findings = Findings(analysis, data_warnings, notes, pending, audit)
        self.warnings, self.notes = self.findings.warnings, self.findings.notes
        self._facts = _plain(self.findings.facts) | _plain(self.findings.labels)

    def table(self, name: str) -> "pd.DataFrame":
        """A fresh copy of a table, with units and periods as text."""
        import pandas as pd  # a summary and the pages need none

        return pd.DataFrame(self.findings.table(name).columns, copy=True)

    @property
    def facts(self) -> dict[str, Any]:
        """What the summary rests on. The checks' facts join it once their tables have been asked for."""
        analysis = self.findings.analysis
        if "coverage" in analysis.tables:
            self._facts["verdict"] = self.verdict
        if backdating := analysis.backdating:
            self._facts["backdated_by"] = backdating.periods
            self._facts |= {"backdating_obstacle": backdating.obstacle, "backdating_warnings": backdating.warnings}
        return self._facts

    @property
    def verdict(self) -> dict[str, Any] | None:
        """Whether the paper's interval `holds` for the placebos, with its `coverage`. None if none were run."""
        return _plain(self.findings.verdict)

    def summary(self) -> str:
        """The finding in plain words, whether the intervals can be trusted, and any warnings."""
        return summary(self.findings)

    def plot(self, kind: str = "effects", page: int | str = 1, unit: Any = None) -> "Figure":
        """One of the report's figures, by name; docs/outputs.md lists them.

        Figures with a panel for each unit have 24 units to a `page`. With `unit`, the figure is of that one alone.
        """
        from matplotlib import pyplot

        from tallwide.presentation.figures import draw

        if isinstance(page, str):  # as in plot("effects", "Texas")
            page, unit = 1, page
        return draw(self.findings, kind, page, unit, pyplot.figure)

    def _repr_html_(self) -> str:
        from tallwide.presentation.report import notebook_view

        return notebook_view(self.findings)

    def __repr__(self) -> str:
        return self.summary()


def load(folder: str | PathLike[str]) -> Result:
    """Open the results that the workflow wrote for a study, such as `results/prop99`.

    If the data or settings have changed since, and no run has succeeded, it warns, and so does the result's summary.
    """
    result = load_as_stored(folder)
    if outdated := staleness(Path(folder)):
        warnings.warn(f"{folder}: {outdated}", stacklevel=2)
        result.findings.data_warnings.insert(0, outdated)
        result.findings.warnings.insert(0, outdated)
    return result


def load_as_stored(folder: str | PathLike[str]) -> Result:
    analysis, path = load_analysis(Path(folder) / "result.npz"), Path(folder) / "provenance.json"
    try:
        data: dict[str, Any] = json.loads(path.read_text(encoding="utf-8"))["data"]
        return Result(analysis, data["warnings"], data["notes"], audit=data.get("audit", ()))
    except (OSError, ValueError, KeyError):
        raise StoreError(f"{path} is missing or damaged. Run the workflow again to finish the study.") from None

"""A study's result, from `tallwide.fit` or from a folder that the workflow wrote."""

import json
import re
from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from tallwide.errors import ConfigError, StoreError, suggestion
from tallwide.inference.stored import Analysis
from tallwide.pipeline import store
from tallwide.presentation.catalog import CAPTIONS, pages
from tallwide.presentation.prose import summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class _Table:
    def __init__(self, doc: str) -> None:
        self.__doc__ = doc

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, result: "Result | None", owner: type) -> pd.DataFrame:
        if result is None:
            return self
        frame = result.table(self.name)
        for column, everyone in (("unit", "treated_units"), ("time", "periods")):
            if column in frame:
                whole = all(re.fullmatch(r"0|-?[1-9][0-9]{0,17}", label) for label in result.facts[everyone])
                frame[column] = frame[column].astype(result.facts.get(f"{column}_type", "int64" if whole else "str"))
        result.__dict__[self.name] = frame
        return frame


class Result:
    """Tables as DataFrames, a summary and figures. docs/outputs.md describes every column."""

    effects = _Table("A row for each treated cell, interval and level.")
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
    ) -> None:
        """`pending` computes the tables that `analysis` lacks, each when it is first asked for."""
        self._tables, self.facts, self._pending = dict(analysis.tables), dict(analysis.facts), pending or {}
        self.warnings, self.notes = data_warnings + analysis.warnings, notes

    def table(self, name: str) -> pd.DataFrame:
        """A fresh copy of a table, with units and periods as text."""
        if name not in self._tables and (step := self._pending.get(name)):
            more = step()
            self._tables |= more.tables
            self.facts |= more.facts
        return pd.DataFrame(self._tables[name])

    @property
    def verdict(self) -> dict[str, Any] | None:
        """Whether the paper's interval `holds` for the placebos, with its `coverage`. None if none were run."""
        self.table("coverage")
        return self.facts["verdict"]

    def __getstate__(self) -> dict[str, Any]:
        """Pending tables are finished first, so that a result can pass between processes."""
        for name in self._pending:
            self.table(name)
        return vars(self) | {"_pending": {}}

    def summary(self) -> str:
        """The finding in plain words, whether the intervals can be trusted, and any warnings."""
        return summary(self.facts | {"verdict": self.verdict}, self.warnings)

    def plot(self, kind: str = "effects", page: int = 1) -> "Figure":
        """One of the report's figures, by name. Figures with a panel for each unit have 24 units to a `page`."""
        from matplotlib import pyplot

        from tallwide.presentation.figures import draw

        if kind not in CAPTIONS:
            raise ConfigError(f"There is no figure '{kind}'. {suggestion(kind, CAPTIONS)}")
        if not 1 <= page <= pages(self.facts, kind):
            raise ConfigError(f"`page` must be from 1 to {pages(self.facts, kind)}.")
        return draw(self, kind, page, pyplot.figure)

    def __repr__(self) -> str:
        return self.summary()


def load(folder: str | PathLike[str]) -> Result:
    """Open the results that the workflow wrote for a study, such as `results/prop99`."""
    analysis, path = store.load(Path(folder) / "result.npz", Analysis), Path(folder) / "provenance.json"
    try:
        provenance: dict[str, Any] = json.loads(path.read_text(encoding="utf-8"))
        return Result(analysis, provenance["data"]["warnings"], provenance["data"]["notes"])
    except (OSError, ValueError, KeyError):
        raise StoreError(f"{path} is missing or damaged. Run the workflow again to finish the study.") from None

"""What the first stored format held, as today's facts and tables."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tallwide.inference.columns import rows, stacked
from tallwide.inference.facts import Backdating, Facts, Headline, Labels, Verdict
from tallwide.inference.stored import Analysis, Table

_TEXT = ("method", "unit", "donor")
# Format 1 holds nothing that these could be made from.
_UNKNOWN = {
    "donors": "method unit donor weight",
    "pre_trend": "periods p_value bound",
    "placebos": "method placebo units estimate",
}


def from_format_1(tables: dict[str, Table], facts: dict[str, Any], warnings: list[str]) -> Analysis:
    """Format 1 kept its facts in one dictionary, and had one method: the paper's."""
    labels = Labels(**{key: facts.pop(key) for key in ("study", "title", "outcome", "note")})
    backdating = Backdating(*(facts.pop(key) for key in ("backdated_by", "backdating_obstacle", "backdating_warnings")))
    verdict, headline = facts.pop("verdict"), facts.pop("headline")
    headline = Headline(**headline | {"units": list(map(tuple, headline["units"]))})
    cohorts = len(np.unique(tables["averages"]["group"][tables["averages"]["average"] == "cohort"]))
    typed = Facts(**facts, headline=headline, papers_headline=_papers_headline(tables, headline), cohorts=cohorts)
    return Analysis(
        tables | _later_tables(tables, typed), warnings, typed, verdict and Verdict(**verdict), backdating, labels
    )


def _where(table: Table, **values: Any) -> Table:
    kept = np.all([np.isin(table[name], value) for name, value in values.items()], 0)
    return {name: column[kept] for name, column in table.items()}


def _papers_headline(tables: dict[str, Table], headline: Headline) -> Headline | None:
    row = _where(tables["averages"], average="overall", interval="normal", level=headline.level)
    if not len(row["effect"]):
        return None
    return replace(headline, interval="normal", **{name: row[name].item() for name in ("lower", "upper", "p_value")})


def _estimates(table: Table, quantity: Any, unit: Any, time: Any, cells: Any, observed: Any) -> Table:
    names = {"method": "tall_wide", "quantity": quantity, "group": "", "unit": unit, "time": time, "cells": cells}
    values = {"observed": observed, "counterfactual": observed - table["effect"], "estimate": table["effect"]}
    return rows(**names, **values, **{name: table[name] for name in ("level", "lower", "upper", "p_value")})


def _observed_means(paths: Table, periods: list[str], means: Table) -> NDArray[Any]:
    """The observed outcome's mean over each row's cells."""
    grid = {name: column.reshape(-1, len(periods)) for name, column in paths.items()}
    start = np.broadcast_to((grid["phase"] != "before").argmax(1)[:, None], grid["phase"].shape)
    labels = {
        "overall": np.full(start.shape, "all"),
        "unit": grid["unit"],
        "period": grid["time"],
        "cohort": np.array(periods)[start],
        "time_since_treatment": (np.arange(len(periods)) - start).astype(str),
    }
    known = (grid["phase"] == "treated") & ~np.isnan(grid["effect"])
    found: dict[tuple[str, str], float] = {}
    for kind, label in labels.items():
        names, places = np.unique(label[known], return_inverse=True)
        values = np.bincount(places, grid["observed"][known]) / np.bincount(places)
        found |= {(kind, name): value for name, value in zip(names, values, strict=True)}
    return np.array([found[key] for key in zip(means["average"], means["group"], strict=True)])


def _later_tables(tables: dict[str, Table], facts: Facts) -> dict[str, Table]:
    """The tables that came with format 2, for the paper's estimate with the intervals that format 1 led with.

    Its `cumulative` summed means rather than cells, so it has no counterpart among the estimates.
    """
    cells = _where(tables["effects"], interval=facts.lead_interval, phase="treated")
    kinds = ["overall", "unit", "period", "cohort", "time_since_treatment"]
    means = _where(tables["averages"], interval=facts.headline.interval, average=kinds)
    kind, observed = means["average"], _observed_means(tables["paths"], facts.periods, means)
    unit, time = (np.where(np.isin(kind, own), means["group"], "") for own in (["unit"], kinds[2:]))
    estimates = [
        _estimates(cells, "cell", cells["unit"], cells["time"], 1, cells["observed"]),
        _estimates(means, kind, unit, time, means["cells"], observed),
    ]
    overall = _where(means, average="overall", level=means["level"].max())
    since = _where(means, average="time_since_treatment")
    return {
        "estimates": stacked(estimates),
        "methods": rows(
            method="tall_wide",
            headline=True,
            estimate=overall["effect"],
            **{name: overall[name] for name in ("lower", "upper", "p_value")},
            placebo_rmse=np.nan,
            detectable=np.nan,
        ),
        "event_study": rows(
            time=since["group"].astype(int),
            cells=since["cells"],
            estimate=since["effect"],
            **{name: since[name] for name in ("level", "lower", "upper")},
            band_lower=np.nan,
            band_upper=np.nan,
        ),
        "headline_paths": tables["paths"],
        **{
            table: {name: np.empty(0, str if name in _TEXT else float) for name in columns.split()}
            for table, columns in _UNKNOWN.items()
        },
    }

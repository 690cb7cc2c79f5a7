"""The whole study in memory: the same steps as the workflow's rules, and the same numbers."""

from collections.abc import Callable
from functools import cache
from os import PathLike
from typing import Any

import pandas as pd
from threadpoolctl import ThreadpoolController

from tallwide.config import Study, checked
from tallwide.core.sizes import draw_chunks, placebo_chunks
from tallwide.errors import DataError
from tallwide.inference.analysis import analyse, factor_tables
from tallwide.inference.checks import run_checks
from tallwide.inference.placebos import forecast_placebos
from tallwide.inference.stored import CHECK_TABLES, FACTOR_TABLES, Analysis
from tallwide.inference.verdict import judge
from tallwide.limits import check_statistics
from tallwide.paper.algorithm_4_estimate import main_estimate
from tallwide.paper.algorithm_5_bootstrap import bootstrap, gather
from tallwide.paper.selection import select_factors
from tallwide.paper.trials import try_papers_method
from tallwide.presentation.prose import labels
from tallwide.reading.clean import clean
from tallwide.result import Result

_blas = cache(ThreadpoolController)


def _on_one_thread(step: Callable[[], Analysis]) -> Callable[[], Analysis]:
    """As in the workflow's jobs. More threads would change the rounding, and slow small products down."""

    def limited() -> Analysis:
        with _blas().limit(limits=1, user_api="blas"):
            return step()

    return limited


def fit(
    data: pd.DataFrame | str | PathLike[str],
    unit: str | None = None,
    time: str | None = None,
    outcome: str | None = None,
    treatment: str | dict[Any, Any] | None = None,
    **keys: Any,
) -> Result:
    """Estimate the effect of treatment on each treated unit in each period.

    `data` is a DataFrame or the path of a data file. The other arguments are the keys of a study's config, which
    docs/config.md lists. Bad input raises a subclass of `TallwideError`.
    """
    frame = data if isinstance(data, pd.DataFrame) else None
    if frame is None and not isinstance(data, str | PathLike):
        raise DataError(f"`data` must be a pandas DataFrame or the path of a file, not a {type(data).__name__}.")
    keys |= {"unit": unit, "time": time, "outcome": outcome, "treatment": treatment}
    study = checked(Study, keys | {"data": data if frame is None else None}, "tallwide.fit")
    cleaned, options = clean(study, frame), study.options
    panel = cleaned.panel
    check_statistics(study.intervals, study.draws, panel.post_cells(options.staggered))

    with _blas().limit(limits=1, user_api="blas"):
        selection = select_factors(panel, options, every_criterion=False)
        estimate = main_estimate(panel, options, selection.factors)
        chunks = range(draw_chunks(study.draws, len(panel.periods), panel.controls) if study.needs_draws else 0)
        draws = bootstrap(panel, estimate, options, chunks) if chunks else ()
        statistics = gather(panel, len(estimate.cohorts), study.draws, [(chunks, draws)])
        chunks = range(placebo_chunks(panel.controls) if "calibrated" in study.intervals else 0)
        placebos = forecast_placebos(panel, estimate, options, chunks)
        analysis = analyse(panel, options, selection, estimate, statistics, placebos, study.intervals, study.levels)

    analysis |= Analysis({}, labels=labels(None, study.model_dump(), **cleaned.label_types))
    wanted = (study.intervals, study.levels)
    later: dict[tuple[str, ...], Callable[[], Analysis]] = {
        FACTOR_TABLES: lambda: factor_tables(select_factors(panel, options), options.factors),
        ("coverage",): lambda: judge(try_papers_method(panel, estimate, options, chunks), *wanted),
        CHECK_TABLES: lambda: run_checks(panel, options, estimate, *wanted),
    }
    pending = {name: _on_one_thread(step) for names, step in later.items() for name in names}
    return Result(analysis, study.warnings + cleaned.record.warnings, cleaned.record.notes, pending)

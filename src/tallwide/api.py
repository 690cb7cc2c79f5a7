"""The whole study in memory: the same stages as the workflow's rules, and the same numbers."""

from collections.abc import Callable, Sequence
from functools import cache
from os import PathLike
from typing import Any

from threadpoolctl import ThreadpoolController

from tallwide import stages
from tallwide.config import Study, checked
from tallwide.inference.stored import CHECK_TABLES, FACTOR_TABLES, Analysis
from tallwide.result import Result

_blas = cache(ThreadpoolController)


def _on_one_thread(step: Callable[[], Analysis]) -> Callable[[], Analysis]:
    """As in the workflow's jobs. More threads would change the rounding, and slow small products down."""

    def limited() -> Analysis:
        with _blas().limit(limits=1, user_api="blas"):
            return step()

    return limited


def fit(
    data: Any,
    unit: str | Sequence[str] | None = None,
    time: str | Sequence[str] | None = None,
    outcome: str | None = None,
    treatment: str | dict[Any, Any] | None = None,
    **keys: Any,
) -> Result:
    """Estimate the effect of treatment on each treated unit in each period.

    `data` is a file's path, or a data frame of pandas, Polars, Arrow or the like. The other arguments are the keys of a
    study's config, which docs/config.md lists. Bad input raises a subclass of `TallwideError`.
    """
    frame = None if isinstance(data, str | PathLike) else data
    keys |= {"unit": unit, "time": time, "outcome": outcome, "treatment": treatment}
    study = checked(Study, keys | {"data": data if frame is None else None}, "tallwide.fit")
    given = {stage: stages.keys_of(study, stage) for stage in stages.STAGES}
    cleaned = stages.clean(given["clean"], frame)
    panel = cleaned.panel
    stages.check_size(given["analysis"], panel)
    size = (len(panel.periods), len(panel.units), panel.controls)
    chunks = {stage: range(stages.count_chunks(study, stage, *size)) for stage in stages.SHARDED}

    with _blas().limit(limits=1, user_api="blas"):
        selection = stages.select(given["selection"], panel, every_criterion=False)
        fitted = stages.estimate(given["estimate"], panel, selection)
        draws = [(chunks["bootstrap"], stages.bootstrap(given["bootstrap"], panel, fitted, chunks["bootstrap"]))]
        placebos = stages.placebos(given["placebos"], panel, fitted, chunks["placebos"])
        analysis = stages.analyse(given["analysis"], panel, selection, fitted, draws, placebos)
    analysis |= Analysis({}, labels=stages.label(given["labels"], None, **cleaned.label_types))

    later: dict[tuple[str, ...], Callable[[], Analysis]] = {
        FACTOR_TABLES: lambda: stages.compare_criteria(given["analysis"], stages.select(given["selection"], panel)),
        ("coverage",): lambda: stages.judge(
            given["analysis"], stages.trials(given["placebos"], panel, fitted, chunks["placebos"])
        ),
        CHECK_TABLES: lambda: stages.checks(given["checks"], panel, fitted),
    }
    pending = {name: _on_one_thread(step) for names, step in later.items() for name in names}
    return Result(
        analysis, study.warnings + cleaned.record.warnings, cleaned.record.notes, pending, cleaned.record.audit
    )

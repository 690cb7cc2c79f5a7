"""The whole study in memory: the same stages as the workflow's rules, and the same numbers."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache, partial
from os import PathLike
from typing import Any

from threadpoolctl import ThreadpoolController

from tallwide import stages
from tallwide.config import Study, checked
from tallwide.core.arrays import Floats
from tallwide.costs import Shape
from tallwide.inference.stored import CHECK_TABLES, FACTOR_TABLES, Analysis
from tallwide.presentation.prose import printable
from tallwide.progress import ProgressLine, Steps
from tallwide.result import Result

_blas = cache(ThreadpoolController)
_QUIET_SECONDS = 3
_WORDS = {
    "selection": "choosing the factors",
    "estimate": "estimating",
    "placebos": "placebos",
    "bootstrap": "bootstrap",
    "analysis": "intervals",
    "trials": "checking the paper's intervals",
    "checks": "checks",
}


@contextmanager
def _working(seconds: dict[str, float], shown: bool) -> Iterator[Steps]:
    """On one thread, as in the workflow's jobs. More would change the rounding, and slow small products down."""
    steps = Steps(seconds)
    line = ProgressLine(steps.describe, _QUIET_SECONDS) if shown else nullcontext()
    with _blas().limit(limits=1, user_api="blas"), line:
        yield steps


def _counted(batches: Iterator[Floats], draws: int, steps: Steps) -> Iterator[Floats]:
    """The draws are made as the intervals ask for them."""
    done = 0
    steps.start(_WORDS["bootstrap"])
    for batch in batches:
        done += len(batch)
        steps.reach(min(done / draws, 1))
        yield batch
    steps.start(_WORDS["analysis"])


def fit(
    data: Any,
    unit: str | Sequence[str] | None = None,
    time: str | Sequence[str] | None = None,
    outcome: str | None = None,
    treatment: str | dict[Any, Any] | None = None,
    *,
    progress: bool = True,
    **keys: Any,
) -> Result:
    """Estimate the effect of treatment on each treated unit in each period.

    `data` is a file's path, or a data frame of pandas, Polars, Arrow or the like. The other arguments are the keys of a
    study's config, which docs/config.md lists. Bad input raises a subclass of `TallwideError`.

    Work that takes more than a few seconds shows its progress on standard error, unless `progress` is false.
    """
    frame = None if isinstance(data, str | PathLike) else data
    keys |= {"unit": unit, "time": time, "outcome": outcome, "treatment": treatment}
    study = checked(Study, keys | {"data": data if frame is None else None}, "tallwide.fit")
    given = {stage: stages.keys_of(study, stage) for stage in stages.STAGES}
    with ProgressLine(lambda: "tallwide: reading the data", _QUIET_SECONDS) if progress else nullcontext():
        cleaned = stages.clean(given["clean"], frame)
    for warning in cleaned.record.urgent if progress else ():
        print(f"tallwide: {printable(warning)}", file=sys.stderr)
    panel, shape = cleaned.panel, Shape.of(cleaned.panel).as_fitted(study)
    stages.check_size(given["analysis"], panel)
    chunks = {stage: range(shape.chunks(study, stage)) for stage in stages.SHARDED}

    def working(*parts: str) -> AbstractContextManager[Steps]:
        return _working({_WORDS[part]: shape.seconds(study, part) for part in parts}, progress)

    with working("selection", "estimate", "placebos", "bootstrap", "analysis") as steps:
        steps.start(_WORDS["selection"])
        selection = stages.select(given["selection"], panel, every_criterion=False)
        steps.start(_WORDS["estimate"])
        fitted = stages.estimate(given["estimate"], panel, selection)
        steps.start(_WORDS["placebos"])
        placebos = stages.placebos(given["placebos"], panel, fitted, chunks["placebos"])
        batches = stages.bootstrap(given["bootstrap"], panel, fitted, chunks["bootstrap"])
        draws = [(chunks["bootstrap"], _counted(batches, study.draws * len(set(shape.starts)), steps))]
        analysis = stages.analyse(given["analysis"], panel, selection, fitted, draws, placebos)
    analysis |= Analysis({}, labels=stages.label(given["labels"], None, **cleaned.label_types))

    def later(part: str, compute: Callable[[], Analysis]) -> Analysis:
        with working(part) as steps:
            steps.start(_WORDS[part])
            return compute()

    def criteria() -> Analysis:
        return stages.compare_criteria(given["analysis"], stages.select(given["selection"], panel))

    def verdict() -> Analysis:
        return stages.judge(given["analysis"], stages.trials(given["placebos"], panel, fitted, chunks["placebos"]))

    pending: dict[str, Callable[[], Analysis]] = {
        **dict.fromkeys(FACTOR_TABLES, partial(later, "selection", criteria)),
        "coverage": partial(later, "trials", verdict),
        **dict.fromkeys(CHECK_TABLES, partial(later, "checks", partial(stages.checks, given["checks"], panel, fitted))),
    }
    return Result(
        analysis, study.warnings + cleaned.record.warnings, cleaned.record.notes, pending, cleaned.record.audit
    )

"""A study's stages, declared once: what each reads, which keys it depends on, and what it computes.

`tallwide.fit` calls the functions in memory. The workflow's scripts call them between files, and its plan takes the
rules' inputs and rerun keys from STAGES. Each function imports what it needs itself: a job then loads only what its
environment has, and is rerun only for a change in the code that it reaches.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

from tallwide.core.options import Options
from tallwide.core.sizes import draw_chunks, placebo_chunks
from tallwide.inference.stored import Analysis
from tallwide.limits import check_statistics, needs_draws

if TYPE_CHECKING:
    from tallwide.config import Study
    from tallwide.core.arrays import Floats
    from tallwide.core.panel import Panel
    from tallwide.inference.facts import Labels
    from tallwide.inference.placebos import PlaceboChunk
    from tallwide.paper.algorithm_4_estimate import Estimate
    from tallwide.paper.selection import Selection
    from tallwide.paper.trials import Trial
    from tallwide.reading.clean import Cleaned

Keys = Mapping[str, Any]


def _options(keys: Keys) -> Options:
    return Options(**{field.name: keys[field.name] for field in fields(Options) if field.name in keys})


def clean(keys: Keys, frame: Any = None) -> Cleaned:
    from tallwide.config import Source
    from tallwide.reading.clean import clean

    return clean(Source.model_construct(**keys), frame)


def select(keys: Keys, panel: Panel, every_criterion: bool = True) -> Selection | None:
    """None where the paper's method has too few controls. Its later stages pass that along."""
    from tallwide.paper.capacity import check_model, papers_obstacle
    from tallwide.paper.selection import select_factors

    options = _options(keys)
    if papers_obstacle(panel, options):
        check_model(panel, options)
        return None
    return select_factors(panel, options, every_criterion=every_criterion)


def estimate(keys: Keys, panel: Panel, selection: Selection | None) -> Estimate | None:
    from tallwide.paper.algorithm_4_estimate import main_estimate

    return main_estimate(panel, _options(keys), selection.factors) if selection else None


def bootstrap(keys: Keys, panel: Panel, fitted: Estimate | None, chunks: range) -> Iterator[Floats]:
    from tallwide.paper.algorithm_5_bootstrap import bootstrap

    return bootstrap(panel, fitted, _options(keys), chunks) if fitted and chunks else iter(())


def placebos(keys: Keys, panel: Panel, fitted: Estimate | None, chunks: range) -> list[PlaceboChunk]:
    from tallwide.inference.placebos import run_placebos

    return run_placebos(panel, _options(keys), fitted, keys["all_methods"], chunks)


def trials(keys: Keys, panel: Panel, fitted: Estimate | None, chunks: range) -> list[Trial]:
    from tallwide.paper.trials import try_papers_method

    return try_papers_method(panel, fitted, _options(keys), chunks) if fitted and chunks else []


def checks(keys: Keys, panel: Panel, fitted: Estimate | None) -> Analysis:
    from tallwide.inference.checks import run_checks

    return run_checks(panel, _options(keys), fitted, keys["intervals"], keys["levels"]) if fitted else Analysis({})


def analyse(
    keys: Keys,
    panel: Panel,
    selection: Selection | None,
    fitted: Estimate | None,
    draws: Iterable[tuple[range, Iterable[Floats]]],
    forecasts: list[PlaceboChunk],
) -> Analysis:
    """`draws` are the runs of `bootstrap`, each with its chunks."""
    from tallwide.inference.analysis import Request, analyse
    from tallwide.paper.algorithm_5_bootstrap import gather

    check_size(keys, panel)
    statistics = gather(panel, len(fitted.cohorts), keys["draws"], draws) if fitted else []
    request = Request(keys["intervals"], keys["levels"], keys["all_methods"], keys["headline_method"])
    chosen = Analysis({}, selection.warnings if selection else [])
    return chosen | analyse(panel, _options(keys), fitted, statistics, forecasts, request)


def judge(keys: Keys, tried: list[Trial]) -> Analysis:
    from tallwide.inference.verdict import judge

    return judge(tried, keys["intervals"], keys["levels"])


def compare_criteria(keys: Keys, selection: Selection | None) -> Analysis:
    from tallwide.inference.criteria_tables import factor_tables

    return factor_tables(selection, keys["factors"]) if selection else Analysis({})


def label(keys: Keys, study: str | None, **types: str) -> Labels:
    from tallwide.presentation.prose import labels

    return labels(study, dict(keys), **types)


@dataclass(frozen=True)
class Stage:
    functions: tuple[Callable[..., Any], ...]
    reads: tuple[str, ...]  # earlier stages; cleaning gives the `panel`, and the same `unweighted` and without groups
    keys: tuple[str, ...]  # attributes of config.Study
    libraries: tuple[str, ...] = ("numpy",)  # those whose versions can change its numbers


_SELECTION = ("factors", "max_factors", "fixed_effects", "slopes", "staggered", "seed")
_OPTIONS = tuple(field.name for field in fields(Options))
_INTERVALS = ("all_methods", "headline_method", "intervals", "levels")
_FITTED = ("unweighted", "estimate")
_SCIPY = ("numpy", "scipy")

STAGES = {
    "clean": Stage((clean,), (), (), ("numpy", "pandas")),  # its keys are all those of config.Source
    "selection": Stage((select,), ("unweighted",), _SELECTION),
    "estimate": Stage((estimate,), ("unweighted", "selection"), (*_SELECTION, "hac_lags")),
    "bootstrap": Stage((bootstrap,), _FITTED, _OPTIONS),
    "placebos": Stage((placebos, trials), _FITTED, (*_OPTIONS, "all_methods"), _SCIPY),
    "checks": Stage((checks,), ("panel", "estimate"), (*_OPTIONS, *_INTERVALS), _SCIPY),
    "analysis": Stage(
        (analyse, judge, compare_criteria),
        ("panel", "selection", "estimate", "bootstrap", "placebos"),
        (*_OPTIONS, *_INTERVALS, "draws"),
        _SCIPY,
    ),
    "labels": Stage((label,), (), ("title", "outcome_label", "note", "outcome"), ()),
}
SHARDED = ("bootstrap", "placebos")


def keys_of(study: Study, stage: str) -> dict[str, Any]:
    """All that a stage may know of the study, so that it cannot depend on a key without saying so."""
    from tallwide.config import Source

    return {name: getattr(study, name) for name in (Source.model_fields if stage == "clean" else STAGES[stage].keys)}


def count_chunks(study: Study, stage: str, periods: int, units: int, controls: int) -> int:
    """How many pieces a sharded stage has."""
    if stage == "bootstrap":
        return draw_chunks(study.draws, periods, controls) if controls and needs_draws(study.intervals) else 0
    return placebo_chunks(units if study.comparison == "not_yet_treated" else controls) if study.needs_placebos else 0


def check_size(keys: Keys, panel: Panel) -> None:
    if panel.controls:
        check_statistics(keys["intervals"], keys["draws"], panel.post_cells(keys["staggered"]))

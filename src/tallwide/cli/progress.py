"""A run's jobs, boiled down to what is running and how long is left."""

import time
from collections import Counter, defaultdict
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from tallwide.pipeline.project import Project
from tallwide.progress import time_left

# Each rule in plain words, and the stage that models its time.
_RULES = {
    "retrieve_file": ("fetching data", None),
    "clean_panel": ("reading the data", None),
    "select_factors": ("choosing the factors", "selection"),
    "estimate_effects": ("estimating", "estimate"),
    "draw_bootstrap": ("bootstrap", "bootstrap"),
    "run_placebos": ("placebos", "placebos"),
    "run_checks": ("checks", "checks"),
    "build_intervals": ("intervals", "analysis"),
    "write_tables": ("tables", None),
    "draw_figures": ("figures", None),
    "draw_diagnostics": ("figures", None),
    "write_report": ("report", None),
    "simulate_batches": ("simulating", None),
}
_SECONDS = {"draw_figures": 0.5, "draw_diagnostics": 0.5}
_SECONDS_OF_ANY_JOB = 0.1


class Progress:
    """The time left is each waiting job's modelled time, corrected by how its rule's finished jobs compared."""

    def __init__(self, project: Project) -> None:
        self._project = project
        self._jobs: dict[int, tuple[str, float]] = {}  # every job seen: its rule and modelled seconds
        self._waiting: set[int] = set()
        self._running: dict[int, float] = {}  # since when
        self._failed: set[int] = set()
        self._took, self._modelled = defaultdict[str, float](float), defaultdict[str, float](float)
        self._done, self._most_at_once = 0, 1

    def _seconds(self, job: Any) -> float:
        rule, wildcards = job.rule.name, job.wildcards_dict or {}
        if rule == "simulate_batches":
            return self._project.simulation.seconds(wildcards["shard"])
        work = 0.0
        if stage := _RULES.get(rule, ("", None))[1]:
            with suppress(FileNotFoundError):  # a job that was asked for by name can precede its cleaning
                work = self._project.plans[wildcards["study"]].seconds(stage, wildcards.get("shard"))
        return _SECONDS.get(rule, _SECONDS_OF_ANY_JOB) + work

    def plan(self, jobs: Iterable[Any]) -> None:
        """Snakemake's unfinished jobs. Each cleaning adds its study's."""
        waiting = {job.jobid: job for job in jobs if not job.rule.norun}
        self._jobs |= {
            key: (job.rule.name, self._seconds(job)) for key, job in waiting.items() if key not in self._jobs
        }
        self._waiting = set(waiting)

    def start(self, job: int) -> None:
        if job in self._jobs:
            self._running[job] = time.monotonic()
            self._failed.discard(job)
            self._most_at_once = max(self._most_at_once, len(self._running))

    def finish(self, job: int) -> None:
        if began := self._running.pop(job, None):
            rule, seconds = self._jobs[job]
            self._took[rule] += time.monotonic() - began
            self._modelled[rule] += seconds
            self._waiting.discard(job)
            self._done += 1

    def fail(self, job: int) -> None:
        self._running.pop(job, None)
        self._failed.add(job)

    def _seconds_left(self, waiting: set[int], running: dict[int, float]) -> float:
        took, modelled, now, total = dict(self._took), dict(self._modelled), time.monotonic(), 0.0
        # One second of each on trust, so that the first short jobs do not set the pace.
        usual = (sum(took.values()) + 1) / (sum(modelled.values()) + 1)
        for job in waiting:
            rule, seconds = self._jobs[job]
            seconds *= took[rule] / modelled[rule] if modelled.get(rule) else usual
            spent = now - running.get(job, now)
            total += max(seconds - spent, spent / 4)
        return total / self._most_at_once

    def describe(self) -> str:
        waiting, running = self._waiting - self._failed, dict(self._running)
        rules = Counter(self._jobs[job][0] for job in running)
        doing = ", ".join(dict.fromkeys(words for rule, (words, _) in _RULES.items() if rules[rule]))
        if rules["clean_panel"] and not self._took.get("clean_panel"):
            return doing  # what follows is not known until the data are read
        parts = [f"{self._done} of {self._done + len(waiting)} steps", time_left(self._seconds_left(waiting, running))]
        if self._failed:
            parts.append(f"{len(self._failed)} failed")
        return ", ".join(parts) + (f": {doing}" if doing else "")

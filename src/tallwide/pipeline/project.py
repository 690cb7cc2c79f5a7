"""Everything that the Snakefile needs to know: the config, checked, and a plan for each study."""

import json
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict
from functools import cached_property, reduce
from pathlib import Path
from typing import Any, Self
from urllib.parse import unquote

from tallwide.config import Study, checked
from tallwide.errors import ConfigError
from tallwide.pipeline import stale, upkeep
from tallwide.pipeline.configfile import Settings, checked_studies, folder_name, merged, read_config
from tallwide.pipeline.fingerprints import code_fingerprint, fingerprint
from tallwide.pipeline.places import DEFAULT_CONFIGS, ROOT, SCRIPTS
from tallwide.pipeline.plan import StudyPlan
from tallwide.pipeline.simulation import SimulationPlan
from tallwide.pipeline.sources import DOWNLOADS, HEALTH, HEALTH_SOURCES, RESULTS, SOURCES, UNKNOWN
from tallwide.simulation.design import Simulation


def is_locked() -> bool:
    return any(Path(".snakemake/locks").glob("*"))


class Project:
    def __init__(self, config: Mapping[str, Any], results: Path = RESULTS, hosted: bool = False) -> None:
        """`hosted` is for a module of another workflow, whose rules may make any data file."""
        self.settings, self.results, self.hosted = checked(Settings, config, "The config"), results, hosted
        studies, self.problems = checked_studies(self.settings)
        self.studies = self._plans(studies)
        shipped, problems = checked_studies(checked(Settings, self._config("replication.yaml"), "replication.yaml"))
        if problems:
            raise ConfigError(next(iter(problems.values())))
        self.replication = self._plans(shipped)
        self.plans = {plan.folder.name: plan for plan in (*self.replication, *self.studies)}
        designs = (self._config("simulation.yaml").get("simulation") or {}) | (self.settings.simulation or {})
        self.simulation = SimulationPlan(checked(Simulation, designs, "`simulation`"), results)

    @classmethod
    def from_files(cls, config_files: Sequence[str | Path], overrides: dict[str, Any], results: Path = RESULTS) -> Self:
        """Given config files replace the default one rather than add to it."""
        overrides = dict(overrides)
        # `tallwide run` names its files this way, which keeps them from Snakemake's own, less forgiving, YAML reader.
        given = [*config_files, *map(unquote, str(overrides.pop("files", "")).split("+")[1:])]
        files = [Path(file) for file in given] or [path for path in DEFAULT_CONFIGS if path.exists()][:1]
        return cls(reduce(merged, [*map(read_config, files), overrides]), results)

    @classmethod
    def from_host(cls, config: Mapping[str, Any], results: Path) -> Self:
        """A host may hand over its whole config, so keys that are not ours are left to it."""
        own = {key: value for key, value in config.items() if key in Settings.model_fields}
        return cls(
            read_config(DEFAULT_CONFIGS[0]) if not config and DEFAULT_CONFIGS[0].exists() else own, results, True
        )

    def _config(self, name: str) -> dict[str, Any]:
        own = Path("config") / name
        return read_config(own if own.exists() and not self.hosted else ROOT / "config" / name)

    def _plans(self, studies: dict[str, Study]) -> list[StudyPlan]:
        plans = []
        for name, study in studies.items():
            if promised := self._promised(Path(study.data or "")):
                moved = self.results / Path(study.data or "").relative_to(RESULTS)
                study = study.model_copy(update={"data": str(moved)})
            digest = promised or (UNKNOWN if self.hosted else None)
            plans.append(StudyPlan(name, study, self.results, digest, len(studies)))
        return plans

    def _promised(self, data: Path) -> str | None:
        if data == HEALTH:
            return self.health_key
        return SOURCES[data.name].sha256 if data.parent == DOWNLOADS and data.name in SOURCES else None

    @cached_property
    def health_key(self) -> str:
        sources = [SOURCES[name].sha256 for name in HEALTH_SOURCES]
        return fingerprint(sources, self.code("rebuild_health"))

    @property
    def folders(self) -> list[Path]:
        """Of all the config's studies, those with a problem too."""
        return [self.results / folder_name(name) for name in self.settings.studies]

    def prepare(self, dry_run: bool) -> None:
        # Another run may be at work here. Snakemake has yet to notice, and must find its files as they were.
        dry_run = dry_run or is_locked()
        for plan in self.plans.values():
            upkeep.heal(plan)
            upkeep.settle_times(plan, dry_run)
        if not dry_run:
            with suppress(PermissionError):  # someone else's results can still be looked at
                self.mark_stale_results()
        # Not a parameter of the rule: where a file came from is no reason to fetch it again.
        if self.settings.mirror:
            os.environ["TALLWIDE_MIRROR"] = self.settings.mirror

    def mark_stale_results(self) -> None:
        for plan in self.plans.values():
            if (plan.folder / "provenance.json").exists():
                upkeep.mark_if_stale(plan)
        for folder in (self.results / folder_name(name) for name in self.problems):
            if (folder / "provenance.json").exists():
                stale.mark(folder, None, data_changed=False, settings_changed=True)
        for index in (self.results / "index.html", self.results / "replication" / "index.html"):
            stale.mark_index(index, self.results)

    def code(self, script: str) -> str:
        return code_fingerprint(SCRIPTS / f"{script}.py")

    def reports(self, plans: list[StudyPlan]) -> list[Path]:
        if not plans:
            raise ConfigError("The config has no `studies`. `tallwide init YOUR_FILE` writes one that has.")
        return [plan.folder / "report.html" for plan in plans]

    def retrieval(self, name: str) -> str:
        return json.dumps(asdict(SOURCES[name]))

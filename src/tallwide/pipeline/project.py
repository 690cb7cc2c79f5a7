"""Everything that the Snakefile needs to know: the config, checked, and a plan for each study."""

import json
import os
from collections.abc import Sequence
from dataclasses import asdict
from functools import cached_property, reduce
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from tallwide.config import checked
from tallwide.errors import ConfigError
from tallwide.pipeline.configfile import Settings, checked_studies, merged, read_config
from tallwide.pipeline.fingerprints import code_fingerprint, fingerprint
from tallwide.pipeline.plan import StudyPlan
from tallwide.pipeline.simulation import SimulationPlan
from tallwide.pipeline.sources import DOWNLOADS, HEALTH, HEALTH_SOURCES, SOURCES
from tallwide.simulation.design import Simulation

DEFAULT_CONFIGS = (Path("tallwide.yaml"), Path("config/config.yaml"))


class Project:
    def __init__(self, root: Path, config_files: Sequence[str | Path], overrides: dict[str, Any]) -> None:
        """`root` holds the Snakefile. Given config files replace the default one rather than add to it."""
        self.root, self.scripts = root, root / "workflow" / "scripts"
        overrides = dict(overrides)
        # `tallwide run` names its files this way, which keeps them from Snakemake's own, less forgiving, YAML reader.
        given = [*config_files, *map(unquote, str(overrides.pop("files", "")).split("+")[1:])]
        files = [Path(file) for file in given] or [path for path in DEFAULT_CONFIGS if path.exists()][:1]
        self.settings = checked(Settings, reduce(merged, [*map(read_config, files), overrides]), "The config")
        self.studies = self._plans(self.settings)
        shipped = checked(Settings, read_config(self._config("replication.yaml")), "replication.yaml")
        self.replication = self._plans(shipped)
        self.plans = {plan.folder.name: plan for plan in (*self.replication, *self.studies)}
        self.simulation = SimulationPlan(self._simulation(), self.scripts)

    def _config(self, name: str) -> Path:
        own = Path("config") / name
        return own if own.exists() else self.root / "config" / name

    def _simulation(self) -> Simulation:
        shipped = read_config(self._config("simulation.yaml")).get("simulation") or {}
        return checked(Simulation, shipped | (self.settings.simulation or {}), "`simulation`")

    def _plans(self, settings: Settings) -> list[StudyPlan]:
        promised = {DOWNLOADS / name: source.sha256 for name, source in SOURCES.items()} | {HEALTH: self.health_key}
        return [
            StudyPlan(name, study, self.scripts, promised.get(Path(study.data or "")))
            for name, study in checked_studies(settings).items()
        ]

    @cached_property
    def health_key(self) -> str:
        sources = [SOURCES[name].sha256 for name in HEALTH_SOURCES]
        return fingerprint(sources, self.code("rebuild_health"))

    def prepare(self) -> None:
        for plan in self.plans.values():
            plan.heal()
        # Not a parameter of the rule: where a file came from is no reason to fetch it again.
        if self.settings.mirror:
            os.environ["TALLWIDE_MIRROR"] = self.settings.mirror

    def code(self, script: str) -> str:
        return code_fingerprint(self.scripts / f"{script}.py")

    def reports(self, plans: list[StudyPlan]) -> list[Path]:
        if not plans:
            raise ConfigError("The config has no `studies`. `tallwide init YOUR_FILE` writes one that has.")
        return [plan.folder / "report.html" for plan in plans]

    def retrieval(self, name: str) -> str:
        return json.dumps(asdict(SOURCES[name]))

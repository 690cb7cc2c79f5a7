"""The simulation's jobs."""

import json
from functools import cached_property
from math import ceil
from pathlib import Path

from tallwide.errors import ConfigError
from tallwide.pipeline.fingerprints import code_fingerprint, fingerprint
from tallwide.pipeline.job import chunks_of
from tallwide.pipeline.places import SCRIPTS
from tallwide.pipeline.shards import plan_shards, prune_work
from tallwide.simulation.design import Simulation

_SECONDS_PER_CELL = 2e-6  # of one replication with covariates; a bootstrap draw takes a fiftieth of that


class SimulationPlan:
    def __init__(self, simulation: Simulation, results: Path) -> None:
        self.simulation, self.folder = simulation, results / "simulation"

    def settings(self, *left_out: str) -> str:
        return json.dumps({"keys": self.simulation.model_dump(exclude={"shards", *left_out})})

    @cached_property
    def key(self) -> str:
        return fingerprint(code_fingerprint(SCRIPTS / "simulate_batches.py"), self.settings("levels", "intervals"))

    def shard_settings(self, key: str) -> str:
        if key != self.key:
            raise ConfigError("The simulation's config or code changed during the run. Run it again.")
        return self.settings("levels", "intervals")

    @property
    def _place(self) -> Path:
        return self.folder / "work" / f"batches-{self.key}"

    def shards(self) -> list[Path]:
        return plan_shards(self._place, len(self.simulation.batches), self.simulation.shards)

    def prune(self) -> int:
        return prune_work(self.folder, {self._place})

    @property
    def _cells(self) -> int:
        return (max(self.simulation.pre_periods) + self.simulation.post_periods) * max(self.simulation.controls)

    def megabytes(self) -> int:
        return 500 + 400 * self._cells // 10**6

    def seconds(self, shard: str) -> float:
        keys = self.simulation
        share = len(chunks_of(Path(shard))) / len(keys.batches)
        fits = keys.replications * len(keys.designs) * (1 + keys.draws / 50 * (keys.method == "full"))
        return share * fits * self._cells * _SECONDS_PER_CELL

    def minutes(self, shard: str) -> int:
        return 10 + ceil(5 * self.seconds(shard) / 60)

"""One study's jobs. Each intermediate sits in a folder named after the data, settings and code that it depends on.

So a job runs exactly when its output is absent, whatever the files' modification times say.
"""

import json
import uuid
from functools import cached_property
from math import ceil
from pathlib import Path
from typing import Any

from tallwide.config import Study
from tallwide.costs import Shape
from tallwide.errors import ConfigError
from tallwide.limits import MAX_STATISTICS
from tallwide.pipeline.configfile import folder_name
from tallwide.pipeline.fingerprints import code_fingerprint, file_digest, fingerprint
from tallwide.pipeline.job import chunks_of
from tallwide.pipeline.places import SCRIPTS
from tallwide.pipeline.shards import plan_shards, prune_work
from tallwide.stages import SHARDED, STAGES, keys_of

PANELS = ("panel", "unweighted")
_SCRIPTS = {
    "clean": ("clean_panel",),
    "selection": ("select_factors",),
    "estimate": ("estimate_effects",),
    "bootstrap": ("draw_bootstrap",),
    "placebos": ("run_placebos",),
    "checks": ("run_checks",),
    "analysis": ("build_intervals",),
    "labels": ("label_study", "write_tables", "draw_figures", "write_provenance", "write_report"),
}
_SECONDS_PER_SHARD = 6


class StudyPlan:
    def __init__(self, name: str, study: Study, results: Path, data_digest: str | None, studies: int) -> None:
        """`data_digest` stands for a file that a rule may have yet to make. `studies` run beside each other."""
        self.name, self.study, self.promised_digest = name, study, data_digest
        self.folder = results / folder_name(name)
        self._is_one_of_many = studies >= 4
        self.has_results = self.folder.exists()
        self._keys: dict[str, str] = {}
        self._manifest: dict[str, Any] = {}
        self._requested: set[str] = set()

    @property
    def data(self) -> Path:
        return Path(self.study.data or "").expanduser()

    @property
    def is_made(self) -> bool:
        return self.promised_digest is not None

    @cached_property
    def data_digest(self) -> str:
        return self.promised_digest or file_digest(self.data)

    @property
    def manifest(self) -> dict[str, Any]:
        """What cleaning found. It exists once the checkpoint has run."""
        if not self._manifest:
            self._manifest = json.loads(self.file("clean").read_text(encoding="utf-8"))
        return self._manifest

    def forget_cleaning(self) -> None:
        """For when cleaning is yet to run, and may find another panel."""
        self._manifest = {}
        self._keys = {stage: key for stage, key in self._keys.items() if not STAGES[stage].reads}

    @property
    def shape(self) -> Shape:
        return Shape(**self.manifest["shape"]).as_fitted(self.study)

    def settings(self, stage: str) -> dict[str, Any]:
        expected = {"promised" if self.promised_digest else "sha256": self.data_digest} if stage == "clean" else {}
        return {"study": self.name, "keys": keys_of(self.study, stage), **expected}

    def key(self, stage: str) -> str:
        if stage in PANELS:
            return str(self.manifest[stage])
        if stage not in self._keys:
            scripts = (SCRIPTS / f"{script}.py" for script in _SCRIPTS[stage])
            code = code_fingerprint(*scripts, *STAGES[stage].functions)
            # The published files follow the analysis's key, so it has to change with the checks too.
            after = STAGES[stage].reads + (("checks",) if stage == "analysis" else ())
            data = self.data_digest if stage == "clean" else None
            self._keys[stage] = fingerprint(code, data, [self.key(earlier) for earlier in after], self.settings(stage))
        return self._keys[stage]

    def settings_for(self, stage: str, key: str) -> str:
        """A queued job reads the config again when it starts, and must not store other settings under this key."""
        if key != self.key(stage):
            raise ConfigError(f"The config, data or code of '{self.name}' changed during the run. Run it again.")
        return json.dumps(self.settings(stage) | {"stage": stage, "libraries": STAGES[stage].libraries})

    def all_settings(self) -> str:
        return json.dumps({"study": self.name, "keys": self.study.model_dump(exclude={"shards"})})

    def place(self, stage: str) -> Path:
        return self.folder / "work" / f"{'panel' if stage in PANELS else stage}-{self.key(stage)}"

    def file(self, stage: str) -> Path:
        name = "panel" if stage in PANELS else stage
        return self.place(stage) / f"{name}.{'json' if stage in ('clean', 'labels') else 'npz'}"

    def inputs(self, stage: str) -> list[Path]:
        reads = STAGES[stage].reads
        return [path for name in reads for path in (self.shards(name) if name in SHARDED else [self.file(name)])]

    def chunks(self, stage: str) -> int:
        shape, study = self.shape, self.study
        if study.needs_draws and shape.controls and study.draws * shape.post_cells > MAX_STATISTICS:
            return 0  # the intervals job refuses, at once and for this study alone
        return shape.chunks(study, stage)

    def seconds(self, stage: str, shard: str | None = None) -> float:
        """A rough time on one core, for one shard or the whole stage."""
        whole = sum(self.shape.seconds(self.study, work) for work in (stage, *["trials"] * (stage == "placebos")))
        return whole * (len(chunks_of(Path(shard))) / max(self.chunks(stage), 1) if shard else 1)

    def shards(self, stage: str) -> list[Path]:
        # An even number keeps two cores busy to the end, unless other studies do.
        step = 1 if self._is_one_of_many else 2
        by_work = min(step * max(ceil(self.seconds(stage) / _SECONDS_PER_SHARD / step), 1), 64)
        return plan_shards(self.place(stage), self.chunks(stage), self.study.shards or by_work)

    def minutes(self, stage: str, shard: str | None = None) -> int:
        """Time to ask a scheduler for, with a wide margin for slower nodes."""
        return 10 + ceil(10 * self.seconds(stage, shard) / 60)

    def megabytes(self, stage: str) -> int:
        if stage == "clean":
            return 500 + (8 * self.data.stat().st_size // 10**6 if self.data.is_file() else 0)
        shape = self.shape
        arrays = shape.periods * shape.units * (25 + 12 * shape.covariates) + 6 * shape.periods**2
        statistics = 2 * self.study.draws * shape.post_cells if stage == "analysis" and self.chunks("bootstrap") else 0
        return 400 + 8 * (arrays + statistics) // 10**6

    def stamp(self, stage: str) -> Path:
        return self.place(stage) / "request"

    def request(self, stage: str) -> list[Path]:
        """A file that is written anew, once in a run, if the study has results but lacks this stage's output.

        Snakemake takes a missing intermediate for one that was cleared away, and only remakes it for a changed input.
        """
        stamp = self.stamp(stage)
        if stage not in self._requested and self.has_results and not self.file(stage).exists():
            self._requested.add(stage)
            stamp.parent.mkdir(parents=True, exist_ok=True)
            stamp.write_text(uuid.uuid4().hex)
        return [stamp] if stamp.exists() else []

    def prune(self) -> int:
        """Delete the intermediates that today's data, settings and code do not use, and count their folders."""
        if not self.file("clean").exists():
            return 0
        return prune_work(self.folder, {self.place(stage) for stage in (*STAGES, *PANELS)})

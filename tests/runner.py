"""A folder in which a user runs the workflow."""

import os
import re
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

import yaml
from panels import KEYS, small_frame
from public_data import ROOT

ENVIRONMENT = {name: value for name, value in os.environ.items() if name not in ("TALLWIDE_MIRROR", "PYTHONPATH")}
STUDY = {**KEYS, "draws": 400, "max_factors": 3, "shards": 2}


def copy_checkout(place):
    for name in ("src", "workflow", "envs", "profiles", "config", "data"):
        shutil.copytree(ROOT / name, place / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("Snakefile", "pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, place)
    return place


class Workspace:
    """A checkout of its own, so that a test may edit the code."""

    def __init__(self, folder, **studies):
        self.folder, self.studies = Path(folder), {}
        if not (self.folder / "Snakefile").exists():
            copy_checkout(self.folder)
        for seed, (name, keys) in enumerate(studies.items()):
            self.add(name, small_frame(seed, units=24).assign(remark="none"), **keys)

    def add(self, name, frame, **keys):
        frame.to_csv(self.folder / f"{name}.csv", index=False)
        self.studies[name] = STUDY | {"data": f"{name}.csv"} | keys

    def copy(self, folder, results=True):
        left_out = () if results else ("results", ".snakemake")
        other = Workspace(shutil.copytree(self.folder, folder, ignore=shutil.ignore_patterns(*left_out)))
        other.studies = {name: dict(keys) for name, keys in self.studies.items()}
        return other

    def command(self, *words, cores=2):
        if self.studies:
            (self.folder / "tallwide.yaml").write_text(yaml.safe_dump({"studies": self.studies}, sort_keys=False))
        return [sys.executable, "-m", "snakemake", *words, "--cores", str(cores)]

    def run(self, *words, cores=2, succeeds=True, env=None, **keys):
        """With Snakemake's own log, which `jobs` reads."""
        env = {"TALLWIDE_FULL_LOG": "1"} | (env or {})
        return call(self.command(*words, cores=cores), self.folder, succeeds, env, **keys)

    def outputs(self, study, pattern="*"):
        """The bytes of a study's results."""
        folder = self.folder / "results" / study
        paths = [path for path in folder.rglob(pattern) if path.is_file() and path.name != "history.json"]
        names = {path.relative_to(folder).as_posix(): path for path in paths}
        return {name: path.read_bytes() for name, path in names.items() if not name.startswith(("work/", "logs/"))}

    def tables(self, study):
        return self.outputs(study, "*.csv") | self.outputs(study, "*.tex") | self.outputs(study, "*.npz")

    def shards(self, study, stage="bootstrap"):
        return sorted(self.folder.glob(f"results/{study}/work/{stage}-*/*.npz"))


def call(command, folder, succeeds=True, env=None, **keys):
    """Everything that the command printed."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    done = subprocess.run(command, cwd=folder, env=ENVIRONMENT | (env or {}), text=True, timeout=600, **pipes, **keys)
    assert (done.returncode == 0) == succeeds, done.stdout[-6000:]
    assert "Traceback" not in done.stdout, done.stdout[-6000:]
    return done.stdout


def tallwide(folder, *words, **keys):
    return call([sys.executable, "-m", "tallwide", *map(str, words)], folder, **keys)


def jobs(output):
    """For each study, how many jobs of each rule were started."""
    started = {}
    for rule, details in re.findall(r"^(?:local)?(?:rule|checkpoint) (\w+):\n((?:    .*\n)+)", output, re.MULTILINE):
        if study := re.search(r"wildcards: study=([^,\n]+)", details):
            started.setdefault(study[1], Counter())[rule] += 1
    return started


def tables_of(study):
    """A target that stops before the figures, which take most of a small study's time."""
    return f"results/{study}/result.npz"

"""One run of a rule's script: its files, its settings, and how it fails."""

import argparse
import errno
import json
import os
import runpy
import shutil
import sys
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tallwide.errors import StoreError, TallwideError
from tallwide.pipeline.versions import record_versions

FAILURE = "tallwide: "
LOCKED = (
    "Another run is using this folder, or one was killed. If none is running, enter `tallwide run --unlock` or "
    "`snakemake --unlock`, then run again; finished work is kept."
)
QUIET = "TALLWIDE_QUIET_JOBS"  # set while the console gathers the failures from the logs


@dataclass(frozen=True)
class Job:
    inputs: list[Path]
    outputs: list[Path]
    settings: dict[str, Any]

    @property
    def keys(self) -> dict[str, Any]:
        return self.settings["keys"]

    def input(self, name: str) -> Path:
        return next(path for path in self.inputs if path.name == name)

    def output(self, name: str | None = None) -> Path:
        return next(path for path in self.outputs if name in (None, path.name))

    def read_json(self, name: str) -> Any:
        return json.loads(self.input(name).read_text(encoding="utf-8"))

    def shards(self, stage: str) -> list[Path]:
        return [path for path in self.inputs if path.parent.name.startswith(f"{stage}-")]

    def retire_predecessors(self) -> None:
        """Without them, going back to earlier settings remakes this output, and so everything after it."""
        own = self.output().parent
        for folder in own.parent.glob(f"{own.name.split('-')[0]}-*"):
            if folder != own:
                shutil.rmtree(folder)


def chunks_of(shard: Path) -> range:
    first, stop = shard.stem.split("-")
    return range(int(first), int(stop))


@contextmanager
def _discarding_damage(job: Job) -> Iterator[None]:
    try:
        yield
    except StoreError as error:
        damaged = [path for path in job.inputs if str(error).startswith(f"{path} ") and path.suffix == ".npz"]
        if not damaged:
            raise
        damaged[0].unlink(missing_ok=True)
        raise StoreError(f"{error} It was deleted, not used. Run the same command again to remake it.") from None


def _explanation(error: BaseException) -> str:
    if isinstance(error, TallwideError):
        return str(error)
    if isinstance(error, MemoryError):
        return "The job ran out of memory. Give it more, or run fewer jobs at once; finished work is kept."
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return f"The disk is full ({error.strerror}). Free some space and run again; finished work is kept."
    if isinstance(error, PermissionError):
        return f"There is no permission to use {error.filename}. Grant it and run again; finished work is kept."
    return ""


def main(scripts: Path, words: list[str], settings: str) -> int:
    """Run the script that the words name."""
    parser = argparse.ArgumentParser()
    parser.add_argument("script")
    parser.add_argument("log", type=Path)
    parser.add_argument("--input", nargs="*", type=Path, default=[])
    parser.add_argument("--output", nargs="+", type=Path, required=True)
    arguments = parser.parse_args(words)
    job, began = Job(arguments.input, arguments.output, json.loads(settings.strip() or "{}")), time.monotonic()
    try:
        if "stage" in job.settings:
            record_versions(job.settings["stage"], job.settings["libraries"], job.inputs, job.output())
        with _discarding_damage(job):
            runpy.run_path(str(scripts / f"{arguments.script}.py"))["run"](job)
        took = f"{time.monotonic() - began:.1f} s ({time.process_time():.2f} s of CPU)"
        outcome, status = f"Done in {took}, with a peak of {_peak_megabytes():.0f} MB.", 0
    except Exception as error:
        study = f"Study '{job.settings['study']}': " if "study" in job.settings else ""
        known = _explanation(error)
        outcome = (
            FAILURE + study + (known or f"Unexpected {error!r}. This is a bug; the details are in {arguments.log}.")
        )
        if not os.environ.get(QUIET):
            print(outcome, file=sys.stderr)
        outcome, status = outcome if known else traceback.format_exc() + outcome, 1
    try:
        arguments.log.write_text(outcome + "\n", encoding="utf-8")
    except OSError:  # the disk may be full
        if status and os.environ.get(QUIET):
            print(outcome, file=sys.stderr)
    return status


def _peak_megabytes() -> float:
    """Linux's own count where there is one: getrusage inherits the parent's peak."""
    with suppress(OSError):
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def failure_in(log: Path) -> str:
    """The message that a failed job left. One that was killed leaves none."""
    try:
        text = log.read_text(encoding="utf-8", errors="replace")
    except OSError:
        return ""
    return text[text.index(FAILURE) :].strip() if FAILURE in text else ""

"""What the published files were made from, so that modification times need not be trusted.

Snakemake compares those times, and copying a folder shuffles them. Where a file is known to be current, its time is
moved up to that of its inputs before Snakemake looks.
"""

import json
import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from tallwide.atomic import write_json
from tallwide.pipeline.fingerprints import fingerprint


def _read(path: Path) -> dict[str, Any]:
    try:
        return json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}


def _receipt(folder: Path) -> Path:
    return folder / "work" / "reported.json"


def report_key(clean: Path, analysis: Path, labels: Path) -> str:
    return fingerprint([path.parent.name for path in (clean, analysis, labels)], _read(clean).get("sha256"))


def receipt_of(folder: Path) -> dict[str, Any]:
    """The `key` and the `summary` of a study's finished report."""
    return _read(_receipt(folder))


def write_receipt(folder: Path, key: str, summary: str) -> None:
    write_json(_receipt(folder), {"key": key, "summary": summary})


def void_receipt(folder: Path) -> None:
    _receipt(folder).unlink(missing_ok=True)


def _listing(overview: Path) -> Path:
    return overview.with_name(f".{overview.name}.json")


def _sources(inputs: Iterable[Path]) -> dict[str, Any]:
    """A report is known by its receipt, and a shard by its place."""
    return dict(
        (path.parent.name, receipt_of(path.parent).get("key"))
        if path.suffix == ".html"
        else (f"{path.parent.name}/{path.name}", None)
        for path in inputs
    )


def write_listing(overview: Path, inputs: Iterable[Path]) -> None:
    """For a file that draws on several studies or shards, such as the index."""
    write_json(_listing(overview), _sources(inputs))


def listed_with(overview: Path) -> dict[str, Any]:
    return _read(_listing(overview))


def settle(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Make these outputs, which are current, no older than their inputs."""
    newest = max((path.stat().st_mtime_ns for path in inputs if path.exists()), default=0)
    for path in outputs:
        with suppress(OSError):
            if path.stat().st_mtime_ns < newest:
                os.utime(path, ns=(newest, newest))


def settle_overview(outputs: list[Path], inputs: list[Path]) -> None:
    """The first of a job's outputs has the listing."""
    if list(listed_with(outputs[0]).items()) == list(_sources(inputs).items()):
        settle(outputs, inputs)
    elif listed_with(outputs[0]):
        with suppress(OSError):
            os.utime(outputs[0], (1, 1))  # so that Snakemake compares its inputs' checksums

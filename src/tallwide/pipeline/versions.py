"""The versions that each stage really ran with. They sit beside its output, with those of the stages before it."""

import json
import platform
from collections.abc import Iterable
from contextlib import suppress
from importlib import import_module
from pathlib import Path

from tallwide import __version__
from tallwide.atomic import write_json

# By stage and library. A stage's shards can have been made with several.
Versions = dict[str, dict[str, list[str]]]


def _beside(path: Path) -> Path:
    return path.with_suffix(".versions.json")


def versions_behind(paths: Iterable[Path]) -> Versions:
    found: Versions = {}
    for path in paths:
        with suppress(FileNotFoundError, ValueError):
            for stage, libraries in json.loads(_beside(path).read_text(encoding="utf-8")).items():
                own = found.setdefault(stage, {})
                own |= {name: sorted({*own.get(name, ()), *used}) for name, used in libraries.items()}
    return found


def record_versions(stage: str, libraries: list[str], inputs: list[Path], output: Path) -> None:
    own = {"tallwide": __version__, "python": platform.python_version()}
    own |= {name: import_module(name).__version__ for name in libraries}
    earlier = versions_behind(inputs) if stage != "clean" else {}
    write_json(_beside(output), earlier | {stage: {name: [version] for name, version in own.items()}})


def overall(versions: Versions) -> dict[str, list[str]]:
    names = dict.fromkeys(name for libraries in versions.values() for name in libraries)
    return {name: sorted({v for libraries in versions.values() for v in libraries.get(name, ())}) for name in names}


def difference(versions: Versions) -> str:
    """A sentence, if the numbers were made with other versions than those installed."""
    from importlib.metadata import PackageNotFoundError, version

    installed, changes = {"tallwide": __version__, "python": platform.python_version()}, []
    for name, used in overall(versions).items():
        with suppress(PackageNotFoundError):
            now = installed.get(name) or version(name)
            if others := [own for own in used if own != now]:
                changes.append(f"{name} {' and '.join(others)} ({now} is installed)")
    if not changes:
        return ""
    return f"Some of these numbers were computed with {', '.join(changes)}. Run with --forceall to compute them anew."

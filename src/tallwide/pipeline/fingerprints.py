"""Short names for content: of settings, of data, and of the code that a rule runs."""

import hashlib
import inspect
import json
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from tallwide.limits import MAX_FILE_BYTES
from tallwide.pipeline.places import PACKAGE

_IMPORT = re.compile(r"^\s*from tallwide((?:\.\w+)*) import (\([^)]*\)|.*)", re.MULTILINE)
_STAGES = PACKAGE / "stages.py"
_ASSET = re.compile(r'"(\w+\.(?:html|css|csv))"')


def fingerprint(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]


def file_digest(path: Path) -> str:
    """The SHA-256 of a file. One that cannot be read gets a stand-in, and cleaning then says why."""
    try:
        if not path.is_file() or path.stat().st_size > MAX_FILE_BYTES:
            return "unreadable"
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except (OSError, ValueError):
        return "unreadable"


def _imports(text: str) -> list[Path]:
    used = []
    for module, names in _IMPORT.findall(text):
        place = PACKAGE.joinpath(*module.split("."))
        if place.is_dir():
            used += [place / f"{name}.py" for name in re.findall(r"\w+", names)] + [place / "__init__.py"] * bool(
                module
            )
        else:
            used.append(place.with_suffix(".py"))
    return [path for path in used if path.is_file()]


@cache
def _uses(path: Path) -> list[Path]:
    """The package's modules that a file imports, and the templates and tables beside it that it names."""
    text = path.read_text(encoding="utf-8")
    if path == _STAGES:  # what a stage's function imports counts for that stage alone
        text = re.sub(r"(?m)^ +from .*", "", text)
    assets = (path.with_name(name) for name in _ASSET.findall(text))
    return _imports(text) + [asset for asset in assets if asset.is_file()]


def _reached_from(function: Callable[..., Any]) -> list[Path]:
    """What a stage's function imports, itself or through the private helpers beside it."""
    helpers = (function.__globals__.get(name) for name in function.__code__.co_names if name.startswith("_"))
    inner = [path for helper in helpers if inspect.isfunction(helper) for path in _reached_from(helper)]
    return _imports(inspect.getsource(function)) + inner


def modules_of(function: Callable[..., Any]) -> list[str]:
    paths = (path.relative_to(PACKAGE.parent).with_suffix("") for path in _reached_from(function))
    return [".".join(path.parts) for path in paths if path.name != "__init__"]


_code_digest = cache(file_digest)


def reached_by(*code: Path | Callable[..., Any]) -> set[Path]:
    """These scripts, and all of the package that they or these stage functions use."""
    waiting = [path for part in code for path in ([part] if isinstance(part, Path) else _reached_from(part))]
    reached = set(waiting)
    while waiting:
        new = set(_uses(waiting.pop())) - reached
        reached |= new
        waiting += new
    return reached


@cache
def code_fingerprint(*code: Path | Callable[..., Any]) -> str:
    return fingerprint(sorted(map(_code_digest, reached_by(*code))))

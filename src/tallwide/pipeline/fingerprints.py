"""Short names for content: of settings, of data, and of the code that a rule runs."""

import hashlib
import json
import re
from functools import cache
from pathlib import Path
from typing import Any

from tallwide.limits import MAX_FILE_BYTES

PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(r"^\s*from tallwide((?:\.\w+)*) import (\([^)]*\)|.*)", re.MULTILINE)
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


@cache
def _uses(path: Path) -> list[Path]:
    """The package's modules that a file imports, and the templates and tables beside it that it names."""
    text, used = path.read_text(encoding="utf-8"), []
    for module, names in _IMPORT.findall(text):
        place = PACKAGE.joinpath(*module.split("."))
        used += (
            [place / f"{name}.py" for name in re.findall(r"\w+", names)]
            if place.is_dir()
            else [place.with_suffix(".py")]
        )
    used += [path.with_name(name) for name in _ASSET.findall(text)]
    return [path for path in used if path.is_file()]


@cache
def code_fingerprint(*scripts: Path) -> str:
    """Changes when the scripts, or anything of the package's that they reach, change."""
    reached, waiting = set(scripts), list(scripts)
    while waiting:
        new = set(_uses(waiting.pop())) - reached
        reached |= new
        waiting += new
    return fingerprint(sorted(map(file_digest, reached)))

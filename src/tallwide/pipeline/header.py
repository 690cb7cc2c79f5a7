"""The header of a stored file. Planning reads it without NumPy."""

import json
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tallwide.errors import StoreError

FORMAT = 2
HEADER = "header.json"


def identity(path: Path) -> str:
    """An intermediate's folder is named after everything that it depends on, so its place says what it must hold."""
    return path.name if path.name == "result.npz" else f"{path.parent.name}/{path.name}"


@contextmanager
def opened(path: Path) -> Iterator[tuple[zipfile.ZipFile, dict[str, Any]]]:
    """The archive and its header. Damage found on opening, or while the caller reads, raises a StoreError."""
    try:
        with zipfile.ZipFile(path) as archive:
            header = json.loads(archive.read(HEADER))
            if header["format"] > FORMAT:
                raise StoreError(
                    f"{path} was written by a later tallwide (format {header['format']}). Upgrade tallwide."
                )
            if header["identity"] != identity(path):
                raise StoreError(f"{path} holds other work ({header['identity']}).")
            yield archive, header
    except FileNotFoundError:
        raise StoreError(f"{path} does not exist.") from None
    except (zipfile.BadZipFile, KeyError, ValueError, EOFError, NotImplementedError):
        raise StoreError(f"{path} is damaged, cut short, or not a file of tallwide's.") from None


def is_sound(path: Path) -> bool:
    try:
        with opened(path):
            return True
    except StoreError:
        return False

"""Fetch a public file, from a mirror folder or the network, and keep it only if its SHA-256 is right."""

import hashlib
import time
from http.client import HTTPException
from pathlib import Path
from urllib.request import urlopen

from tallwide.atomic import writing
from tallwide.errors import StoreError
from tallwide.pipeline.sources import SOURCES

_ATTEMPTS = 3
_LARGEST = 50 * 10**6


def _verified(content: bytes, sha256: str) -> bytes:
    if (found := hashlib.sha256(content).hexdigest()) != sha256:
        raise OSError(f"its SHA-256 is {found}, not {sha256}")
    return content


def _downloaded(address: str, sha256: str, pause: float) -> bytes:
    for attempt in range(1, _ATTEMPTS + 1):
        try:
            with urlopen(address, timeout=30) as response:
                return _verified(response.read(_LARGEST), sha256)
        except (OSError, HTTPException):
            if attempt == _ATTEMPTS:
                raise
            time.sleep(pause * attempt)
    raise AssertionError("the last attempt returns or raises")


def retrieve(target: Path, address: str, sha256: str, mirror: str | None, pause: float = 2) -> None:
    try:
        if mirror:
            content = _verified((Path(mirror).expanduser() / target.name).read_bytes(), sha256)
        else:
            content = _downloaded(address, sha256, pause)
    except (OSError, HTTPException) as error:
        origin = f"taken from the mirror {mirror}" if mirror else f"downloaded in {_ATTEMPTS} attempts"
        raise StoreError(
            f"{target.name} could not be {origin} ({error}). Fetch it from {address} and put it at {target}, or in a "
            "folder that the `mirror` key or the TALLWIDE_MIRROR environment variable names."
        ) from None
    with writing(target) as file:
        file.write(content)


def check_download(path: Path) -> None:
    """A file that was put among the downloads by hand has skipped `retrieve`."""
    try:
        if path.name in SOURCES:
            _verified(path.read_bytes(), SOURCES[path.name].sha256)
    except OSError as error:
        raise StoreError(f"The file {path} is not the published one ({error}). Delete it and run again.") from None

"""Compressed files, which are measured before they are unpacked."""

import bz2
import gzip
import io
import lzma
import zipfile
from collections.abc import Callable
from typing import Any

from tallwide.errors import DataError, LimitError, listing
from tallwide.limits import EXPANSION_ALLOWANCE, MAX_EXPANSION, MAX_FILE_BYTES

_OPENERS: dict[bytes, Callable[[io.BytesIO], Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}


def check_expansion(source: str, packed: int, unpacked: int) -> None:
    allowed = min(max(EXPANSION_ALLOWANCE, MAX_EXPANSION * packed), MAX_FILE_BYTES)
    if unpacked > allowed:
        raise LimitError(
            f"{source} expands from {packed / 1e6:,.1f} MB to more than the limit of {allowed / 1e6:,.0f} MB. If it is "
            "real data, unpack it yourself or save the columns that you need as CSV."
        )


def is_workbook(raw: bytes) -> bool:
    if not raw.startswith(b"PK\x03\x04"):
        return raw.startswith(b"\xd0\xcf\x11\xe0")
    return not {"[Content_Types].xml", "content.xml"}.isdisjoint(zipfile.ZipFile(io.BytesIO(raw)).namelist())


def unpacked(raw: bytes, source: str) -> bytes:
    """The content of a gzip, bzip2, xz or single-file zip archive; anything else as it is."""
    if raw.startswith(b"PK\x03\x04"):
        archive = zipfile.ZipFile(io.BytesIO(raw))
        check_expansion(source, len(raw), sum(member.file_size for member in archive.infolist()))
        if archive.testzip():  # also catches a member that is larger than it declares
            raise zipfile.BadZipFile("a checksum is wrong")
        if is_workbook(raw):
            return raw
        names = [name for name in archive.namelist() if not name.endswith("/") and not name.startswith("__MACOSX")]
        if len(names) != 1:
            raise DataError(f"{source} holds {len(names)} files: {listing(names)}. Unpack it and point `data` at one.")
        inner = archive.read(names[0])
        return unpacked(inner, source) if is_workbook(inner) else inner
    for mark, opener in _OPENERS.items():
        if raw.startswith(mark):
            stream, size = opener(io.BytesIO(raw)), 0
            while piece := stream.read(2**22):
                size += len(piece)
                check_expansion(source, len(raw), size)
            inner = bytes(opener(io.BytesIO(raw)).read())
            return unpacked(inner, source) if is_workbook(inner) else inner
    return raw

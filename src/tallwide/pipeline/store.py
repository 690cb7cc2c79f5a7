"""Dataclasses of arrays as .npz files with a JSON header. The same content always gives the same bytes."""

import json
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import fields, is_dataclass
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, TypeVar, Union, get_args, get_origin, get_type_hints

import numpy as np
from numpy.typing import NDArray

from tallwide.atomic import writing
from tallwide.pipeline.header import FORMAT, HEADER, identity, opened

Stored = TypeVar("Stored")


def save(path: Path, content: Any, batches: Iterable[NDArray[Any]] = ()) -> None:
    """`batches` are written as they come, so they never have to be in memory together."""
    with writing(path) as file, zipfile.ZipFile(file, "w") as archive:

        def put(array: NDArray[Any]) -> str:
            name = f"{len(archive.filelist)}.npy"
            with archive.open(zipfile.ZipInfo(name), "w", force_zip64=True) as member:
                np.save(member, np.ascontiguousarray(array), allow_pickle=False)
            return name

        def plain(value: Any) -> Any:
            if isinstance(value, np.ndarray):
                return {"$array": put(value)}
            if is_dataclass(value):
                return {field.name: getattr(value, field.name) for field in fields(value)}
            return value.item()

        header = {"format": FORMAT, "identity": identity(path), "batches": list(map(put, batches)), "content": content}
        text = json.dumps(header, default=plain)
        archive.writestr(zipfile.ZipInfo(HEADER), text)


def _array(archive: zipfile.ZipFile, name: str) -> NDArray[Any]:
    with archive.open(name) as member:
        array = np.lib.format.read_array(member, allow_pickle=False)
        member.read()  # the checksum is only tested at the end
    return array


def _rebuilt(kind: Any, value: Any, archive: zipfile.ZipFile) -> Any:
    """JSON keeps neither tuples nor dataclasses, so `kind`, the field's annotation, restores them."""
    if not isinstance(value, list | dict):
        return value
    if get_origin(kind) in (Union, UnionType):
        options = [option for option in get_args(kind) if option is not NoneType]
        kind = options[0] if len(options) == 1 else Any
    origin, inner = get_origin(kind), get_args(kind)
    if isinstance(value, list):
        if origin is tuple:
            kinds = inner[:1] * len(value) if inner[-1] is ... else inner
            return tuple(_rebuilt(own, item, archive) for own, item in zip(kinds, value, strict=True))
        return [_rebuilt(inner[0] if origin is list else Any, item, archive) for item in value]
    if list(value) == ["$array"] and origin is not dict:
        return _array(archive, value["$array"])
    if isinstance(kind, type) and is_dataclass(kind):
        hints = get_type_hints(kind)
        return kind(**{name: _rebuilt(hints[name], item, archive) for name, item in value.items()})
    keys, values = inner if origin is dict else (str, Any)
    return {int(key) if keys is int else key: _rebuilt(values, item, archive) for key, item in value.items()}


def load(path: Path, kind: type[Stored]) -> Stored:
    with opened(path) as (archive, header):
        return _rebuilt(kind, header["content"], archive)


def load_batches(path: Path) -> Iterator[NDArray[Any]]:
    with opened(path) as (archive, header):
        for name in header["batches"]:
            yield _array(archive, name)

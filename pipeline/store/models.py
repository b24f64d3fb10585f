"""A model as plain named arrays, and content hashes of its pieces."""

import dataclasses
import hashlib
import typing
import weakref
from typing import Any

import numpy as np
from pydantic import BaseModel

from ...scenarios.model import Model
from .parts import Part

PIECES = tuple(field.name for field in dataclasses.fields(Model))

_digests: dict[int, str] = {}


def digest(value: Any) -> str:
    """Hash arrays, settings and frozen dataclasses by their content."""
    if id(value) in _digests:
        return _digests[id(value)]
    is_record = dataclasses.is_dataclass(value)
    hashed = hashlib.sha256()
    if is_record:
        hashed.update(digest([getattr(value, f.name) for f in dataclasses.fields(value)]).encode())
    elif isinstance(value, np.ndarray):
        hashed.update(f"{value.dtype.str}{value.shape}".encode())
        hashed.update(np.ascontiguousarray(value).reshape(-1).view(np.uint8).data)
    elif isinstance(value, list | tuple):
        hashed.update(",".join(map(digest, value)).encode())
    elif isinstance(value, BaseModel):
        hashed.update(value.model_dump_json().encode())
    else:
        hashed.update(repr(value.item() if isinstance(value, np.generic) else value).encode())
    text = hashed.hexdigest()[:20]
    if is_record:  # the points of a sweep share these objects, and series are large
        _digests[id(value)] = text
        weakref.finalize(value, _digests.pop, id(value), None)
    return text


def flatten(value: Any, path: str) -> Part:
    if dataclasses.is_dataclass(value):
        inner = (
            flatten(getattr(value, f.name), f"{path}.{f.name}") for f in dataclasses.fields(value)
        )
        return {name: array for arrays in inner for name, array in arrays.items()}
    return {path: np.asarray(value.model_dump_json() if isinstance(value, BaseModel) else value)}


def restore(kind: Any, arrays: Part, path: str) -> Any:
    """Undo `flatten`, for a value of type `kind`."""
    if dataclasses.is_dataclass(kind) and isinstance(kind, type):
        kinds = typing.get_type_hints(kind)
        stored = [
            name for name in kinds if any(f"{a}.".startswith(f"{path}.{name}.") for a in arrays)
        ]
        return kind(**{name: restore(kinds[name], arrays, f"{path}.{name}") for name in stored})
    array = arrays[path]
    if typing.get_origin(kind) is tuple:
        return tuple(array.tolist())
    if kind in (str, float, int, bool):
        return array.item()
    if typing.get_origin(kind) is None and issubclass(kind, BaseModel):
        return kind.model_validate_json(array.item())
    return array

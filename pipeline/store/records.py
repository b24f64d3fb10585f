"""Typed records as plain named arrays, and hashes of their content."""

import dataclasses
import hashlib
import types
import typing
import weakref
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
from pydantic import BaseModel
from scipy.sparse import csr_array

from .parts import Part

_digests: dict[int, str] = {}


def digest(value: Any) -> str:
    """Hash arrays, settings and frozen dataclasses by their content."""
    if id(value) in _digests:
        return _digests[id(value)]
    if isinstance(fingerprint := getattr(value, "fingerprint", None), str):
        return fingerprint
    is_record = dataclasses.is_dataclass(value)
    hashed = hashlib.sha256()
    if is_record:
        hashed.update(digest([type(value).__name__, *field_values(value)]).encode())
    elif isinstance(value, np.ndarray):
        hashed.update(f"{value.dtype.str}{value.shape}".encode())
        hashed.update(np.ascontiguousarray(value).reshape(-1).view(np.uint8).data)
    elif isinstance(value, list | tuple):
        hashed.update(",".join(map(digest, value)).encode())
    elif isinstance(value, Mapping):
        hashed.update(digest(list(value.items())).encode())
    elif isinstance(value, BaseModel):
        hashed.update(value.model_dump_json().encode())
    elif isinstance(value, str | int | float | slice | range | np.generic | None):
        hashed.update(repr(value.item() if isinstance(value, np.generic) else value).encode())
    else:
        raise TypeError(f"a {type(value).__name__} has no content that can be hashed")
    text = hashed.hexdigest()[:20]
    if is_record or is_large(
        value
    ):  # the points of a sweep share these objects, and series are large
        _digests[id(value)] = text
        weakref.finalize(value, _digests.pop, id(value), None)
    return text


def is_large(value: Any) -> bool:
    """Say whether a value is an array that is worth hashing, and storing, only once."""
    return isinstance(value, np.ndarray) and value.nbytes >= 2**17


def field_values(record: Any) -> list[Any]:
    return [getattr(record, field.name) for field in dataclasses.fields(record)]


@cache
def field_types(kind: Any) -> dict[str, Any]:
    """Return the fields of a dataclass or a named tuple; nothing for any other type."""
    names = getattr(kind, "_fields", ())
    if dataclasses.is_dataclass(kind):
        names = [field.name for field in dataclasses.fields(kind)]
    hints = typing.get_type_hints(kind) if names else {}
    return {name: hints[name] for name in names}


def flatten(value: Any, path: str) -> Part:
    """Name each array, number or text in a record by its path. None takes no entry."""
    inner = {f"{path}.{name}": getattr(value, name) for name in field_types(value.__class__)}
    if isinstance(value, Mapping):
        keys = {path: np.array(list(value), dtype=str)}
        inner = keys | {f"{path}.{i}": item for i, item in enumerate(value.values())}
    if inner:
        return {name: a for at, item in inner.items() for name, a in flatten(item, at).items()}
    if value is None or isinstance(value, csr_array):
        return {} if value is None else {path: value}
    return {path: np.asarray(value.model_dump_json() if isinstance(value, BaseModel) else value)}


def restore(kind: Any, arrays: Part, path: str) -> Any:
    """Undo `flatten`, for a value of type `kind`."""
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if origin in (types.UnionType, typing.Union) and type(None) in arguments:
        return restore(arguments[0], arrays, path) if is_stored(arrays, path) else None
    if origin is None and (fields := field_types(kind)):
        return kind(**{name: restore(of, arrays, f"{path}.{name}") for name, of in fields.items()})
    array = arrays[path]
    if origin in (dict, Mapping):
        keys = enumerate(array.tolist())
        return {key: restore(arguments[1], arrays, f"{path}.{i}") for i, key in keys}
    if origin is tuple:
        return tuple(array.tolist())
    if kind in (str, float, int, bool):
        return array.item()
    if origin is None and isinstance(kind, type) and issubclass(kind, BaseModel):
        return kind.model_validate_json(array.item())
    return array


def is_stored(arrays: Part, path: str) -> bool:
    return path in arrays or any(name.startswith(f"{path}.") for name in arrays)

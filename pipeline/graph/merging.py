"""How the results of a stage's blocks become one. What has no rule of its own is added up."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any, TypeVar, cast

import numpy as np

Result = TypeVar("Result")
_RULE = "merge"


def merged_by(rule: Callable[[Any, Any], Any]) -> Any:
    """Declare a result's field that merges by a function of two values, earlier block first."""
    return dataclasses.field(metadata={_RULE: rule})


def joined() -> Any:
    """Declare a field whose blocks go end to end, along their first axis."""
    return merged_by(lambda first, second: np.concatenate([first, second]))


def kept_with_block() -> Any:
    """Declare a field that is read from its own block alone, and is None once merged."""
    return merged_by(lambda first, second: None)


def merge(first: Result, second: Result) -> Result:
    one, other = cast(Any, first), cast(Any, second)
    if isinstance(one, Mapping):
        one = {**one, **other} | {key: merge(one[key], other[key]) for key in one if key in other}
    elif dataclasses.is_dataclass(type(one)):
        merged = {
            f.name: f.metadata.get(_RULE, merge)(getattr(one, f.name), getattr(other, f.name))
            for f in dataclasses.fields(one)
        }
        one = type(one)(**merged)
    elif one is not None:
        one = one + other
    return cast(Result, one)

"""The few operations of MATLAB that case files use, on two-dimensional arrays of bounded size."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Matrix = NDArray[Any]  # of floats, or of flags after a comparison
Subscript = Matrix | None  # None is ":"

MAX_CELLS = 10_000_000


class ScriptError(ValueError):
    """A statement is wrong, or goes beyond what is evaluated here."""


def matrix(value: Any) -> Matrix:
    if isinstance(value, str | list):
        raise ScriptError("it computes with text")
    return np.atleast_2d(value)


def whole(value: Matrix) -> int:
    if value.size != 1 or not float(value.item()).is_integer():
        raise ScriptError("a whole number is needed")
    return int(value.item())


def bounded(*shape: int) -> tuple[int, ...]:
    if math.prod(max(n, 1) for n in shape) > MAX_CELLS:
        raise ScriptError(f"it makes a table of over {MAX_CELLS:,} numbers")
    return shape


_BINARY: dict[str, Callable[..., Matrix]] = {
    "+": np.add, "-": np.subtract, ".*": np.multiply, "./": np.divide, ".^": np.power,
    "==": np.equal, "~=": np.not_equal, "<": np.less, "<=": np.less_equal, ">": np.greater,
    ">=": np.greater_equal, "&": np.logical_and, "&&": np.logical_and, "|": np.logical_or,
    "||": np.logical_or, "max": np.fmax, "min": np.fmin,
}  # fmt: skip


def binary(operator: str, left: Matrix, right: Matrix) -> Matrix:
    if operator in ("*", "/", "^"):
        one, other = left.size == 1, right.size == 1
        if not {"*": one or other, "/": other, "^": one and other}[operator]:
            raise ScriptError(f"it applies {operator} to whole matrices")
        operator = f".{operator}"
    bounded(*np.broadcast_shapes(left.shape, right.shape))
    return _BINARY[operator](left.astype(float), right.astype(float))


def span(start: Matrix, step: Matrix, stop: Matrix) -> Matrix:
    first, by, last = whole(start), whole(step), whole(stop)
    (count,) = bounded(max((last - first) // by + 1, 0) if by else 0)
    return matrix(first + by * np.arange(count, dtype=float))


def join(parts: Sequence[Matrix], axis: int) -> Matrix:
    parts = [part for part in parts if part.size]
    bounded(sum(part.size for part in parts))
    return np.concatenate(parts, axis) if parts else np.zeros((0, 0))


def _positions(subscript: Subscript, length: int, may_grow: bool = False) -> NDArray[np.intp]:
    if subscript is None:
        return np.arange(length)
    flat = subscript.ravel("F")
    numbers = np.flatnonzero(flat) + 1 if flat.dtype == bool else flat
    limit = MAX_CELLS if may_grow else length
    if not ((numbers >= 1) & (numbers <= limit) & (numbers == np.round(numbers))).all():
        raise ScriptError("a subscript is outside the table")
    return np.asarray(numbers - 1, np.intp)


def pick(table: Matrix, subscripts: Sequence[Subscript]) -> Matrix:
    """Return `table(subscripts)`."""
    if len(subscripts) == 1:
        (only,) = subscripts
        picked = table.ravel("F")[_positions(only, table.size)]
        if only is None:
            return picked[:, None]
        if table.size > 1 and 1 in table.shape and 1 in only.shape:
            return picked[None] if len(table) == 1 else picked[:, None]
        return picked[:, None] if only.dtype == bool else picked.reshape(only.shape, order="F")
    rows, columns = (_positions(s, n) for s, n in zip(subscripts, table.shape, strict=True))
    bounded(len(rows), len(columns))
    return table[np.ix_(rows, columns)]


def put(table: Matrix, subscripts: Sequence[Subscript], value: Matrix) -> Matrix:
    """Return the table after `table(subscripts) = value`; the value `[]` deletes."""
    if len(subscripts) == 1:
        flat = table.astype(float).ravel("F")
        flat[_positions(subscripts[0], flat.size)] = value.ravel("F")
        return flat.reshape(table.shape, order="F")
    if value.shape == (0, 0) and any(s is None for s in subscripts):
        axis = 0 if subscripts[1] is None else 1
        return np.delete(table, _positions(subscripts[axis], table.shape[axis]), axis)
    places = [_positions(s, n, True) for s, n in zip(subscripts, table.shape, strict=True)]
    shape = bounded(*map(len, places))
    if value.size != 1:
        if [n for n in value.shape if n != 1] != [n for n in shape if n != 1]:
            raise ScriptError("its two sides differ in size")
        value = value.reshape(shape)
    ends = [max(n, int(p.max(initial=-1)) + 1) for p, n in zip(places, table.shape, strict=True)]
    grown = np.zeros(bounded(*ends))
    grown[: table.shape[0], : table.shape[1]] = table
    grown[np.ix_(*places)] = value
    return grown


def _real(function: Callable[[Matrix], Matrix]) -> Callable[[Matrix], Matrix]:
    def apply(x: Matrix) -> Matrix:
        result = function(x.astype(float))
        if (np.isnan(result) & ~np.isnan(x)).any():
            raise ScriptError("its result is not a real number")
        return result

    return apply


def _along(reduce: Callable[..., Matrix]) -> Callable[[Matrix], Matrix]:
    return lambda x: reduce(x.astype(float), axis=1 if len(x) == 1 else 0, keepdims=True)


def _extreme(name: str, reduce: Callable[..., Matrix]) -> Callable[..., Matrix]:
    def extreme(x: Matrix, other: Matrix | None = None) -> Matrix:
        return _along(reduce)(x) if other is None else binary(name, x, other)

    return extreme


def _filled(value: float) -> Callable[..., Matrix]:
    def fill(*sizes: Matrix) -> Matrix:
        shape = [whole(n) for n in join(sizes, 1).ravel()[:3]]
        rows, columns = shape * 2 if len(shape) == 1 else shape
        return np.full(bounded(rows, columns), value)

    return fill


def _size(x: Matrix, axis: Matrix | None = None) -> Matrix:
    return pick(matrix(np.array(x.shape, float)), [axis]).T


def _find(x: Matrix) -> Matrix:
    found = np.flatnonzero(x.ravel("F")) + 1.0
    return found[None] if len(x) == 1 else found[:, None]


FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: _real(getattr(np, name)) for name in ("abs", "sqrt", "exp", "log", "floor", "ceil")},
    **{name: _real(getattr(np, name)) for name in ("sin", "cos", "tan", "asin", "acos", "atan")},
    "isinf": lambda x: np.isinf(x),
    "isnan": lambda x: np.isnan(x),
    "isempty": lambda x: x.size == 0,
    "find": _find,
    "sum": _along(np.sum),
    "max": _extreme("max", np.fmax.reduce),
    "min": _extreme("min", np.fmin.reduce),
    "size": _size,
    "length": lambda x: float(max(x.shape) if x.size else 0),
    "numel": lambda x: float(x.size),
    "zeros": _filled(0.0),
    "ones": _filled(1.0),
}

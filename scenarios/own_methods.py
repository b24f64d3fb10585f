"""A user's own allocation method: what the settings record of it, and where its code is kept.

The settings hold only an `OwnMethod`, which is text. The code stays in the process that defined it,
and travels to workers inside their tasks. Nothing that is stored holds code, so opening results
never runs any.
"""

import dis
import functools
import hashlib
import pickle
import re
import sys
import sysconfig
import types
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
from pydantic import BaseModel, ConfigDict

from ..kernels.pricing.ledger import Ledger
from ..kernels.pricing.methods import ANNUAL_SUMS, METHODS
from ..kernels.pricing.methods.method import AllocationInputs, Method, Need
from ..kernels.pricing.sums.annual_sum import AnnualSum, Claim
from .phrases import shortened
from .problems import InputError, Problem

METHODS_KEY = "allocation.methods"
_NAME = re.compile(r"\w[\w .-]{0,60}")
_SUM_NAME = re.compile(r"[A-Za-z][\w-]{0,60}", re.ASCII)  # it names a folder
_LIBRARIES = tuple(sysconfig.get_paths()[kind] for kind in ("stdlib", "purelib", "platlib"))
# Only these methods make the run gather these claims.
_GATHERED_FOR = {Claim.UNWEIGHTED_OUTAGE: "reserve-unweighted", Claim.CRITICAL: "critical"}
_ROUNDING = 1e-6  # of a branch's cost

_code: dict[str, Method] = {}  # by digest
_digests: dict[int, str] = {}  # by the id of a method in `_code`


class OwnSum(BaseModel):
    model_config = ConfigDict(frozen=True)

    name: str
    by_payer: bool
    needs_impedances: bool


class OwnMethod(BaseModel):
    """The record that a study and its results keep of a user's method. It holds no code."""

    model_config = ConfigDict(frozen=True)

    name: str
    description: str
    digest: str  # of its code, and of every value that the code refers to
    claims: tuple[str, ...]
    sums: tuple[OwnSum, ...]

    def declared(self) -> Method:
        """Return the method without its code."""
        sums = (
            ANNUAL_SUMS.get(own.name) or AnnualSum(per_hour=_never_run, **own.model_dump())
            for own in self.sums
        )
        needs: tuple[Need, ...] = (*(Claim[name] for name in self.claims), *sums)
        return Method(self.name, self.description, _never_run, needs)

    def runnable(self) -> Method:
        """Return the method that this process was given, with a check on what it books."""
        method = _code.get(self.digest) or self.declared()
        return replace(method, allocate=functools.partial(_allocate_and_check, method))


def _never_run(*_: object) -> NoReturn:
    cause = "The code of a method of your own is not stored with its results"
    raise InputError(
        Problem("", cause, "Run the study from the Python that defines it.", key=METHODS_KEY)
    )


def _allocate_and_check(method: Method, inputs: AllocationInputs, ledger: Ledger) -> None:
    """Run a user's method, and refuse it unless it books each branch's whole cost.

    The other methods use the same inputs, so this one gets copies of the arrays.
    """
    arrays: dict[str, Any] = {k: v.copy() for k, v in vars(inputs).items() if type(v) is np.ndarray}
    sums = {need: values.copy() for need, values in inputs.sums.items()}
    method.allocate(replace(inputs, sums=sums, **arrays), ledger)
    booked = ledger.booked_fraction()
    if len(wrong := booked[~(np.abs(booked - 1) <= _ROUNDING)]):
        cause = f"The method '{method.name}' books {wrong[0]:.6g} times the cost of a branch"
        remedy = "A method's fractions must add up to 1: book the rest with ledger.by_energy."
        raise InputError(Problem("", cause, remedy, key=METHODS_KEY))


def recorded(listed: Iterable[object]) -> tuple[list[object], tuple[OwnMethod, ...]]:
    """Return a list of methods with a name in place of each `Method`, and the users' own."""
    items = list(listed)
    names = [item.name if isinstance(item, Method) else item for item in items]
    own = [m for m in items if isinstance(m, Method) and m is not METHODS.get(str(m.name))]
    own = list({id(method): method for method in own}.values())
    for method in own:
        if fault := _fault(method, own, names):
            raise InputError(Problem("", *fault, key=METHODS_KEY))
    return names, tuple(map(_record, own))


def _fault(method: Method, own: list[Method], names: list[object]) -> tuple[str, str] | None:
    name = f"'{shortened(method.name)}'"
    if not (isinstance(method.name, str) and _NAME.fullmatch(method.name.strip())):
        return f"A method cannot be called {name}", "Use letters, digits and hyphens."
    if method.name.lower() in METHODS or sum(other.name == method.name for other in own) > 1:
        return f"Another method is called {name}", "Give yours a name of its own."
    if not (isinstance(method.description, str) and callable(method.allocate)):
        remedy = "Write Method(name, description, allocate), with a function as the third."
        return f"The method {name} lacks its description or its function", remedy
    if not isinstance(method.needs, tuple | list) or not all(
        isinstance(need, Claim | AnnualSum) for need in method.needs
    ):
        return f"The needs of {name} are not allowed", "Give a tuple of AnnualSum and Claim."
    for claim, builtin in _GATHERED_FOR.items():
        if claim in method.needs and builtin not in names:
            return f"The method {name} needs Claim.{claim.name}", f"List '{builtin}' beside it."
    others = [*ANNUAL_SUMS.values(), *(each for other in own for each in other.annual_sums)]
    for each in method.annual_sums:
        if not _SUM_NAME.fullmatch(each.name) or each.name in ("energy", "traced_mwh"):
            return f"A sum cannot be called '{shortened(each.name)}'", "Give it a plain name."
        if any(other.name == each.name and other != each for other in others):
            return f"Two sums are called '{each.name}'", "Give each a name of its own."
    return None


def forget_digests() -> None:
    """Start a command. Within one, a method keeps its digest, even if it changes its own values."""
    _digests.clear()


def _record(method: Method) -> OwnMethod:
    if _code.get(digest := _digests.get(id(method), "")) is not method:
        digest = _digests[id(method)] = _Walk(method).digest
        _code[digest] = method
    return OwnMethod(
        name=method.name,
        description=method.description,
        digest=digest,
        claims=tuple(need.name for need in method.needs if isinstance(need, Claim)),
        sums=tuple(OwnSum.model_validate(vars(each)) for each in method.annual_sums),
    )


@dataclass(frozen=True)
class MethodCode:
    """Part of a task. Pickling it takes the methods' code along, and a worker then keeps that."""

    digests: tuple[str, ...]

    def __reduce__(self) -> tuple[Any, ...]:
        if not self.digests:
            return MethodCode, ((),)
        return _received, (self.digests, _pickled(self.digests))


@functools.lru_cache(maxsize=8)
def _pickled(digests: tuple[str, ...]) -> bytes:
    """Return the code of the user's methods, in the form in which workers get it.

    A worker may lack the user's modules, or find them changed, so they are sent as they are.
    """
    import cloudpickle

    methods = [_code.get(digest) or _never_run() for digest in digests]
    modules = {name for method in methods for name in _Walk(method).modules} & sys.modules.keys()
    modules -= {"__main__", *cloudpickle.list_registry_pickle_by_value()}
    try:
        for name in modules:
            cloudpickle.register_pickle_by_value(sys.modules[name])
        return bytes(cloudpickle.dumps(methods))
    except (TypeError, pickle.PicklingError) as error:
        cause = f"A method of your own cannot be sent to workers ({shortened(error, 200)})"
        remedy = "Let it refer only to plain data and functions, or run with workers=0."
        raise InputError(Problem("", cause, remedy, key=METHODS_KEY)) from None
    finally:
        for name in modules:
            cloudpickle.unregister_pickle_by_value(sys.modules[name])


def _received(digests: tuple[str, ...], pickled: bytes) -> MethodCode:
    if not _code.keys() >= set(digests):
        _code.update(zip(digests, pickle.loads(pickled), strict=True))
    return MethodCode(digests)


class _Walk:
    """Hashes a value, the user's code that it holds, and all that this code refers to.

    Compiled code stands for the source, as a notebook or a prompt may have no file. A function of
    an installed library counts by its name and the library's version.
    """

    def __init__(self, value: object) -> None:
        self.modules: set[str] = set()  # the user's own
        self._hash = hashlib.sha256()
        self._seen: dict[int, tuple[int, object]] = {}  # held, so that no other takes the id
        self._add(value)
        self.digest = self._hash.hexdigest()[:20]

    def _add(self, value: Any) -> None:
        if isinstance(value, str | bytes | int | float | complex | None):
            self._hash.update(f"{value!r};".encode())
        elif id(value) not in self._seen:
            self._seen[id(value)] = len(self._seen), value
            for part in self._parts(value):
                self._add(part)
            self._hash.update(b")")
        else:
            self._add(f"again {self._seen[id(value)][0]}")

    def _parts(self, value: Any) -> Iterable[Any]:
        kind = type(value).__name__
        if isinstance(value, types.CodeType):
            sizes = value.co_argcount, value.co_kwonlyargcount, value.co_flags
            return value.co_code, value.co_consts, value.co_names, value.co_varnames, *sizes
        if isinstance(value, types.FunctionType | type | types.ModuleType):
            return self._definition(value)
        if isinstance(value, set | frozenset):
            return kind, *sorted(_Walk(item).digest for item in value)
        if isinstance(value, list | tuple | dict | types.MappingProxyType):
            return kind, *(value.items() if isinstance(value, Mapping) else value)
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            return str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).digest()
        if isinstance(value, property | staticmethod | classmethod):
            return kind, value.fget if isinstance(value, property) else value.__func__
        if isinstance(value, types.MethodType):
            return value.__func__, value.__self__
        if callable(value) and hasattr(value, "__wrapped__"):  # as by numba or functools.cache
            return kind, value.__wrapped__
        try:
            reduced = value.__reduce_ex__(4)
        except (TypeError, pickle.PicklingError):  # a lock or an open file, which is no data
            return (kind,)
        if isinstance(reduced, str):
            return (reduced,)
        return type(value), *(list(p) if isinstance(p, Iterator) else p for p in reduced[1:])

    def _definition(self, value: Any) -> Iterator[Any]:
        is_module = isinstance(value, types.ModuleType)
        home = str(value.__name__ if is_module else value.__module__)
        if not self._is_the_users(home):
            package = sys.modules.get(home.partition(".")[0])
            version = vars(package).get("__version__") if package else None
            yield from (home, getattr(value, "__qualname__", ""), str(version))
        elif isinstance(value, type):
            yield from (
                *value.__bases__,
                *((k, v) for k, v in vars(value).items() if k != "__dict__"),
            )
        if not isinstance(value, types.FunctionType):
            return
        # A library's function may wrap one of the user's.
        cells = []
        for cell in value.__closure__ or ():
            with suppress(ValueError):  # a variable that has no value yet
                cells.append(cell.cell_contents)
        yield from cells
        if self._is_the_users(home):
            names = list(dict.fromkeys(_names_in(value.__code__)))
            used = [
                value.__globals__[n]
                for n, is_global in names
                if is_global and n in value.__globals__
            ]
            yield from (value.__code__, value.__defaults__, value.__kwdefaults__, *used)
            for module in (*used, *cells):
                if isinstance(module, types.ModuleType) and self._is_the_users(module.__name__):
                    yield from (vars(module)[name] for name, _ in names if name in vars(module))

    def _is_the_users(self, name: str) -> bool:
        module = sys.modules.get(name)
        file = getattr(module, "__file__", None)
        is_installed = file.startswith(_LIBRARIES) if file else module is not None
        is_installed |= bool(file) and "site-packages" in Path(file or "").parts
        if name != "__main__" and (is_installed or name.partition(".")[0] == "gridtoll"):
            return False
        self.modules.add(name)
        return True


def _names_in(code: types.CodeType) -> Iterator[tuple[str, bool]]:
    """Yield each name that some code looks up, and whether it is a global and not an attribute."""
    for step in dis.get_instructions(code):
        if step.opcode in dis.hasname:
            yield step.argval, step.opname in ("LOAD_GLOBAL", "LOAD_NAME")
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names_in(constant)

"""A job, which is a model with its stages, and the ticket by which a worker finds it."""

import errno
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any
from weakref import WeakValueDictionary

from ...scenarios.model import Model
from ...scenarios.own_methods import MethodCode
from ...scenarios.system import System
from ..graph.stage import Stage, with_upstream
from ..graph.workload import Size
from ..store import parts
from ..store.folder import Folder
from ..store.output import MODELS
from ..store.records import digest, field_types, flatten, is_large, restore
from .declaration import Request, published_stages

_PIECES = field_types(Model)
_ELSEWHERE = "#file"  # ends the path of an array that has a file of its own
_large_arrays = WeakValueDictionary[str, Any]()  # those in use, by file


@dataclass(frozen=True)
class Ticket:
    work: Folder
    pieces: tuple[str, ...]  # the files of the model's pieces, named by their content
    request: Request
    models: Folder  # where those files are
    code: MethodCode  # of the user's own methods, which is never stored


class Job:
    def __init__(
        self, model: Model, work: Folder, request: Request, models: Folder | None = None
    ) -> None:
        self._models = models or work / MODELS
        self.model, self.work, self.request = model, work, request
        self.system = System.of(model)
        self.published = published_stages(model, self.system, request)
        self.stages: dict[str, Stage[Any, Any]] = {}  # by key, each after its needs
        for stage in with_upstream(self.published):
            stage.store_in(work)
            self.stages.setdefault(stage.key, stage)

    @cached_property
    def size(self) -> Size:
        return Size.of(self.model, self.system)

    @cached_property
    def ticket(self) -> Ticket:
        files = (f"{name}-{digest(getattr(self.model, name))}.npz" for name in _PIECES)
        code = MethodCode(tuple(own.digest for own in self.model.settings.allocation.own_methods))
        return Ticket(self.work, tuple(files), self.request, self._models, code)

    def store_model(self, written: set[str]) -> None:
        """Put the model where workers can read it, except the files that are already `written`.

        A large array has a file of its own, as the points of a sweep scale the same series.
        """
        for name, file in zip(_PIECES, self.ticket.pieces, strict=True):
            if file in written:
                continue
            files, arrays = {}, flatten(getattr(self.model, name), name)
            for path, array in list(arrays.items()):
                if is_large(array):
                    arrays[path + _ELSEWHERE] = own = f"array-{digest(array)}.npz"
                    files[own] = {"array": arrays.pop(path)}
            for each, part in (files | {file: arrays}).items():
                if each not in written:
                    self.ticket.models.write(each, parts.encode(part, each))
                    written.add(each)


@lru_cache(maxsize=1)
def open_job(ticket: Ticket) -> Job:
    files = zip(_PIECES, ticket.pieces, strict=True)
    model = Model(*(_piece(ticket.models, name, file) for name, file in files))
    return Job(model, ticket.work, ticket.request, ticket.models)


def model_arrays(models: Folder, pieces: Iterable[str]) -> parts.Part:
    """Return a stored model's arrays, named as in the `model.npz` of a run."""
    return {f"model.{path}": a for file in pieces for path, a in _arrays(models, file).items()}


def model_files(models: Folder, pieces: Iterable[str]) -> set[str]:
    """Return the files of some pieces, and those of their large arrays."""
    files = set(pieces)
    for file in list(files):
        arrays = parts.decode(models.read(file), file) or {}
        files |= {str(name) for path, name in arrays.items() if path.endswith(_ELSEWHERE)}
    return files


@lru_cache(maxsize=2 * len(_PIECES))
def _piece(models: Folder, name: str, file: str) -> Any:
    return restore(_PIECES[name], _arrays(models, file), name)


def _arrays(models: Folder, file: str) -> parts.Part:
    arrays = _read(models, file)
    for path in [path for path in arrays if path.endswith(_ELSEWHERE)]:
        key = str(arrays.pop(path))
        if (array := _large_arrays.get(key)) is None:
            array = _large_arrays[key] = _read(models, key)["array"]
        arrays[path.removesuffix(_ELSEWHERE)] = array
    return arrays


def _read(models: Folder, file: str) -> parts.Part:
    if (arrays := parts.decode(content := models.read(file), file)) is None:
        if content is not None:
            models.remove_files(file)  # so that the next command writes it
        cause = "The file is missing or damaged; run the command again"
        raise FileNotFoundError(errno.ENOENT, cause, f"{models.url}/{file}")
    return arrays

"""One model and its stages, and the small ticket by which a worker finds them in the store."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

from ...scenarios.model import Model
from ...scenarios.system import System
from ..graph.stage import Stage, with_upstream
from ..graph.workload import Size
from ..store import parts
from ..store.folder import Folder
from ..store.output import MODELS
from ..store.records import digest, field_types, flatten, restore
from .declaration import Request, published_stages

_PIECES = field_types(Model)


@dataclass(frozen=True)
class Ticket:
    work: Folder
    pieces: tuple[str, ...]  # the files of the model's pieces, named by their content
    request: Request


class Job:
    def __init__(self, model: Model, work: Folder, request: Request) -> None:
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
        return Ticket(self.work, tuple(files), self.request)

    def store_model(self, written: set[str]) -> None:
        """Put the model where workers can read it, except the pieces that are already `written`."""
        for name, file in zip(_PIECES, self.ticket.pieces, strict=True):
            if file not in written:
                arrays = flatten(getattr(self.model, name), name)
                (self.work / MODELS).write(file, parts.encode(arrays, file))
                written.add(file)


@lru_cache(maxsize=1)
def open_job(ticket: Ticket) -> Job:
    pieces = (
        _piece(ticket.work, name, file) for name, file in zip(_PIECES, ticket.pieces, strict=True)
    )
    return Job(Model(*pieces), ticket.work, ticket.request)


@lru_cache(maxsize=2 * len(_PIECES))
def _piece(work: Folder, name: str, file: str) -> Any:
    arrays = parts.decode((work / MODELS).read(file), file)
    if arrays is None:
        raise OSError(f"{work.url}/{MODELS}/{file} is missing or damaged; run the command again")
    return restore(_PIECES[name], arrays, name)

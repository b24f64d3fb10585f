"""One model and its stages, and the small ticket by which a worker finds them in the store."""

import typing
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, TypeVar, cast

from ...scenarios.model import Model
from ..physics import Physics, physics_of
from ..store import parts
from ..store.folder import Folder
from ..store.models import PIECES, digest, flatten, restore
from ..store.output import MODELS
from .blocks import Blocks
from .stage import Stage

AnyStage = TypeVar("AnyStage", bound=Stage[Any])


@dataclass(frozen=True)
class Request:
    """What a command wants beyond the study's settings."""

    arrays: bool = True  # the large variables of results.zarr, which a sweep does without
    filter_counts: tuple[int, ...] = ()


@dataclass(frozen=True)
class Ticket:
    work: Folder
    pieces: tuple[str, ...]  # the files of the model's pieces, named by their content
    request: Request


class Job:
    def __init__(self, model: Model, work: Folder, request: Request) -> None:
        self.model, self.work, self.request = model, work, request
        self.blocks = Blocks.of(model)
        self._stages: dict[type, Stage[Any]] = {}

    def stage(self, kind: type[AnyStage]) -> AnyStage:
        if kind not in self._stages:
            self._stages[kind] = kind(self)
        return cast(AnyStage, self._stages[kind])

    @cached_property
    def physics(self) -> Physics:
        return physics_of(self.model)

    @cached_property
    def ticket(self) -> Ticket:
        files = (f"{name}-{digest(getattr(self.model, name))}.npz" for name in PIECES)
        return Ticket(self.work, tuple(files), self.request)

    def store_model(self, written: set[str]) -> None:
        """Put the model where workers can read it, except the pieces that are already `written`."""
        for name, file in zip(PIECES, self.ticket.pieces, strict=True):
            if file not in written:
                arrays = flatten(getattr(self.model, name), name)
                (self.work / MODELS).write(file, parts.encode(arrays, file))
                written.add(file)


@lru_cache(maxsize=1)
def open_job(ticket: Ticket) -> Job:
    pieces = (
        _piece(ticket.work, name, file) for name, file in zip(PIECES, ticket.pieces, strict=True)
    )
    return Job(Model(*pieces), ticket.work, ticket.request)


@lru_cache(maxsize=2 * len(PIECES))
def _piece(work: Folder, name: str, file: str) -> Any:
    arrays = parts.decode((work / MODELS).read(file), file)
    if arrays is None:
        raise OSError(f"{work.url}/{MODELS}/{file} is missing or damaged; run the command again")
    return restore(typing.get_type_hints(Model)[name], arrays, name)

"""A stage: blocks that are computed apart, stored, and merged in a fixed tree."""

import typing
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from contextvars import ContextVar
from dataclasses import dataclass, is_dataclass
from functools import cached_property, reduce
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar, cast

from ..store import parts
from ..store.arrays import ArrayLayout, Chunks, DamagedChunkError, Region
from ..store.folder import Folder
from ..store.records import digest, field_values, flatten, restore
from ..store.version import code_version
from .merging import merge

Block = TypeVar("Block")
Result = TypeVar("Result")
Found = TypeVar("Found")

_being_written: ContextVar[Chunks] = ContextVar("chunks of the block being computed")


class Node(NamedTuple):
    """A place in a stage's tree: level 0 holds the blocks, and the last level the total."""

    level: int
    position: int

    @property
    def marker(self) -> str:
        """Its file, which holds its result and is written last."""
        if self.level == 0:
            return f"block-{self.position}.npz"
        return f"merged-{self.level}-{self.position}.npz"


@dataclass(frozen=True, eq=False)
class Stage(ABC, Generic[Block, Result]):
    """A subclass is a frozen dataclass whose fields are all that it can see.

    Fields that are stages are what it needs, and its fingerprint is a hash of all its fields. So
    no input can be forgotten. `Result` is a dataclass, whose fields say how they merge.

    Whatever is asked for is read from the store or, if it is missing or damaged there, computed.
    That one rule gives resuming, reuse, sharing in a sweep and repair.
    """

    name: ClassVar[str]
    fan_in: ClassVar[int] = 8  # results to a merge; fewer where they are large, to spare the disk
    keeps_blocks: ClassVar[bool] = False  # they are read again after the merge

    @abstractmethod
    def blocks(self) -> Sequence[Block]: ...

    @abstractmethod
    def compute(self, block: Block) -> Result:
        """Return a block's share of the total, and `write` its part of the arrays."""

    def arrays(self) -> Mapping[str, ArrayLayout]:
        """Return the large arrays. They make the stage's folder a Zarr group."""
        return {}

    @cached_property
    def needs(self) -> list["Stage[Any, Any]"]:
        return list(_stages_among(field_values(self)))

    @cached_property
    def fingerprint(self) -> str:
        return digest([code_version(), self.name, field_values(self)])

    @property
    def key(self) -> str:
        return f"{self.name}-{self.fingerprint}"

    def store_in(self, work: Folder) -> None:
        vars(self)["_work"] = work  # no field, as the place changes no result

    @cached_property
    def folder(self) -> Folder:
        return cast(Folder, vars(self)["_work"]) / self.key

    @cached_property
    def cuts(self) -> Sequence[Block]:
        return self.blocks()

    @property
    def n_groups(self) -> int:
        """How many equally long runs of blocks have a tree and a lasting total of their own.

        Several suit sums that are too large for one total, which should then drop what is large.
        """
        return 1

    @cached_property
    def _group_widths(self) -> list[int]:
        widths = [len(self.cuts) // self.n_groups]
        while widths[-1] > 1:
            widths.append(-(-widths[-1] // self.fan_in))
        return widths

    @cached_property
    def widths(self) -> list[int]:
        """How many nodes each level of the tree has, from the blocks up to the total."""
        return [self.n_groups * width for width in self._group_widths] + [1] * (self.n_groups > 1)

    @property
    def root(self) -> Node:
        return Node(len(self.widths) - 1, 0)

    def children(self, node: Node) -> list[Node]:
        level, widths = node.level, self._group_widths
        if level == 0:
            return []
        if level == len(widths):
            return [Node(level - 1, group) for group in range(self.n_groups)]
        group, place = divmod(node.position, widths[level])
        below = range(widths[level - 1])[place * self.fan_in :][: self.fan_in]
        return [Node(level - 1, group * widths[level - 1] + child) for child in below]

    def outlives_merge(self, node: Node) -> bool:
        is_total = node.level >= len(self._group_widths) - 1
        return is_total or (node.level == 0 and (self.keeps_blocks or bool(self.arrays())))

    def is_done(self, node: Node) -> bool:
        """Say whether a node is stored, or has gone into a merge that is."""
        if self.folder.exists(node.marker):
            return True
        if self.outlives_merge(node):
            return False
        level, widths = node.level, self._group_widths
        group, place = divmod(node.position, widths[level])
        return self.is_done(Node(level + 1, group * widths[level + 1] + place // self.fan_in))

    @cached_property
    def total(self) -> Result:
        return self._result(self.root)

    def of_group(self, group: int) -> Result:
        if self.n_groups == 1:
            return self.total
        return self._result(Node(len(self._group_widths) - 1, group))

    def of_block(self, position: int) -> Result:
        """Return one block's own result. It is stored only if the stage `keeps_blocks`."""
        return self._result(Node(0, position))

    def stored(self, node: Node) -> parts.Part | None:
        return parts.decode(self.folder.read(node.marker), f"{self.key}/{node.marker}")

    def make(self, node: Node) -> parts.Part:
        """Compute a node and store it, marker last. Doing so twice does no harm."""
        chunks = Chunks(self.folder, {})
        if node.level:
            result = reduce(merge, map(self._result, self.children(node)))
        else:
            token = _being_written.set(chunks)
            try:
                result = self.compute(self.cuts[node.position])
            finally:
                _being_written.reset(token)
        part = flatten(result, "result") | {
            "chunks": list(chunks.checksums),
            "checksums": list(chunks.checksums.values()),
        }
        self.folder.write(node.marker, parts.encode(part, f"{self.key}/{node.marker}"))
        for child in self.children(node):  # so that the disk does not grow with the blocks
            if not self.outlives_merge(child):
                self.folder.remove(child.marker)
        return part

    def remove_merged(self) -> None:
        """Once there is a total, remove any markers that went into it and are not read again."""
        stored = set(self.folder.names())
        for level, width in enumerate(self.widths[:-1] if self.root.marker in stored else ()):
            for node in (Node(level, position) for position in range(width)):
                if node.marker in stored and not self.outlives_merge(node):
                    self.folder.remove(node.marker)

    def write(self, name: str, region: Region, values: Any) -> None:
        """From `compute`, write whole chunks of one of the arrays."""
        _being_written.get().write(name, self.arrays()[name], region, values)

    def read(self, position: int, names: Iterable[str], region: Region) -> dict[str, Any]:
        """Return a region, which one block wrote, of some of the arrays."""
        layouts = {name: self.arrays()[name] for name in names}
        return self._from_chunks(
            position, lambda chunks: {n: chunks.read(n, of, region) for n, of in layouts.items()}
        )

    def checked_chunks(self, position: int) -> list[str]:
        """Return the names of a block's chunk files, all of them sound."""

        def verified(chunks: Chunks) -> list[str]:
            chunks.verify()
            return list(chunks.checksums)

        return self._from_chunks(position, verified)

    def _from_chunks(self, position: int, use: Callable[[Chunks], Found]) -> Found:
        """Compute the block again if a chunk turns out to be damaged."""
        for fetch in (self._part, self.make):
            part = fetch(Node(0, position))
            checksums = zip(map(str, part["chunks"]), map(int, part["checksums"]), strict=True)
            with suppress(DamagedChunkError):
                return use(Chunks(self.folder, dict(checksums)))
        raise OSError(f"{self.folder.url} does not give back what is written to it")

    def _part(self, node: Node) -> parts.Part:
        return self.stored(node) or self.make(node)

    def _result(self, node: Node) -> Result:
        kind = typing.get_args(cast(Any, self).__orig_bases__[0])[-1]  # as in Stage[Block, Result]
        return cast(Result, restore(kind, self._part(node), "result"))


def _stages_among(values: Iterable[Any]) -> Iterator[Stage[Any, Any]]:
    for value in values:
        if isinstance(value, Stage):
            yield value
        elif isinstance(value, tuple | list):
            yield from _stages_among(value)
        elif isinstance(value, Mapping):
            yield from _stages_among(value.values())
        elif is_dataclass(value):
            yield from _stages_among(field_values(value))


def with_upstream(stages: Iterable[Stage[Any, Any]]) -> list[Stage[Any, Any]]:
    """Return the stages and all that they need, each once and after its needs."""
    found: dict[Stage[Any, Any], None] = {}

    def visit(stage: Stage[Any, Any]) -> None:
        if stage not in found:
            for needed in stage.needs:
                visit(needed)
            found[stage] = None

    for stage in stages:
        visit(stage)
    return list(found)

"""A stage's folder in `work/`: its blocks' results, their merges and the chunks of its arrays."""

from collections.abc import Callable, Collection, Container, Mapping
from contextlib import suppress
from contextvars import ContextVar
from functools import reduce
from typing import Any, Generic, TypeVar

from ..store import parts
from ..store.arrays import ArrayLayout, Chunks, DamagedChunkError, Region
from ..store.folder import Folder
from ..store.records import flatten, restore
from .merging import MergeTree, Node, merge

Result = TypeVar("Result")
Found = TypeVar("Found")

_being_written: ContextVar[Chunks] = ContextVar("chunks of the block being computed")


class StageStorage(Generic[Result]):
    """Reads whatever is asked for or, if that is missing or damaged, computes and stores it.

    That one rule gives resuming, reuse, sharing in a sweep and repair.
    """

    def __init__(
        self,
        work: Folder,
        key: str,
        tree: MergeTree,
        kind: type[Result],
        compute_block: Callable[[int], Result],
    ) -> None:
        self.folder, self._key, self._tree = work / key, key, tree
        self._kind, self._compute_block = kind, compute_block

    def is_done(self, node: Node) -> bool:
        """Say whether a node is stored, or has gone into a merge that is."""
        if self.folder.exists(node.marker):
            return True
        return not self._tree.outlives_merge(node) and self.is_done(self._tree.parent(node))

    def stored(self, node: Node, only: Collection[str] | None = None) -> parts.Part | None:
        """Return a node's marker, or None if it is missing or damaged."""
        return parts.decode(self.folder.read(node.marker), f"{self._key}/{node.marker}", only)

    def result(self, node: Node) -> Result:
        found: Result = restore(self._kind, self._part(node), "result")
        return found

    def make(self, node: Node) -> parts.Part:
        """Compute a node and store it, marker last. Doing so twice does no harm."""
        chunks = Chunks(self.folder, {})
        if node.level:
            result = reduce(merge, map(self.result, self._tree.children(node)))
        else:
            token = _being_written.set(chunks)
            try:
                result = self._compute_block(node.position)
            finally:
                _being_written.reset(token)
        part = flatten(result, "result") | {
            "chunks": list(chunks.checksums),
            "checksums": list(chunks.checksums.values()),
        }
        self.folder.write(node.marker, parts.encode(part, f"{self._key}/{node.marker}"))
        # The merged parts go, so that the disk does not grow with the blocks.
        merged = (c for c in self._tree.children(node) if not self._tree.outlives_merge(c))
        self.folder.remove_files(*(child.marker for child in merged))
        return part

    def left_by_merges(self, stored: Container[str]) -> list[str]:
        """Return the files among `stored` that went into the total and are read no more."""
        if f"{self._key}/{self._tree.root.marker}" not in stored:
            return []
        merged = (node for node in self._tree.nodes() if not self._tree.outlives_merge(node))
        return [name for node in merged if (name := f"{self._key}/{node.marker}") in stored]

    def write(self, name: str, layout: ArrayLayout, region: Region, values: Any) -> None:
        """Write whole chunks of an array, for the block that is being computed."""
        _being_written.get().write(name, layout, region, values)

    def read(
        self, position: int, layouts: Mapping[str, ArrayLayout], region: Region
    ) -> dict[str, Any]:
        """Return a region, which one block wrote, of some arrays."""

        def read(chunks: Chunks) -> dict[str, Any]:
            return {name: chunks.read(name, layout, region) for name, layout in layouts.items()}

        return self._from_chunks(position, read, only=("chunks", "checksums"))

    def chunks(self, position: int) -> list[str]:
        """Return the names of a block's chunk files, without reading them."""
        return self._from_chunks(position, lambda chunks: list(chunks.checksums))

    def checked_chunks(self, position: int) -> list[str]:
        """Return the names of a block's chunk files, all of them sound."""

        def verified(chunks: Chunks) -> list[str]:
            chunks.verify()
            return list(chunks.checksums)

        return self._from_chunks(position, verified)

    def _from_chunks(
        self, position: int, use: Callable[[Chunks], Found], only: Collection[str] | None = None
    ) -> Found:
        """Use a block's chunks, and compute the block again if one turns out to be damaged."""
        node = Node(0, position)
        for is_first in (True, False):
            part = (is_first and self.stored(node, only)) or self.make(node)
            checksums = zip(map(str, part["chunks"]), map(int, part["checksums"]), strict=True)
            with suppress(DamagedChunkError):
                return use(Chunks(self.folder, dict(checksums)))
        raise OSError(f"{self.folder.url} does not give back what is written to it")

    def _part(self, node: Node) -> parts.Part:
        return self.stored(node) or self.make(node)

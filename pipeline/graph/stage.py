"""A stage: blocks that are computed apart, stored, and merged in a fixed tree."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

import numpy as np

from ...kernels.arrays import Floats
from ..store import parts
from ..store.chunks import ArrayLayout, checksum, is_intact
from ..store.folder import Folder
from ..store.models import digest
from ..store.parts import Part
from ..version import code_version

if TYPE_CHECKING:
    from .job import Job

Block = TypeVar("Block")
Merge = Callable[[Any, Any], Any]

FAN_IN = 8
DETAIL = "detail/"
"""Names that start with this stay with their block, and are not merged."""
_CHUNK = f"{DETAIL}chunk/"


def join(first: Any, second: Any) -> Any:
    return np.concatenate([first, second])


class Stage(ABC, Generic[Block]):
    """Subclasses say what they depend on and how one block is computed.

    Whatever is asked for is read from the store or, if it is missing or damaged there, computed.
    That one rule gives resuming, reuse, sharing in a sweep and repair.
    """

    name: ClassVar[str]
    merges: ClassVar[Mapping[str, Merge]] = {}  # by name; whatever is not here is added up
    keeps_blocks: ClassVar[bool] = False  # they are still needed once the total is there

    def __init__(self, job: "Job") -> None:
        self.job, self.model, self.settings = job, job.model, job.model.settings

    @abstractmethod
    def inputs(self) -> Sequence[Any]:
        """Return all that the results depend on, the stages in `needs` aside."""

    def needs(self) -> Sequence["Stage[Any]"]:
        return ()

    @abstractmethod
    def blocks(self) -> Sequence[Block]: ...

    @abstractmethod
    def compute(self, block: Block) -> Part:
        """Return a block's share of the total. Chunks come from `chunk`."""

    def arrays(self) -> Mapping[str, ArrayLayout]:
        """Return the variables of `results.zarr` that this stage writes."""
        return {}

    @cached_property
    def key(self) -> str:
        """The name and the fingerprint."""
        upstream = [stage.key for stage in self.needs()]
        return f"{self.name}-{digest([code_version(), self.inputs(), upstream, self.cuts])}"

    @cached_property
    def cuts(self) -> Sequence[Block]:
        return self.blocks()

    @property
    def folder(self) -> Folder:
        return self.job.work / self.key

    @cached_property
    def widths(self) -> list[int]:
        """How many nodes each level of the tree has, from the blocks up to the total."""
        widths = [len(self.cuts)]
        while widths[-1] > 1:
            widths.append(-(-widths[-1] // FAN_IN))
        return widths

    def children(self, level: int, index: int) -> range:
        return range(FAN_IN * index, min(FAN_IN * (index + 1), self.widths[level - 1]))

    @staticmethod
    def marker(level: int, index: int) -> str:
        return f"block-{index}.npz" if level == 0 else f"merged-{level}-{index}.npz"

    @cached_property
    def total(self) -> Part:
        return self.node(len(self.widths) - 1, 0)

    def node(self, level: int, index: int) -> Part:
        stored = self.stored(level, index)
        return self.make(level, index) if stored is None else stored

    def stored(self, level: int, index: int) -> Part | None:
        marker = self.marker(level, index)
        return parts.decode(self.folder.read(marker), f"{self.key}/{marker}")

    def make(self, level: int, index: int) -> Part:
        """Compute a node and store it, marker last. Doing so twice does no harm."""
        part: Part = {}
        if level == 0:
            part = self.compute(self.cuts[index])
        else:
            for child in self.children(level, index):
                for name, value in self.node(level - 1, child).items():
                    if not name.startswith(DETAIL):
                        merge = self.merges.get(name, lambda a, b: a + b)
                        part[name] = merge(part[name], value) if name in part else value
        marker = self.marker(level, index)
        self.folder.write(marker, parts.encode(part, f"{self.key}/{marker}"))
        return part

    def chunk(self, name: str, values: Floats) -> Part:
        """Write a chunk of one of `arrays`, and return its entry for the block's marker."""
        content = self.arrays()[name.partition("/")[0]].encode(values)
        self.folder.write(name, content)
        return {_CHUNK + name: np.array(checksum(content))}

    def read_chunks(self, index: int, wanted: Callable[[str], bool]) -> dict[str, bytes]:
        """Return some of a block's chunk files, after computing it again if one is damaged."""
        return self._intact(index, wanted, keep=True)

    def checked_chunks(self, index: int) -> list[str]:
        """Return the names of all a block's chunks, likewise."""
        return list(self._intact(index, lambda name: True, keep=False))

    def _intact(self, index: int, wanted: Callable[[str], bool], keep: bool) -> dict[str, bytes]:
        for fetch in (self.node, self.make):
            files = {}
            for entry, expected in fetch(0, index).items():
                name = entry.removeprefix(_CHUNK)
                if entry.startswith(_CHUNK) and wanted(name):
                    content = self.folder.read(name) or b""
                    if not is_intact(content, int(expected)):
                        break
                    files[name] = content if keep else b""
            else:
                return files
        raise OSError(f"{self.folder.url} does not give back what is written to it")

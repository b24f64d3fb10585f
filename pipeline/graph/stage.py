"""A stage as its author declares it: its inputs, its blocks, its arrays and its workload."""

import typing
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, is_dataclass
from functools import cached_property
from typing import Any, ClassVar, Generic, TypeVar, cast

from ...scenarios.model import Model
from ..store.arrays import ArrayLayout, Region
from ..store.dataset import Variable
from ..store.folder import Folder
from ..store.records import digest, field_values
from ..store.version import code_version
from .merging import MergeTree, Node
from .storage import StageStorage
from .workload import Size, Workload

Block = TypeVar("Block")
Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class Stage(ABC, Generic[Block, Result]):
    """A step of a study, cut into blocks that are computed apart and then merged.

    A subclass is a frozen dataclass whose fields are all that it can see. Fields that are stages
    are what it needs, and its fingerprint is a hash of all its fields, so no input can be
    forgotten. `Result` is a dataclass, whose fields say how they merge.
    """

    name: ClassVar[str]
    fan_in: ClassVar[int] = 8  # results to a merge; fewer where they are large, to spare the disk
    keeps_blocks: ClassVar[bool] = False  # the blocks' results are read again after the merge

    @abstractmethod
    def blocks(self) -> Sequence[Block]:
        """Return the pieces of work, each of which becomes a task."""

    @abstractmethod
    def compute(self, block: Block) -> Result:
        """Return a block's share of the total, and `write` its part of the arrays."""

    @abstractmethod
    def workload(self, size: Size) -> Workload:
        """Return the time, disk and memory that all the blocks are expected to take."""

    def arrays(self) -> Mapping[str, ArrayLayout]:
        """Return the large arrays, which the blocks write. They make the folder a Zarr group."""
        return {}

    def coordinates(self, model: Model) -> Mapping[str, Any]:
        """Return the labels along any dimension of the arrays that the model does not label."""
        return {}

    def variables(self) -> Mapping[str, Variable]:
        """Return the small variables that the finished stage adds to `results.zarr`."""
        return {}

    @property
    def n_groups(self) -> int:
        """The number of equally long runs of blocks that each have a lasting total of their own.

        Several groups suit sums that are too large for one total. That total should then drop
        the large fields, which are read by `of_group`.
        """
        return 1

    @cached_property
    def needs(self) -> list["Stage[Any, Any]"]:
        return list(_stages_among(field_values(self)))

    @cached_property
    def fingerprint(self) -> str:
        return digest([code_version(), type(self).__name__, field_values(self)])

    @property
    def key(self) -> str:
        """The name of the stage's folder, by which a job and its workers find the stage."""
        return f"{self.name}-{self.fingerprint}"

    @cached_property
    def cuts(self) -> Sequence[Block]:
        return self.blocks()

    @cached_property
    def tree(self) -> MergeTree:
        keeps_blocks = self.keeps_blocks or bool(self.arrays())
        return MergeTree(len(self.cuts), self.n_groups, self.fan_in, keeps_blocks)

    def store_in(self, work: Folder) -> None:
        vars(self)["_work"] = work  # no field, as the place changes no result

    @property
    def storage(self) -> StageStorage[Result]:
        kind = typing.get_args(cast(Any, self).__orig_bases__[0])[-1]  # as in Stage[Block, Result]
        return StageStorage(
            vars(self)["_work"],
            self.key,
            self.tree,
            kind,
            lambda position: self.compute(self.cuts[position]),
        )

    @cached_property
    def total(self) -> Result:
        """The merged result of all the blocks."""
        return self.storage.result(self.tree.root)

    def of_group(self, group: int) -> Result:
        """Return the merged result of one group of blocks."""
        return self.total if self.n_groups == 1 else self.storage.result(self.tree.top_of(group))

    def of_block(self, position: int) -> Result:
        """Return one block's own result, which is stored only if the stage `keeps_blocks`."""
        return self.storage.result(Node(0, position))

    def write(self, name: str, region: Region, values: Any) -> None:
        """Write whole chunks of one of the arrays. Only `compute` may call this."""
        self.storage.write(name, self.arrays()[name], region, values)

    def read(self, position: int, names: Iterable[str], region: Region) -> dict[str, Any]:
        """Return a region, which one block wrote, of some of the arrays."""
        layouts = self.arrays()
        return self.storage.read(position, {name: layouts[name] for name in names}, region)


@dataclass(frozen=True, eq=False)
class SmallStage(Stage[None, Result]):
    """A stage of one quick task, which combines what earlier stages have summed."""

    def blocks(self) -> Sequence[None]:
        return [None]

    def workload(self, size: Size) -> Workload:
        return Workload(seconds=1e-6 * size.width)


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

"""How the results of a stage's blocks become one: in which order, and by which rules."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

Result = TypeVar("Result")
_RULE = "merge"


class Node(NamedTuple):
    """A place in a merge tree: level 0 holds the blocks, and the last level the total."""

    level: int
    position: int

    @property
    def marker(self) -> str:
        """The name of the file that holds the node's result, and is written last."""
        if self.level == 0:
            return f"block-{self.position}.npz"
        return f"merged-{self.level}-{self.position}.npz"


class MergeTree:
    """The fixed order in which blocks merge, so that any number of workers gives one result.

    The blocks form `n_groups` equally long runs. Each run merges into a total of its own,
    `fan_in` results at a time, and those totals then merge in one step.
    """

    def __init__(self, n_blocks: int, n_groups: int, fan_in: int, keeps_blocks: bool) -> None:
        self.n_groups, self._fan_in, self._keeps_blocks = n_groups, fan_in, keeps_blocks
        self._group_widths = [n_blocks // n_groups]
        while self._group_widths[-1] > 1:
            self._group_widths.append(-(-self._group_widths[-1] // fan_in))
        # The number of nodes on each level, from the blocks up to the total.
        self.widths = [n_groups * width for width in self._group_widths] + [1] * (n_groups > 1)
        self.root = Node(len(self.widths) - 1, 0)

    def __len__(self) -> int:
        return sum(self.widths)

    def nodes(self) -> Iterator[Node]:
        for level, width in enumerate(self.widths):
            yield from (Node(level, position) for position in range(width))

    def top_of(self, group: int) -> Node:
        """Return the node that holds one group's total."""
        return Node(len(self._group_widths) - 1, group)

    def children(self, node: Node) -> list[Node]:
        level, widths = node.level, self._group_widths
        if level == 0:
            return []
        if level == len(widths):
            return [self.top_of(group) for group in range(self.n_groups)]
        group, place = divmod(node.position, widths[level])
        below = range(widths[level - 1])[place * self._fan_in :][: self._fan_in]
        return [Node(level - 1, group * widths[level - 1] + child) for child in below]

    def parent(self, node: Node) -> Node:
        """Return the merge that takes a node, which must not be the root."""
        level, widths = node.level, self._group_widths
        if level == len(widths) - 1:
            return self.root
        group, place = divmod(node.position, widths[level])
        return Node(level + 1, group * widths[level + 1] + place // self._fan_in)

    def outlives_merge(self, node: Node) -> bool:
        """Say whether a node's result is kept after it has gone into a merge."""
        is_total = node.level >= len(self._group_widths) - 1
        return is_total or (node.level == 0 and self._keeps_blocks)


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
    """Merge two results, field by field. A field without a rule of its own is added up."""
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

"""A stage whose sums are too large for one total, and so merge within groups of its blocks."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

from .stage import Block, Node, Result, Stage


@dataclass(frozen=True, eq=False)
class GroupedStage(Stage[Block, Result]):
    """The blocks come in equally long runs, each with a tree and a lasting total of its own.

    The stage's total merges those, and should drop what is large.
    """

    @property
    @abstractmethod
    def n_groups(self) -> int: ...

    @cached_property
    def _group_widths(self) -> list[int]:
        widths = [len(self.cuts) // self.n_groups]
        while widths[-1] > 1:
            widths.append(-(-widths[-1] // self.fan_in))
        return widths

    @cached_property
    def widths(self) -> list[int]:
        return [self.n_groups * width for width in self._group_widths] + [1] * (self.n_groups > 1)

    def children(self, node: Node) -> list[Node]:
        level, widths = node.level, self._group_widths
        if level == len(widths):
            return [Node(level - 1, group) for group in range(self.n_groups)]
        group, place = divmod(node.position, widths[level])
        below = range(widths[level - 1] if level else 0)[place * self.fan_in :][: self.fan_in]
        return [Node(level - 1, group * widths[level - 1] + child) for child in below]

    def outlives_merge(self, node: Node) -> bool:
        return node.level == len(self._group_widths) - 1

    def is_done(self, node: Node) -> bool:
        if self.folder.exists(node.marker):
            return True
        level, widths = node.level, self._group_widths
        if level >= len(widths) - 1:
            return False
        group, place = divmod(node.position, widths[level])
        return self.is_done(Node(level + 1, group * widths[level + 1] + place // self.fan_in))

    def of_group(self, group: int) -> Result:
        if self.n_groups == 1:
            return self.total
        return self._result(Node(len(self._group_widths) - 1, group))

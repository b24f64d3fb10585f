"""How long a job would take on some workers: its real graph of tasks, scheduled on paper."""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ..graph.merging import MergeTree, Node

_SCHEDULER_SECONDS = 0.002  # for each task, one after another
_HANDOVER_SECONDS = 0.004  # from the end of a task to the start of the next
_SHARE_READ = 0.55  # of the arrays that a stage needs: the flows and outputs, but not the prices
_REQUESTS_PER_TASK = 4  # beside those for chunks


class StoreSpeed(NamedTuple):
    request_seconds: float
    bytes_per_second: float  # to one worker, with packing and checksums
    total_bytes_per_second: float  # to all the workers together


FOLDER = StoreSpeed(0.001, 5e8, 5e9)
BUCKET = StoreSpeed(0.02, 1.5e8, 5e9)


@dataclass(frozen=True)
class StageLoad:
    """What is left to do of one stage."""

    key: str
    needs: tuple[str, ...]  # other stages' keys
    tree: MergeTree
    blocks_left: int
    block_seconds: float  # of CPU time
    result_bytes: float  # of one block or merge
    array_bytes: float  # of all the blocks
    n_arrays: int
    job: tuple[str, ...]  # its model. A worker that changes to another must open that
    opening_seconds: float


class Serial(NamedTuple):
    """The client's seconds, which no number of workers shortens."""

    before: float  # starting, reading and planning
    after: float  # the tables, the report and the swap
    each_job: float = 0.0  # to hand out a sweep's point, and to join it


@dataclass(frozen=True)
class Projection:
    seconds: float
    serial_seconds: float
    store_bytes: float


def project(
    loads: Sequence[StageLoad], serial: Serial, workers: int, store: StoreSpeed = FOLDER
) -> Projection:
    """Schedule some stages, each listed after its needs. A free worker takes the earliest task."""
    return _Schedule(loads, serial, workers, store).run()


class _Schedule:
    """Events in order of time. The scheduler serves one task at a time."""

    def __init__(
        self, loads: Sequence[StageLoad], serial: Serial, workers: int, store: StoreSpeed
    ) -> None:
        self._loads, self._serial, self._store = loads, serial, store
        self._workers = min(workers, sum(len(load.tree) for load in loads))
        self._by_key = {load.key: load for load in loads}
        self._waits: dict[tuple[int, Node], int] = {}  # how many children a merge still awaits
        self._later: dict[str, list[int]] = {load.key: [] for load in loads}
        self._unmet = [0] * len(loads)
        for n, load in enumerate(loads):
            for key in self._later.keys() & set(load.needs):
                self._later[key].append(n)
                self._unmet[n] += 1
        self._ready: list[tuple[int, Node]] = []
        self._scheduler_free = self._store_free = self._moved = 0.0

    def run(self) -> Projection:
        jobs = {job: n for n, job in enumerate(dict.fromkeys(load.job for load in self._loads))}
        # An event ends a task on a worker or, with no node, hands a stage to the scheduler.
        events: list[tuple[float, int, tuple[int, ...], int]] = []
        for n, load in enumerate(self._loads):
            self._unmet[n] += 1
            heapq.heappush(events, (jobs[load.job] * self._serial.each_job, n, (), -1))
        count = self._workers
        free, now = list(range(count)), 0.0
        opened: list[tuple[str, ...]] = [()] * count
        has_read = [set[str]() for _ in range(count)]
        while events:
            now, n, node, worker = heapq.heappop(events)
            if node:
                free.append(worker)
                self._finish(n, Node(*node))
            else:
                self._meet(n)
            while free and self._ready:
                (n, node), worker = heapq.heappop(self._ready), free.pop()
                load, seconds = self._loads[n], 0.0
                if opened[worker] != load.job:
                    opened[worker], seconds = load.job, load.opening_seconds
                    has_read[worker].clear()
                end = self._end(load, node, now, seconds, has_read[worker])
                heapq.heappush(events, (end, n, node, worker))
        before, after, each_job = self._serial
        own = before + after + each_job * len(jobs)
        return Projection(before + now + each_job + after, own, self._moved)

    def _end(
        self, load: StageLoad, node: Node, now: float, seconds: float, has_read: set[str]
    ) -> float:
        """Return when a task that is handed out now would end."""
        store, blocks = self._store, load.tree.widths[0]
        children = len(load.tree.children(node))
        moved, requests = load.result_bytes * (1 + children), _REQUESTS_PER_TASK + children
        if not children and node.position >= load.blocks_left:
            return now  # it is stored already
        if not children:
            seconds += load.block_seconds
            moved, requests = moved + load.array_bytes / blocks, requests + load.n_arrays
            for need in filter(None, map(self._by_key.get, load.needs)):
                if need.key not in has_read:  # a worker keeps the totals that it has read
                    has_read.add(need.key)
                    moved, requests = moved + need.result_bytes, requests + 1
                if blocks > 1 and need.n_arrays:  # each group of blocks reads the arrays through
                    share = _SHARE_READ * load.tree.n_groups / blocks
                    moved += share * need.array_bytes
                    requests += round(share * need.n_arrays * need.tree.widths[0])
        self._moved += moved
        self._scheduler_free = start = max(now, self._scheduler_free) + _SCHEDULER_SECONDS
        self._store_free = max(start, self._store_free) + moved / store.total_bytes_per_second
        # The store serves all the workers at once, so a small file does not wait for large ones.
        own_share = moved * self._workers / store.total_bytes_per_second
        transfer = max(moved / store.bytes_per_second, min(self._store_free - start, own_share))
        return start + _HANDOVER_SECONDS + requests * store.request_seconds + transfer + seconds

    def _finish(self, n: int, node: Node) -> None:
        load = self._loads[n]
        if node == load.tree.root:
            for later in self._later[load.key]:
                self._meet(later)
            return
        parent = load.tree.parent(node)
        left = self._waits.pop((n, parent), 0) or len(load.tree.children(parent))
        if left > 1:
            self._waits[n, parent] = left - 1
        else:
            heapq.heappush(self._ready, (n, parent))

    def _meet(self, n: int) -> None:
        """Note that one thing which a stage waits for is done."""
        self._unmet[n] -= 1
        if not self._unmet[n]:
            for position in range(self._loads[n].tree.widths[0]):
                heapq.heappush(self._ready, (n, Node(0, position)))

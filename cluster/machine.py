"""The cores and memory that this process may really use."""

import platform
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

_LIMIT_FILES = {"": "memory.max", "memory": "memory/memory.limit_in_bytes"}  # cgroups 2 and 1


def cores() -> int:
    """Count the cores that the affinity mask and the cgroup's quota allow."""
    from dask.system import cpu_count

    return int(cpu_count())


def processor() -> str:
    """Return the name of the processor's model."""
    with suppress(OSError):
        if named := re.search(r"^model name\s*: (.+)", Path("/proc/cpuinfo").read_text(), re.M):
            return named[1].strip()
    return platform.processor() or platform.machine()


def memory_bytes() -> int:
    return min([int(psutil.virtual_memory().total), *cgroup_limits()])


def worker_count(bytes_each: float) -> int:
    """Return one worker a core, or as many as fit in the memory that is free."""
    free = min(memory_bytes(), int(psutil.virtual_memory().available))
    return max(min(cores(), int(0.9 * free // bytes_each)), 1)


def cgroup_limits(root: Path = Path("/")) -> Iterator[int]:
    """Yield the memory limits of this process's cgroup and those above: SLURM nests them."""
    groups = {}
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controller, path = line.split(":", 2)
            groups[controller] = Path(path.lstrip("/"))
    for controller, name in _LIMIT_FILES.items():
        group, file = groups.get(controller, Path()), root / "sys/fs/cgroup" / name
        for folder in (group, *group.parents):
            with suppress(OSError, ValueError):  # no such level, or "max"
                yield int((file.parent / folder / file.name).read_text())

from types import SimpleNamespace

import pytest

from gridtoll.cluster import machine


@pytest.mark.parametrize(
    ("groups", "files", "limits"),
    [
        ("0::/", {"memory.max": "4096"}, [4096]),
        ("0::/job/step", {"job/step/memory.max": "max", "job/memory.max": "512\n"}, [512]),
        ("5:cpu:/x\n4:memory:/job", {"memory/job/memory.limit_in_bytes": "256"}, [256]),
        ("0::/", {}, []),
    ],
)
def test_cgroup_limits(tmp_path, groups, files, limits):
    texts = {"proc/self/cgroup": groups} | {f"sys/fs/cgroup/{k}": v for k, v in files.items()}
    for name, text in texts.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert list(machine.cgroup_limits(tmp_path)) == limits


@pytest.mark.parametrize(("gb_each", "count"), [(0.1, 16), (2, 4), (50, 1)])
def test_workers_are_limited_by_cores_and_memory(monkeypatch, gb_each, count):
    memory = SimpleNamespace(total=64e9, available=32e9)
    monkeypatch.setattr(machine, "cores", lambda: 16)
    monkeypatch.setattr(machine, "cgroup_limits", lambda: [10e9])
    monkeypatch.setattr(machine.psutil, "virtual_memory", lambda: memory)
    assert machine.worker_count(gb_each * 1e9) == count

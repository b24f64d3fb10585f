"""The cache of compiled kernels, with a kernel that takes a moment to compile."""

import errno
import importlib.util
import os
import sys
from contextlib import contextmanager

import numba
import pytest
from numba.core.caching import IndexDataCacheFile
from numba.core.codegen import JITCPUCodegen

from gridtoll.kernels import cache

_SOURCE = """
from gridtoll.kernels.compiled import kernel

@kernel
def double(x):
    return 2 * x
"""


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Return a function that imports the kernel anew, as another process would."""
    (tmp_path / "doubling.py").write_text(_SOURCE)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(cache, "_cached", [])

    def imported():
        spec = importlib.util.spec_from_file_location("doubling", tmp_path / "doubling.py")
        monkeypatch.setitem(sys.modules, "doubling", importlib.util.module_from_spec(spec))
        spec.loader.exec_module(sys.modules["doubling"])
        return sys.modules["doubling"].double

    return imported


def _compiles(double, x=1.5):
    assert double(x) == 2 * x
    return bool(double.stats.cache_misses)


def _flipped(content):
    at = content.index(b"ELF" if b"ELF" in content else b"nbc") + 1
    return content[:at] + bytes([content[at] ^ 1]) + content[at + 1 :]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage", [lambda c: b"", lambda c: c[: len(c) // 2], lambda c: bytes(len(c)), _flipped]
)
def test_a_damaged_file_is_compiled_again_once(fresh, tmp_path, suffix, damage):
    assert _compiles(fresh())
    (file,) = tmp_path.glob(f"cache/*/*.{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    assert _compiles(fresh())
    assert not _compiles(fresh())


def test_code_for_other_arguments_is_never_run(fresh, tmp_path):
    double = fresh()
    double(1.5), double(1)
    for_floats, for_integers = sorted(tmp_path.glob("cache/*/*.nbc"))
    for_floats.write_bytes(for_integers.read_bytes())
    assert _compiles(fresh(), 1.5)


def test_unlike_processors_share_no_file(fresh, tmp_path, monkeypatch):
    assert _compiles(fresh())
    before = {file: file.read_bytes() for file in tmp_path.glob("cache/*/*")}
    with monkeypatch.context() as other:
        other.setattr(JITCPUCodegen, "magic_tuple", lambda _: ("x86_64", "other", "+avx512f"))
        assert _compiles(fresh())
    assert {file: file.read_bytes() for file in before} == before
    assert len(list(tmp_path.glob("cache/*/*"))) == 2 * len(before)
    assert not _compiles(fresh())


def test_the_source_counts_by_its_content_and_not_its_time(fresh, tmp_path):
    assert _compiles(fresh())
    os.utime(tmp_path / "doubling.py", (1e9, 1e9))
    assert not _compiles(fresh())
    (tmp_path / "doubling.py").write_text(_SOURCE.replace("2 * x", "x + x + x"))
    assert fresh()(1.0) == 3.0


def test_a_kernel_compiles_under_its_lock_and_loads_without(fresh, tmp_path, monkeypatch):
    seen, save = [], IndexDataCacheFile.save

    def save_if_locked(*arguments):
        (lock,) = tmp_path.glob("cache/*/*.lock")
        with cache.turn(lock, 0) as is_free:
            seen.append("free" if is_free else "locked")
        save(*arguments)

    @contextmanager
    def around(name):
        seen.append(name)
        yield

    monkeypatch.setattr(IndexDataCacheFile, "save", save_if_locked)
    monkeypatch.setattr(cache, "around_compiling", around)
    assert _compiles(fresh())
    double = fresh()
    cache.load_cached()
    assert double.signatures == [(numba.float64,)]
    assert seen == ["double", "locked"]


def test_a_lock_that_is_never_released_only_delays(fresh, tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_PATIENCE_SECONDS", 0.05)
    double = fresh()
    with cache.turn(cache._cached[0][1].lock, 0):
        assert _compiles(double)


def test_a_full_disk_does_not_stop_a_kernel(fresh, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(IndexDataCacheFile, "_save_data", full)
    assert _compiles(fresh())

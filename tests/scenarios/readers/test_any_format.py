"""What holds for every format: the choice among them, and damaged or oversized input."""

import json
import random
import re
import tracemalloc
import zipfile

import numpy as np
import pytest

from gridtoll.scenarios.problems import InputError
from gridtoll.scenarios.readers import is_network
from support.networks import (
    MATPOWER,
    PLAIN,
    RAW,
    pandapower_json,
    read,
    refused,
    shared_networks,
    write,
    write_plain,
)
from support.places import needs_shared

ROUNDS = 100
JUNK = [*"[](){}'\",;:%/\\\n\t\0-.=é", "...", "NaN", "Inf", "1e999", "1e-320", "0", "-1", "Q"]
JUNK += ["null", "true", "end", "9" * 400, "0.5", "[]", '"x"', ""]
STATEMENTS = "define_constants;\nk = find(mpc.bus(:, PD) > 1);\nif 1\n"
STATEMENTS += "mpc.bus(k, [PD QD]) = mpc.bus(k, 3:4) / sqrt(2);\nend\nmpc.genfuel = {'a'; 'b'};\n"
SAMPLES = {
    "case.m": MATPOWER + STATEMENTS,
    "case.raw": RAW,
    "net.json": pandapower_json(),
    **{f"{name}.csv": text for name, text in PLAIN.items()},
}


def damaged(text, rng):
    for _ in range(rng.randint(1, 3)):
        at, lines = rng.randrange(len(text) + 1), text.splitlines(keepends=True) or [""]
        word = rng.choice([*re.finditer(r"[\w.]+", text + " x")])
        line = rng.randrange(len(lines))
        text = rng.choice(
            [
                text[:at],
                text[:at] + rng.choice(JUNK) + text[at + rng.randrange(4) :],
                *[text[: word.start()] + rng.choice(JUNK) + text[word.end() :]] * 4,
                "".join(lines[:line] + lines[line + 1 :]),
                "".join(lines[: line + 1] + lines[line:]),
            ]
        )
    return text


@pytest.mark.parametrize("name", SAMPLES)
def test_damage_gives_a_sound_network_or_a_clear_error(tmp_path, name):
    source = write_plain(tmp_path) if name.endswith(".csv") else tmp_path / name
    refusals = 0
    for seed in range(ROUNDS):
        write(tmp_path / name, damaged(SAMPLES[name], random.Random(seed)))
        try:
            network, _ = read(source)
        except InputError as error:
            refusals += 1
            assert all(p.file and p.cause and p.remedy for p in error.problems), seed
            assert max(len(str(problem)) for problem in error.problems) < 700, seed
        else:
            branches, units = network.branches, network.generators
            assert np.isfinite(branches.reactance[branches.in_service]).all(), seed
            assert np.isfinite(units.capacity_mw[units.in_service]).all(), seed
            assert np.isfinite(network.loads.mw).all(), seed
    assert 0 < refusals < ROUNDS


@pytest.mark.parametrize("name", ["a.m", "a.mat", "a.raw", "a.json", "a.xlsx", "a.nc", "a.txt"])
@pytest.mark.parametrize("size", [0, 3000])
def test_noise_is_refused(tmp_path, name, size):
    (tmp_path / name).write_bytes(random.Random(0).randbytes(size))
    assert name in str(refused(tmp_path / name))


def _many_buses(folder, kind):
    count = 1_000_000
    if kind == "m":
        rows = "1 1 0 0 0 0 1 1 0 1 1 1 1\n" * count
        return write(folder / "a.m", MATPOWER.replace("mpc.bus = [", f"mpc.bus = [{rows}"))
    if kind == "raw":
        return write(folder / "a.raw", RAW.replace("2,'TWO'", "5,'B'\n" * count + "2,'TWO'"))
    if kind == "json":
        table = json.dumps({"columns": ["vn_kv"], "index": [0] * count, "data": [[1]] * count})
        return write(
            folder / "a.json", pandapower_json(bus={"_class": "DataFrame", "_object": table})
        )
    write_plain(folder, buses="id\n" + "1\n" * count)
    if kind == "pypsa":
        write(folder / "lines.csv", "name\n")
    return folder


@pytest.mark.parametrize("kind", ["m", "raw", "json", "csv", "pypsa"])
def test_a_million_buses_are_refused(tmp_path, kind):
    assert "more than 100,000 buses" in str(refused(_many_buses(tmp_path, kind)))


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "a.m").open("wb") as file:
        file.truncate(2**31)
    read(write(tmp_path / "small.m", MATPOWER))  # so that no import is measured
    tracemalloc.start()
    error = refused(tmp_path / "a.m")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert "over 100 MB" in str(error)
    assert peak < 2**20


def test_a_workbook_that_inflates_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", b" " * 2**25)
    assert "too large" in str(refused(tmp_path / "a.xlsx"))


def test_a_study_folder_is_not_a_network(tmp_path):
    assert is_network(write(tmp_path / "CASE.M", MATPOWER))
    assert not is_network(tmp_path)
    assert is_network(write_plain(tmp_path))
    assert not is_network(write(tmp_path / "study.toml", ""))
    assert not is_network(tmp_path)
    assert len(read(tmp_path)[0].buses.id) == 3


def test_other_sources_are_refused(tmp_path):
    assert "no such file" in str(refused(tmp_path / "a.m"))
    assert "a list is not a network" in str(refused([]))
    assert "A dictionary of nothing is not a network" in str(refused({}))


@needs_shared
@pytest.mark.parametrize(
    "path", [p for p in shared_networks() if "pypsa" not in p.parts], ids=lambda path: path.name
)
def test_every_published_file_is_read_or_refused_for_its_version(path):
    if "v30" in path.name:
        assert "RAW version 30" in str(refused(path))
    else:
        assert read(path)[0].loads.mw.sum() > 0

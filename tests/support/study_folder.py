"""Small studies written into a folder, for the tests of everything that reads one."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

from gridtoll.scenarios.problems import InputError
from gridtoll.scenarios.study import Study

ALL = slice(None)


@dataclass
class Case:
    """Four buses in a ring, in two areas. Bus 4 has no load, and bus 3 a shunt of 2 MW."""

    # bus, type, MW, Mvar, shunt MW, area
    buses: tuple = (
        (1, 3, 0, 0, 0, 1),
        (2, 1, 30, 6, 0, 1),
        (3, 1, 70, 0, 2, 2),
        (4, 2, 0, 0, 0, 2),
    )
    # bus, output, status, capacity, minimum
    units: tuple = ((1, 60, 1, 200, 20), (4, 30, 1, 50, 0), (4, 12, 1, 150, 0))
    # from, to, rating, rate C, status
    lines: tuple = ((1, 2, 100, 120, 1), (2, 3, 100, 0, 1), (3, 4, 80, 0, 1), (4, 1, 80, 0, 1))
    costs: tuple = ("2 0 0 2 20 100", "2 0 0 2 0 0", "2 0 0 3 0.1 5 8")
    # from, to, scheduled, least, most
    links: tuple = ()

    def text(self):
        width = max((len(cost.split()) for cost in self.costs), default=0)
        tables = {
            "bus": ["{} {} {} {} {} 0 {} 1 0 400 1 1.1 0.9".format(*row) for row in self.buses],
            "gen": ["{} {} 0 50 -50 1 100 {} {} {}".format(*row) for row in self.units],
            "branch": ["{} {} 0 0.1 0 {} 0 {} 0 0 {} -360 360".format(*row) for row in self.lines],
            "gencost": [cost + " 0" * (width - len(cost.split())) for cost in self.costs],
            "dcline": ["{} {} 1 {} 0 0 0 1 1 {} {} 0 0 0 0 0 0".format(*row) for row in self.links],
        }
        return "mpc.baseMVA = 100;\n" + "".join(
            f"mpc.{name} = [\n" + ";\n".join(rows) + "\n];\n"
            for name, rows in tables.items()
            if rows
        )


_KEYS = {
    **{kind: f"network.{kind}" for kind in ("buses", "branches", "generators", "boundaries")},
    "states": "uncertainty.states",
    "contingencies": "outages.file",
    "planned": "outages.planned",
}
TECHNOLOGIES = "id,name,technology\nG1,Coal,coal\nG2,North,wind\nG3,South,wind\n"


def write_study(folder: Path, case=None, toml="", **tables):
    """Write the network, a study.toml that ends with `toml`, and each table as `<kind>.csv`."""
    (folder / "network.m").write_text((case or Case()).text())
    lines = ['network.file = "network.m"']
    for kind, content in tables.items():
        (folder / f"{kind}.csv").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        lines.append(f'{_KEYS.get(kind, "periods." + kind)} = "{kind}.csv"')
    (folder / "study.toml").write_text("\n".join([*lines, toml]), encoding="utf-8")
    return folder


def model_of(folder, settings=None, **files):
    return Study(write_study(folder, **files), settings).model()


def problems_of(folder, settings=None, **files):
    with pytest.raises(InputError) as caught:
        model_of(folder, settings, **files)
    return caught.value.problems


def series(header, *columns, start="2030-01-01T00:00", minutes=60):
    times = np.datetime64(start) + np.arange(len(columns[0])) * np.timedelta64(minutes, "m")
    rows = (",".join(map(str, row)) for row in zip(times, *columns, strict=True))
    return "\n".join([f"time,{header}", *rows]) + "\n"


def said(notes, *words):
    """Tell whether one of the warnings, assumptions or problems holds all these words."""
    return any(all(word in str(note) for word in words) for note in notes)


def damaged(data, random):
    pieces = [
        b",",
        b";",
        b'"',
        b"\n",
        b"\r",
        b"\0",
        b"\xff",
        b"-",
        b".",
        b"9" * 30,
        b"e999",
        b" ",
        b"#",
    ]
    pieces += [b"[", b"=", b"nan", b":", b"\t", b"/", "\u00b2\u0663".encode(), b"0"]
    data = bytearray(data)
    for _ in range(random.integers(1, 4)):
        start = random.integers(len(data) + 1)
        end = start + random.choice([0, 0, 1, 1, 5, 40, 10**6])
        data[start:end] = pieces[random.integers(len(pieces))] * random.choice([0, 1, 1, 2])
    return bytes(data)

import numpy as np
import pytest

from gridtoll.scenarios.study import Study


@pytest.fixture
def model_of(tmp_path):
    """Return a function from a PYPOWER case to gridtoll's model of it."""

    def load(case):
        lines = ["function mpc = case", "mpc.version = '2';", f"mpc.baseMVA = {case['baseMVA']};"]
        for name in ("bus", "gen", "branch", "gencost", "dcline"):
            if name in case:
                rows = (" ".join(map(repr, row)) for row in np.asarray(case[name], float).tolist())
                lines += [f"mpc.{name} = [", *(f"{row};" for row in rows), "];"]
        path = tmp_path / "case.m"
        path.write_text("\n".join(lines))
        return Study.load(path).model()

    return load


@pytest.fixture
def sketch(model_of):
    """Return a function that makes a small model from short rows; buses count from 1.

    loads: MW by bus; units: (bus, capacity, price); lines: (from, to, r, x, rating);
    links: (from, to, limit).
    """

    def build(loads, units, lines, links=(), charging=0.0):
        kind = {bus: 2 for bus, *_ in units} | {units[0][0]: 3}
        case = {
            "baseMVA": 100,
            "bus": [
                [bus, kind.get(bus, 1), mw, mw / 5, 0, 0, 1, 1, 0, 230, 1, 1.05, 0.95]
                for bus, mw in enumerate(loads, 1)
            ],
            "gen": [[bus, 0, 0, 200, -200, 1, 100, 1, mw, 0] for bus, mw, _ in units],
            "gencost": [[2, 0, 0, 2, price, 0] for *_, price in units],
            "branch": [
                [a, b, r, x, charging, mva, 0, 0, 0, 0, 1, -360, 360] for a, b, r, x, mva in lines
            ],
        }
        if links:
            case["dcline"] = [
                [a, b, 1, mw / 2, mw / 2, 0, 0, 1, 1, -mw, mw, 0, 0, 0, 0, 0, 0]
                for a, b, mw in links
            ]
        return model_of(case)

    return build

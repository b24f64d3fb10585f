"""gridtoll and the brute force agree on seeded studies that mix the features."""

import pytest

from brute_force.cross_check import disagreements
from brute_force.random_study import RandomStudy
from support.no_report import no_report  # noqa: F401

MIXES = [
    ("ratings", "costs", "held link", "secure", "unmonitored", "economic"),
    ("storage", "ratings", "planned", "islands", "contingencies", "shifter", "floor"),
    ("commitment", "costs", "piecewise", "contingencies", "secure", "economic"),
    ("storage", "commitment", "planned", "link", "split", "negative load", "floor"),
    ("critical", "planned", "contingencies", "link", "ratings"),
]


@pytest.mark.parametrize(("seed", "features"), list(enumerate(MIXES)))
def test_every_table_agrees(tmp_path, seed, features):
    assert disagreements(RandomStudy(seed, features).write(tmp_path), tmp_path / "out") == []

"""Seeded random networks with every awkward convention, written as a user would write them."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gridtoll.kernels.dispatch.dispatcher import Dispatcher
from gridtoll.kernels.dispatch.limits import Security
from gridtoll.kernels.network.factors import Factors
from gridtoll.kernels.network.outage_set import OutageSet
from gridtoll.kernels.network.topologies import Topology
from gridtoll.pipeline import Study
from gridtoll.scenarios.sampling import conditions_in
from gridtoll.scenarios.system import System


@dataclass
class Case:
    """MATPOWER's tables; `cost` holds gencost rows."""

    bus: np.ndarray
    gen: np.ndarray
    branch: np.ndarray
    cost: list
    link: np.ndarray
    load: np.ndarray  # a factor for each period
    wind: np.ndarray  # (period, wind farm); the farms are the last units

    def text(self):
        width = max(map(len, self.cost))
        cost = [[*row, *[0] * (width - len(row))] for row in self.cost]
        tables = {"bus": self.bus, "gen": self.gen, "branch": self.branch, "gencost": cost}
        if len(self.link):
            tables["dcline"] = self.link
        text = "function mpc = made_up\nmpc.version = '2';\nmpc.baseMVA = 100;\n"
        for name, rows in tables.items():
            body = ";\n".join(" ".join(repr(float(x)) for x in row) for row in rows)
            text += f"mpc.{name} = [\n{body}\n];\n"
        return text

    def study(self, folder, wind_rows=None, **settings):
        """Write the study; settings are dotted keys with `__` for the dot."""
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "network.m").write_text(self.text())
        time = pd.date_range("2030-01-01", periods=len(self.load), freq="30min", name="time")
        pd.DataFrame({"factor": self.load}, time).to_csv(folder / "load.csv")
        if wind_rows is None:
            wind_rows = range(len(self.gen) - self.wind.shape[1], len(self.gen))
        farms = [f"G{row + 1}" for row in wind_rows]
        pd.DataFrame(self.wind, time, farms).to_csv(folder / "availability.csv")
        table = pd.DataFrame({"id": farms, "technology": "wind", "forecast_error": 0.15})
        table.to_csv(folder / "generators.csv", index=False)
        (folder / "study.toml").write_text(
            '[network]\nfile = "network.m"\ngenerators = "generators.csv"\n'
            '[periods]\nload = "load.csv"\navailability = "availability.csv"\n'
            '[lric]\ntriggers = ["thermal"]\n'
        )
        return Study(folder, {key.replace("__", "."): value for key, value in settings.items()})

    def with_reference(self, row):
        bus = self.bus.copy()
        bus[:, 1] = 2
        bus[row, 1] = 3
        return replace(self, bus=bus)


def random_case(
    seed, n_buses=12, n_periods=6, *, quadratic=False, islands=1, switches=0, tightness=1.0, farms=2
):
    rng = np.random.default_rng(seed)
    number = np.sort(rng.choice(np.arange(1, 3 * n_buses), n_buses, replace=False))
    island = np.sort(np.arange(n_buses) % islands)
    first = np.searchsorted(island, island)
    bus = np.tile([0, 2, 0, 0, 0, 0, 1, 1, 0, 230, 1, 1.1, 0.9], (n_buses, 1))
    bus[:, 0], bus[np.unique(first), 1] = number, 3
    bus[:, 2] = rng.uniform(10, 90, n_buses) * (rng.random(n_buses) < 0.7)
    bus[-1, 2], bus[-2, 2], bus[-3, 4] = 55.5, -rng.uniform(2, 9), 1.5

    tree = [(rng.integers(first[i], i), i) for i in range(n_buses) if i > first[i]]
    pairs = rng.integers(n_buses, size=(n_buses * islands // 2 + 2, 2))
    ends = tree + [(a, b) for a, b in pairs if a != b and island[a] == island[b]]
    branch = np.tile([0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, -360, 360.0], (len(ends), 1))
    branch[:, :2] = number[np.array(ends)]
    branch[:, 3] = rng.uniform(0.03, 0.3, len(ends))
    branch[:, 5] = rng.uniform(50, 160, len(ends)) / tightness * (rng.random(len(ends)) < 0.9)
    branch[:, 7] = 1.3 * branch[:, 5]
    branch[-1, 8], branch[-2, 9], branch[1, 3] = 0.96, 3.0, -0.012
    branch[rng.choice(np.arange(2, len(ends) - 2), switches, replace=False), 3] = 0.0
    twin = branch[2].copy()  # an identical circuit, written the other way round
    twin[:2] = twin[1::-1]
    branch = np.vstack([branch, twin])

    n_units = max(n_buses // 2, 4) + farms
    gen = np.tile([0, 0, 0, 99, -99, 1, 100, 1, 0, 0.0], (n_units, 1))
    gen[:, 0] = number[rng.integers(n_buses, size=n_units)]
    gen[:islands, 0] = number[np.unique(first)]
    gen[:, 8] = rng.uniform(60, 200, n_units)
    gen[0, 9] = 12.0
    cost = []
    for unit, size in enumerate(gen[:, 8]):
        price = rng.choice([18, 18, 31, 31, 45.5, 70])  # equal prices make ties
        if unit >= n_units - farms:
            cost.append([2, 0, 0, 2, 0, 0])
        elif unit % 3 == 2:
            half = price * size / 2
            cost.append([1, 0, 0, 3, 0, 40, size / 2, 40 + half, size, 40 + 2.4 * half])
        else:
            cost.append([2, 0, 0, 3, rng.uniform(0.01, 0.1) * (quadratic and unit % 2), price, 25])
    link = [[number[1], number[-1], 1, 0, 0, 0, 0, 1, 1, -20, 30, 0, 0, 0, 0, 0, 0]]
    load, wind = rng.uniform(0.45, 1.15, n_periods), rng.uniform(-0.1, 1.1, (n_periods, farms))
    return Case(bus, gen, branch, cost, np.array(link, float), load, wind.clip(0, 1))


def prepared(tmp_path, seed, secure=False, **kind):
    """Return a random case's model, its dispatcher, and the conditions of all its periods."""
    model = random_case(seed, **kind).study(tmp_path).model()
    factors = Factors(model.grid)
    security = (
        Security.of(Topology(factors, OutageSet.singles(factors.outages))) if secure else None
    )
    dispatcher = Dispatcher(factors, model.units, 1e4, security=security)
    return model, dispatcher, conditions_in(System.of(model), np.arange(len(model.periods)))

"""Small random studies, written as a user would write them, that mix the features."""

import json

import numpy as np
import pandas as pd

METHODS = ["postage-stamp", "tracing", "reserve", "reserve-unweighted", "margin"]
METHODS += ["marginal-participation", "mw-mile", "used-capacity"]
# The chance that a study has each feature.
FEATURES = {
    "islands": 0.3,
    "link": 0.5,
    "shifter": 0.4,
    "negative load": 0.3,
    "piecewise": 0.4,
    "ratings": 0.4,
    "costs": 0.4,
    "held link": 0.2,
    "contingencies": 0.5,
    "unmonitored": 0.3,
    "split": 0.3,
    "planned": 0.5,
    "secure": 0.3,
    "storage": 0.25,
    "commitment": 0.2,
    "critical": 0.3,
    "economic": 0.5,
    "floor": 0.5,
}
PERIODS, TECHNOLOGIES = 12, ["coal", "gas", "gas", "oil", "wind", "wind", "hydro"]


class RandomStudy:
    """A ring with chords, a spur, and perhaps a second island of three buses behind a link."""

    def __init__(self, seed, features=None):
        self.random = random = np.random.default_rng(seed)
        drawn = {name for name, chance in FEATURES.items() if random.random() < chance}
        self.features = drawn if features is None else set(features)
        self.settings, self.tables = {"network.file": "network.m"}, {}
        step = self.pick("30min", "1h", "2h")
        self.time = pd.date_range("2030-03-01", periods=PERIODS, freq=step, name="time")
        self.network = self._network()
        self._branches()
        self._generators()
        self._series()
        self._outages()
        self._methods()

    def write(self, folder):
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "network.m").write_text(self.network)
        for key, table in self.tables.items():
            table.round(4).to_csv(folder / self.settings[key], index=False)
        lines = [f"{key} = {json.dumps(value)}\n" for key, value in self.settings.items()]
        (folder / "study.toml").write_text("".join(lines))
        return folder / "study.toml"

    def has(self, feature):
        return feature in self.features

    def pick(self, *choices):
        return choices[self.random.integers(len(choices))]

    def some(self, choices, count):
        return list(self.random.choice(choices, count, replace=False))

    def between(self, low, high, count=None):
        return self.random.uniform(low, high, count)

    def table(self, key, **columns):
        self.settings[key] = key.replace(".", "-") + ".csv"
        if key.startswith("periods"):
            columns = {"time": self.time, **columns}
        self.tables[key] = pd.DataFrame(columns)

    def _network(self):
        n, between = self.pick(4, 5, 6), self.between
        ring = list(range(1, n + 1))
        ends = [(bus, bus % n + 1) for bus in ring] + [self.some(ring, 2) for _ in range(2)]
        ends.append((self.pick(*ring), n + 1))
        unit_bus = [self.pick(*ring, n + 1) for _ in TECHNOLOGIES]
        links = [self.some(ring, 2)] * (self.has("link") or self.has("held link"))
        self.n_buses = n + 1
        if self.has("islands"):
            ends += [(n + 2, n + 3), (n + 3, n + 4), (n + 4, n + 2)]
            links.append((self.pick(*ring), n + 3))
            unit_bus[2], unit_bus[5], self.n_buses = n + 2, n + 4, n + 4
        self.lines = [f"L{row + 1}" for row in range(len(ends))]
        self.links, self.spur = [f"H{row + 1}" for row in range(len(links))], self.lines[n + 2]

        load = between(20, 70, self.n_buses)
        load[self.pick(*ring) - 1] = -between(5, 20) * self.has("negative load")
        self.total_load, buses = load.sum(), []
        for bus, mw in enumerate(load, 1):
            kind, shunt = 3 if bus in (1, n + 2) else 1, self.pick(0, 0, 0, 1.5) * (mw > 0)
            buses.append([bus, kind, mw, 0, shunt, 0, 1, 1, 0, 400, 1, 1.1, 0.9])
        capacity = between(0.2, 0.45, len(unit_bus)) * self.total_load
        units = [
            [b, 0, 0, 99, -99, 1, 100, 1, c, 0] for b, c in zip(unit_bus, capacity, strict=True)
        ]
        units[0][-1] = self.pick(0, 8)
        costs = [between(15, 25), *between(35, 60, 2), between(80, 120), 0, 0, between(1, 9)]
        costs = [[2, 0, 0, 2, cost, self.pick(0, 90), 0, 0, 0, 0] for cost in costs]
        if self.has("piecewise"):
            mw = capacity[0] / 2
            costs[0] = [1, 0, 0, 3, 0, 50, mw, 50 + 17 * mw, 2 * mw, 50 + 48 * mw]

        self.rating, lines = between(45, 110, len(ends)), []
        self.rating[n] *= self.pick(0, 1)
        for (a, b), mw in zip(ends, self.rating, strict=True):
            impedance = between(0.005, 0.03), between(0.05, 0.25), 0
            tap = self.pick(0, 0, 0.97)
            lines.append([a, b, *impedance, mw, 0, mw * between(1.1, 1.5), tap, 0, 1, -360, 360])
        lines[1][9] = between(-3, 3) * self.has("shifter")
        links = [
            [a, b, 1, 0, 0, 0, 0, 1, 1, -between(15, 40), between(15, 40), *[0] * 6]
            for a, b in links
        ]
        text = "function mpc = network\nmpc.version = '2';\nmpc.baseMVA = 100;\n"
        matrices = {"bus": buses, "gen": units, "branch": lines, "gencost": costs, "dcline": links}
        for name, rows in matrices.items():
            body = "".join(" ".join(f"{value:.6g}" for value in row) + ";\n" for row in rows)
            text += f"mpc.{name} = [\n{body}];\n" * bool(rows)
        return text

    def _branches(self):
        names = self.lines + self.links
        self.table(
            "network.branches",
            id=names,
            annual_cost=[self.pick(np.nan, *self.between(1e5, 2e6, 3)) for _ in names],
            forced_outage_rate=self.between(0.001, 0.02, len(names)),
            circuits=[self.pick(1, 1, 1, 2, 3) if name in self.lines else 1 for name in names],
            owner=[self.pick("", "", "Grid A", "Grid B") for _ in names],
            monitored=[self.pick("yes", "no") if self.has("unmonitored") else "" for _ in names],
        )
        zones = [self.pick("North", "South", "East") for _ in range(self.n_buses)]
        self.table("network.buses", id=range(1, self.n_buses + 1), zone=zones)
        self.settings["network.split_circuits"] = self.has("split")
        self.settings["network.balancing"] = self.pick("distributed", "distributed", "reference")

    def _generators(self):
        def of(units, low, high):
            return [self.between(low, high) if n in units else np.nan for n in range(1, 8)]

        columns = {"technology": TECHNOLOGIES, "forecast_error": of((5, 6), 0.05, 0.2)}
        if self.has("storage"):
            columns["storage_mwh"], columns["charge_mw"] = of([7], 60, 200), of([7], 20, 60)
            for name in ("charge_efficiency", "discharge_efficiency", "initial_charge"):
                columns[name] = of([7], 0.7, 0.95)
            columns["standing_loss"] = of([7], 0, 0.01)
            self.table("periods.inflow", G7=self.between(0, self.pick(0, 15), PERIODS))
        if self.has("commitment"):
            columns["minimum_mw"] = of((1, 2, 4), 12, 22)
            columns["start_cost"], columns["stop_cost"] = of((1, 2, 4), 50, 900), of([2], 10, 200)
            for name in ("min_up_hours", "min_down_hours"):
                columns[name] = np.round(of((1, 2, 4), 1, 5))
            self.settings["schedule.commitment"] = True
            self.settings["schedule.reserve"] = self.pick(0, 0.1)
        if self.has("storage") or self.has("commitment"):
            self.settings["schedule.gap"] = 0
            self.settings["schedule.window_hours"] = 168 if self.has("commitment") else 4
        self.table("network.generators", id=[f"G{n}" for n in range(1, 8)], **columns)

    def _series(self):
        def series(low, high):
            return self.between(low, high, PERIODS)

        self.table("periods.load", total=self.total_load * series(0.5, 1.1))
        self.table("periods.availability", G5=series(0, 1), G6=series(-0.2, 1).clip(0))
        if self.has("ratings"):
            rated = self.some(np.flatnonzero(self.rating), 3)
            columns = {self.lines[i]: self.rating[i] * series(0.7, 1.2) for i in rated}
            columns[self.lines[rated[0]]][3] *= not self.has("planned")
            columns |= {link: series(10, 40) for link in self.links[-1:]}
            self.table("periods.rating", **columns)
        if self.has("costs"):
            self.table("periods.cost", gas_factor=series(0.7, 1.4), G4=series(50, 130))
        if self.has("held link"):
            self.table("periods.output", H1=series(-9, 9))

    def _outages(self):
        if self.has("contingencies"):
            lost = [self.some(self.lines + self.links, self.pick(2, 2, 3)) for _ in range(4)]
            self.table(
                "outages.file",
                id=["C1", "C2", "C3", "C4"],
                branches=list(map(";".join, lost)),
                forced_outage_rate=[0.004, np.nan, 0.01, np.nan],
            )
            self.settings["outages.singles"] = self.pick(True, True, False)
        if self.has("planned"):
            others = [name for name in self.lines + self.links if name != self.spur]
            names = [*self.some(others, 2), self.spur, f"G{self.pick(1, 2, 5, 7)}"]
            start = self.random.integers(0, PERIODS - 4, len(names))
            end = start + self.random.integers(1, 5, len(names))
            self.table("outages.planned", id=names, start=self.time[start], end=self.time[end])

    def _methods(self):
        pick = self.pick
        choices = {
            "dispatch.security": ["n-1" if self.has("secure") else "none"],
            "dispatch.value_of_lost_load": [1000],
            "congestion.rule": ["relief", "rent"],
            "uncertainty.contribution": ["mw", "share"],
            "allocation.methods": [
                METHODS + ["critical"] * (self.has("critical") > self.has("storage"))
            ],
            "allocation.generation_share": [0.5, 0.3],
            "allocation.counterflow": ["zero", "absolute", "credit"],
            "allocation.peak_periods": [None, None, 3],
            "finance.revenue": [None, None, 2e7],
            "critical.index": ["cost"],
            "critical.count": [4],
            "critical.rank_periods": [3],
            "critical.periods": [4],
            "critical.remainder": ["base", "linear", "drop"],
            "lric.triggers": [["thermal"] + ["economic"] * self.has("economic")],
            "lric.form": ["stable", "stable", "paper"],
            "lric.cap": [True, False],
            "lric.security": [True, True, False],
            "lric.reconciliation": ["adder", "multiplier"],
            "lric.growth": [0.04],
            "lric.generation_growth": [None, 0.01],
            "lric.horizon_years": [6],
            "lric.periods": [5],
        }
        if self.has("floor"):  # so high that some branches are below it, and some above
            self.settings["allocation.reserve_floor_hours"] = 1e5
        if not self.has("islands"):
            choices["icrp.backgrounds.windy.wind"] = [0.9]
            choices["icrp.backgrounds.calm.wind"] = [0.1]
        chosen = {key: pick(*values) for key, values in choices.items()}
        self.settings |= {key: value for key, value in chosen.items() if value is not None}

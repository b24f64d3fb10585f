"""One small study of every kind, each run once."""

import csv
import json
import warnings
from functools import cache

import pytest

from gridtoll.pipeline import Study, compare_filters, run, sweep
from gridtoll.pipeline.stages.flows.branch_tables import BranchTables
from support.places import EXAMPLES
from support.study_folder import Case, series, write_study

WORKED = EXAMPLES / "worked-example"
QUICK = {"lric.horizon_years": 3, "lric.periods": 4}
TIGHT = Case(lines=((1, 2, 100, 120, 1), (2, 3, 100, 0, 1), (3, 4, 40, 0, 1), (4, 1, 80, 0, 1)))
NAMES = {
    "generator": "<img src=x onerror=alert(1)>",
    "technology": "<b>wind</b> %{x}",
    "owner": "</script><i>&amp;",
    "bus": "<a href='#'>2</a>",
    "branch": "=1+1<br>",
    "scenario": "<s>tight</s>",
    "currency": "<u>$</u>",
    "study": "<!--plotly.js-->{{ 7 * 7 }}",
    "zone": "<i>North</i> %{y}",
    "background": "<b>calm</b>",
    "rich": "<r><t>x</t></r>",
}


def _marked_up(folder):
    """Every name that a user chooses holds markup, or looks like a formula."""
    bus, generator, branch = NAMES["bus"], NAMES["generator"], NAMES["branch"]
    tables = {
        "buses": [
            ("id", "type", "load_mw", "zone"),
            ("1", "ref", 0, NAMES["zone"]),
            (bus, "pq", 90, "007"),
            ("007", "pq", 30, ""),
        ],
        "branches": [
            ("id", "from_bus", "to_bus", "reactance", "rating_mw", "owner"),
            (branch, "1", bus, 0.1, 50, NAMES["rich"]),
            ("2030-01-01", "1", "007", 0.1, 90, "https://example.invalid"),
            ("@c", "007", bus, 0.1, 90, ""),
        ],
        "generators": [
            ("id", "bus", "capacity_mw", "marginal_cost", "technology", "owner", "forecast_error"),
            (generator, "1", 150, 5, NAMES["technology"], NAMES["owner"], 0.1),
            ("-G", bus, 200, 60, "gas", "", ""),
        ],
    }
    (folder / "network").mkdir()
    for name, rows in tables.items():
        with (folder / "network" / f"{name}.csv").open("w", newline="") as file:
            csv.writer(file).writerows(rows)
    (folder / "load.csv").write_text(series("factor", [0.5, 0.8, 1.0, 0.9]))
    (folder / "study.toml").write_text(
        f"name = {json.dumps(NAMES['study'])}\ncurrency = '{NAMES['currency']}'\n"
        "network.file = 'network'\nperiods.load = 'load.csv'\nstore.xlsx = true\n"
        f"icrp.backgrounds.'{NAMES['background']}'.gas = 0.2\n"
        "sweep.allocation.generation_share = [0.2, 0.5]\n[[scenario]]\nname = 'today'\n"
        f"[[scenario]]\nname = '{NAMES['scenario']}'\nscale.rating = 0.8\n"
    )
    return Study(folder, QUICK)


def _small(case=TIGHT, settings=None, **files):
    return lambda folder: Study(write_study(folder, case, **files), QUICK | (settings or {}))


def _worked(name, settings):
    return lambda folder: Study(WORKED / f"{name}.toml", settings)


def _failing(loads):
    def command(study, out, workers):
        compute, unscaled = BranchTables.compute, study.model().periods.load.scale.sum()

        def or_fail(stage, block):
            if round(stage.system.periods.load.scale.sum() / unscaled, 6) in loads:
                raise ArithmeticError("<b>made to fail</b>")
            return compute(stage, block)

        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(BranchTables, "compute", or_fail)
            return sweep(study, out, workers=workers)

    return command


def _filter(study, out, workers):
    return compare_filters(study, out, counts=[2, 100], workers=workers)


_LOAD = series("total", [60, 100, 120, 90])
_SWEEP = {"sweep.scale.load": [1.2, 1.0, 0.8], "sweep.allocation.usage_share": [0.5, 0.8]}
_SAMPLE = {
    "sample.points": 4,
    "sample.settings.finance.discount_rate.uniform": [0.04, 0.08],
    "sample.settings.<b>.choice": [{"name": "<i>", "scale.load": 1.2}, {}],
    "scenario": [{"name": "today"}, {"name": "demand pays", "allocation.generation_share": 0}],
}
_NOTHING = {"allocation.methods": [], "lric.triggers": []}
_BOTH = {"lric.triggers": ["thermal", "economic"], "allocation.methods": ["reserve", "margin"]}
_TENSORS = {"store.outage_flows": True, "store.state_flows": True, "store.block_periods": 20}
_SINGLE = {"market.design": "single", "market.down_premium": 5}
_LONE_BUS = Case(lines=((1, 2, 100, 0, 1), (2, 3, 100, 0, 1)))  # no outage leaves it whole
_ISLANDS = Case(lines=((1, 2, 100, 0, 1), (3, 4, 80, 0, 1)))
_UNRATED = Case(lines=tuple((*line[:2], 0, 0, 1) for line in Case().lines))
KINDS = {
    "full": (run, _worked("economic", _BOTH | _TENSORS | {"store.xlsx": True})),
    "filter": (_filter, _worked("critical", {"critical.periods": 2, "critical.rank_periods": 2})),
    "credits": (run, _worked("regulated", {"allocation.counterflow": "credit"})),
    "transport": (run, lambda folder: Study(EXAMPLES / "transport-5bus")),
    "marked up": (run, _marked_up),
    "marked-up sweep": (sweep, _marked_up),
    "one period": (run, _small()),
    "no times": (run, _small(load="total\n60\n100\n120\n")),
    "days": (run, _small(load=series("total", [60, 100, 120], minutes=1440))),
    "minutes": (run, _small(load=series("total", [60, 100, 120, 90], minutes=10))),
    "given": (run, _small(settings={"dispatch.mode": "given"}, load=_LOAD)),
    "no methods or LRIC": (run, _small(settings=_NOTHING)),
    "no congestion": (run, _small(settings={"scale.rating": 10}, load=_LOAD)),
    "no load": (run, _small(settings={"scale.load": 0, "defaults.cost_per_mw_km": 0})),
    "unrated": (run, _small(_UNRATED, load=_LOAD)),
    "ac": (run, _small(settings={"dispatch.model": "ac", "lric.triggers": ["thermal"]})),
    "islands": (run, _small(_ISLANDS, load=_LOAD)),
    "lone bus": (run, _small(_LONE_BUS, load=_LOAD)),
    "market": (run, _worked("zonal", {"network.boundaries": "boundaries.csv", "store.xlsx": True})),
    "market of one period": (run, _small(settings=_SINGLE, boundaries="id,zones,limit_mw\nB,1,\n")),
    "market without times": (run, _small(settings=_SINGLE, load="total\n60\n100\n120\n")),
    "markets": (sweep, _small(settings={"sweep.market.design": ["nodal", "single", "zonal"]})),
    "sweep": (sweep, _small(settings=_SWEEP)),
    "sample": (sweep, _small(settings=_SAMPLE)),
    "idle sweep": (
        sweep,
        _small(settings={"lric.triggers": [], "sweep.lric.security": [True, False]}),
    ),
    "base point failed": (_failing({1.0}), _small(settings=_SWEEP)),
    "all points failed": (_failing({0.8, 1.0, 1.2}), _small(settings=_SWEEP)),
}


@pytest.fixture(scope="session")
def results_of(tmp_path_factory):
    @cache
    def results(kind):
        if kind == "ac":
            pytest.importorskip("casadi")
        (command, study), folder = KINDS[kind], tmp_path_factory.mktemp("report")
        with warnings.catch_warnings():
            warnings.filterwarnings("error", module=r"gridtoll\.pipeline\.report")
            return command(study(folder), folder / "results", workers=0)

    return results


@pytest.fixture(params=KINDS)
def any_results(request, results_of):
    return results_of(request.param)


@pytest.fixture
def names():
    return NAMES

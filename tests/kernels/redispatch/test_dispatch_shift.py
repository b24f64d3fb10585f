"""The estimated redispatch, against the real one where a merit order is all that it takes."""

from dataclasses import replace

import numpy as np
import pytest

from gridtoll.kernels.network.outage_set import OutageSet
from gridtoll.kernels.redispatch.by_topology import SampledContingencies
from gridtoll.pipeline import Study, run
from gridtoll.scenarios.sampling import conditions_in
from gridtoll.scenarios.system import System
from support.made_up import random_case
from support.networks import write_plain


@pytest.mark.parametrize("seed", range(4))
def test_without_congestion_or_ties_the_estimate_is_the_redispatch(tmp_path, seed):
    case = random_case(seed, 16, 3, tightness=0.01)
    case = replace(case, link=case.link[:0], wind=case.wind + 0.01 * (case.wind < 0.5))
    case.cost = [[2, 0, 0, 2, 10 + 7 * unit % 23, 0] for unit in range(len(case.gen))]
    case.bus[:, 2], case.gen[:, 9] = np.abs(case.bus[:, 2]), 0.0
    system, periods = System.of(case.study(tmp_path).model()), np.arange(3)
    outages = OutageSet.singles(np.arange(system.grid.n_branches))
    problem = outages, conditions_in(system, periods), system.absent_units(periods), 1e4
    sampled = SampledContingencies(system.topologies, *problem, drop=False)
    assert len(system.outages) < len(outages)  # some are bridges
    for outage in range(sampled.applies.shape[1]):
        moved = np.abs(sampled.redispatched(outage).flow - sampled.base.flow)
        np.testing.assert_allclose(sampled.dispatch_shift(outage), moved, atol=1e-4)


def test_it_sees_the_overload_that_starts_an_idle_unit(tmp_path):
    """Losing `Main` overloads `Thin`, which only the peaker behind `Spur` can relieve."""
    write_plain(
        tmp_path / "network",
        buses="id,type,load_mw\nA,ref,\nB,,900\nTown,,30\nPeak,,\n",
        branches="id,from_bus,to_bus,reactance,rating_mw\nAB1,A,B,0.1,2000\nAB2,A,B,0.1,2000\n"
        "Main,B,Town,0.1,100\nThin,B,Town,0.3,20\nSpur,Peak,Town,0.1,100\n",
        generators="id,bus,capacity_mw,marginal_cost\n"
        "Coal,A,2000,20\nSpare,A,2000,25\nPeaker,Peak,50,90\n",
    )
    (tmp_path / "study.toml").write_text('[network]\nfile = "network"\n[lric]\ntriggers = []\n')

    def with_one_kept(index):
        settings = {"allocation.methods": ["critical"], "critical.count": 1}
        results = run(
            Study(tmp_path, settings | {"critical.index": index}), tmp_path / index, workers=0
        )
        spur = results.dataset["charge"].sel(branch="Spur", component="outage").sum().item()
        return results.tables["outages"].query("critical")["outage"].item(), spur > 0

    assert with_one_kept("dispatch-shift") == ("Main", True)
    assert with_one_kept("flow-shift")[1] is False

"""DC flows by each format's own tool."""

from unittest import mock

import numpy as np
import pytest


def pypower_flows(path):
    powerio, api = pytest.importorskip("powerio"), pytest.importorskip("pypower.api")
    case = powerio.parse(str(path)).value.to_ppc()
    solved, success = api.rundcpf(case, api.ppoption(VERBOSE=0, OUT_ALL=0))
    assert success
    return solved["branch"][:, 13]


def pandapower_flows(net):
    """Return MW by kind of branch, taken before the step that fails under pandas 3."""
    import pandapower

    with mock.patch("pandapower.powerflow._extract_results") as extract:
        pandapower.rundcpp(net, numba=False)
    flow = np.nan_to_num(extract.call_args.args[1]["branch"][:, 13].real)
    return {kind: flow[a:b] for kind, (a, b) in net._pd2ppc_lookups["branch"].items()}

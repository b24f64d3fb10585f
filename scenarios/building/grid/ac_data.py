"""What the AC model needs of the buses, branches and users in service."""

import numpy as np

from ....kernels.arrays import Floats
from ....kernels.grid import AcData
from ...network import Network
from ..periods.profiles import Profiles
from .in_service import InService


def build_ac_data(
    network: Network, profiles: Profiles, live: InService, copies: Floats, load_scale: float
) -> AcData:
    buses, branches, units, loads = (
        network.buses,
        network.branches,
        network.generators,
        profiles.loads,
    )
    is_active = loads.mw != 0
    fixed = np.bincount(loads.bus[~is_active], loads.mvar[~is_active], len(buses.id))

    def mvar(values: Floats) -> Floats:
        return np.where(copies > 0, values[live.unit], 0.0) * copies

    return AcData(
        resistance=branches.resistance[live.branch],
        charging=branches.charging[live.branch],
        min_angle_rad=np.radians(branches.min_angle_deg[live.branch]),
        max_angle_rad=np.radians(branches.max_angle_deg[live.branch]),
        shunt_mw=buses.shunt_mw[live.bus],
        shunt_mvar=buses.shunt_mvar[live.bus],
        fixed_mvar=fixed[live.bus].astype(np.float64) * load_scale,
        min_voltage=buses.min_voltage[live.bus],
        max_voltage=buses.max_voltage[live.bus],
        voltage=buses.voltage[live.bus],
        angle_rad=np.radians(buses.angle_deg[live.bus]),
        holds_voltage=buses.holds_voltage[live.bus],
        unit_voltage=units.voltage[live.unit],
        unit_mvar=mvar(units.output_mvar),
        min_mvar=mvar(units.min_mvar),
        max_mvar=mvar(units.max_mvar),
        load_mvar_per_mw=np.divide(
            loads.mvar, loads.mw, out=np.zeros(len(loads.mw)), where=is_active
        )[live.load],
    )

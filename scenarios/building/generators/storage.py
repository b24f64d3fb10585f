"""The stores whose output the schedule finds."""

import numpy as np

from ....kernels.arrays import Flags, Floats, Ints
from ....kernels.grid import Storage, Units
from ...network import Generators
from ...phrases import some
from ...problems import Findings, Problem
from ...schedule_steps import order_by_id

_INITIAL_CHARGE = 0.5


def charge_mw(generators: Generators) -> Floats:
    return np.where(np.isnan(generators.charge_mw), generators.capacity_mw, generators.charge_mw)


def build_storage(
    generators: Generators, kept: Ints, units: Units, copies: Floats, findings: Findings
) -> Storage:
    unit = np.flatnonzero(~np.isnan(generators.storage_mwh[kept]) & ~units.is_fixed)
    unit = unit[order_by_id(generators.id[kept[unit]])]
    row = kept[unit]
    storage = Storage(
        unit=unit,
        energy_mwh=generators.storage_mwh[row] * copies[unit],
        charge_mw=-units.minimum[unit],
        charge_efficiency=np.nan_to_num(generators.charge_efficiency[row], nan=1.0),
        discharge_efficiency=np.nan_to_num(generators.discharge_efficiency[row], nan=1.0),
        standing_loss=np.nan_to_num(generators.standing_loss[row], nan=0.0),
        initial_charge=np.nan_to_num(generators.initial_charge[row], nan=_INITIAL_CHARGE),
        is_cyclic=generators.is_cyclic[row] & np.isnan(generators.initial_charge[row]),
        has_free_end=generators.has_free_level[row],
    )
    # The generators table is checked as it is read; these figures are the network file's.
    for name, is_valid in (
        ("storage_mwh", np.isfinite(storage.energy_mwh) & (storage.energy_mwh >= 0)),
        ("charge_mw", np.isfinite(storage.charge_mw) & (storage.charge_mw >= 0)),
        ("charge_efficiency", _is_efficiency(storage.charge_efficiency)),
        ("discharge_efficiency", _is_efficiency(storage.discharge_efficiency)),
        ("standing_loss", _is_efficiency(1 - storage.standing_loss)),
        ("initial_charge", (storage.initial_charge >= 0) & (storage.initial_charge <= 1)),
    ):
        if len(ids := generators.id[row][~is_valid]):
            cause = f"The {name} of {some(ids, 'store')} is out of range"
            remedy = "Correct it, or give another in the generators table."
            findings.problems.append(Problem("", cause, remedy, key="network.file"))
    is_lossless = np.isnan(generators.charge_efficiency) & np.isnan(generators.discharge_efficiency)
    if len(ids := generators.id[row][is_lossless[row]]):
        findings.assumptions.append(
            f"With no efficiency given, a cycle loses nothing in {some(ids, 'store')}."
        )
    return storage


def _is_efficiency(values: Floats) -> Flags:
    return (values > 0) & (values <= 1)

"""`study.network`: the network as gridtoll understood it, as pandas tables."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .model import Model


@dataclass(frozen=True, eq=False, repr=False)
class NetworkTables:
    """What is in service, with the side tables, defaults and what-if settings applied.

    Each table's index is its ids. The tables are copies, so changing one changes no study.
    """

    buses: pd.DataFrame
    """Each bus's zone, island and coordinates, and whether it is its island's reference."""
    branches: pd.DataFrame
    """Each line, transformer and link: its ends, impedance, limits, cost and outage rate."""
    generators: pd.DataFrame
    """Each unit's bus, technology, range of output, marginal cost and forecast error."""
    loads: pd.DataFrame
    """Each load's bus, and its mean and largest MW."""
    base_mva: float
    """The base of the impedances, which are per unit."""

    @classmethod
    def of(cls, model: Model) -> "NetworkTables":
        return cls(
            _buses(model), _branches(model), _generators(model), _loads(model), model.grid.base_mva
        )

    def __repr__(self) -> str:
        kinds = ("buses", "branches", "generators", "loads")
        return f"<Network: {', '.join(f'{len(getattr(self, kind)):,} {kind}' for kind in kinds)}>"


def _table(ids: Any, **columns: Any) -> pd.DataFrame:
    return pd.DataFrame(columns, index=pd.Index(ids, name="id"), copy=True)


def _spread(count: int, positions: Any, values: Any) -> Any:
    """Return a column that is empty but at some positions."""
    column = np.full(count, np.nan)
    column[positions] = values
    return column


def _buses(model: Model) -> pd.DataFrame:
    grid, labels = model.grid, model.labels
    return _table(
        labels.bus,
        zone=labels.bus_zone,
        island=grid.island,
        reference=np.isin(np.arange(grid.n_buses), grid.reference),
        x=labels.bus_x,
        y=labels.bus_y,
    )


def _branches(model: Model) -> pd.DataFrame:
    grid, labels, assets = model.grid, model.labels, model.assets
    has_impedance = ~grid.is_link & grid.has_impedances
    # An unrated branch's assumed cost goes by its largest flow, which only a run finds.
    rated_mw = np.where(np.isfinite(grid.rating), grid.rating, np.nan)
    assumed = np.where(assets.cost_per_mw > 0, assets.cost_per_mw * rated_mw, 0)
    return _table(
        labels.branch,
        from_bus=labels.bus[grid.from_bus],
        to_bus=labels.bus[grid.to_bus],
        link=grid.is_link,
        resistance=np.where(has_impedance, model.ac.resistance, np.nan),
        reactance=np.where(has_impedance, grid.reactance, np.nan),
        tap=grid.tap,
        shift_deg=np.degrees(grid.shift_rad),
        rating_mw=grid.rating,
        emergency_rating_mw=grid.emergency_rating,
        min_flow_mw=grid.min_flow,
        max_flow_mw=grid.max_flow,
        circuits=assets.circuits,
        annual_cost=assets.annual_cost + assumed,
        forced_outage_rate=assets.outage_rate,
        owner=labels.branch_owner,
    )


def _generators(model: Model) -> pd.DataFrame:
    units, labels, errors, count = model.units, model.labels, model.errors, len(model.labels.unit)
    top = np.maximum(units.capacity[errors.unit], 1e-9)
    return _table(
        labels.unit,
        name=labels.unit_name,
        bus=labels.bus[model.grid.unit_bus],
        technology=labels.technology,
        capacity_mw=units.capacity,
        minimum_mw=units.minimum,
        marginal_cost=units.marginal_cost_at_capacity(),
        forecast_error=_spread(count, errors.unit, errors.deviation_mw / top),
        storage_mwh=_spread(count, model.storage.unit, model.storage.energy_mwh),
        owner=labels.unit_owner,
    )


def _loads(model: Model) -> pd.DataFrame:
    load, weight = model.periods.load, model.periods.weight
    ends = np.stack([load.shapes.min(axis=0), load.shapes.max(axis=0)])[:, load.shape] * load.scale
    mean = (weight @ load.shapes / weight.sum())[load.shape] * load.scale
    return _table(
        model.labels.load,
        bus=model.labels.bus[model.grid.load_bus],
        load_mw=mean + model.periods.shunt_mw,
        peak_mw=ends.max(axis=0) + model.periods.shunt_mw,
    )

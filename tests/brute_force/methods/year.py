"""A dispatched year, and its flows: intact, traced, and after every outage."""

from functools import cached_property

import numpy as np

from .network import ZERO_MW, first_peak, listed_outages
from .periods import charging_weights
from .tracing import shares, sides, trace


class Year:
    def __init__(self, model, periods, dispatches):
        self.model, self.settings, self.periods = model, model.settings, periods
        self.dispatches, self.outages = dispatches, listed_outages(model)
        self.weight = np.array([period.weight for period in periods])
        self.charging_weight = charging_weights(periods, self.settings.allocation.peak_periods)
        self.flow = np.array([dispatch.flow for dispatch in dispatches])
        self.user_mw = np.array([dispatch.user_mw for dispatch in dispatches])
        self.peak_flow = np.abs(self.flow).max(axis=0)
        share = self.settings.allocation.generation_share
        self.side_share = np.array([share, 1 - share])

    @cached_property
    def traced(self):
        """(period, side, branch, user) MW."""
        return np.array([trace(d.period.network, d.user_mw, d.flow) for d in self.dispatches])

    @cached_property
    def usage(self):
        """(side, branch, user) MWh."""
        return np.tensordot(self.charging_weight, self.traced, 1)

    @cached_property
    def energy_share(self):
        """(side, user)."""
        return shares(np.einsum("t,stu->su", self.charging_weight, sides(self.user_mw)))

    @cached_property
    def outage_flow(self):
        """(period, outage, branch) MW; zero where the outage is skipped."""
        flow = np.zeros((len(self.periods), len(self.outages), self.flow.shape[1]))
        for t, dispatch in enumerate(self.dispatches):
            for k, network in dispatch.period.network.after_outage.items():
                flow[t, k] = network.flow(dispatch.user_mw, dispatch.link_flow)
        return flow

    @cached_property
    def case_flow(self):
        """(period, case, branch) MW. The cases are the intact network, then the outages."""
        return np.concatenate([self.flow[:, None], self.outage_flow], axis=1)

    def case_network(self, t, case):
        network = self.periods[t].network
        return network.after_outage[case - 1] if case else network

    def worst_case(self, cases=slice(None)):
        """Return the period and the case of each branch's largest flow."""
        flow = np.abs(self.case_flow[:, cases])
        return np.divmod(first_peak(flow.reshape(-1, flow.shape[2])), flow.shape[1])

    @cached_property
    def peak_outage_flow(self):
        return np.abs(self.case_flow).max(axis=(0, 1))

    @cached_property
    def insecure_hours(self):
        rating = np.array([period.emergency_rating for period in self.periods])[:, None]
        return self.weight @ (np.abs(self.outage_flow) > rating + ZERO_MW).any(axis=(1, 2))

    @cached_property
    def pricing_capacity(self):
        rating = self.model.grid.rating
        return np.where(np.isfinite(rating), rating, self.peak_outage_flow)

    @cached_property
    def annual_cost(self):
        assets, revenue = self.model.assets, self.settings.finance.revenue
        cost = assets.annual_cost + assets.cost_per_mw * self.pricing_capacity
        return cost if revenue is None else cost * revenue / cost.sum()

    @cached_property
    def losses(self):
        """MWh by user."""
        loss = self.model.ac.resistance * self.flow**2 / self.model.grid.base_mva
        return np.einsum("t,tl,s,tslu->u", self.weight, loss, self.side_share, shares(self.traced))

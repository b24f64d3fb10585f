"""Whose zone each user is in, and who owns each branch."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from ..kernels.arrays import Ints, Texts
from ..kernels.pricing.claims import Groups
from .model import Labels, Model

NO_ZONE = "(no zone)"


def bus_zones(labels: Labels) -> tuple[Texts, Ints]:
    """Return the sorted names of the buses' zones, and each bus's position among them."""
    zone = labels.bus_zone if len(labels.bus_zone) else np.full(len(labels.bus), "")
    names, of_bus = np.unique(np.where(zone == "", NO_ZONE, zone), return_inverse=True)
    return names, of_bus


@dataclass(frozen=True)
class Zones:
    name: Texts  # (zone,) sorted
    of_user: Ints
    owner: Texts  # (owner,) sorted
    of_branch: Ints  # (branch, 2) the owner of each half

    @classmethod
    def of(cls, model: Model) -> "Zones":
        """Return the zones of a model's users, and the owners of its branches.

        A branch without an owner belongs half to the zone of each end.
        """
        grid, labels = model.grid, model.labels
        zone = np.take(*bus_zones(labels))
        owner = labels.branch_owner[:, None]
        halves = np.where(owner == "", zone[np.c_[grid.from_bus, grid.to_bus]], owner)
        owners, of_branch = np.unique(halves, return_inverse=True)
        names, of_user = np.unique(zone[grid.user_bus], return_inverse=True)
        return cls(names, of_user, owners, of_branch.reshape(-1, 2))

    @cached_property
    def groups(self) -> Groups:
        return Groups(self.of_user, len(self.name))

    def ownership(self, branches: slice) -> csr_array:
        """Return (owner, branch) fractions."""
        owners = self.of_branch[branches]
        place = owners.ravel(), np.repeat(np.arange(len(owners)), 2)
        return csr_array((np.full(owners.size, 0.5), place), shape=(len(self.owner), len(owners)))

"""The buses, branches, units and loads that a study adds to its network, under `[add]`."""

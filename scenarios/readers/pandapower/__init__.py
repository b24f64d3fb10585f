"""pandapower networks, as JSON files and as objects. pandapower itself is never imported."""

"""The buses and branches in service: islands, limits, circuits and costs."""

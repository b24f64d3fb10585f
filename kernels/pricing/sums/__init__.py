"""The sums over the year that allocation methods decide on."""

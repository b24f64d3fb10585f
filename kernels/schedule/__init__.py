"""Storage and unit commitment: what ties one period's dispatch to the next."""

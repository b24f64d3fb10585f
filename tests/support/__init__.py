"""What the tests share: where the reference data is, made-up networks and plain twins."""

"""What the tests share: where the reference data is, made-up networks, and ways to run a study."""

"""gridtoll against its own targets: ``python -m benchmarks.targets [NAME ...]``."""

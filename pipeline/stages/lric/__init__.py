"""The long-run incremental cost, by either trigger."""

"""Long-run incremental cost: the two triggers, each in its paper and its stable form."""

"""The thermal trigger: which flows count for each branch, and what a MW does to them."""

"""The DC network: its graph and its distribution factors."""

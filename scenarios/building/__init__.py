"""The building of a `Model` of arrays from a network, its tables and the settings."""

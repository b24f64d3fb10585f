"""From a network, its tables and the settings to the arrays of a `Model`."""

"""From finished stages to a results folder."""

"""The writing of a results folder from finished stages."""

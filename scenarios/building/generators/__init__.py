"""The units in service: cost curves, storage, commitment and forecast errors."""

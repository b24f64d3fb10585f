"""The schedule on RTS-GMLC: against PLEXOS, against PyPSA, and over a whole year."""

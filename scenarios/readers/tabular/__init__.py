"""Networks as ordinary tables: gridtoll's own columns, and those of RTS-GMLC."""

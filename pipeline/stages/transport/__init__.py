"""The transport model: investment cost related pricing (ICRP)."""

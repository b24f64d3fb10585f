"""PSS/E power flow data (RAW), versions 32 to 35."""

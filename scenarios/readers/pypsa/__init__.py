"""PyPSA networks with their series: CSV folders, netCDF files and objects."""

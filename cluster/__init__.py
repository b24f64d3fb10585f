"""The running of a graph of tasks: in this process, on local workers or on a Dask cluster."""

"""The mathematics: no I/O, no Dask."""

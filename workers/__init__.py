"""Blocks of a sweep, run on Dask."""

"""A cube, or a part of one, written to a path or a URL as zarr, netCDF, Parquet or CSV.

Read `export` first: it has a writer for each suffix but that of `netcdf`. `extract` is what gets
written, and `destination` puts the finished result in its place, or nothing at all.
"""

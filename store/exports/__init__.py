"""A cube, or a part of one, written to a path or a URL as zarr, netCDF, Parquet or CSV.

Read `export` first. `extract` is what gets written, `formats` has a writer for each suffix
(that of `netcdf` stands apart), and `destination` puts the finished result in its place, or
nothing at all.
"""

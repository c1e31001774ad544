"""Rows of a cube, without loading it whole.

Read `source` (what a query needs of a cube), `selection` (`--sel`) and `where` (`--where`), and
then the two queries: `rows` and `cheapest`.
"""

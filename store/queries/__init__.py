"""Rows of a cube, without loading it whole.

Read `source` (the loop over a cube's chunks), `selection` (`--sel`) and `where` (`--where`), and
then the two queries: `rows` and `cheapest`.
"""

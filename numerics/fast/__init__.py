"""The engine that sweeps use: every variable of a block, to 1%, with estimated errors.

Read from the top: `block` visits the cells; `solver` refines grids and adds precision until `peaks`
trusts each sup. Its fields come from `series` (the truncated sums), `exact_table` (the untruncated
solution) and `response` (the rod under a given flux). `variables` has the variables that need a
method of their own, and `arithmetic` the number formats under all of it.
"""

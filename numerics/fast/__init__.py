"""The engine that sweeps use: every variable of a block, to 1%, with estimated errors.

Read from the top: `block` cuts a block into passes, and `columns` visits their cells, but for those
that `reuse_orders` shows to be the same. `solver` refines grids and adds precision until `peaks`
and `aliasing` trust each sup. Its fields come from `series` (the truncated sums), `exact_table`
(the untruncated solution) and `response` (the rod under a given flux). `variables` has those
that need a method of their own. Under all of it are `arithmetic` (the number formats) and `memory`
(what blocks share). `kernel_samples` compiles the kernels ahead of their use.
"""

"""Blocks of a sweep, run on Dask.

`partition` cuts a sweep into blocks, `reuse` leaves out those that the store has, and `batches`
puts the rest together into `tasks`. `pool` sends those to a cluster, each wrapped by
`version_check`. `local_cluster` starts one on this machine, with `dask_settings`, from `worker`
processes, which `launch` starts as `children`; `sizing` says how many. `cube_check` holds every
cell to the inequalities and bounds, and `audit_sample` chooses the cells that mpmath recomputes.
"""

"""Blocks of a sweep, run on Dask.

`partition` cuts a sweep into blocks and batches, and `reuse` leaves out what the store has. `pool`
sends `tasks` to a cluster, each wrapped by `version_check`. `connection` joins an existing cluster,
and `local_cluster` starts one on this machine, from `worker` processes that `children` starts.
`cube_check` holds every cell to the inequalities, bounds and enclosures, and `audit_sample` chooses
the cells that mpmath recomputes.
"""

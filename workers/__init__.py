"""Blocks of a sweep, run on Dask.

`partition` cuts a sweep into blocks, and `reuse` leaves out those that the store has. `pool` sends
`tasks` to a cluster, each wrapped by `version_check`; `local_cluster` starts one on this machine
from `worker` processes. `audit_sample` chooses the cells that mpmath recomputes.
"""

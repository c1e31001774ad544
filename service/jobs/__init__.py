"""The life of a job, from submission to a verified cube.

`interface` is what a user can ask; `local` answers from a store, and `remote` through a server.
`coordinator` runs one job through its `phases`: `computing` feeds the workers, and `tracker` shows
how far it is. `queue` runs detached jobs in turn. `identity` says when two sweeps share cells, and
`origin` what a stored job was started from. `estimate` is the dry run, and `verification` checks a
published cube again.
"""

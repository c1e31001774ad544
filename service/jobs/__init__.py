"""The life of a job, from submission to a verified cube.

`interface` is what a user can ask; `local` answers from a store, and `remote` through a server.
`coordinator` runs one job, and `queue` runs detached jobs in turn. `identity` says when two sweeps
share cells, and what a stored job was started from. `estimate` is the dry run, and `verification`
checks a published cube again.
"""

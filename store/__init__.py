"""Cubes, the catalogue of jobs, and queries.

Read `schema` (what a cube holds) and `job`, then `catalogue` (jobs and locks, over `database`).
A job's results go into `block_store` (in files that `block_file` packs), are assembled by
`staging`, sealed by `checksums`, and read back through `cube` and `queries`, from any of the
`locations`. `exports` writes a cube elsewhere.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

"""Cubes, the catalogue of jobs, and queries.

Read `schema` (what a cube holds) and `job`, then `catalogue` (jobs and locks, over `database`).
A job's results go into `block_store` (in files that `block_file` packs), are assembled by
`staging`, sealed by `checksums`, and read back through `cube` and `queries`, from any of the
`locations`. `exports` writes a cube elsewhere.
`files` has the durable writes that all of them use, `labels` the rule for round-off on an axis,
and `web_client` the HTTP client.
"""

from typing import TYPE_CHECKING

from .errors import DamagedError, NewerFormatError, RequestError, StoreError, UnknownJobError
from .lazy import lazy_names
from .schema import FORMAT_VERSION

if TYPE_CHECKING:
    from .cube import open_cube
    from .exports.export import export
    from .queries.cheapest import cheapest
    from .queries.rows import query

__all__ = [
    "FORMAT_VERSION",
    "DamagedError",
    "NewerFormatError",
    "RequestError",
    "StoreError",
    "UnknownJobError",
    "cheapest",
    "export",
    "open_cube",
    "query",
]

__getattr__ = lazy_names(
    __name__,
    {
        ".cube": ("open_cube",),
        ".queries.rows": ("query",),
        ".queries.cheapest": ("cheapest",),
        ".exports.export": ("export",),
    },
)

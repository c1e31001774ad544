"""The report on a sweep: which orders to use, how far to trust them, and what bears that out.

`write` is the way in. `advice` picks the cells to recommend, and `study` judges the groups one by
one, with `tightness` for the proved bounds. From those come `summary` (the answers in words),
`tables` (over `tabulation`), the `*_figures` (over `drawing`) and `paper`.
"""

from .write import write_report

__all__ = ["write_report"]

"""The convergence report: does a sweep bear out Theorem 4 and Corollary 3?

`write` is the way in. `study` reads the cube once, with `tightness` for the proved bounds. From it
come `summary` (the answer in words), the `*_tables` (over `tabulation`), the `*_figures` (over
`drawing`) and `paper`. `page` and `record` put them into report.html and report.json.
"""

from .write import write_report

__all__ = ["write_report"]

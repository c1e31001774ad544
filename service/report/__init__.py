"""The convergence report: does a sweep bear out Theorem 4 and Corollary 3?"""

from .write import write_report

__all__ = ["write_report"]

"""A finished design, and its files."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from ..readers import InputError
from .findings import Findings

PLOT_FORMATS = (".png", ".svg", ".pdf")


@dataclass(frozen=True, eq=False)
class Design(Findings):
    """A flux schedule, what was checked about it, and the ways to write it down."""

    _compare: Callable[[], dict[str, float]] = field(default=dict, repr=False)

    @cached_property
    def other_methods(self) -> dict[str, float]:
        """For `flat`: the `effort` of a first schedule by each other method that finds one.

        It takes about a second, on first use.
        """
        return self._compare()

    def summary(self) -> dict[str, Any]:
        """Everything but the samples, as `--json` prints it."""
        names = ["s", "tau", "r_prime", "u_l2", "u_max", "residual", "least_u_l2"]
        names += ["horizon", "tol", "target", "minimize", "method", "terms", "dual_bound"]
        names += ["flux_min", "flux_max", "hold", "other_methods"]
        return {
            **{name: getattr(self, name) for name in names},
            **dict(zip(("i_bar", "k_bar", "n_bar"), self.orders or (None,) * 3, strict=True)),
            "met": self.residual <= self.tol,
            "samples": self.t.size,
            "time_unit": self.units.time_name or None,
            "flux_unit": self.units.flux_name or None,
            "profile": self.profile and self.profile.summary(),
            "notes": list(self.notes),
        }

    def write_csv(self, path: str | os.PathLike[str]) -> None:
        """The columns `t,u`, with the digits that read back to exactly the checked numbers.

        With a hold they are `t,u_held`, so that nobody joins the values by straight lines.
        """
        header = "t,u_held\n" if self.hold else "t,u\n"
        rows = (f"{t!r},{u!r}\n" for t, u in zip(self.t.tolist(), self.u.tolist(), strict=True))
        with _whole_or_not(Path(path)) as scratch:
            scratch.write_text(header + "".join(rows), encoding="ascii", newline="")

    def plot(self, path: str | os.PathLike[str]) -> None:
        """The flux, the temperatures and a view that suits the method, as PNG, SVG or PDF."""
        from .figure import draw

        suffix = plot_format(Path(path))
        with _whole_or_not(Path(path)) as scratch:
            draw(self, self._rod).savefig(scratch, format=suffix[1:], dpi=150)


class ToleranceNotMet(ArithmeticError):
    """No schedule meets the tolerance. The message says why, and what can be met."""

    def __init__(self, message: str, cause: str, best: Design, achievable_tol: float) -> None:
        super().__init__(message, cause, best, achievable_tol)
        self.cause = cause
        """One of round-off, huge-flux, samples, series, limits, hold and solver."""
        self.best = best
        """The design with the least residual. It has no flux at all if that does best."""
        self.achievable_tol = achievable_tol
        """A tolerance that the same request meets."""

    def __str__(self) -> str:
        return str(self.args[0])


def plot_format(path: Path) -> str:
    if path.suffix.lower() not in PLOT_FORMATS:
        raise InputError(f"{path}: a plot's name must end in one of {', '.join(PLOT_FORMATS)}")
    return path.suffix.lower()


@contextmanager
def _whole_or_not(path: Path) -> Iterator[Path]:
    """A scratch file that becomes `path` once it is complete: half a schedule must never run."""
    try:
        if path.exists() and not path.is_file():  # a pipe or a device, which cannot be replaced
            yield path
            return
        real = path.resolve()
        scratch = real.with_name(f".{real.name}.{os.getpid()}.part")
        try:
            yield scratch
            scratch.replace(real)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror})") from None

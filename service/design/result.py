"""A finished design, its files, and the error that stands in its place."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from flatheat.basics.files import replacing
from flatheat.basics.paths import Location
from flatheat.numerics.design.modes import temperature_range
from flatheat.numerics.design.request import Objective
from flatheat.numerics.design.rod import Rod
from flatheat.numerics.design.sampling import Schedule, corners
from flatheat.numerics.model.numbers import Floats

from ..readers import InputError, Profile
from . import explain
from .checks import Method, Options, output_path
from .units import Units

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Design:
    """A flux schedule, what was checked about it, and the ways to write it down.

    `design` makes it. Times, fluxes and temperatures are in the units of that call.

    Attributes
    ----------
    t, u
        The times from 0 to the horizon, and the flux into the heated end; positive heats the rod.
        It is linear between samples, unless there is a `hold`: then each lasts until the next.
    watts, joules
        The power at each time in W, and the net heat that goes in, in J. None without a diameter.
    residual
        A proved upper bound on |temperature − target| at the horizon, anywhere on the rod.
    residual_if_diffusivity_off
        The same if the true diffusivity is 5% higher or lower, whichever is worse.
    temperature_min, temperature_max
        The coldest and the hottest that any point is on the way, to 1% of their range.
    drift
        How fast the rod leaves the target after the horizon, in degrees per unit of time.
    u_l2, u_max, effort
        The schedule's L² norm, its peak, and the one of these that was made least.
    least_u_l2
        No flux that reaches the target exactly has a smaller L² norm.
    dual_bound
        For "direct": no flux with these limits and this hold meets `tol` with less `effort`.
    other_methods
        For "flat": the `effort` of a first schedule by each other method. It takes a second.
    s, tau, r_prime
        The order of the step, the wait and the time that the flux lasts. None for "direct".
    orders, terms
        (ī, k̄, n̄) of the paper's series if it is truncated, and the terms of "shaped"; else None.
    horizon, tol, target, minimize, method, hold, flux_min, flux_max
        What was asked for. Limits of power are given here as fluxes.
    loss_rate, ambient
        β per unit of time, and the surroundings' temperature; 0 and None for insulated sides.
    units, profile, notes
        The units' sizes and names, the `Profile` if there was one, and what was assumed.

    Examples
    --------
    >>> from flatheat.service.design import design
    >>> design("step", horizon=0.5, tol=1e-3, hold=0.05)
    Design (direct, 11 samples)
    Residual  at most 0.001 from the target 0, anywhere on the rod at t = 0.5
    Range     from -1 to 1.01 on the way
    Effort    ‖u‖₂ = 0.0448...; no held flux meets the tolerance with less than 0.044...
    Peak      max|u| = 0.13...
    """

    t: Floats
    u: Floats
    s: float | None
    tau: float | None
    r_prime: float | None
    u_l2: float
    u_max: float
    residual: float
    least_u_l2: float
    horizon: float
    tol: float
    target: float
    minimize: Objective
    orders: tuple[int, int, int] | None
    units: Units
    notes: tuple[str, ...]
    _rod: Rod
    method: Method = "flat"
    terms: int | None = None
    dual_bound: float | None = None
    flux_min: float | None = None
    flux_max: float | None = None
    hold: float | None = None
    profile: Profile | None = None
    _compare: Callable[[], dict[str, float]] = dict
    _options: Options = field(kw_only=True)
    _met: bool = field(kw_only=True)

    def __repr__(self) -> str:
        return explain.briefly(self)

    @property
    def effort(self) -> float:
        """The norm that was made least."""
        return self.u_l2 if self.minimize == "l2" else self.u_max

    @cached_property
    def other_methods(self) -> dict[str, float]:
        """For "flat": the `effort` of a first schedule by each other method that finds one."""
        return self._compare()

    @property
    def loss_rate(self) -> float:
        """β, per unit of time."""
        return self.units.loss_rate

    @property
    def ambient(self) -> float | None:
        """The surroundings' temperature, or None if the sides are insulated."""
        return self._rod.constants.ambient if self.loss_rate else None

    @property
    def drift(self) -> float:
        """dT/dt just after the horizon, with the flux off, in degrees per unit of time."""
        return self.loss_rate * self._rod.ambient

    @property
    def temperature_min(self) -> float:
        """The coldest that any point is, from t = 0 to the horizon."""
        return self._range[0]

    @property
    def temperature_max(self) -> float:
        """The hottest that any point is, from t = 0 to the horizon."""
        return self._range[1]

    @cached_property
    def _range(self) -> tuple[float, float]:
        low, high = temperature_range(self._rod, *self._corners)
        if self._met:  # A rod that rests at a limit can be past it by round-off.
            allowed = self._options.allowed
            low, high = max(low, allowed.low), min(high, allowed.high)
        return low, high

    @property
    def _corners(self) -> tuple[Floats, Floats]:
        return corners(self.t, self.u, bool(self.hold))

    @cached_property
    def residual_if_diffusivity_off(self) -> float:
        """The residual if the diffusivity is 5% higher or lower, and all else is right."""

        def residual(factor: Fraction) -> float:
            given = self._rod.constants
            loss = given.loss_rate * (factor if self._options.heat_transfer else 1)
            true = replace(given, time_unit=given.time_unit / factor, loss_rate=loss)
            rod = replace(self._rod, constants=true)
            return Schedule.checked(rod, self.t, self.u, bool(self.hold)).residual.bound

        return max(residual(Fraction(share, 100)) for share in (95, 105))

    @property
    def watts(self) -> Floats | None:
        """The power at each time, in W. None without a diameter."""
        options = self._options
        if options.area is None:
            return None
        low, high = options.power_min, options.power_max
        # A limit that was divided by the area may not come back to the last digit.
        return (self.u * options.area).clip(-np.inf if low is None else low, high)

    @property
    def joules(self) -> float | None:
        """The heat that goes in at the end, less what is taken out there, in J."""
        t, u = self._corners
        return self._options.area and self._options.area * float(np.trapezoid(u, t))

    def summary(self) -> dict[str, Any]:
        """Everything but the samples, as `--json` prints it.

        Returns
        -------
        dict
            The attributes and the request by name, with `met`, `samples`, the names of the units,
            and the least and the largest power as `watts_min` and `watts_max`.

        Examples
        --------
        >>> from flatheat.service.design import design
        >>> design("step", horizon=0.5, tol=1e-3, hold=0.05).summary()["samples"]
        11
        """
        names = ["s", "tau", "r_prime", "u_l2", "u_max", "residual", "least_u_l2"]
        names += ["horizon", "tol", "target", "minimize", "method", "terms", "dual_bound"]
        names += ["flux_min", "flux_max", "hold", "other_methods"]
        names += ["temperature_min", "temperature_max", "residual_if_diffusivity_off"]
        names += ["loss_rate", "ambient", "drift", "joules"]
        asked = ["min_temperature", "max_temperature", "power_min", "power_max"]
        asked += ["diameter", "heat_transfer"]
        watts = self.watts
        return {
            **{name: getattr(self, name) for name in names},
            "watts_min": None if watts is None else float(watts.min()),
            "watts_max": None if watts is None else float(watts.max()),
            **{name: getattr(self._options, name) for name in asked},
            **dict(zip(("i_bar", "k_bar", "n_bar"), self.orders or (None,) * 3, strict=True)),
            "met": self._met,
            "samples": self.t.size,
            "time_unit": self.units.time_name or None,
            "flux_unit": self.units.flux_name or None,
            "temperature_unit": self.units.temperature_name or None,
            "profile": self.profile and self.profile.summary(),
            "notes": list(self.notes),
        }

    def write_csv(self, path: Location) -> None:
        """Write the schedule, with the digits that read back to exactly the checked numbers.

        The columns are `t,u`. With a hold they are `t,u_held`, so that nobody joins the values by
        straight lines. With a diameter, `watts` comes last.

        Parameters
        ----------
        path
            The file, which is replaced whole or not at all.

        Raises
        ------
        InputError
            If it is a URL, or cannot be written.

        Examples
        --------
        >>> from flatheat.service.design import design
        >>> design("step", horizon=0.5, tol=1e-3, hold=0.05).write_csv("flux.csv")
        >>> Path("flux.csv").read_text().split()[0]
        't,u_held'
        """
        columns = {"t": self.t, "u_held" if self.hold else "u": self.u, "watts": self.watts}
        numbers = {name: values.tolist() for name, values in columns.items() if values is not None}
        rows = (",".join(map(repr, row)) for row in zip(*numbers.values(), strict=True))
        with _whole_or_not(output_path(path, "--out")) as draft:
            draft.write_text(
                "\n".join([",".join(numbers), *rows, ""]), encoding="ascii", newline=""
            )

    @overload
    def plot(self, path: None = None) -> "Figure": ...
    @overload
    def plot(self, path: Location) -> None: ...
    def plot(self, path: Location | None = None) -> "Figure | None":
        """Draw the flux, the temperatures and a view that suits the method.

        Parameters
        ----------
        path
            A file for the figure, whose name ends in .png, .svg or .pdf.

        Returns
        -------
        matplotlib.figure.Figure or None
            The figure, if there is no path.

        Raises
        ------
        InputError
            If the path is a URL, has another ending, or cannot be written.

        Examples
        --------
        >>> from flatheat.service.design import design
        >>> design("step", horizon=0.5, tol=1e-3, hold=0.05).plot().get_suptitle()
        'To within 0.001 of a uniform 0 by t = 0.5'
        """
        from .figure import draw

        if path is None:
            return draw(self)
        file = output_path(path, "--plot")
        with _whole_or_not(file) as draft:
            draw(self).savefig(draft, format=file.suffix[1:].lower(), dpi=150)
        return None


class ToleranceNotMet(ArithmeticError):
    """No schedule meets the request. The message says why, and names changes that work.

    Parameters
    ----------
    message
        What is printed.
    cause, best, achievable_tol
        The attributes.

    Attributes
    ----------
    cause
        One of round-off, huge-flux, samples, series, limits, temperature, hold and solver.
    best
        The `Design` with the least residual. It has no flux at all if that does best.
    achievable_tol
        A tolerance, in degrees, that the same request meets. None if a limit of temperature is
        broken whatever the tolerance.

    Examples
    --------
    >>> from flatheat.service.design import design
    >>> try:
    ...     design("step", horizon=0.5, hold=0.25)
    ... except ToleranceNotMet as refusal:
    ...     print(refusal.cause)
    hold
    """

    def __init__(
        self, message: str, cause: str, best: Design, achievable_tol: float | None
    ) -> None:
        super().__init__(message, cause, best, achievable_tol)
        self.cause, self.best, self.achievable_tol = cause, best, achievable_tol

    def __str__(self) -> str:
        return str(self.args[0])


@contextmanager
def _whole_or_not(path: Path) -> Iterator[Path]:
    """A draft that becomes `path` once it is complete: half a schedule must never run."""
    try:
        if path.exists() and not path.is_file():  # a pipe or a device, which cannot be replaced
            yield path
        else:
            with replacing(path.resolve()) as draft:
                yield draft
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror})") from None

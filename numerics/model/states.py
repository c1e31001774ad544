"""Initial temperatures θ₀ = Σ c_n √2 cos(nπx), as data.

The factor √2 is on n = 0 too, so c₀ = mean/√2. Every float stands for its shortest decimal.

Only this module knows the kinds of state. To all other code a state is the sum of two parts, either
of which may be empty: a finite cosine sum (`cosines`), and a piecewise linear function (`nodes` and
`levels`). Each way of evaluating (float64, Arb, mpmath) derives the c_n from those by itself.
"""

from __future__ import annotations

import hashlib
import inspect
import math
import os
import reprlib
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from flatheat.basics.errors import RequestError
from flatheat.basics.paths import as_path

from .numbers import Floats
from .sampling import ACCURACY, broken_line

_EMPTY = np.empty(0)


@dataclass(frozen=True, eq=False, repr=False)
class InitialState:
    """A rod's temperature at t = 0, on positions from 0 (insulated) to 1 (heated).

    Make one with `as_state`, or with `step`, `ramp`, `fourier` or `piecewise`. States compare by
    their numbers.

    Attributes
    ----------
    x
        The nodes of a piecewise linear state, or None for a finite cosine sum.
    values
        The temperatures at the nodes, or the coefficients c_n, in any unit.
    note
        How it differs from what was given, as for a sampled function; or else empty.

    Examples
    --------
    >>> ramp()
    <InitialState: 2 points, temperatures from 0 to 1>
    """

    x: Floats | None
    values: Floats
    note: str = ""

    @property
    def cosines(self) -> Floats:
        """c₀, c₁, … of the part that is a finite cosine sum."""
        return self.values if self.x is None else _EMPTY

    @property
    def nodes(self) -> Floats:
        """Where the piecewise linear part bends or jumps, from 0 to 1."""
        return _EMPTY if self.x is None else self.x

    @property
    def levels(self) -> Floats:
        """The piecewise linear part at its nodes."""
        return _EMPTY if self.x is None else self.values

    @cached_property
    def mode_count(self) -> float:
        """c_n is exactly zero from this n on. It is infinite unless θ₀ is a cosine sum."""
        if self.x is None:
            return self.values.size
        return math.inf if (self.values != self.values[0]).any() else 1

    @cached_property
    def scale(self) -> float:
        """The largest magnitude among the numbers that define θ₀. No |c_n| exceeds it."""
        return float(np.abs(self.values).max())

    @property
    def sup(self) -> float:
        """A bound on max|θ₀|, which is attained unless θ₀ is a cosine sum."""
        return math.sqrt(2) * float(np.abs(self.values).sum()) if self.x is None else self.scale

    @property
    def mean(self) -> float:
        if self.x is None:
            return math.sqrt(2) * float(self.values[0])
        return float(np.trapezoid(self.values, self.x))

    @cached_property
    def l2(self) -> float:
        """‖θ₀‖ in L²(0, 1)."""
        scale = self.scale or 1.0
        v = self.values / scale
        if self.x is None:
            return scale * float(np.sqrt(v[0] ** 2 + v @ v))
        a, b = v[:-1], v[1:]
        return scale * float(np.sqrt(np.diff(self.x) @ (a * a + a * b + b * b) / 3))

    @cached_property
    def digest(self) -> str:
        """A hash of the content."""
        data = b"fourier" if self.x is None else b"piecewise" + self.x.astype("<f8").tobytes()
        return hashlib.sha256(data + self.values.astype("<f8").tobytes()).hexdigest()

    def less(self, level: float) -> InitialState:
        """θ₀ − level."""
        if self.x is None:
            return fourier(np.r_[self.values[0] - level / math.sqrt(2), self.values[1:]])
        return replace(piecewise(self.x, self.values - level), note=self.note)

    def __repr__(self) -> str:
        size, low, high = self.values.size, self.values.min(), self.values.max()
        what = f"{size:,} points, temperatures from {low:.6g} to {high:.6g}"
        if self.x is None:
            what = f"cosine modes 0 to {size - 1:,}"
        return f"<InitialState: {what}{self.note and '. '}{self.note}>"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, InitialState) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)


def step() -> InitialState:
    """The paper's example: −1 on [0, ½), then +1.

    Returns
    -------
    InitialState

    Examples
    --------
    >>> step().mean
    0.0
    """
    return piecewise([0, 0.5, 0.5, 1], [-1, -1, 1, 1])


def ramp() -> InitialState:
    """θ₀ = x, which rises from 0 at the insulated end to 1 at the heated one.

    Returns
    -------
    InitialState

    Examples
    --------
    >>> ramp().mean
    0.5
    """
    return piecewise([0, 1], [0, 1])


def fourier(coefficients: ArrayLike) -> InitialState:
    """The finite sum θ₀ = Σ c_n √2 cos(nπx).

    Parameters
    ----------
    coefficients
        c₀, c₁, …, in any unit of temperature. The factor √2 is on c₀ too.

    Returns
    -------
    InitialState

    Raises
    ------
    RequestError
        If they are not a flat list of finite numbers.

    Examples
    --------
    >>> fourier([0, 3, 4]).l2
    5.0
    """
    return InitialState(None, _numbers("coefficients", coefficients))


def piecewise(x: ArrayLike, values: ArrayLike) -> InitialState:
    """The temperature that is linear between some points.

    Parameters
    ----------
    x
        The positions, as fractions of the rod's length. They rise from 0, the insulated end, to
        1, the heated one. A repeated position is a jump.
    values
        The temperature at each position, in any unit.

    Returns
    -------
    InitialState

    Raises
    ------
    RequestError
        If a number is not finite, the lengths differ, or the positions do not rise from 0 to 1.

    Examples
    --------
    >>> piecewise([0, 0.25, 0.25, 1], [20, 20, 80, 80]).mean
    65.0
    """
    x, values = _numbers("x", x), _numbers("values", values)
    if x.size != values.size:
        raise RequestError(f"x has {x.size} entries and values has {values.size}; give one per x")
    if x[0] != 0 or x[-1] != 1:
        raise RequestError(f"x runs from {x[0]:g} to {x[-1]:g}; it must start at 0 and end at 1")
    if (back := np.flatnonzero(np.diff(x) < 0)).size:
        raise RequestError(f"x falls from {x[back[0]]:g} to {x[back[0] + 1]:g}; sort the points")
    if (triple := np.flatnonzero(x[2:] == x[:-2])).size:
        raise RequestError(f"x = {x[triple[0]]:g} occurs three times; a jump needs just two")
    return InitialState(x, values)


KINDS: dict[str, Callable[..., InitialState]] = {
    make.__name__: make for make in (step, ramp, fourier, piecewise)
}
"""Every kind, by its name in a spec. A function's parameters are its keys there, each a list."""
NAMED = tuple(kind for kind, make in KINDS.items() if not inspect.signature(make).parameters)
"""The kinds that need no data."""


StateLike: TypeAlias = (
    InitialState | os.PathLike[str] | Callable[..., Any] | Mapping[str, Any] | ArrayLike
)
"""Whatever `as_state` takes."""

_FORMS = (
    f"give an InitialState, a name ({' or '.join(NAMED)}), a number for a uniform rod, a function "
    "of x, an array of values on an even grid, a pair (x, values), a pandas Series or xarray "
    "DataArray, a file's path, or a mapping as in a spec"
)


def as_state(initial: StateLike) -> InitialState:
    """The initial temperature θ₀, from any of its forms. Whatever takes a θ₀ calls this.

    Parameters
    ----------
    initial
        One of these, with temperatures in any unit:

        - an `InitialState`, or the name "step" or "ramp";
        - a number, for a uniform rod;
        - a function of x in [0, 1], which is sampled to about 1e-6 of its range, jumps included,
          though a feature narrower than 2e-4 may be missed;
        - an array of values on an even grid that includes both ends;
        - a pair `(x, values)`, or a Series or DataArray whose index has the positions. These may
          be in any unit: the smallest is the insulated end, and the largest the heated one;
        - the path of a file that `read_profile` reads, or the `Profile` that it gave;
        - a mapping, as under `[initial]` in a spec.

    Returns
    -------
    InitialState
        Its `note` says so if a function was sampled or positions were scaled.

    Raises
    ------
    RequestError
        If it is none of these, or holds something other than finite real numbers.

    Examples
    --------
    >>> as_state(lambda x: -1 if x < 0.5 else 1) == as_state("step")
    True
    >>> as_state([20, 30, 25]) == as_state(([0, 0.5, 1], [20, 30, 25]))
    True
    """
    for state in (initial, getattr(initial, "state", None)):
        if isinstance(state, InitialState):
            return state
    for name in NAMED:
        if initial is KINDS[name] or (isinstance(initial, str) and initial == name):
            return KINDS[name]()
    if isinstance(initial, str | os.PathLike) and not _is_file(initial):
        with suppress(ValueError):  # A number from a command line.
            initial = float(str(initial))
        if not isinstance(initial, float):
            raise RequestError(f"{str(initial)[:200]!r} is neither a name nor a file; {_FORMS}")
    if isinstance(initial, str | os.PathLike | Mapping):
        # The one import that points up: files and specs are the service's, and it is loaded late.
        from flatheat.service.spec import state_from

        return state_from(initial)
    if callable(initial):
        state = piecewise(*broken_line(initial))
        note = (
            f"The function was sampled to about {ACCURACY:g} of its range, as a broken line of "
            f"{state.values.size:,} points; all figures are about the sampled state."
        )
        return replace(state, note=note)
    return _through(*points_of(initial))


def _is_file(name: str | os.PathLike[str]) -> bool:
    return os.path.exists(os.path.expanduser(as_path(name, "the initial state's file")))


def points_of(data: Any) -> tuple[Any, Any]:
    """The positions, or None for an even grid, and the values."""
    if isinstance(data, tuple | list) and len(data) == 2 and all(map(np.iterable, data)):
        if isinstance(data, list) and all(np.shape(row) == (2,) for row in data):
            raise RequestError(f"{data} could be two points; give the tuple (x, values)")
        return data[0], data[1]
    if hasattr(data, "dims") and hasattr(data, "coords") and np.ndim(data) == 1:
        along = [name for name, coordinate in data.coords.items() if coordinate.ndim]
        named = [name for name in ("x", *data.dims) if name in along] or along
        if len(named) > 1 and named is along:
            raise RequestError(f"which of {along} is the position? Give a pair (x, values)")
        return data[named[0]] if named else None, data
    if hasattr(data, "iloc") and data.ndim == 1:
        return data.index, data
    with suppress(ValueError):  # A ragged list.
        if np.ndim(data) <= 1 and _is_real(np.asarray(data)):
            return None, data if np.ndim(data) else [data]
    what = f"an array of shape {data.shape}" if getattr(data, "ndim", 0) > 1 else reprlib.repr(data)
    raise RequestError(f"{what} is not an initial temperature; {_FORMS}")


def _through(x: ArrayLike | None, values: ArrayLike) -> InitialState:
    """The broken line through these points, with the outermost at the rod's ends."""
    values = _numbers("values", values)
    if x is None:
        values = values if values.size > 1 else np.repeat(values, 2)
        return piecewise(np.arange(values.size) / (values.size - 1), values)
    x = _numbers("x", x)
    if x[0] > x[-1]:
        x, values = x[::-1], values[::-1]
    if (np.diff(x) < 0).any() or x[0] == x[-1]:
        raise RequestError("the positions must rise or fall along the rod; sort the points")
    state = piecewise((x - x[0]) / (x[-1] - x[0]), values)
    if np.allclose(x[[0, -1]], [0, 1], rtol=0, atol=1e-12):
        return state
    note = f"Positions {x[0]:g} and {x[-1]:g} are taken as the insulated and the heated end."
    return replace(state, note=note)


def _is_real(array: np.ndarray) -> bool:
    if array.dtype == object:
        return all(isinstance(value, Real | Decimal) for value in array.flat)
    return array.dtype.kind in "iuf" or (array.dtype == bool and array.ndim > 0)


def _numbers(name: str, data: ArrayLike) -> Floats:
    array = _EMPTY
    with suppress(TypeError, ValueError, OverflowError):
        if np.asarray(data).dtype.kind not in "cmM":  # NumPy would cast these, with a loss.
            array = np.array(data, dtype=np.float64) + 0.0  # −0.0 must hash like 0.0
    if array.ndim != 1 or array.size == 0:
        raise RequestError(f"{name} must be a flat list of at least one number, all of them real")
    if np.ma.is_masked(data) or not np.isfinite(array).all():
        raise RequestError(f"{name} holds NaN or infinity; give finite numbers")
    array.flags.writeable = False
    return array

"""The six axes. Each is a value, a range whose `stop` is included, or a list of either."""

from collections.abc import Iterator, Mapping
from fractions import Fraction
from math import lcm, prod, ulp
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, ValidationInfo, field_validator, model_validator

from flatheat.basics.labels import slack

from .. import limits
from .base import SpecTable, finite, plain, whole, with_plain_keys

_RANGE = "{ start = 0.1, stop = 0.3, step = 0.05 }"


class _Range:
    """A range, held as exact decimals, whose length is known without expanding it."""

    def __init__(self, item: Any, of_orders: bool) -> None:
        if isinstance(item, range):
            if not item:
                raise ValueError(f"{item} is empty; give at least one value")
            item = {"start": item[0], "stop": item[-1], "step": item.step}
        item = with_plain_keys(item)
        item = {"step": 1} | item if of_orders else item
        if unknown := sorted(map(str, item.keys() - {"start", "stop", "step"})):
            raise ValueError(f"unknown key {unknown[0][:50]!r} in a range; write it as {_RANGE}")
        if missing := [key for key in ("start", "stop", "step") if key not in item]:
            raise ValueError(f"the range has no {missing[0]}; write it as {_RANGE}")
        start, stop, step = (finite(item[key]) for key in ("start", "stop", "step"))
        if of_orders:
            for number in (start, stop, abs(step)):
                _order(number)
        if step == 0:
            raise ValueError("the range has a step of 0; give a positive one")
        self.start, end, self.step = (Fraction(repr(number)) for number in (start, stop, step))
        steps = round((end - self.start) / self.step)
        miss = abs(self.start + steps * self.step - end)
        near = not of_orders and 0 <= steps <= limits.AXIS_VALUES and miss < abs(self.step) / 10
        # A step taken as the difference of two values has their round-off, not only its own.
        inherited = ulp(max(abs(start), abs(stop)))
        if near and miss <= float(slack([start, stop, step]) @ [1, 1, steps]) + steps * inherited:
            # A step that lands on the stop but for round-off divides the range exactly.
            self.step = (end - self.start) / steps if steps else self.step
            end = self.start + steps * self.step
        self.length = (end - self.start) // self.step + 1
        if self.length < 1:
            raise ValueError(f"the range from {start:g} to {stop:g} is empty; swap its ends")

    def __iter__(self) -> Iterator[float]:
        # Dividing integers rounds correctly, and is far quicker than adding fractions.
        scale = lcm(self.start.denominator, self.step.denominator)
        start, step = int(self.start * scale), int(self.step * scale)
        return ((start + j * step) / scale for j in range(self.length))


def _expand(axis: Any, of_orders: bool) -> list[float]:
    runs: list[_Range] = []
    values: list[float] = []
    for item in _items(axis):
        if isinstance(item, int | float):
            values.append(finite(item))
        elif isinstance(item, Mapping | range):
            runs.append(_Range(item, of_orders))
        else:  # An array in a list stands for its values, as a range does.
            values += map(finite, _items(item) if hasattr(item, "__array__") else [item])
            _require_few(len(values))
    _require_few(len(values) + sum(run.length for run in runs))
    if not (merged := set(values).union(*runs)):
        raise ValueError("the axis is empty; give at least one value")
    return sorted(merged)


def _items(axis: Any) -> list[Any]:
    if hasattr(axis, "__array__"):
        _require_few(getattr(axis, "size", 0))
        axis = plain(axis)
    if not isinstance(axis, list | tuple | set | frozenset):
        return [axis]
    _require_few(len(axis))
    return list(axis)


def _require_few(count: int) -> None:
    if count > limits.AXIS_VALUES:
        shown = f"{count:,}" if count < 10**18 else "over 10^18"
        raise ValueError(
            f"{shown} values are past the limit of {limits.AXIS_VALUES:,} on one axis; "
            "take a larger step or a shorter range"
        )


def _order(number: float) -> int:
    return whole(int(number) if number.is_integer() else number)


_RANGE_SCHEMA = dict[str, float]
_Written = float | _RANGE_SCHEMA | list[float | _RANGE_SCHEMA]
_RealAxis = Annotated[
    tuple[float, ...], BeforeValidator(lambda a: _expand(a, False), json_schema_input_type=_Written)
]
_OrderAxis = Annotated[
    tuple[int, ...],
    BeforeValidator(lambda a: list(map(_order, _expand(a, True))), json_schema_input_type=_Written),
]


class Axes(SpecTable):
    """Each axis is sorted, and has no repeats."""

    s: _RealAxis
    r_prime: _RealAxis
    tau: _RealAxis
    i_bar: _OrderAxis
    k_bar: _OrderAxis
    n_bar: _OrderAxis

    @property
    def cells(self) -> int:
        return prod(len(values) for _, values in self)

    @field_validator("s")
    @classmethod
    def _gevrey(cls, values: tuple[float, ...]) -> tuple[float, ...]:
        for s in (values[0], values[-1]):
            if not 1 < s < 2:
                raise ValueError(f"{s} is outside (1, 2); give a value between them, such as 1.6")
        return values

    @field_validator("r_prime", "tau")
    @classmethod
    def _positive(cls, values: tuple[float, ...]) -> tuple[float, ...]:
        if values[0] <= 0:
            raise ValueError(f"{values[0]} is not positive; give a time above 0, such as 0.3")
        return values

    @field_validator("i_bar", "k_bar", "n_bar")
    @classmethod
    def _bounded(cls, values: tuple[int, ...], info: ValidationInfo) -> tuple[int, ...]:
        if values[-1] > (limit := limits.ORDERS[str(info.field_name)]):
            raise ValueError(f"{values[-1]:g} is past the limit of {limit}; give a lower order")
        return values

    @model_validator(mode="after")
    def _not_too_many(self) -> Self:
        if self.cells > limits.CELLS:
            raise ValueError(
                f"{self.cells:,} cells are past the limit of {limits.CELLS:,}; "
                "thin an axis, or split the sweep"
            )
        return self

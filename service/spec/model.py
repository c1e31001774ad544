"""The spec, and the initial states that it can name."""

from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, StrictBool, field_validator, model_validator

from flatheat.numerics import states
from flatheat.numerics.blocks import Engine

from .. import limits
from .axes import Axes
from .base import Numbers, Table, whole


class _Initial(Table):
    @cached_property
    def state(self) -> states.InitialState:
        return self._build()

    def _build(self) -> states.InitialState:
        raise NotImplementedError

    @model_validator(mode="after")
    def _builds(self) -> Self:
        _ = self.state
        return self


class Step(_Initial):
    """The paper's: −1, then +1."""

    kind: Literal["step"]

    def _build(self) -> states.InitialState:
        return states.step()


class Ramp(_Initial):
    """θ₀ = x."""

    kind: Literal["ramp"]

    def _build(self) -> states.InitialState:
        return states.ramp()


class Fourier(_Initial):
    """θ₀ = Σ c_n √2 cos(nπx)."""

    kind: Literal["fourier"]
    coefficients: Numbers

    def _build(self) -> states.InitialState:
        return states.fourier(self.coefficients)


class Piecewise(_Initial):
    """Linear between points; a repeated x is a jump."""

    kind: Literal["piecewise"]
    x: Numbers
    values: Numbers
    source: str | None = Field(None, max_length=1000, description="a label; it is never opened")

    def _build(self) -> states.InitialState:
        return states.piecewise(self.x, self.values)


class Samples(Table):
    """A profile in a file. `load_spec` reads it, and puts a Piecewise in its place."""

    kind: Literal["samples"]
    file: str
    x_column: str | int | None = None
    value_column: str | int | None = None
    decimal: Literal[".", ","] | None = None
    sheet: str | None = None


class Spec(Table):
    """A sweep. It is complete in itself: it names no file and no address."""

    name: str = "sweep"
    initial: Annotated[Step | Ramp | Fourier | Piecewise, Field(discriminator="kind")]
    axes: Axes
    engine: Engine = "fast"
    audit: Annotated[int, BeforeValidator(whole)] = 6
    worst_case: StrictBool = False

    @property
    def cells(self) -> int:
        return self.axes.cells

    def as_json(self) -> dict[str, Any]:
        return self.model_dump(mode="json", exclude_none=True)

    @field_validator("name")
    @classmethod
    def _plain_name(cls, name: str) -> str:
        name = name.strip()
        if "/" in name or "\\" in name or ".." in name or name.startswith((".", "~")):
            raise ValueError(f"{name[:50]!r} is a path; give a plain name such as 'step-1'")
        if not (0 < len(name) <= 100 and name.isprintable()) or name.startswith("-"):
            raise ValueError("give 1 to 100 printable characters, the first of them not '-'")
        return name

    @field_validator("audit")
    @classmethod
    def _bounded_audit(cls, cells: int) -> int:
        if cells > limits.AUDIT_CELLS:
            raise ValueError(
                f"{cells:g} cells are past the limit of {limits.AUDIT_CELLS:,}; "
                'audit fewer, or set engine = "mpmath"'
            )
        return cells

"""The spec, and the initial states that it can name."""

import inspect
from collections.abc import Mapping
from functools import cached_property, reduce
from operator import or_
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    StrictBool,
    TypeAdapter,
    create_model,
    field_validator,
    model_validator,
)

from flatheat.numerics.blocks import Engine
from flatheat.numerics.model import states

from .. import limits
from .axes import Axes
from .base import Numbers, SpecTable, whole


class Initial(SpecTable):
    """The table `initial`. Each of `states.KINDS` has a subclass, with that kind's lists."""

    kind: str

    @cached_property
    def state(self) -> states.InitialState:
        make = states.KINDS[self.kind]
        return make(*(getattr(self, key) for key in inspect.signature(make).parameters))

    @model_validator(mode="after")
    def _builds(self) -> Self:
        _ = self.state
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        """The subclasses are made at import, so pickle cannot find them by name."""
        return initial_of, (self.model_dump(),)


def _table_for(kind: str) -> type[Initial]:
    make = states.KINDS[kind]
    fields: dict[str, Any] = dict.fromkeys(inspect.signature(make).parameters, (Numbers, ...))
    if fields:
        label = Field(None, max_length=1000, description="a label; it is never opened")
        fields["source"] = str | None, label
    tag: Any = Literal[kind]
    return create_model(
        kind.title(), __base__=Initial, __doc__=make.__doc__, kind=(tag, ...), **fields
    )


if TYPE_CHECKING:
    AnyInitial = Initial
else:
    AnyInitial = Annotated[reduce(or_, map(_table_for, states.KINDS)), Field(discriminator="kind")]


def initial_of(table: Mapping[str, Any]) -> Initial:
    return TypeAdapter(AnyInitial).validate_python(table)


class Samples(SpecTable):
    """A profile in a file. `load_spec` reads it, and puts a piecewise state in its place."""

    kind: Literal["samples"]
    file: str
    x_column: str | int | None = None
    value_column: str | int | None = None
    decimal: Literal[".", ","] | None = None
    sheet: str | None = None
    header: bool | None = None
    sort: bool = False


class Spec(SpecTable):
    """A sweep. It is complete in itself: it names no file and no address."""

    name: str = "sweep"
    initial: AnyInitial
    axes: Axes
    engine: Engine = "fast"
    audit: Annotated[int, BeforeValidator(whole)] = 6
    worst_case: StrictBool = False
    bounds: StrictBool = True
    enclose: StrictBool = False

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        """A spec that a job or a cube recorded. Without `bounds`, it predates the bounds."""
        return cls.model_validate({"bounds": False, **record})

    @property
    def cells(self) -> int:
        return self.axes.cells

    def as_json(self) -> dict[str, Any]:
        """The spec as it is recorded and sent. `enclose` is left out unless it is on."""
        unset = set() if self.enclose else {"enclose"}
        return self.model_dump(mode="json", exclude_none=True, exclude=unset)

    @field_validator("name")
    @classmethod
    def _plain_name(cls, name: str) -> str:
        name = name.strip()
        if "/" in name or "\\" in name or ".." in name or name.startswith((".", "~")):
            raise ValueError(f"{name[:50]!r} is a path; give a plain name such as 'step-1'")
        if unprintable := next((letter for letter in name if not letter.isprintable()), None):
            raise ValueError(f"give 1 to 100 printable characters; {unprintable!a} is not one")
        if not 0 < len(name) <= 100 or name.startswith("-"):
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

"""The spec, and the initial states that it can name."""

import inspect
import os
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, reduce
from operator import or_
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    StrictBool,
    TypeAdapter,
    ValidationInfo,
    create_model,
    field_validator,
    model_validator,
)

from flatheat.numerics.blocks import Engine
from flatheat.numerics.model import states

from .. import limits
from .axes import Axes
from .base import Numbers, SpecTable, finite, whole

FROM_TEXT = "from text"
"""The context for validating what was stored or sent. There `initial` must be a table, so that
no text is ever taken for the name of a file."""


class Initial(SpecTable):
    """The table `initial`. Each of `states.KINDS` has a subclass, with that kind's lists."""

    kind: str

    @cached_property
    def state(self) -> states.InitialState:
        make = states.KINDS[self.kind]
        state = make(*(getattr(self, key) for key in inspect.signature(make).parameters))
        return replace(state, note=getattr(self, "note", None) or "")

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
        note = Field(None, max_length=10_000, description="how it differs from what was given")
        fields |= {"source": (str | None, label), "note": (str | None, note)}
    tag: Any = Literal[kind]
    summary = str(make.__doc__).partition("\n")[0]
    return create_model(kind.title(), __base__=Initial, __doc__=summary, kind=(tag, ...), **fields)


if TYPE_CHECKING:
    AnyInitial = Initial
else:
    AnyInitial = Annotated[reduce(or_, map(_table_for, states.KINDS)), Field(discriminator="kind")]


def initial_of(table: Mapping[str, Any]) -> Initial:
    return TypeAdapter(AnyInitial).validate_python(table)


def table_of(state: states.InitialState, source: str | None = None) -> dict[str, Any]:
    """The table `initial` for a state. `source` is the name of the file that it came from."""
    for name in states.NAMED:
        if not (source or state.note) and state == states.KINDS[name]():
            return {"kind": name}
    labels = {"source": source, "note": state.note or None}
    if state.x is None:
        return {"kind": "fourier", "coefficients": state.cosines, **labels}
    return {"kind": "piecewise", "x": state.nodes, "values": state.levels, **labels}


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
    ends: Any = None
    heated_end: str | None = None
    row: int | str | None = None
    length: Annotated[float, BeforeValidator(finite)] | None = None
    keep_outliers: bool = False


class Spec(SpecTable):
    """A sweep. It is immutable, and complete in itself: it names no file and no address.

    Make one with `load_spec`, which explains what is wrong with a bad one.

    Attributes
    ----------
    name
        Stands for the spec's latest job in every command.
    initial
        The table of θ₀, whose `state` is the `InitialState`. In Python it may be given in any
        form that `as_state` takes.
    axes
        The sorted values of `s`, `r_prime`, `tau`, `i_bar`, `k_bar` and `n_bar`. Times are in
        units of the rod's length squared over its diffusivity.
    engine
        "fast", or "mpmath" to compute every cell with the slow reference.
    audit
        How many cells of a fast job are recomputed in mpmath.
    worst_case
        Whether to store the sup of the errors over all θ₀ of norm 1.
    bounds
        Whether to store proved upper bounds on the errors.
    enclose
        Whether to store tight proved lower and upper bounds on the errors.

    Examples
    --------
    >>> axes = dict(s=1.6, r_prime=0.2, tau=0.3, i_bar=range(10, 41, 10), k_bar=20, n_bar=3)
    >>> Spec(initial="ramp", axes=axes).axes.i_bar
    (10, 20, 30, 40)
    """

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
        """The spec that a job or a cube recorded.

        Parameters
        ----------
        record
            What `as_json` gave. One without `bounds` is of a sweep that stored none.

        Returns
        -------
        Spec

        Raises
        ------
        ValueError
            If the record is damaged.

        Examples
        --------
        >>> from flatheat import load_spec
        >>> Spec.from_record(load_spec("example:demo").as_json()).name
        'demo'
        """
        return cls.model_validate({"bounds": False, **record}, context=FROM_TEXT)

    @property
    def cells(self) -> int:
        """The number of combinations of the axes' values."""
        return self.axes.cells

    def as_json(self) -> dict[str, Any]:
        """The spec as it is recorded and sent.

        Returns
        -------
        dict
            Plain values, with every range written out. `enclose` is left out unless it is on.

        Examples
        --------
        >>> from flatheat import load_spec
        >>> load_spec("example:demo").as_json()["initial"]
        {'kind': 'step'}
        """
        unset = set() if self.enclose else {"enclose"}
        return self.model_dump(mode="json", exclude_none=True, exclude=unset)

    @field_validator("initial", mode="before")
    @classmethod
    def _any_form(cls, initial: Any, info: ValidationInfo) -> Any:
        if info.context == FROM_TEXT or isinstance(initial, Mapping | Initial):
            return initial
        is_name = isinstance(initial, str | os.PathLike) and initial not in states.NAMED
        is_file = is_name and os.path.isfile(os.path.expanduser(initial))
        return table_of(states.as_state(initial), os.path.basename(initial) if is_file else None)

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

"""Conditions on rows, such as `theta_error < 1e-8 and not in_theorem`.

The text is parsed into a tree of comparisons and arithmetic; it is never executed.
A comparison with NaN is neither true nor false, so `not` cannot let an unresolved value through.
A comparison of axes and numbers alone holds to round-off, as a selection does.
"""

import ast
import difflib
import re
from collections.abc import Callable, Collection
from functools import reduce
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from flatheat.basics.labels import slack

from ..errors import RequestError
from ..schema import DIMS, GROUP_DIMS, STATUSES, VARIABLES

MAX_LENGTH = 500

Columns = dict[str, NDArray]
Term = Callable[[Columns], NDArray]

_CONSTANTS = {"inf": np.inf, "true": 1, "false": 0} | {s: i for i, s in enumerate(STATUSES)}
_ARITHMETIC = {ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply, ast.Div: np.divide}
_COMPARISONS = {
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
}
_SPELLINGS = {
    r"&&?|,|\bAND\b": " and ",
    r"\|\|?|\bOR\b": " or ",
    r"~|!(?!=)|\bNOT\b": " not ",
    r"(?i)\binf(inity)?\b": "inf",
    r"(?<![<>=!])=(?!=)": "==",
    r"\s+": " ",
}


def unknown_name(name: str, known: Collection[str], kind: str) -> RequestError:
    """The error for a name that is not among the known ones, with the likeliest of them."""
    if name in VARIABLES and name not in known and kind == "variable":
        return RequestError(f"this cube has no {name}: it was swept, or exported, without it")
    close = difflib.get_close_matches(name, list(known), n=1)
    remedy = f"did you mean {close[0]}?" if close else f"choose from {', '.join(known)}"
    return RequestError(f"there is no {kind} {name!r}; {remedy}")


class Condition:
    """A parsed condition. Truth is held as 0 (false), ½ (unknown) or 1 (true)."""

    def __init__(self, text: str, known: Collection[str]) -> None:
        self.names: list[str] = []
        """The columns that the condition reads."""
        self._text, self._known = text, known
        if len(text) > MAX_LENGTH:
            raise RequestError(f"the condition is longer than the limit of {MAX_LENGTH} characters")
        for spelling, python in _SPELLINGS.items():
            text = re.sub(spelling, python, text)
        try:
            self._truth = self._logic(ast.parse(text.strip(), mode="eval").body)
        except RequestError:
            raise
        except (SyntaxError, ValueError, OverflowError, RecursionError, MemoryError):
            raise self._refusal() from None

    def holds(self, columns: Columns) -> NDArray[np.bool_]:
        with np.errstate(all="ignore"):
            return np.asarray(self._truth(columns) == 1)

    def _logic(self, node: ast.expr) -> Term:
        match node:
            case ast.BoolOp(op, values):
                join = np.minimum if isinstance(op, ast.And) else np.maximum
                parts = [self._logic(value) for value in values]
                return lambda c: reduce(join, (part(c) for part in parts))
            case ast.UnaryOp(ast.Not(), operand):
                inner = self._logic(operand)
                return lambda c: 1 - inner(c)
            case ast.Compare(left, ops, others) if all(type(op) in _COMPARISONS for op in ops):
                sides = zip(ops, pairwise([left, *others]), strict=True)
                links = [self._comparison(_COMPARISONS[type(op)], *pair) for op, pair in sides]
                return lambda c: reduce(np.minimum, (link(c) for link in links))
            case ast.Name("in_theorem"):
                return self._number(node)
        raise self._refusal()

    def _comparison(self, relation: np.ufunc, left: ast.expr, right: ast.expr) -> Term:
        a, b = self._number(left), self._number(right)
        nodes = [*ast.walk(left), *ast.walk(right)]
        names = {node.id for node in nodes if isinstance(node, ast.Name)} - _CONSTANTS.keys()
        if not names <= set(DIMS):
            return lambda c: _compare(relation, a(c), b(c))
        numbers = [n.value for n in nodes if isinstance(n, ast.Constant) and type(n.value) is float]
        # A number that came through float32 is as unsure as a label that did.
        least = max((float(slack(n)) / n for n in numbers if 0 < n < np.inf), default=0)

        def to_round_off(c: Columns) -> NDArray:
            """The sides are equal if the round-off of the axes can account for their gap."""
            gap = a(c) - b(c)
            room = np.zeros(gap.shape)
            for axis in names.intersection(GROUP_DIMS):
                values = c[axis].astype(float)
                moved = {**c, axis: values + np.maximum(slack(values), least * values)}
                room = room + np.abs(a(moved) - b(moved) - gap)
            return _compare(relation, np.where(np.abs(gap) <= room, b(c), a(c)), b(c))

        return to_round_off

    def _number(self, node: ast.expr) -> Term:
        match node:
            case ast.Name(name) if name in self._known:
                self.names.append(name)
                return lambda c: c[name].astype(float)
            case ast.Name(name) | ast.Constant(str(name)) if name in _CONSTANTS:
                return lambda c: np.array(_CONSTANTS[name], dtype=float)
            case ast.Name(name) if name.lower() == "nan":
                raise RequestError(
                    "a comparison with NaN selects nothing; 'status == unresolved' finds the cells "
                    "that have one"
                )
            case ast.Name(name):
                raise unknown_name(name, self._known, "variable")
            case ast.Constant(int(number) | float(number)):
                value = np.array(float(number))
                return lambda c: value
            case ast.UnaryOp(ast.USub(), operand):
                inner = self._number(operand)
                return lambda c: -inner(c)
            case ast.BinOp(left, op, right) if type(op) in _ARITHMETIC:
                f, a, b = _ARITHMETIC[type(op)], self._number(left), self._number(right)
                return lambda c: f(a(c), b(c))
        raise self._refusal()

    def _refusal(self) -> RequestError:
        return RequestError(
            f"cannot read the condition {self._text!r}; compare variables and numbers, and join "
            "the comparisons with and, or, not, as in 'theta_error < 1e-8 and i_bar <= 40'"
        )


def _compare(relation: np.ufunc, a: NDArray, b: NDArray) -> NDArray:
    return np.where(np.isnan(a) | np.isnan(b), 0.5, relation(a, b))

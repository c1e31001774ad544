"""Conditions on rows, such as `theta_error < 1e-8 and not in_theorem`.

The text is parsed into a tree of comparisons and arithmetic; it is never executed.
A comparison with NaN is neither true nor false, so `not` cannot let an unresolved value through.
"""

import ast
import difflib
import re
from collections.abc import Callable, Collection, Mapping
from functools import reduce
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ..errors import RequestError
from ..schema import STATUSES

MAX_LENGTH = 500

Columns = Mapping[str, NDArray]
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
                sides = pairwise(self._number(side) for side in [left, *others])
                links = [(_COMPARISONS[type(op)], *ab) for op, ab in zip(ops, sides, strict=True)]
                return lambda c: reduce(np.minimum, (_compare(f, a(c), b(c)) for f, a, b in links))
            case ast.Name("in_theorem"):
                return self._number(node)
        raise self._refusal()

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

"""Proved intervals that hold the errors themselves. They share no computed value with the engines.

The error is replaced by a polynomial on each piece of the window, with a proved radius, and the sup
of a polynomial can be bounded from both sides. docs/proofs.md has the argument. Read in its order:

    polynomials  polynomials with a radius, their rounding, and their sup
    derivatives  the functions that are differentiated, and bounds on their derivatives
    series       finitely many terms of the series in i, as polynomials
    quadrature   θ itself as polynomials, where its series is too long
    rod          from the error of the flux to that of the rod
    block        Theorem C: the cells of a block, and the choice of a route for each
    cell         `enclose`, for one cell
"""

from .block import TIGHT as TIGHT
from .block import enclose_block as enclose_block
from .block import enclosure_seconds as enclosure_seconds
from .cell import Enclosure, enclose

__all__ = ["Enclosure", "enclose"]

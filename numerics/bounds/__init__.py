"""Proved upper bounds on the errors. They share no computed value with the engines.

docs/proofs.md has the argument, and each lemma there is a function here. Read in its order:

    outward         arithmetic that rounds outward, and the model that it assumes
    panels          contours that hold no pole, the step along them, and their tips
    cauchy_kernels  the kernels of Cauchy's formula for the series in i
    one_mode        the errors of one mode
    amplitudes      the modes of θ₀, and the tail in n
    cell_bounds     Theorem A: the bounds that a cube stores
    constants       Theorem B: the constants of Theorem 4 and Corollary 3

`polygons`, `rate_choice` and `certified` only choose contours, rates and orders. A poor choice
there makes a bound loose, never wrong.
"""

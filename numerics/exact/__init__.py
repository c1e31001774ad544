"""The untruncated solution θ and its flux u, summed as a contour integral in plain NumPy.

Read in this order:

    contour   the curve that the integral follows, each mode's scale on it, and the first mesh
    legs      the path from a cluster of times to the contour, and the kernel along it
    integral  the formula, its adaptive quadrature, and the fields that are remembered across τ
    solution  all modes of a state, the norms of u, and the public `ExactControl`
"""

"""The untruncated solution θ and its flux u, summed as a contour integral in plain NumPy.

Read in this order:

    contour       the curve that the integral follows, each mode's scale on it, and the first mesh
    integral      the formula, and its adaptive quadrature with every skipped part charged
    legs          the path from a cluster of times to the contour, and the kernel along it
    panel_fields  the modes' fields on a mesh, remembered across τ
    mode_sum      all modes of a state, and the norms of u
    solution      the public `ExactControl`
"""

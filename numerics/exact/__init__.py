"""The untruncated solution θ and its flux u, summed as a contour integral in float64.

Read `contour` (the path), `integral` (one mode along it), `mode_sum` (all modes, and the norms of
u), and then `solution`, which has the public `ExactControl`.
"""

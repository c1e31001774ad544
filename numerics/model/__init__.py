"""The problem, and the paper's truncated control in plain float64.

Read `states` (θ₀), `problem` (s, R', τ), `gevrey` (the step φ_s), `coefficients` (c_n and ȳ_k) and
`free_evolution` (the rod before τ), which `control` puts together. `coefficient_balls` has the c_n
in Arb, for where float64's noise in a vanishing one would matter. `time_mesh` has the grids in time
that every sup is taken on. `numbers` is shared by all of the numerics.
"""

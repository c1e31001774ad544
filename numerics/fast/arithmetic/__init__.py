"""Numbers of any precision and range, sixteen at a time, inside compiled kernels.

Read `simd` (sixteen float64 values as one), `limbs` (precision as a sum of float64 values) and
`from_arb` (from Arb's balls to limbs).
"""

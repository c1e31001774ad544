"""The variables that are not simply the sup of one field.

`final_residual` (with `residual_sums`) is what the truncated flux leaves in the rod, `float_error`
the round-off of the float64 path, and `worst_case` the sup over every θ₀. Read them in any order.
"""

"""Partial sums of the series in i on a grid, for all ī at once.

A term is a derivative of φ_s times a sum over modes. Read `modes` (which ones matter), `grids`,
`step_taylor` and `step_table` (the Taylor coefficients of φ_s), `mode_taylor` (those of the modes)
and `kernels` (Leibniz's rule). `sums` drives them and returns a `field`.
"""

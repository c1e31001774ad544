"""The engine that sweeps use: every variable of a block, to 1%, with estimated errors.

Read from the top; a file imports only from those below it.

    kernel_samples  compiles the kernels ahead of their use
    block           cuts a block into passes, and visits their cells
    reuse_orders    shows which of those cells are the same
    final_residual, float_error, worst_case: the variables that need a method of their own
    solver          refines grids and adds precision until each sup is trusted
    peaks           finds a field's sup between its grid points
    exact_table     the untruncated solution on a grid
    response        the rod under a given flux
    sums            the truncated series on a grid, for all ī at once
    step_taylor, mode_taylor: the Taylor coefficients of φ_s and of the modes
    kernels         Leibniz's rule, which joins those two
    modes           which modes matter, and the first grids
    field           a function of (t, x) with its scale and its error
    limbs, simd     numbers of any precision, sixteen at a time
    memory          what blocks share
    compiled        numba, and the cache of its kernels
"""

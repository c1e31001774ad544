"""The fast engine: Arb for the few ill-conditioned inputs, compiled kernels for the bulk."""

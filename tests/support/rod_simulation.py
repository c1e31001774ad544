"""A simulation of the rod that shares nothing with `design`."""

import numpy as np
from numpy.polynomial import legendre
from scipy.linalg import eigh, expm


def simulate(x, temperature, t, flux, diffusivity=1.0, conductivity=1.0, degree=24, held=False):
    """The final temperatures under ρc T_t = k T_xx, with `flux` entering at the last x.

    Galerkin's method on Legendre polynomials, stepped by matrix exponentials. The flux is linear
    between its samples, unless each is `held` until the next.
    """
    half, capacity = (x[-1] - x[0]) / 2, conductivity / diffusivity
    nodes, weights = legendre.leggauss(degree + 1)
    slopes = legendre.legval(nodes, legendre.legder(np.eye(degree + 1)))
    mass = np.diag(capacity * half * 2 / (2 * np.arange(degree + 1) + 1))
    rates, shapes = eigh(conductivity / half * (slopes * weights) @ slopes.T, mass)
    rates[0] = 0
    load = np.zeros(degree + 1)
    for a, b, ta, tb in zip(x, x[1:], temperature, temperature[1:], strict=False):
        v = (nodes + 1) / 2
        basis = legendre.legvander((a + (b - a) * v - x[0]) / half - 1, degree)
        load += capacity * (b - a) / 2 * (weights * (ta + (tb - ta) * v)) @ basis
    state, gain, steps = shapes.T @ load, shapes.sum(axis=0), {}
    for h, before, after in zip(np.diff(t), flux, flux if held else flux[1:], strict=False):
        if h not in steps:  # for (amplitude, flux, rise of the flux)
            steps[h] = expm([[[-r * h, h, 0], [0, 0, 1], [0, 0, 0]] for r in rates])[:, 0].T
        state = steps[h][0] * state + gain * (steps[h][1] * before + steps[h][2] * (after - before))
    return legendre.legval(np.linspace(-1, 1, 2001), shapes @ state)

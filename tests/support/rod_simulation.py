"""Two simulations of the rod that share nothing with `design`."""

from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre
from scipy.linalg import eigh
from scipy.linalg.lapack import dptsv
from scipy.special import hyp1f1


def simulate(x, temperature, t, flux, diffusivity=1.0, conductivity=1.0, degree=24, held=False):
    """The final temperatures under ρc T_t = k T_xx, with `flux` entering at the last x.

    Galerkin's method on Legendre polynomials, each mode stepped exactly. The flux is linear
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
    state, gain = shapes.T @ load, shapes.sum(axis=0)
    for h, before, after in zip(np.diff(t), flux, flux if held else flux[1:], strict=False):
        z = -rates * h
        heat = before * hyp1f1(1, 2, z) + (after - before) * hyp1f1(1, 3, z) / 2
        state = np.exp(z) * state + gain * h * heat
    return legendre.legval(np.linspace(-1, 1, 2001), shapes @ state)


def finite_volumes(
    x, temperature, t, flux, diffusivity=1.0, conductivity=1.0, loss=0.0, ambient=0.0, held=False
):
    """The temperatures [time, place] under ρc T_t = k T_xx − ρc·loss·(T − ambient).

    600 volumes, which shrink toward the heated end, exchange heat with their neighbours. Their
    equations are stepped by an L-stable Runge–Kutta method of order two, at least 12 times for each
    sample, and in steps that are shortest just after it.
    """
    nodes = x[0] + (x[-1] - x[0]) * np.sin(np.linspace(0, np.pi / 2.1, 600)) / np.sin(np.pi / 2.1)
    faces = np.r_[nodes[0], (nodes[1:] + nodes[:-1]) / 2, nodes[-1]]
    fine = np.union1d(faces, x)
    heat = np.diff(fine) * np.interp((fine[1:] + fine[:-1]) / 2, x, temperature)
    volume, conductance = np.diff(faces), diffusivity / np.diff(nodes)
    state = np.add.reduceat(heat, np.searchsorted(fine, faces[:-1])) / volume
    outflow = np.r_[conductance, 0] + np.r_[0, conductance] + loss * volume

    def implicit(start, h, q):
        load = volume * (start + h * loss * ambient)
        load[-1] += h * q * diffusivity / conductivity
        return dptsv(volume + h * outflow, -h * conductance, load)[2]

    history, gamma = [state], 1 - np.sqrt(0.5)
    for width, before, after in zip(np.diff(t), flux, flux if held else flux[1:], strict=False):
        shares = np.linspace(0, 1, 13 + int(3000 * width / t[-1])) ** 2
        for a, b in pairwise(shares):
            h = gamma * width * (b - a)
            stage = implicit(state, h, before + (after - before) * (a + gamma * (b - a)))
            start = state + (stage - state) * (1 - gamma) / gamma
            state = implicit(start, h, before + (after - before) * b)
            history.append(state)
    return np.array(history)

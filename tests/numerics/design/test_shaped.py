import math

import numpy as np
import pytest
from flint import arb, arb_series, ctx

from flatheat.numerics.design.shaped import Bumps, at, flux_spectrum


@pytest.mark.parametrize("sigma", [0.2, 0.55])
def test_the_flux_is_the_papers_series(sigma, monkeypatch):
    """Σ y^(i)/(2i − 1)! for y = φ(1 − φ)(T₂ − 3T₅), with s = 3/2 and R' = 2, term by term."""
    monkeypatch.setattr(ctx, "cap", 90)
    with ctx.workprec(400):
        w = arb_series([arb(sigma), 1])
        phi, z = 1 / (1 + (1 / (1 - w) ** 2 - 1 / w**2).exp()), 2 * w - 1
        y = phi * (1 - phi) * (2 * z**2 - 1 - 3 * (16 * z**5 - 20 * z**3 + 5 * z))
        terms = (y[i] * math.factorial(i) / 2**i / math.factorial(2 * i - 1) for i in range(1, 90))
        series = float(sum(terms))
    spectrum = flux_spectrum(Bumps.of(1.5, 6).combined(np.array([0, 0, 1.0, 0, 0, -3])), 2)
    assert at(spectrum, np.array([sigma])) == pytest.approx(series, abs=1e-12)

"""The kinds of array that the numerics pass around, and the lock on higher precision."""

import threading

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Exponents = NDArray[np.int64]
"""Powers of two, kept apart from their mantissas so that range is no concern."""

LOCK = threading.RLock()
"""Arb's and mpmath's precisions are global, so one thread at a time may compute."""

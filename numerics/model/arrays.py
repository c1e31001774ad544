"""Names for the kinds of array that the numerics pass around."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Exponents = NDArray[np.int64]
"""Powers of two, kept apart from their mantissas so that range is no concern."""

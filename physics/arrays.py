"""The array types of the physics functions, all of which broadcast."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]


def floats(value: ArrayLike) -> Floats:
    return np.asarray(value, dtype=float)

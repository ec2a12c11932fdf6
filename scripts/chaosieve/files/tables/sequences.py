"""Two patterns by which numbers show what they are: a count of rows, and an even grid of times."""

from collections.abc import Sequence

import numpy as np

from chaosieve.support.arrays import Array

_GRID_TOLERANCE = 1e-3  # relative; allows for times that were printed with about four digits


def is_count(values: Array | Sequence[float]) -> bool:
    """Whether the values are exactly 0, 1, 2, ... or 1, 2, 3, ..., in that order."""
    return any(np.array_equal(values, np.arange(len(values)) + first) for first in (0, 1))


def is_even_grid(values: Array) -> bool:
    """Whether two or more values are about 0, h, 2h, ... or h, 2h, 3h, ... for some step h > 0."""
    if not (len(values) > 1 and values[-1] > 0):
        return False
    first = 0 if values[0] == 0 else 1
    steps = np.arange(len(values)) + first
    return np.allclose(values, steps * values[-1] / steps[-1], rtol=_GRID_TOLERANCE, atol=0)

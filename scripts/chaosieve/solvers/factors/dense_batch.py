"""Dense solves for a batch of matrices, of which some may be singular."""

import numpy as np

from chaosieve.support.arrays import Array


def solve_each(matrices: Array, right_sides: Array) -> Array:
    """The solutions (batch, n, column) for `matrices` (batch, n, n); NaN for a singular one.

    NumPy refuses a whole batch for one singular matrix, so the batch is halved until that one
    stands alone.
    """
    try:
        return np.linalg.solve(matrices, right_sides)
    except np.linalg.LinAlgError:
        if len(matrices) == 1:
            return np.full(right_sides.shape, np.nan, np.result_type(matrices, right_sides))
    middle = len(matrices) // 2
    halves = slice(middle), slice(middle, None)
    return np.concatenate([solve_each(matrices[half], right_sides[half]) for half in halves])

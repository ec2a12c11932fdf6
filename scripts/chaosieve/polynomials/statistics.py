"""Statistics that follow from coefficients of shape (basis, ...) in an orthonormal basis."""

import numpy as np

from chaosieve.arrays import Array


def variance(coefficients: Array) -> Array:
    return np.einsum("i...,i...->...", coefficients[1:], coefficients[1:])


def sobol_indices(indices: Array, coefficients: Array) -> tuple[Array, Array]:
    """First-order and total indices, each (parameter, ...); zero where nothing varies."""
    involved = (indices > 0).T
    alone = involved & (involved.sum(axis=0) == 1)
    squares = coefficients**2
    whole = variance(coefficients)
    # A variance that is only the rounding of the mean has no shares worth the name.
    whole = np.where(whole > 1e-26 * squares[0], whole, np.inf)
    return np.tensordot(alone, squares, 1) / whole, np.tensordot(involved, squares, 1) / whole

"""The power method, for a rough spectral radius from a few products."""

import numpy as np

from chaosieve.solvers.factors.arnoldi import Operator, norm
from chaosieve.support.arrays import Array


def random_vector(size: int) -> Array:
    """A standard normal vector to start an iteration; the same at each call, so results repeat."""
    return np.random.default_rng(0).standard_normal(size)


def spectral_radius(operator: Operator, start: Array, iterations: int, averaged: int) -> float:
    """An estimate of the largest size of an eigenvalue of `operator`.

    It is the geometric mean of the factors by which the vector grows in the last `averaged` of the
    `iterations`. A single factor would not do: it oscillates if a complex pair dominates.
    """
    vector = start
    growths = []
    for _ in range(iterations):
        vector = operator(vector / (norm(vector) or 1.0))  # a zero vector stays zero
        growths.append(norm(vector))
    return float(np.prod(np.array(growths[-averaged:]) ** (1 / averaged)))

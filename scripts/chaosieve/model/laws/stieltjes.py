"""Stieltjes' procedure, which finds the orthonormal polynomials of a law from a quadrature rule."""

import numpy as np

from chaosieve.support.arrays import Array


def stieltjes_recurrence(nodes: Array, root_weights: Array, count: int) -> tuple[Array, Array]:
    """The first `count` recurrence coefficients a and b of a discrete law's polynomials.

    The law's probabilities on `nodes` are proportional to the squares of `root_weights`. Its
    orthonormal polynomials follow b[k] p[k+1] = (z - a[k]) p[k] - b[k-1] p[k-1].

    Each p[k] is held as its values on the nodes times the roots of the probabilities. That is a
    unit vector, which cannot overflow where p[k] is huge and the probability tiny.
    """
    a = np.zeros(count)
    b = np.zeros(count)
    previous = np.zeros_like(root_weights)
    current = root_weights / np.linalg.norm(root_weights)
    for k in range(count):
        a[k] = nodes @ current**2
        # At k = 0, b[k - 1] wraps around, which is harmless as `previous` is zero.
        following = (nodes - a[k]) * current - b[k - 1] * previous
        b[k] = np.linalg.norm(following)
        previous = current
        current = following / b[k]
    return a, b

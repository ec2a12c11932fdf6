"""The paper's quadrature: a rectangle up to the first frequency, then the trapezoidal rule."""

import logging

import numpy as np

from chaosieve.chaos.norms.response import SquaredResponse
from chaosieve.support.arrays import Array

logger = logging.getLogger(__name__)
_LEADING = 100
_WORTH_A_WARNING = 0.01


def trapezoid_norms(response: SquaredResponse, frequencies: Array) -> tuple[Array, Array]:
    """H2 norms of shape (output, basis), and a rough estimate of each one's relative error."""
    # The same rule on the even and on the odd nodes shows what the grid does not resolve.
    positions = np.arange(len(frequencies))
    ends = (positions == 0) | (positions == positions[-1])
    rules = np.array(
        [
            _weights(frequencies, used | ends)
            for used in (positions >= 0, positions % 2 == 0, positions % 2 == 1)
        ]
    )
    integrals, edges = np.zeros((3, *response.shape)), []
    for position, omega in enumerate(frequencies):
        squares = response(np.array([omega]))[0]
        integrals += rules[:, position, None, None] * squares
        if ends[position]:
            edges.append(squares)
    whole = np.maximum(integrals[0], np.finfo(float).tiny)
    coarse = np.abs(integrals[1] - integrals[2]) / whole / 4
    # Beyond the band the integrand falls at least as 1/omega^2; below it, it should be flat.
    below = np.abs(response(frequencies[:1] / 2)[0] - edges[0]) * frequencies[0]
    narrow = (below + edges[1] * frequencies[-1]) / whole / 2

    norms = np.sqrt(integrals[0] / np.pi)
    cutoff = np.sort(norms, axis=1)[:, -min(_LEADING, norms.shape[1]), None]
    leading = norms >= np.maximum(cutoff, 1e-10 * norms.max(axis=1, keepdims=True))
    for errors, fault, cure in (
        (coarse, "coarse", "Raise `norms.points`"),
        (narrow, "narrow", "Widen `norms.omega_min` and `norms.omega_max`"),
    ):
        if (worst := errors[leading].max()) > _WORTH_A_WARNING:
            logger.warning(
                "The frequency grid is too %s: a leading norm may be off by %.0f%% or more. %s, or "
                "set `norms.quadrature: adaptive`.",
                fault,
                100 * min(worst, 1.0),
                cure,
            )
    return norms, coarse + narrow


def _weights(frequencies: Array, used: Array) -> Array:
    nodes, weights = frequencies[used], np.zeros(len(frequencies))
    halves = np.diff(nodes) / 2
    weights[used] = np.append(nodes[0], halves) + np.append(halves, 0.0)
    return weights

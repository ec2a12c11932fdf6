"""The ranking of polynomials by norm, and the error bound of each leading set."""

import numpy as np

from chaosieve.support.arrays import Array

_TIE = 1e-9
_NOISE = 1e-13


def ranking(norms: Array) -> Array:
    """Positions by falling norm. Ties keep the basis's order, so that rounding decides nothing."""
    cleaned = np.where(norms > _NOISE * norms.max(), norms, 0.0)
    order = np.argsort(-cleaned, kind="stable")
    ordered = cleaned[order]
    level = np.concatenate([[0], np.cumsum(ordered[1:] < (1 - _TIE) * ordered[:-1])])
    return order[np.lexsort([order, level])]


def error_bounds(norms: Array) -> Array:
    """For q = 1..m, the root of the summed squares of all norms but the q largest."""
    tails = np.sqrt(np.cumsum(np.sort(norms) ** 2))[::-1]
    return np.append(tails[1:], 0.0)

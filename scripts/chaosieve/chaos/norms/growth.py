"""An index set grown towards the polynomials that matter, in place of a fixed degree."""

import logging
from collections.abc import Callable

import numpy as np

from chaosieve.chaos.norms.ranking import ranking
from chaosieve.model.polynomials.basis import Basis, Parameters
from chaosieve.model.polynomials.indices import (
    Truncation,
    forward_neighbours,
    index_keys,
    sorted_by_degree,
)
from chaosieve.support import limits
from chaosieve.support.arrays import Array

logger = logging.getLogger(__name__)
_GROWTH = 1.6
_WORTH_ANOTHER_ROUND = 2.0
_TRIAL_SIZE = 2  # times the number of polynomials that a round keeps


def grow_basis(
    parameters: Parameters,
    norms_on: Callable[[Basis], Array],
    max_size: int,
    tolerance: float,
    truncation: Truncation | None = None,
) -> tuple[Basis, float]:
    """Add the forward neighbours of the largest norms, keep the largest, and repeat.

    `norms_on` gives norms of shape (output, basis). Growth ends at `max_size`, or when the norms
    that a round adds are below `tolerance` of all together; that share is returned too.
    """
    kept = Basis.of_degree(parameters, 1).indices
    parents, size = kept, min(max_size, 4 * len(kept))
    while True:
        trial = Basis(
            parameters,
            _with_neighbours(kept, parents, _TRIAL_SIZE * size, truncation or Truncation()),
        )
        norms = norms_on(trial)
        totals = np.linalg.norm(norms, axis=1, keepdims=True)
        shares = (norms / np.where(totals > 0, totals, 1.0)).max(axis=0)
        is_new = ~np.isin(index_keys(trial.indices), index_keys(kept))
        gain = float(np.linalg.norm(shares[is_new]))
        best = ranking(_inherited(trial.indices, shares))[:size]
        kept = trial.indices[np.sort(best)]
        parents = kept[ranking(shares[np.sort(best)])]
        logger.info(
            "%d polynomials up to degree %d; the new ones add %.1e",
            len(kept),
            kept.sum(axis=1).max(),
            gain,
        )
        # With few parameters the budget fills before the degree has risen far enough, so rounds
        # go on while what they bring in clearly outweighs what they drop.
        entered = np.linalg.norm(shares[best][is_new[best]])
        settled = entered <= _WORTH_ANOTHER_ROUND * np.linalg.norm(np.delete(shares, best))
        if gain <= tolerance or (len(kept) >= max_size and settled):
            return Basis(parameters, kept), gain
        size = min(max_size, int(_GROWTH * len(kept)))


def _with_neighbours(kept: Array, parents: Array, size: int, truncation: Truncation) -> Array:
    """`kept`, and the neighbours of as many leading parents as fill `size`."""
    for count in np.unique(np.geomspace(1, len(parents), 8).round().astype(int)):
        neighbours = forward_neighbours(parents[:count]).reshape(-1, kept.shape[1])
        allowed = (neighbours.max(axis=1) <= limits.DEGREE) & truncation.admits(neighbours)
        both = np.concatenate([kept, neighbours[allowed]])
        first = np.sort(np.unique(index_keys(both), return_index=True)[1])
        if len(first) >= size:
            break
    return sorted_by_degree(both[first[: max(size, len(kept))]])


def _inherited(indices: Array, shares: Array) -> Array:
    """Each share raised to the largest among its descendants.

    The Galerkin system reaches a polynomial through those of lower degree, so these must stay
    even where their own norm is small.
    """
    keys = index_keys(indices)
    order = np.argsort(keys)
    degrees, scores = indices.sum(axis=1), shares.copy()
    for degree in range(degrees.max() - 1, -1, -1):
        level = np.flatnonzero(degrees == degree)
        wanted = index_keys(forward_neighbours(indices[level]))
        found = order[np.minimum(np.searchsorted(keys[order], wanted), len(keys) - 1)]
        children = np.where(keys[found] == wanted, scores[found], 0.0)
        scores[level] = np.maximum(scores[level], children.max(axis=1))
    return scores

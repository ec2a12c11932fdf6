"""A basis grown towards the polynomials with the largest Hardy norms, in place of a fixed degree.

This is an addition to Jakeman and Pulch's paper, which ranks all polynomials up to a fixed total
degree. A polynomial's norm is that of the transfer function to its coefficient in the Galerkin
system. A polynomial is given by its multi-index, the row of its degrees in each parameter. Its
forward neighbours, or children, have one of those degrees raised by one. Its "share" is its norm
over the root sum of squares of all norms of an output, for the output where that is largest.
"""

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

# The first round may keep this many times the polynomials up to degree 1.
_FIRST_GROWTH = 4
# A later round may keep this many times as many as the last. More would save rounds, but choose
# more polynomials from a poorer basis.
_GROWTH = 1.6
# A round computes the norms of up to this many times as many polynomials as it may keep.
_TRIAL_FACTOR = 2
# A full basis gets another round if the shares that entered it exceed those left out by this
# factor, both as root sums of squares.
_WORTH_ANOTHER_ROUND = 2.0
# So many numbers of parents are tried, geometrically spaced, to find one that fills a trial.
_PARENT_COUNTS = 8


def grow_basis(
    parameters: Parameters,
    norms_on: Callable[[Basis], Array],
    max_size: int,
    tolerance: float,
    truncation: Truncation | None = None,
) -> tuple[Basis, float]:
    """The grown basis, and the last round's gain.

    The gain is the root sum of squares of the shares of all polynomials that a round tried anew,
    kept or not.

    `norms_on` gives the norms of a basis, with shape (output, basis). Starting from degree 1, each
    round adds children of the polynomials with the largest shares, as far as `truncation` admits,
    computes the norms of this trial basis, and keeps the largest together with their ancestors.
    Growth ends when the gain is at most `tolerance`, or when `max_size` is reached and the shares
    that a round brought into the basis no longer clearly outweigh the shares that it left out.
    """
    truncation = truncation or Truncation()
    kept = Basis.of_degree(parameters, 1).indices
    parents = kept
    size = min(max_size, _FIRST_GROWTH * len(kept))
    while True:
        trial = Basis(parameters, _with_children(kept, parents, _TRIAL_FACTOR * size, truncation))
        shares = _shares(norms_on(trial))
        is_new = ~np.isin(index_keys(trial.indices), index_keys(kept))
        gain = float(np.linalg.norm(shares[is_new]))

        best = ranking(_raise_to_descendants(trial.indices, shares))[:size]
        best_in_basis_order = np.sort(best)
        kept = trial.indices[best_in_basis_order]
        parents = kept[ranking(shares[best_in_basis_order])]
        logger.info(
            "%d polynomials up to degree %d; the new ones add %.1e",
            len(kept),
            kept.sum(axis=1).max(),
            gain,
        )

        # With few parameters the basis is full before the degree has risen far enough, so rounds
        # go on while what they bring in clearly outweighs what they leave out.
        entered = np.linalg.norm(shares[best][is_new[best]])
        left_out = np.linalg.norm(np.delete(shares, best))
        has_settled = entered <= _WORTH_ANOTHER_ROUND * left_out
        if gain <= tolerance or (len(kept) >= max_size and has_settled):
            return Basis(parameters, kept), gain
        size = min(max_size, int(_GROWTH * len(kept)))


def _shares(norms: Array) -> Array:
    """Each polynomial's share, from norms of shape (output, basis)."""
    totals = np.linalg.norm(norms, axis=1, keepdims=True)
    return (norms / np.where(totals > 0, totals, 1.0)).max(axis=0)


def _with_children(kept: Array, parents: Array, size: int, truncation: Truncation) -> Array:
    """All of `kept`, filled up to `size` with children of the first `parents`; sorted by degree.

    `parents` come by falling share. The result is shorter if the parents have too few children that
    are new and admitted.
    """
    parent_counts = np.unique(np.geomspace(1, len(parents), _PARENT_COUNTS).round().astype(int))
    for count in parent_counts:
        children = forward_neighbours(parents[:count]).reshape(-1, kept.shape[1])
        is_admitted = (children.max(axis=1) <= limits.DEGREE) & truncation.admits(children)
        candidates = np.concatenate([kept, children[is_admitted]])
        _, first_occurrences = np.unique(index_keys(candidates), return_index=True)
        if len(first_occurrences) >= size:
            break
    chosen = np.sort(first_occurrences)[: max(size, len(kept))]
    return sorted_by_degree(candidates[chosen])


def _raise_to_descendants(indices: Array, shares: Array) -> Array:
    """Each polynomial's share, raised to the largest among its descendants in `indices`.

    The Galerkin system reaches a polynomial through those of lower degree, so these must stay
    even where their norms are small.
    """
    keys = index_keys(indices)
    key_order = np.argsort(keys)
    degrees = indices.sum(axis=1)
    scores = shares.copy()
    for degree in range(degrees.max() - 1, -1, -1):  # downwards, so children are final
        parents = np.flatnonzero(degrees == degree)
        child_keys = index_keys(forward_neighbours(indices[parents]))
        insertion_points = np.searchsorted(keys[key_order], child_keys)
        nearest = key_order[np.minimum(insertion_points, len(keys) - 1)]
        is_present = keys[nearest] == child_keys
        child_scores = np.where(is_present, scores[nearest], 0.0)
        scores[parents] = np.maximum(scores[parents], child_scores.max(axis=1))
    return scores

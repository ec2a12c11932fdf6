"""The polynomials that might join a basis, and what the runs say of each."""

import numpy as np

from chaosieve.chaos.sieve.design import highest_degree
from chaosieve.chaos.sieve.runs import Runs
from chaosieve.model.polynomials.basis import Basis, Vandermonde
from chaosieve.model.polynomials.indices import (
    Truncation,
    index_keys,
    total_degree,
    total_degree_size,
)
from chaosieve.support import limits
from chaosieve.support.arrays import Array, blocks

_FURTHEST_STEP = 8
_DECAY = 0.3  # of a polynomial's promise, with each step from a known one
_LEAST_PARAMETER = 1e-4  # share of the variance; it may act through higher degrees alone
_ALWAYS_TRIED = 150  # polynomials of the lowest degrees
_TRUST_IN_PROMISES = 0.3


def candidates(
    basis: Basis, shares: Array, count: int, truncation: Truncation
) -> tuple[Array, Array]:
    """About `count` new indices within the `truncation`, and the share that each promises.

    That is the share of the variance of a polynomial that leads to it, times the root of that of
    the parameter in which it goes further.
    """
    known, width = basis.indices, basis.indices.shape[1]
    shares = np.append(shares[1:].max(initial=0.0), shares[1:]) + 1e-30
    parameters = np.sqrt(np.maximum(shares @ (known > 0) / shares.sum(), _LEAST_PARAMETER))
    steps = np.arange(1, (_FURTHEST_STEP if width * len(known) < 1e5 else 2) + 1, dtype=known.dtype)
    promises = shares[:, None, None] * (_DECAY * parameters[:, None]) ** steps
    highest = np.array([highest_degree(law) for law in basis.parameters.values()])
    promises *= known[:, :, None] + steps <= highest[:, None]
    power, is_absent = truncation.hyperbolic, known == 0
    others = np.sum(known**power, axis=1, keepdims=True) - known**power
    norms = others[:, :, None] + (known[:, :, None] + steps) ** power
    promises *= norms <= truncation.budget
    promises *= (np.sum(~is_absent, axis=1)[:, None] + is_absent <= truncation.interactions)[
        ..., None
    ]
    most = min(8 * (count + len(known)), int(np.count_nonzero(promises)))
    best = np.argsort(-promises, axis=None, kind="stable")[:most]
    parent, parameter, step = np.unravel_index(best, promises.shape)
    found = known[parent]
    found[np.arange(most), parameter] += steps[step]
    chosen = _new_among(found, known)[:count]
    found, promised = found[chosen], promises.ravel()[best[chosen]]
    # A pure interaction has no polynomial that leads to it.
    low = 1
    while low < limits.DEGREE and total_degree_size(width, low + 1) <= _ALWAYS_TRIED:
        low += 1
    lowest = total_degree(width, low)
    lowest = lowest[(lowest <= highest).all(axis=1) & truncation.admits(lowest)]
    lowest = lowest[_new_among(lowest, np.concatenate([known, found]))]
    least = np.full(len(lowest), promised.min(initial=1.0))
    return np.concatenate([found, lowest]), np.append(promised, least)


def _new_among(indices: Array, known: Array) -> Array:
    """The position of the first of each index that is not `known`."""
    first = np.unique(index_keys(np.concatenate([known, indices])), return_index=True)[1]
    return np.sort(first[first >= len(known)]) - len(known)


def scores_by_runs(trial: Basis, promises: Array, runs: Runs, residual: Array) -> Array:
    """What each polynomial alone would take from a residual (sample, ...).

    Among thousands, some do well by chance, so the promise has a say too.
    """
    vandermonde, gains = Vandermonde(trial, runs.points), []
    weighted = runs.weights[:, None] * residual
    for block in blocks(len(trial), 2e5 / len(weighted)):
        columns = vandermonde.columns(block)
        # One that lives where there are no runs yet has shown nothing.
        lengths = np.maximum(columns**2 @ runs.weights, 0.5)
        gains.append(np.sum((columns @ weighted) ** 2, axis=1) / lengths)
    return np.concatenate(gains) * promises**_TRUST_IN_PROMISES

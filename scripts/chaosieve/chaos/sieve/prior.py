"""A fit with more polynomials than runs, which learns how large their coefficients tend to be.

Each coefficient has a normal prior. Its variance is re-estimated from the posterior (MacKay, 1992;
Tipping, 2001), and drawn towards a trend that all share: a product of one factor for each parameter
and degree. The trend tells which of the polynomials that the runs cannot resolve are likely to
matter, and those join the basis. This gains most where runs are few.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg
from scipy.linalg import blas, lapack

from chaosieve.chaos.sieve.candidates import candidates
from chaosieve.chaos.sieve.growth import Expansion
from chaosieve.model.polynomials.basis import Basis, Parameters, Vandermonde
from chaosieve.model.polynomials.indices import Truncation
from chaosieve.runs.sampling.work import FLOPS
from chaosieve.support import limits
from chaosieve.support.arrays import Array

_WIDENINGS, _UPDATES = 5, 3
_TERMS_FOR_A_RUN, _MOST_TERMS = 3, 2000
_WEIGHT_OF_THE_TREND = 3.0  # against a coefficient that the runs determine
_MEAN_OVER_TYPICAL = 2.0  # of squared coefficients, as the trend is fitted to their logarithms
_DIRECTIONS = 24  # in time
_LEAST_NOISE, _CHOLESKY_RESOLVES = 1e-26, 1e-9


@dataclass(frozen=True, eq=False)
class _Posterior:
    """`resolved` (basis) is 1 where the runs fix a coefficient, and 0 where the prior does."""

    constant: Array
    coefficients: Array
    resolved: Array
    noise: float


def work_with_prior(runs: int) -> float:
    return _WIDENINGS * _UPDATES * 3 * runs**2 * (_terms_for(runs) + runs) / FLOPS


def with_prior(
    start: Expansion,
    parameters: Parameters,
    points: Array,
    y: Array,
    time_weights: Array,
    truncation: Truncation,
    max_size: int | None,
) -> Expansion:
    """From a least-squares fit of `y` (sample, time). The result keeps that fit's errors."""
    if len(start.indices) < 2 or not np.ptp(y, axis=0).any():
        return start
    mean, scale = y.mean(axis=0), np.sqrt(time_weights) / start.spread
    left, singular, _ = np.linalg.svd((y - mean) * scale, full_matrices=False)
    leading = left[:, :_DIRECTIONS] * singular[:_DIRECTIONS]
    most = min(_terms_for(len(y)), (max_size or limits.BASIS_SIZE) - 1)
    indices, noise = start.indices[1:], max(start.error**2 / 2, _LEAST_NOISE)
    variances = np.sum((start.coefficients[1:] * scale) ** 2, axis=1) + noise / len(y)
    columns = Vandermonde(Basis(parameters, indices), points).columns()
    fit = _posterior(columns, leading, variances, noise)
    for widening in range(_WIDENINGS):
        kept = np.argsort(-variances, kind="stable")[: max(most // 2, 1)]
        known = Basis(parameters, np.vstack([start.indices[:1], indices[kept]]))
        new = candidates(known, np.append(1.0, variances[kept]), 2 * most, truncation)[0]
        indices = np.vstack([indices[kept], new])
        squares, resolved = (np.pad(own[kept], (0, len(new))) for own in _evidence(fit))
        variances = _variances(indices, squares, resolved)
        if not widening:  # least squares would have found a larger one
            variances[len(kept) :].clip(max=3 * noise / len(y), out=variances[len(kept) :])
        best = np.argsort(-variances, kind="stable")[:most]
        indices, variances = indices[best], variances[best]
        columns = Vandermonde(Basis(parameters, indices), points).columns()
        for update in range(_UPDATES):
            if update:
                variances = _variances(indices, *_evidence(fit))
            fit = _posterior(columns, leading, variances, max(fit.noise, _LEAST_NOISE))
    fit = _posterior(columns, y - mean, variances, max(fit.noise, _LEAST_NOISE))
    return replace(
        start,
        indices=np.vstack([start.indices[:1], indices]),
        coefficients=np.vstack([mean + fit.constant, fit.coefficients]),
    )


def _terms_for(runs: int) -> int:
    return min(_TERMS_FOR_A_RUN * runs + 100, _MOST_TERMS)


def _evidence(fit: _Posterior) -> tuple[Array, Array]:
    return np.sum(fit.coefficients**2, axis=1), fit.resolved


def _variances(indices: Array, squares: Array, resolved: Array) -> Array:
    """MacKay's estimate of each is its square over how far it is `resolved`."""
    features, penalties = _features(indices)
    seen = resolved > 1e-6
    weighted = features[seen].T * resolved[seen]
    logarithms = np.log(_MEAN_OVER_TYPICAL * squares[seen] / resolved[seen] + _LEAST_NOISE**2)
    factors = np.linalg.solve(weighted @ features[seen] + np.diag(penalties), weighted @ logarithms)
    trend = np.exp(np.minimum(features @ factors, 0))
    return (squares + _WEIGHT_OF_THE_TREND * trend) / (resolved + _WEIGHT_OF_THE_TREND)


def _features(indices: Array) -> tuple[Array, Array]:
    """What the logarithm of a variance depends on; the more particular, the more penalised."""
    present, (rows, parameters) = indices > 0, np.nonzero(indices)
    counts = present.sum(axis=1)
    factors = np.unique(parameters * 256 + indices[rows, parameters], return_inverse=True)[1]
    own = np.zeros((len(indices), factors.max() + 1))
    own[rows, factors] = 1
    groups = {
        1e-6: np.ones((len(indices), 1)),
        0.01: np.column_stack([indices.sum(axis=1), counts, counts > 1]),
        0.05: present,
        0.3: np.maximum(indices - 1, 0),
        1.0: own,
    }
    return np.hstack([*groups.values()]), np.repeat(
        [*groups], [x.shape[1] for x in groups.values()]
    )


def _posterior(columns: Array, y: Array, variances: Array, noise: float) -> _Posterior:
    """By R' R = A' A + noise I, where A holds the polynomials' values times their deviations."""
    deviations, count = np.sqrt(np.append(variances.sum(), variances))[:, None], len(y)
    scaled = np.vstack([np.ones(count), columns]) * deviations
    if noise > _CHOLESKY_RESOLVES * variances @ np.mean(columns**2, axis=1):
        kernel = blas.dsyrk(1.0, scaled.T) + noise * np.eye(count)
        root = linalg.cholesky(kernel, check_finite=False)
        inverse = lapack.dtrtri(root)[0]
        of_terms, of_noise = (
            blas.dtrmm(1.0, inverse, scaled.T, trans_a=1).T,
            np.sqrt(noise) * inverse,
        )
    else:
        stacked = np.vstack([scaled, np.sqrt(noise) * np.eye(count)])
        orthogonal, root = linalg.qr(stacked, mode="economic", check_finite=False)
        of_terms, of_noise = orthogonal[:-count], orthogonal[-count:]
    whitened = linalg.solve_triangular(root, y, trans="T")
    means, resolved = deviations * (of_terms @ whitened), np.einsum("ps,ps->p", of_terms, of_terms)
    noise *= np.sum((of_noise @ whitened) ** 2) / np.sum(of_noise**2)
    return _Posterior(means[0], means[1:], resolved[1:], noise)

"""A Bayesian fit that learns how large coefficients tend to be, and can have more terms than runs.

Each coefficient has a normal prior of mean zero, and what the basis misses counts as noise. The
variances of both are re-estimated from the posterior, as in sparse Bayesian learning (MacKay, 1992;
Tipping, 2001). Those of the coefficients are also drawn towards a *trend* that all share: a product
of one factor for each parameter and degree. The trend tells which of the polynomials that the runs
cannot resolve are likely to matter, and those join the basis. This gains most where runs are few.

One variance serves a polynomial at all times. Variances, the noise's too, are means over time, as
shares of the output's variance. The counts, weights and penalties below are rules of thumb.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg
from scipy.linalg import blas, lapack

from chaosieve.chaos.sieve.candidates import propose_candidates
from chaosieve.chaos.sieve.expansion import Expansion
from chaosieve.chaos.sieve.goal import Goal
from chaosieve.model.polynomials.basis import Basis, Vandermonde
from chaosieve.runs.sampling.work import FLOPS
from chaosieve.support import limits
from chaosieve.support.arrays import Array

# Rounds that exchange polynomials. Each adds neighbours of the present ones, and so reaches
# further.
_ROUNDS = 5
# Estimates of the variances in each round. Each costs a factorisation.
_UPDATES = 3
# Terms of the basis for each run: more than the runs resolve, since the prior covers the rest.
_TERMS_FOR_A_RUN = 3
# Further terms, so that there is a wide choice even with very few runs.
_EXTRA_TERMS = 100
# Bounds the work, which grows as the terms times the square of the runs.
_MOST_TERMS = 2000
# Principal components over time, from which the variances are learnt. It bounds the work too.
_COMPONENTS = 24
# In the first round, a new term's variance is at most this times noise / runs, the variance of a
# least-squares coefficient. The search that chose the terms of `start` would have found a larger
# term.
_MOST_OVERLOOKED = 3
# The trend's weight in a variance, where a coefficient that the runs determine has weight 1.
_WEIGHT_OF_THE_TREND = 3.0
# The trend is fitted to logarithms of squares, and so gives a typical square, less than their mean.
# This factor makes up for that.
_MEAN_OVER_TYPICAL = 2.0
# A coefficient that is less determined than this says nothing of the trend.
_LEAST_DETERMINED = 1e-6
# A variance near that of rounding. It keeps the system of an exact fit regular.
_LEAST_NOISE = 1e-26
# Keeps the logarithm of a vanishing coefficient finite.
_LEAST_SQUARE = _LEAST_NOISE**2
# The least variance of the noise, over that of the signal, which a Cholesky factor still resolves.
_LEAST_NOISE_FOR_CHOLESKY = 1e-9
# Exceeds every degree, so that parameter * this + degree numbers each such pair.
_DEGREE_BOUND = 256

# Ridge penalties in the fit of the trend. The fewer terms a feature describes, the more it pays.
_PENALTY_OF_THE_LEVEL = 1e-6  # which all terms share
_PENALTY_OF_TOTALS = 0.01  # a term's total degree, its number of parameters, and if that exceeds 1
_PENALTY_OF_A_PARAMETER = 0.05  # whether a term has a given parameter
_PENALTY_OF_A_SLOPE = 0.3  # by how much its degree in that parameter exceeds 1
_PENALTY_OF_A_DEGREE = 1.0  # whether it has one given degree in that parameter


@dataclass(frozen=True, eq=False)
class _Posterior:
    """The posterior means of a fit, and what they say of the variances.

    Attributes:
        constant: The coefficient of the constant polynomial, for each column of the data: a time,
            or a principal component over time.
        coefficients: Those of the other terms, of shape (term, column).
        determined: MacKay's gamma for each of these terms: 1 where the runs fix its coefficient,
            and 0 where the prior does.
        noise: The new estimate of the noise's variance.
    """

    constant: Array
    coefficients: Array
    determined: Array
    noise: float

    @property
    def squares(self) -> Array:
        """Each term's squared coefficients, summed over the columns."""
        return np.sum(self.coefficients**2, axis=1)


def work_of_prior_fit(runs: int) -> float:
    """The seconds of `fit_with_prior`, counted from 3 runs^2 (terms + runs) flops an update."""
    return _ROUNDS * _UPDATES * 3 * runs**2 * (_terms_for(runs) + runs) / FLOPS


def fit_with_prior(start: Expansion, points: Array, y: Array, goal: Goal) -> Expansion:
    """The posterior mean for runs at `points` with values `y` (sample, time).

    `start` is their least-squares fit, which gives the first terms and variances. The result still
    carries the errors of `start`, so the caller must estimate them anew. It is `start` itself if
    `start` is a constant, or if the runs do not vary.

    `start.spread` is the output's standard deviation as a root mean square over time, and
    `start.error` is a root-mean-square error in that unit. `start.indices` (term, parameter) holds
    each polynomial's degrees. `goal` gives the parameters' laws, the weights of the times and the
    bounds on the basis.
    """
    if len(start.indices) < 2 or not np.ptp(y, axis=0).any():
        return start
    mean = y.mean(axis=0)
    scale = np.sqrt(goal.time_weights) / start.spread
    components = _principal_components((y - mean) * scale)
    most_terms = min(_terms_for(len(y)), (goal.max_size or limits.BASIS_SIZE) - 1)

    # From here on, `indices` and `variances` leave out the constant polynomial.
    indices = start.indices[1:]
    first_noise = max(start.error**2 / 2, _LEAST_NOISE)  # the new terms may explain the other half
    # Each variance starts as the squared coefficient plus the variance of its estimate.
    variances = np.sum((start.coefficients[1:] * scale) ** 2, axis=1) + first_noise / len(y)
    values = Vandermonde(Basis(goal.parameters, indices), points).columns()
    posterior = _solve_posterior(values, components, variances, first_noise)

    for round_number in range(_ROUNDS):
        cap = _MOST_OVERLOOKED * first_noise / len(y) if round_number == 0 else None
        indices, variances = _exchange_terms(indices, variances, posterior, goal, most_terms, cap)
        values = Vandermonde(Basis(goal.parameters, indices), points).columns()
        posterior = _solve_posterior(values, components, variances, posterior.noise)
        for _ in range(_UPDATES - 1):
            variances = _estimate_variances(indices, posterior.squares, posterior.determined)
            posterior = _solve_posterior(values, components, variances, posterior.noise)

    # The means depend only on the ratios of the variances, so these serve the unscaled runs too.
    posterior = _solve_posterior(values, y - mean, variances, posterior.noise)
    return replace(
        start,
        indices=_with_constant(indices),
        coefficients=np.vstack([mean + posterior.constant, posterior.coefficients]),
    )


def _terms_for(runs: int) -> int:
    return min(_TERMS_FOR_A_RUN * runs + _EXTRA_TERMS, _MOST_TERMS)


def _with_constant(indices: Array) -> Array:
    return np.vstack([np.zeros((1, indices.shape[1]), dtype=indices.dtype), indices])


def _principal_components(centred: Array) -> Array:
    """The rows of `centred` (sample, time) along their leading directions: (sample, component)."""
    left, singular_values, _ = np.linalg.svd(centred, full_matrices=False)
    return left[:, :_COMPONENTS] * singular_values[:_COMPONENTS]


def _exchange_terms(
    indices: Array,
    variances: Array,
    posterior: _Posterior,
    goal: Goal,
    most_terms: int,
    cap: float | None,
) -> tuple[Array, Array]:
    """The next round's indices and their variances: the `most_terms` terms of largest variance.

    The choice is among the `most_terms` / 2 present terms of largest variance, and about
    2 `most_terms` neighbours of these from `propose_candidates`. A neighbour has not been fitted,
    so its variance is the trend's, and at most `cap` if that is given.
    """
    kept = np.argsort(-variances, kind="stable")[: max(most_terms // 2, 1)]
    parents = Basis(goal.parameters, _with_constant(indices[kept]))
    shares = np.append(1.0, variances[kept])  # the constant's is ignored
    neighbours, _ = propose_candidates(parents, shares, 2 * most_terms, goal.truncation)

    indices = np.vstack([indices[kept], neighbours])
    squares = np.pad(posterior.squares[kept], (0, len(neighbours)))
    determined = np.pad(posterior.determined[kept], (0, len(neighbours)))
    variances = _estimate_variances(indices, squares, determined)
    if cap is not None:
        variances[len(kept) :] = variances[len(kept) :].clip(max=cap)
    best = np.argsort(-variances, kind="stable")[:most_terms]
    return indices[best], variances[best]


def _estimate_variances(indices: Array, squares: Array, determined: Array) -> Array:
    """Each term's prior variance: a weighted mean of MacKay's estimate and the trend.

    MacKay's is `squares` / `determined`, and has the weight `determined`. The trend comes from a
    ridge regression of the logarithm of `_MEAN_OVER_TYPICAL` times that estimate, with those
    weights, and is at most 1: the whole variance.
    """
    features, penalties = _trend_features(indices)
    rows = determined > _LEAST_DETERMINED
    weighted_features = features[rows].T * determined[rows]
    logarithms = np.log(_MEAN_OVER_TYPICAL * squares[rows] / determined[rows] + _LEAST_SQUARE)
    normal_matrix = weighted_features @ features[rows] + np.diag(penalties)
    log_factors = np.linalg.solve(normal_matrix, weighted_features @ logarithms)
    trend = np.exp(np.minimum(features @ log_factors, 0))
    return (squares + _WEIGHT_OF_THE_TREND * trend) / (determined + _WEIGHT_OF_THE_TREND)


def _trend_features(indices: Array) -> tuple[Array, Array]:
    """The features (term, feature) in which the log of the trend is linear, and their penalties."""
    has_parameter = indices > 0
    parameter_counts = has_parameter.sum(axis=1)
    totals = np.column_stack([indices.sum(axis=1), parameter_counts, parameter_counts > 1])
    groups = [
        (np.ones((len(indices), 1)), _PENALTY_OF_THE_LEVEL),
        (totals, _PENALTY_OF_TOTALS),
        (has_parameter, _PENALTY_OF_A_PARAMETER),
        (np.maximum(indices - 1, 0), _PENALTY_OF_A_SLOPE),
        (_degree_indicators(indices), _PENALTY_OF_A_DEGREE),
    ]
    features = np.hstack([group for group, _ in groups])
    penalties = np.concatenate([np.full(group.shape[1], penalty) for group, penalty in groups])
    return features, penalties


def _degree_indicators(indices: Array) -> Array:
    """A column for each pair of a parameter and a positive degree: 1 in the terms that have it."""
    terms, parameters = np.nonzero(indices)
    pairs = parameters * _DEGREE_BOUND + indices[terms, parameters]
    columns = np.unique(pairs, return_inverse=True)[1]
    indicators = np.zeros((len(indices), columns.max() + 1))
    indicators[terms, columns] = 1
    return indicators


def _solve_posterior(values: Array, y: Array, variances: Array, noise: float) -> _Posterior:
    """The posterior for data `y` (sample, column), from the terms' `values` (term, sample).

    A constant term is added, whose prior variance is the sum of the others. Let A (term, sample)
    hold the terms' values times their prior deviations, and R' R = A' A + noise I be the covariance
    of the runs. Then the means are the deviations times A R^-1 R^-T y, and a term's gamma is the
    squared length of its row of A R^-1. The new noise is MacKay's: the squared residual over
    (runs - sum of all gammas).
    """
    count = len(y)
    deviations = np.sqrt(np.append(variances.sum(), variances))[:, None]
    A = np.vstack([np.ones(count), values]) * deviations

    # Both ways give [A; sqrt(noise) I] = [Q_terms; Q_noise] R. The QR factorisation is dearer, but
    # does not square the condition number.
    cholesky_threshold = (_LEAST_NOISE_FOR_CHOLESKY * variances) @ np.mean(values**2, axis=1)
    if noise > cholesky_threshold:
        covariance = blas.dsyrk(1.0, A.T) + noise * np.eye(count)
        R = linalg.cholesky(covariance, check_finite=False)
        R_inverse = lapack.dtrtri(R)[0]
        Q_terms = blas.dtrmm(1.0, R_inverse, A.T, trans_a=1).T
        Q_noise = np.sqrt(noise) * R_inverse
    else:
        stacked = np.vstack([A, np.sqrt(noise) * np.eye(count)])
        Q, R = linalg.qr(stacked, mode="economic", check_finite=False)
        Q_terms = Q[:-count]
        Q_noise = Q[-count:]

    whitened = linalg.solve_triangular(R, y, trans="T")
    means = deviations * (Q_terms @ whitened)
    determined = np.einsum("ps,ps->p", Q_terms, Q_terms)
    # The residual is sqrt(noise) Q_noise whitened, and all squares of Q sum to the number of runs.
    noise *= np.sum((Q_noise @ whitened) ** 2) / np.sum(Q_noise**2)
    return _Posterior(means[0], means[1:], determined[1:], max(noise, _LEAST_NOISE))

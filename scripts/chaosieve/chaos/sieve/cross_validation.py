"""The error of the sieve on fixed runs, from folds that each repeat the whole growth of the basis.

The *sieve* grows a polynomial basis in rounds, by the errors of its fits. The outputs `runs.y` have
the shape (sample, time, output), and a fit's coefficients the shape (term, time).

Runs that chose a basis understate its error, even when they are left out of the last fit. So each
fold grows a basis on its *training* runs alone, and is tested on the others. Errors are spread
errors: root mean squares over the parameters and time, over the output's *spread*, which is the
root of the time mean of its variance. An *aim* is the error to reach. The *tails* lie beyond the
outermost runs.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from chaosieve.chaos.sieve.endings import MOST_TERMS, Ending
from chaosieve.chaos.sieve.expansion import Expansion
from chaosieve.chaos.sieve.extrapolation import FitOnRuns, Fold
from chaosieve.chaos.sieve.goal import Goal
from chaosieve.chaos.sieve.growth import Growth
from chaosieve.chaos.sieve.prior import fit_with_prior
from chaosieve.chaos.sieve.runs import Runs
from chaosieve.chaos.sieve.tail_correction import correct_tails
from chaosieve.model.polynomials.basis import Basis, Vandermonde
from chaosieve.model.polynomials.indices import positions_in, sorted_by_degree
from chaosieve.support.arrays import Array
from chaosieve.support.progress import silence_log, with_progress

# The share of each aim to which a basis grows. A growth measures its error on the runs that chose
# its basis, so at the aim itself it would stop too early. The share is a rule of thumb.
_SHARE_OF_THE_AIM = 0.3
# Bounds the terms. With fewer runs for each, a least-squares fit soon becomes ill conditioned.
_FEWEST_RUNS_FOR_A_TERM = 2
# The fit of all runs is an outlier if its root-mean-square distance from the folds' fits exceeds
# this many times the folds' error on their left-out runs.
_OUTLIER_DISTANCE = 1.5
# The share of the squared error that the terms which are dropped from a fit may add up to.
_NEGLIGIBLE_SHARE = 0.01


class TrainedSieve:
    """The sieve, grown on those of the `runs` that the mask `is_training` selects.

    The growth happens on construction, and `growth` is its record.
    """

    def __init__(self, goal: Goal, runs: Runs, is_training: Array) -> None:
        self.goal = goal
        self.runs = runs
        self._is_training = is_training
        training = Runs.equally_weighted(runs.points[is_training], runs.y[is_training])
        # Each bound on the terms stands under the reason that is reported if it ends the growth.
        most_terms = {
            Ending.WORK: MOST_TERMS,
            Ending.RUNS: len(training.y) / _FEWEST_RUNS_FOR_A_TERM,
        }
        growth = Growth(
            parameters=goal.parameters,
            runs_for=lambda _: training,
            time_weights=goal.time_weights,
            aims=_SHARE_OF_THE_AIM * goal.aims,
            limits=goal.basis_limits(most_terms),
        )
        growth.run()
        # The record must not keep the copy of the training runs in memory.
        self.growth = replace(growth, runs_for=lambda _: runs)

    def fit(self, output: int, has_prior: bool) -> Expansion:
        """One output's least-error fit of the growth; with `has_prior`, a Bayesian fit instead.

        The Bayesian fit starts from that least-squares fit, and may add terms.
        """
        least_squares = self.growth.best[output]
        if not has_prior:
            return least_squares
        points = self.runs.points[self._is_training]
        y = self.runs.y[self._is_training, :, output]
        return fit_with_prior(least_squares, points, y, self.goal)

    def left_out_errors(self, fit: Expansion, output: int) -> Array:
        """The `fit` less the output, on the runs that were left out: shape (sample, time)."""
        points = self.runs.points[~self._is_training]
        y = self.runs.y[~self._is_training, :, output]
        basis = Basis(self.goal.parameters, fit.indices)
        return Vandermonde(basis, points).multiply(fit.coefficients) - y

    def as_fold(self, fit: Expansion, output: int) -> Fold:
        """The `fit` with its training and its left-out runs, for an estimate of tail errors."""
        points = self.runs.points
        y = self.runs.y[:, :, output]
        is_training = self._is_training
        basis = Basis(self.goal.parameters, fit.indices)
        on_runs = FitOnRuns(basis, fit.coefficients, points[is_training], y[is_training])
        return Fold(on_runs, points[~is_training], y[~is_training])


@dataclass(frozen=True, eq=False)
class ValidatedExpansion:
    """One output's final `fit`, with an error that allows for both left-out runs and the tails.

    `has_prior` says whether it is the Bayesian fit. `left_out_error` is that of the folds alone,
    before the tails were counted or corrected.
    """

    fit: Expansion
    has_prior: bool
    left_out_error: float


def train_folds(goal: Goal, runs: Runs, training_masks: Array) -> list[TrainedSieve]:
    """A sieve for each row of `training_masks` (fold, sample). Their rounds are not logged."""
    folds = []
    for is_training in with_progress(training_masks, "cross-validation"):
        with silence_log():
            folds.append(TrainedSieve(goal, runs, is_training))
    return folds


def validate_fit(
    whole: TrainedSieve, folds: Sequence[TrainedSieve], output: int, has_prior: bool
) -> ValidatedExpansion:
    """One output's fit by `whole`, the sieve on all runs, with the error that the `folds` show.

    With few runs, one growth can go wrong where the others do not. If the fit lies further from
    the folds' fits than the folds' error explains, the mean of the folds' fits replaces it. The
    mean errs no more than those fits do on average. It has the terms of all these fits, and so may
    exceed the limit on a basis. Last, `correct_tails` counts the error beyond the runs, and may
    replace a fit that blows up there.
    """
    goal = whole.goal
    time_weights = goal.time_weights
    fold_fits = [fold.fit(output, has_prior) for fold in folds]
    squared_error = left_out_squared_error(folds, fold_fits, output)
    fit = whole.fit(output, has_prior)

    mean_fit, squared_distance = _mean_and_squared_distance(fold_fits, fit, time_weights)
    is_outlier = squared_distance > _OUTLIER_DISTANCE**2 * (time_weights @ squared_error)
    if is_outlier:
        fit = mean_fit
    left_out_error = float(np.sqrt(time_weights @ squared_error)) / fit.spread
    fit = replace(fit, squared_error=squared_error, error=left_out_error)
    if has_prior or is_outlier:  # both kinds of fit have many tiny terms
        fit = _drop_negligible_terms(fit, time_weights)

    tail_folds = [
        fold.as_fold(fold_fit, output) for fold, fold_fit in zip(folds, fold_fits, strict=True)
    ]
    y = whole.runs.y[:, :, output]
    fit = correct_tails(fit, whole.runs.points, y, tail_folds, goal, goal.aims[output])
    return ValidatedExpansion(fit, has_prior, left_out_error)


def left_out_squared_error(
    folds: Sequence[TrainedSieve], fits: Sequence[Expansion], output: int
) -> Array:
    """The mean squared error at each time, of each fold's fit on the runs that it left out."""
    errors = [fold.left_out_errors(fit, output) for fold, fit in zip(folds, fits, strict=True)]
    return np.mean(np.concatenate(errors) ** 2, axis=0)


def _mean_and_squared_distance(
    fold_fits: Sequence[Expansion], fit: Expansion, time_weights: Array
) -> tuple[Expansion, float]:
    """The mean of the folds' fits, and the mean of their squared L2 distances from `fit`.

    The mean keeps the errors and the spread of `fit`. The polynomials are orthonormal, so a
    distance between fits is that between their coefficients.
    """
    all_indices = [fit.indices, *(fold_fit.indices for fold_fit in fold_fits)]
    indices = sorted_by_degree(np.concatenate(all_indices))
    mean = np.zeros((len(indices), len(time_weights)))
    squared_distance = 0.0
    for fold_fit in fold_fits:
        coefficients = np.zeros_like(mean)
        coefficients[positions_in(indices, fold_fit.indices)] = fold_fit.coefficients
        mean += coefficients / len(fold_fits)
        coefficients[positions_in(indices, fit.indices)] -= fit.coefficients
        squared_distance += np.sum(coefficients**2 @ time_weights) / len(fold_fits)
    return replace(fit, indices=indices, coefficients=mean), squared_distance


def _drop_negligible_terms(fit: Expansion, time_weights: Array) -> Expansion:
    """The fit without its smallest terms, as many as together are negligible beside its error."""
    # Row 0 is the constant polynomial, which is always kept.
    mean_squares = fit.coefficients[1:] ** 2 @ time_weights
    smallest_first = np.argsort(mean_squares, kind="stable")
    allowance = _NEGLIGIBLE_SHARE * (time_weights @ fit.squared_error)
    matters = np.cumsum(mean_squares[smallest_first]) > allowance
    kept = np.append(0, 1 + smallest_first[matters])
    return replace(fit, indices=fit.indices[kept], coefficients=fit.coefficients[kept])

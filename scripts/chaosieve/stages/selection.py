"""The stage `select_basis`: one method's sparse fit of the runs, with its estimated errors.

A method orders the basis polynomials at each time, and its fit with the first q is its *q-term
form*. A *spread error* is a root-mean-square error over the output's standard deviation. The *tail
error* is that beyond the outermost runs, where cross-validation cannot see a polynomial blow up.
"""

import logging
from collections.abc import Iterable
from typing import NamedTuple

from xarray import Dataset

from chaosieve.chaos.selection.forms import with_residual
from chaosieve.chaos.selection.omp import graded_fit
from chaosieve.chaos.selection.problem import Fit, Problem
from chaosieve.chaos.selection.registry import METHODS, fit_function
from chaosieve.chaos.selection.validation import FitErrors, cross_validate
from chaosieve.chaos.sieve.given_basis import FitWithErrors, fit_with_tail_errors
from chaosieve.chaos.surrogate import LARGE_SPREAD_ERROR
from chaosieve.results.fits import fit_dataset
from chaosieve.results.variables import labelled_dataset, names_of, parameters_of, with_basis
from chaosieve.stages.shared.given_points import check_cross_validation, validation_groups
from chaosieve.stages.shared.problems import regression_problems, study_basis
from chaosieve.study.settings import Settings
from chaosieve.support.arrays import Array

logger = logging.getLogger(__name__)

# The *graded* orthogonal matching pursuit prefers low degrees. It is taken only if its error is at
# most this share of the plain pursuit's. That is a rule of thumb: a smaller gain may be only the
# noise of cross-validation.
_WORTH_GRADING = 0.8


class _FittedOutputs(NamedTuple):
    """For each output, a method's fit, its forms' errors, and its tail error if that is sought."""

    fits: list[Fit]
    errors: list[FitErrors]
    tail_errors: list[float] | None


def select_basis(
    settings: Settings,
    method: str,
    *,
    samples: Dataset,
    grown_basis: Dataset | None,
    norms: Dataset | None,
    galerkin: Dataset | None,
) -> Dataset:
    """The content of the file named after the `method`, such as omp.nc: its fit of each output.

    Args:
        samples: samples.nc, the runs to fit.
        grown_basis: basis.nc, or None if the study has a fixed degree.
        norms: norms.nc, for a method that ranks or weights polynomials by their Hardy norms,
            the H2 or H-infinity norms of their transfer functions in the Galerkin system.
        galerkin: galerkin.nc, for a method that may use the Galerkin solution.
    """
    if "galerkin" not in settings.needs_of(method):
        # The method `weighted` is passed galerkin.nc even with `selection.weights: norms`.
        galerkin = None
    basis = study_basis(settings, parameters_of(samples), grown_basis)
    groups = validation_groups(settings, samples["parameters"].values)
    problems = regression_problems(settings, samples, basis, norms, galerkin)

    # Tail errors are estimated for a black box (a function, or stored runs) or an unbounded law.
    # A method that the Galerkin system guides has more than the runs to go by, and is exempt.
    has_only_runs = not METHODS[method].needs
    if settings.has_untested_tails(basis.parameters) and has_only_runs:
        may_grade = method == "omp" and settings.has_black_box_runs
        fitted = _fit_outputs_with_tails(method, problems, groups, may_grade)
    else:
        fitted = _fit_outputs(method, problems, groups)

    # The error estimates hold unless the user's points are such that cross-validation cannot see a
    # fit's error. `check_cross_validation` then warns.
    result = fit_dataset(
        fitted.fits,
        fitted.errors,
        estimates_hold=check_cross_validation(settings, samples, degree=int(basis.indices.max())),
        times=samples["time"].values,
        outputs=names_of(samples, "output"),
    )
    result = result.assign(labelled_dataset({}, {"tail_error": fitted.tail_errors}).data_vars)
    return with_basis(result, basis)


def _fit_outputs(method: str, problems: Iterable[Problem], groups: Array | None) -> _FittedOutputs:
    """The fits, with errors by cross-validation alone.

    There is a problem for each output. `groups` has a number for each run, and runs of one number
    are left out together; it is None for points that the study drew itself. `with_residual` adds
    the misfits on the fitted runs, if the method gave none.
    """
    fit = fit_function(method)
    fits = []
    errors = []
    for problem in problems:
        fits.append(with_residual(fit(problem), problem))
        errors.append(cross_validate(fit, problem, METHODS[method].folds, groups))
    return _FittedOutputs(fits, errors, tail_errors=None)


def _fit_outputs_with_tails(
    method: str, problems: Iterable[Problem], groups: Array | None, may_grade: bool
) -> _FittedOutputs:
    """The fits, with errors that are raised to cover the tail errors."""
    outputs = [_plain_or_graded_fit(method, problem, groups, may_grade) for problem in problems]
    return _FittedOutputs(
        fits=[output.fit for output in outputs],
        errors=[output.errors for output in outputs],
        tail_errors=[output.tail_error for output in outputs],
    )


def _plain_or_graded_fit(
    method: str, problem: Problem, groups: Array | None, may_grade: bool
) -> FitWithErrors:
    """The method's fit; or if it is poor and `may_grade`, the graded pursuit's if clearly better.

    Fits are judged by `least_error`, the spread error of their best q-term form. With few runs, the
    plain pursuit can take a polynomial of high degree that correlates with the runs by chance, and
    does not recover from that.
    """
    folds = METHODS[method].folds
    plain = fit_with_tail_errors(fit_function(method), problem, folds, groups)
    if not may_grade or plain.least_error <= LARGE_SPREAD_ERROR:
        return plain
    if problem.basis.degrees.max() < 2:  # there are no high degrees to avoid
        return plain
    graded = fit_with_tail_errors(graded_fit, problem, folds, groups)
    if graded.least_error > _WORTH_GRADING * plain.least_error:
        return plain
    logger.info("The pursuit does better where it prefers low degrees, so it does that.")
    return graded

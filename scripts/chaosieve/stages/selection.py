"""One method's fit of each output, with its cross-validated errors."""

import logging

import xarray

from chaosieve.chaos.selection.forms import with_residual
from chaosieve.chaos.selection.omp import graded_fit
from chaosieve.chaos.selection.problem import Problem
from chaosieve.chaos.selection.registry import METHODS, fit_function
from chaosieve.chaos.selection.validation import cross_validate
from chaosieve.chaos.sieve.given_basis import FitWithErrors, fit_with_tail_errors
from chaosieve.chaos.surrogate import LARGE_SPREAD_ERROR
from chaosieve.results.fits import fit_dataset
from chaosieve.results.variables import labelled_dataset, names_of, parameters_of, with_basis
from chaosieve.runs.sampling.structure import obstacle_to_validation, related_groups
from chaosieve.stages.shared.problems import basis_for, problems_of
from chaosieve.study.settings import Settings
from chaosieve.support.arrays import Array
from chaosieve.support.errors import ChaosieveError

logger = logging.getLogger(__name__)
# Of the plain pursuit's error. A smaller gain may be the chance of cross-validation.
_WORTH_GRADING = 0.8


def select_basis(
    settings: Settings,
    name: str,
    samples: xarray.Dataset,
    grown: xarray.Dataset | None,
    norms: xarray.Dataset | None,
    galerkin: xarray.Dataset | None,
) -> xarray.Dataset:
    if "galerkin" not in settings.needs_of(name):
        galerkin = None
    basis = basis_for(settings, parameters_of(samples), grown)
    groups = groups_of(settings, samples["parameters"].values)
    problems = problems_of(settings, samples, basis, norms, galerkin)
    has_tails = settings.has_untested_tails(basis.parameters)
    fits, estimates, tail_errors = [], [], None
    # The other methods know the tails from the system's matrices.
    if has_tails and not METHODS[name].needs:
        may_grade = name == "omp" and settings.has_black_box_runs
        tested = [fit_of_runs(name, problem, groups, may_grade) for problem in problems]
        fits, estimates = [test.fit for test in tested], [test.errors for test in tested]
        tail_errors = [test.tail_error for test in tested]
    else:
        method = fit_function(name)
        for problem in problems:
            fits.append(with_residual(method(problem), problem))
            estimates.append(cross_validate(method, problem, METHODS[name].folds, groups))
    holds = estimates_hold(settings, samples, int(basis.indices.max()))
    times, outputs = samples["time"].values, names_of(samples, "output")
    result = fit_dataset(fits, estimates, holds, times, outputs)
    return with_basis(
        result.assign(labelled_dataset({}, {"tail_error": tail_errors}).data_vars), basis
    )


def fit_of_runs(
    name: str, problem: Problem, groups: Array | None, may_grade: bool
) -> FitWithErrors:
    """The method's fit; with `may_grade`, the graded pursuit's if that mends a poor one."""
    folds = METHODS[name].folds
    plain = fit_with_tail_errors(fit_function(name), problem, folds, groups)
    if not may_grade or plain.least_error <= LARGE_SPREAD_ERROR or problem.basis.degrees.max() < 2:
        return plain
    graded = fit_with_tail_errors(graded_fit, problem, folds, groups)
    if graded.least_error > _WORTH_GRADING * plain.least_error:
        return plain
    logger.info("The pursuit does better where it prefers low degrees, so it does that.")
    return graded


def groups_of(settings: Settings, points: Array) -> Array | None:
    """None for points that we draw, which are never related."""
    if not (points_file := settings.sampling.points):
        return None
    if not (groups := related_groups(points)).any():
        raise ChaosieveError(f"{points_file}: all its points are the same. Give different ones.")
    return groups


def estimates_hold(settings: Settings, samples: xarray.Dataset, degree: int) -> bool:
    """Warns if given points hide the error of a basis with this degree in a parameter."""
    points_file, names = settings.sampling.points, names_of(samples, "parameter")
    if reason := points_file and obstacle_to_validation(
        samples["parameters"].values, names, degree
    ):
        logger.warning(
            "%s: cross-validation cannot estimate the error on these points: %s. Give runs at "
            "random points under `validation`, or fit a random, LHS or Sobol design.",
            points_file,
            reason,
        )
    return not reason

"""One method's fit of each output, with its cross-validated errors."""

import logging

import xarray

from chaosieve.arrays import Array
from chaosieve.errors import ChaosieveError
from chaosieve.results.fits import fit_dataset
from chaosieve.results.variables import names_of, parameters_of, with_basis
from chaosieve.sampling.structure import blind_spot, related_groups
from chaosieve.selection.paths import with_residual
from chaosieve.selection.registry import METHODS, fit_function
from chaosieve.selection.validation import cross_validate
from chaosieve.stages.problems import basis_for, problems_of
from chaosieve.study.settings import Settings

logger = logging.getLogger(__name__)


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
    method, groups = fit_function(name), groups_of(settings, samples["parameters"].values)
    fits, estimates = [], []
    for problem in problems_of(settings, samples, basis, norms, galerkin):
        fits.append(with_residual(method(problem), problem))
        estimates.append(cross_validate(method, problem, METHODS[name].folds, groups))
    holds = estimates_hold(settings, samples, int(basis.indices.max()))
    times, outputs = samples["time"].values, names_of(samples, "output")
    return with_basis(fit_dataset(fits, estimates, holds, times, outputs), basis)


def groups_of(settings: Settings, points: Array) -> Array | None:
    """None for points that we draw, which are never related."""
    if not (points_file := settings.points_file("sampling")):
        return None
    if not (groups := related_groups(points)).any():
        raise ChaosieveError(f"{points_file}: all its points are the same. Give different ones.")
    return groups


def estimates_hold(settings: Settings, samples: xarray.Dataset, degree: int) -> bool:
    """Warns if given points hide the error of a basis with this degree in a parameter."""
    points_file, names = settings.points_file("sampling"), names_of(samples, "parameter")
    if reason := points_file and blind_spot(samples["parameters"].values, names, degree):
        logger.warning(
            "%s: cross-validation cannot estimate the error on these points: %s. Give runs at "
            "random points under `validation`, or fit a random, LHS or Sobol design.",
            points_file,
            reason,
        )
    return not reason

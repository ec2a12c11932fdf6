"""One method's fit of each output, with its cross-validated errors."""

import logging

import xarray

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
    points, method = samples["parameters"].values, fit_function(name)
    points_file = settings.points_file("sampling")  # points that we draw are never related
    groups = related_groups(points) if points_file else None
    if groups is not None and not groups.any():
        raise ChaosieveError(f"{points_file}: all its points are the same. Give different ones.")
    fits, estimates = [], []
    for problem in problems_of(settings, samples, basis, norms, galerkin):
        fits.append(with_residual(method(problem), problem))
        estimates.append(cross_validate(method, problem, METHODS[name].folds, groups))
    degree = int(basis.indices.max())
    reason = points_file and blind_spot(points, names_of(samples, "parameter"), degree)
    if reason:
        logger.warning(
            "%s: cross-validation cannot estimate the error on these points: %s. Give runs at "
            "random points under `validation`, or fit a random, LHS or Sobol design.",
            points_file,
            reason,
        )
    times, outputs = samples["time"].values, names_of(samples, "output")
    return with_basis(fit_dataset(fits, estimates, not reason, times, outputs), basis)

"""One method's fit of each output, with its cross-validated errors."""

import logging
from collections.abc import Iterable

import xarray

from chaosieve.errors import ChaosieveError
from chaosieve.results.fits import fit_dataset
from chaosieve.results.variables import names_of, with_basis
from chaosieve.sampling.structure import blind_spot, related_groups
from chaosieve.selection.paths import with_residual
from chaosieve.selection.problem import Problem
from chaosieve.selection.registry import METHODS, fit_function
from chaosieve.selection.validation import cross_validate

logger = logging.getLogger(__name__)


def select(
    name: str, samples: xarray.Dataset, problems: Iterable[Problem], points_file: str | None
) -> xarray.Dataset:
    """Points from a file may repeat or lie on a grid; those that we draw never do."""
    points, method = samples["parameters"].values, fit_function(name)
    groups = related_groups(points) if points_file else None
    if groups is not None and not groups.any():
        raise ChaosieveError(f"{points_file}: all its points are the same. Give different ones.")
    fits, estimates = [], []
    for problem in problems:
        fits.append(with_residual(method(problem), problem))
        estimates.append(cross_validate(method, problem, METHODS[name].folds, groups))
    degree = int(problem.basis.indices.max())
    reason = points_file and blind_spot(points, names_of(samples, "parameter"), degree)
    if reason:
        logger.warning(
            "%s: cross-validation cannot estimate the error on these points: %s. Give runs at "
            "random points under `validation`, or fit a random, LHS or Sobol design.",
            points_file,
            reason,
        )
    times, outputs = samples["time"].values, names_of(samples, "output")
    return with_basis(fit_dataset(fits, estimates, not reason, times, outputs), problem.basis)

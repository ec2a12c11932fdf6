"""The study's polynomial basis, and the regression problems that its runs pose in that basis."""

from collections.abc import Iterator

import numpy as np
from xarray import Dataset

from chaosieve.chaos.selection.problem import Problem
from chaosieve.model.polynomials.basis import Basis, Parameters
from chaosieve.model.polynomials.statistics import time_weights
from chaosieve.results.variables import basis_of
from chaosieve.study.settings import Settings
from chaosieve.support.arrays import Array


def study_basis(settings: Settings, parameters: Parameters, grown_basis: Dataset | None) -> Basis:
    """The basis in `grown_basis` (basis.nc), or if that is None, the basis of `basis.degree`."""
    if grown_basis is not None:
        return basis_of(grown_basis)
    return Basis(parameters, settings.basis.truncation.indices(len(parameters)))


def regression_problems(
    settings: Settings,
    samples: Dataset,
    basis: Basis,
    norms: Dataset | None = None,
    galerkin: Dataset | None = None,
) -> Iterator[Problem]:
    """For each output in turn, the problem of fitting its runs with a few terms of the `basis`.

    The datasets are samples.nc, norms.nc and galerkin.nc. The last two serve the methods that use
    the Galerkin system: its H2 or H-infinity norm for each polynomial, or its solution.
    """
    for output in range(samples.sizes["output"]):
        yield Problem(
            basis,
            points=samples["parameters"].values,
            y=_of_output(samples, "y", output),
            max_terms=settings.selection.terms,
            norms=None if norms is None else _of_output(norms, "norm", output),
            galerkin=None if galerkin is None else _of_output(galerkin, "coefficients", output),
            time_weights=time_weights(samples["time"].values),
            **settings.selection.fit_options,
        )


def _of_output(result: Dataset, name: str, output: int) -> Array:
    """The variable `name` at one `output`, its last axis; contiguous for the matrix products."""
    return np.ascontiguousarray(result[name].values[..., output])

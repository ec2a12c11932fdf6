"""The basis and the regression problems that a stage's datasets describe."""

from collections.abc import Iterator

import numpy as np
from xarray import Dataset

from chaosieve.chaos.selection.problem import Problem
from chaosieve.model.polynomials.basis import Basis, Parameters
from chaosieve.model.polynomials.statistics import time_weights
from chaosieve.results.variables import basis_of
from chaosieve.study.settings import Settings


def basis_for(settings: Settings, parameters: Parameters, grown: Dataset | None) -> Basis:
    if grown is not None:
        return basis_of(grown)
    return Basis(parameters, settings.basis.truncation.indices(len(parameters)))


def problems_of(
    settings: Settings,
    samples: Dataset,
    basis: Basis,
    norms: Dataset | None = None,
    galerkin: Dataset | None = None,
) -> Iterator[Problem]:
    """One for each output."""

    def part(result: Dataset, name: str, output: int) -> np.ndarray:
        return np.ascontiguousarray(result[name].values[..., output])

    for output in range(samples.sizes["output"]):
        yield Problem(
            basis,
            samples["parameters"].values,
            part(samples, "y", output),
            settings.selection.terms,
            norms=None if norms is None else part(norms, "norm", output),
            galerkin=None if galerkin is None else part(galerkin, "coefficients", output),
            time_weights=time_weights(samples["time"].values),
            **settings.selection.fit_options,
        )

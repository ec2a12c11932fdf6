"""The stage `integrate_galerkin`: the stochastic Galerkin system, solved in time.

That system is the projection of the random model on a polynomial basis. Its outputs are the
coefficients of the model's outputs in that basis.
"""

from xarray import Dataset

from chaosieve.chaos.galerkin.transient import galerkin_coefficients
from chaosieve.results.expansion import expansion_dataset
from chaosieve.stages.shared.problems import study_basis
from chaosieve.study.settings import Settings


def integrate_galerkin(settings: Settings, grown_basis: Dataset | None) -> Dataset:
    """The content of galerkin.nc: the coefficients over time, with moments and Sobol indices.

    `grown_basis` is basis.nc, or None if the study has a fixed degree.
    """
    basis = study_basis(settings, settings.model.parameters, grown_basis)
    grid = settings.grid
    coefficients = galerkin_coefficients(
        settings.system, basis, settings.signals, grid, settings.time_solver
    )
    return expansion_dataset(basis, coefficients, grid.times, settings.model.outputs)

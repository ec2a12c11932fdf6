"""The transient of the Galerkin system, and its statistics."""

from xarray import Dataset

from chaosieve.chaos.galerkin.transient import galerkin_coefficients
from chaosieve.results.expansion import expansion_dataset
from chaosieve.stages.shared.problems import basis_for
from chaosieve.study.settings import Settings


def integrate_galerkin(settings: Settings, grown: Dataset | None) -> Dataset:
    basis, grid = basis_for(settings, settings.model.parameters, grown), settings.grid
    coefficients = galerkin_coefficients(
        settings.system, basis, settings.signals, grid, settings.time_solver
    )
    return expansion_dataset(basis, coefficients, grid.times, settings.model.outputs)

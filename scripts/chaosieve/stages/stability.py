"""The spectral abscissa of the Galerkin system."""

from xarray import Dataset

from chaosieve.chaos.galerkin.stability import stable_abscissa
from chaosieve.results.variables import labelled_dataset
from chaosieve.stages.shared.problems import basis_for
from chaosieve.study.settings import Settings


def check_stability(settings: Settings, grown: Dataset | None) -> Dataset:
    basis = basis_for(settings, settings.model.parameters, grown)
    abscissa = stable_abscissa(settings.system, basis)
    variables = {
        "spectral_abscissa": abscissa.value,
        "abscissa_uncertainty": abscissa.uncertainty,
        "galerkin_dimension": settings.system.states * len(basis),
    }
    return labelled_dataset({}, variables)

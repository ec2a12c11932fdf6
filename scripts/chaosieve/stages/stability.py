"""The stage `check_stability`: whether the stochastic Galerkin system is asymptotically stable.

That system is the projection of the random model on a polynomial basis. It can be unstable even if
the model is stable for all values of its parameters.
"""

from xarray import Dataset

from chaosieve.chaos.galerkin.stability import stable_abscissa
from chaosieve.results.variables import labelled_dataset
from chaosieve.stages.shared.problems import study_basis
from chaosieve.study.settings import Settings


def check_stability(settings: Settings, grown_basis: Dataset | None) -> Dataset:
    """The content of stability.nc: the spectral abscissa, or largest real part of a pole.

    `grown_basis` is basis.nc, or None if the study has a fixed degree. Raises ModelError unless
    the nominal model is stable and the abscissa negative, so an unstable system has no such file.
    """
    basis = study_basis(settings, settings.model.parameters, grown_basis)
    abscissa = stable_abscissa(settings.system, basis)
    variables = {
        "spectral_abscissa": abscissa.value,
        "abscissa_uncertainty": abscissa.uncertainty,
        "galerkin_dimension": settings.system.states * len(basis),
    }
    return labelled_dataset({}, variables)

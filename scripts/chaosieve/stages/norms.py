"""The stage `compute_norms`: the Hardy norm of each basis polynomial, and their ranking.

A polynomial's norm is that of the Galerkin system's transfer function from the inputs to its
coefficient in one output: the H2 or the H-infinity norm, as `norms.kind` says. Jakeman and Pulch's
first method keeps the polynomials with the largest norms.
"""

import numpy as np
from xarray import Dataset

from chaosieve.chaos.norms.hardy import HardyNorms, NormRule
from chaosieve.chaos.norms.ranking import error_bounds, ranking
from chaosieve.results.variables import labelled_dataset, with_basis
from chaosieve.stages.shared.problems import study_basis
from chaosieve.study.settings import Settings


def compute_norms(settings: Settings, grown_basis: Dataset | None) -> Dataset:
    """The content of norms.nc: each output's norms, their ranking, and the error bounds.

    The `bound` at q limits how much the Galerkin solution changes if only the q polynomials with
    the largest norms are kept, for an input of L2 norm 1. The change is in L2 over the parameters:
    at each time for H2 norms, and in L2 over time too for H-infinity norms. Only H-infinity norms
    have a `peak_frequency`.

    `grown_basis` is basis.nc, or None if the study has a fixed degree.
    """
    model = settings.model
    rule = NormRule(**settings.norms.keys)
    basis = study_basis(settings, model.parameters, grown_basis)
    norms_on = HardyNorms(settings.system, model.outputs, rule)
    norms = norms_on(basis, direct=settings.solver.frequency == "direct")

    # `norms` holds arrays (output, basis), and the file has the output last.
    variables = {
        "norm": norms.values.T,
        "norm_error": norms.relative_error.T,
        "peak_frequency": None if norms.peak_frequency is None else norms.peak_frequency.T,
        "ranking": np.column_stack([ranking(of_output) for of_output in norms.values]),
        "bound": np.column_stack([error_bounds(of_output) for of_output in norms.values]),
    }
    coordinates = {"q": np.arange(1, len(basis) + 1), "output": model.outputs}
    return with_basis(labelled_dataset(coordinates, variables), basis).assign_attrs(kind=rule.kind)

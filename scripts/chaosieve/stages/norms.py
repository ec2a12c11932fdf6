"""The Hardy norm of each component, the ranking and the error bounds."""

import numpy as np
from xarray import Dataset

from chaosieve.chaos.norms.hardy import HardyNorms, NormRule
from chaosieve.chaos.norms.ranking import error_bounds, ranking
from chaosieve.results.variables import labelled_dataset, with_basis
from chaosieve.stages.shared.problems import basis_for
from chaosieve.study.settings import Settings


def compute_norms(settings: Settings, grown: Dataset | None) -> Dataset:
    model, rule = settings.model, NormRule(**settings.norms.keys)
    basis, direct = (
        basis_for(settings, model.parameters, grown),
        settings.solver.frequency == "direct",
    )
    norms = HardyNorms(settings.system, model.outputs, rule)(basis, direct)
    variables = {
        "norm": norms.values.T,
        "norm_error": norms.relative_error.T,
        "peak_frequency": None if norms.peak_frequency is None else norms.peak_frequency.T,
        "ranking": np.column_stack([ranking(own) for own in norms.values]),
        "bound": np.column_stack([error_bounds(own) for own in norms.values]),
    }
    result = labelled_dataset(
        {"q": np.arange(1, len(basis) + 1), "output": model.outputs}, variables
    )
    return with_basis(result, basis).assign_attrs(kind=rule.kind)

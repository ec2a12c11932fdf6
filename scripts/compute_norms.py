"""The Hardy norm of each component, the ranking and the error bounds."""

import numpy as np

from chaosieve.norms.hardy import HardyNorms, NormRule
from chaosieve.norms.ranking import error_bounds, ranking
from chaosieve.results.variables import dataset, with_basis
from chaosieve.workflow.job import Job, run
from chaosieve.workflow.system_inputs import galerkin_problem


def main(job: Job) -> None:
    system, basis, outputs = galerkin_problem(job)
    job.settings["norms"] |= job.details
    rule, direct = (
        NormRule(**job.settings["norms"]),
        job.settings["solver"]["frequency"] == "direct",
    )
    norms = HardyNorms(system, outputs, rule)(basis, direct)
    variables = {
        "norm": norms.values.T,
        "norm_error": norms.relative_error.T,
        "peak_frequency": None if norms.peak_frequency is None else norms.peak_frequency.T,
        "ranking": np.column_stack([ranking(own) for own in norms.values]),
        "bound": np.column_stack([error_bounds(own) for own in norms.values]),
    }
    result = dataset({"q": np.arange(1, len(basis) + 1), "output": outputs}, variables)
    job.save(with_basis(result, basis).assign_attrs(kind=rule.kind))


run(main)

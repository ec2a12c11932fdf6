"""The spectral abscissa of the Galerkin system."""

from chaosieve.galerkin.stability import stable_abscissa
from chaosieve.results.variables import dataset
from chaosieve.workflow.job import Job, run
from chaosieve.workflow.system_inputs import galerkin_problem


def main(job: Job) -> None:
    system, basis, _ = galerkin_problem(job)
    abscissa = stable_abscissa(system, basis)
    variables = {
        "spectral_abscissa": abscissa.value,
        "abscissa_uncertainty": abscissa.uncertainty,
        "galerkin_dimension": system.states * len(basis),
    }
    job.save(dataset({}, variables))


run(main)

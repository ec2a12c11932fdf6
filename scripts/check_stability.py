"""The spectral abscissa of the Galerkin system."""

from chaosieve.stages.stability import check_stability
from chaosieve.workflow.job import Job, run


def main(job: Job) -> None:
    job.save(check_stability(job.settings, job.optional("basis")))


run(main)

"""The transient of the Galerkin system."""

from chaosieve.stages.galerkin import integrate_galerkin
from chaosieve.workflow.job import Job, run


def main(job: Job) -> None:
    job.save(integrate_galerkin(job.settings, job.optional("basis")))


run(main)

"""The transient of the Galerkin system."""

from chaosieve.stages.galerkin import integrate_galerkin
from chaosieve.stages.reduction import on_reduced
from chaosieve.workflow.job import Job, run


def main(job: Job) -> None:
    settings = on_reduced(job.settings, job.optional("reduced"))
    job.save(integrate_galerkin(settings, job.optional("basis")))


run(main)

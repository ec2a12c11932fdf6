"""Writes galerkin.nc: the solution of the stochastic Galerkin system over time."""

from chaosieve.stages.galerkin import integrate_galerkin
from chaosieve.stages.shared.reduced_model import with_reduced_model
from chaosieve.workflow.job import Job, run


def main(job: Job) -> None:
    settings = with_reduced_model(job.settings, job.optional("reduced"))
    job.save(integrate_galerkin(settings, job.optional("basis")))


run(main)

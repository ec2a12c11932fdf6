"""Writes stability.nc: the spectral abscissa of the Galerkin system, if that is stable."""

from chaosieve.stages.shared.reduced_model import with_reduced_model
from chaosieve.stages.stability import check_stability
from chaosieve.workflow.job import Job, run


def main(job: Job) -> None:
    settings = with_reduced_model(job.settings, job.optional("reduced"))
    job.save(check_stability(settings, job.optional("basis")))


run(main)

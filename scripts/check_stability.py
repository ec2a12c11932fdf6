"""The spectral abscissa of the Galerkin system."""

from chaosieve.stages.reduction import on_reduced
from chaosieve.stages.stability import check_stability
from chaosieve.workflow.job import Job, run


def main(job: Job) -> None:
    settings = on_reduced(job.settings, job.optional("reduced"))
    job.save(check_stability(settings, job.optional("basis")))


run(main)

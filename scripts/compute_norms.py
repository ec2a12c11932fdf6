"""The Hardy norms, by the study's quadrature or by the one in the rule's `settings(...)`."""

from dataclasses import replace

from chaosieve.stages.norms import compute_norms
from chaosieve.stages.reduction import on_reduced
from chaosieve.workflow.job import Job, run


def main(job: Job) -> None:
    job.settings.norms = replace(job.settings.norms, **job.details)
    settings = on_reduced(job.settings, job.optional("reduced"))
    job.save(compute_norms(settings, job.optional("basis")))


run(main)

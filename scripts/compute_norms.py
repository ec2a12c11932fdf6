"""The Hardy norms, by the study's rule or by the one that the Snakefile gives."""

from chaosieve.stages.norms import compute_norms
from chaosieve.stages.reduction import on_reduced
from chaosieve.workflow.job import Job, run


def main(job: Job) -> None:
    job.settings.keys["norms"].update(job.details)
    settings = on_reduced(job.settings, job.optional("reduced"))
    job.save(compute_norms(settings, job.optional("basis")))


run(main)

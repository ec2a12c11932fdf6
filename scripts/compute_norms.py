"""The Hardy norms, by the study's rule or by the one that the Snakefile gives."""

from chaosieve.stages.norms import compute_norms
from chaosieve.workflow.job import Job, run


def main(job: Job) -> None:
    job.settings.keys["norms"].update(job.details)
    job.save(compute_norms(job.settings, job.optional("basis")))


run(main)

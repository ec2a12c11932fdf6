"""Errors, residuals, overlap and shares of degrees."""

from chaosieve.stages.comparison import compare_methods
from chaosieve.workflow.job import Job, run


def main(job: Job) -> None:
    comparison = compare_methods(
        job.settings,
        job.load("samples"),
        job.by_name("fits"),
        job.optional("holdout"),
        job.optional("galerkin"),
        job.optional("stability"),
        job.optional("reduced"),
    )
    job.save(comparison)


run(main)

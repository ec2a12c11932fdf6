"""Writes comparison.nc: the selection methods' errors, residuals, overlap and degrees."""

from chaosieve.stages.comparison import compare_methods
from chaosieve.workflow.job import Job, run


def main(job: Job) -> None:
    comparison = compare_methods(
        job.settings,
        samples=job.load("samples"),
        fits=job.by_name("fits"),
        holdout=job.optional("holdout"),
        galerkin=job.optional("galerkin"),
        stability=job.optional("stability"),
        reduced=job.optional("reduced"),
    )
    job.save(comparison)


run(main)

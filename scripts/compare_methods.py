"""Errors, residuals, overlap and shares of degrees."""

from chaosieve.stages.comparison import compare_methods
from chaosieve.workflow.job import Job, run


def main(job: Job) -> None:
    samples, fits = job.load("samples"), job.by_name("fits")
    others = map(job.optional, ("holdout", "galerkin", "stability", "reduced"))
    job.save(compare_methods(job.settings, samples, fits, *others))


run(main)

"""Errors, residuals, overlap and shares of degrees, as means over time."""

from chaosieve.results.comparison import comparison_dataset
from chaosieve.workflow.fit_inputs import fits_for, problems_for
from chaosieve.workflow.job import Job, run


def main(job: Job) -> None:
    holdout = job.load("holdout") if job.has("holdout") else None
    job.save(comparison_dataset(fits_for(job), problems_for(job, job.load("samples")), holdout))


run(main)

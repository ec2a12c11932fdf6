"""The fit with the least cross-validated error. The held-out runs have no say in it."""

from chaosieve.stages.surrogate import surrogate_dataset
from chaosieve.workflow.fit_inputs import fits_for, problems_for
from chaosieve.workflow.job import Job, run


def main(job: Job) -> None:
    job.save(surrogate_dataset(fits_for(job), problems_for(job, job.load("samples"))))


run(main)

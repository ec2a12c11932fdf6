"""The best mean, deviation and bands that the study has."""

from chaosieve.stages.statistics import statistics_dataset
from chaosieve.workflow.job import Job, run


def main(job: Job) -> None:
    surrogate, comparison, samples = map(job.load, ("surrogate", "comparison", "samples"))
    holdout = job.load("holdout") if job.has("holdout") else None
    job.save(statistics_dataset(surrogate, comparison, samples, holdout, job.settings))


run(main)

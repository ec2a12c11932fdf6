"""The best mean, deviation and bands that the study has."""

from chaosieve.stages.statistics import compute_statistics
from chaosieve.workflow.job import Job, run


def main(job: Job) -> None:
    surrogate, comparison, samples = map(job.load, ("surrogate", "comparison", "samples"))
    others = map(job.optional, ("holdout", "basis", "reduced"))
    job.save(compute_statistics(job.settings, surrogate, comparison, samples, *others))


run(main)

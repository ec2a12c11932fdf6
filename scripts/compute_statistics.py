"""The best mean, deviation and bands that the study has."""

from chaosieve.stages.statistics import compute_statistics
from chaosieve.workflow.job import Job, run


def main(job: Job) -> None:
    statistics = compute_statistics(
        job.settings,
        job.load("surrogate"),
        job.load("comparison"),
        job.load("samples"),
        job.optional("holdout"),
        job.optional("basis"),
        job.optional("reduced"),
    )
    job.save(statistics)


run(main)

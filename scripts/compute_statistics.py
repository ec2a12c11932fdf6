"""Writes statistics.nc: the best mean, deviation and quantiles that the study has."""

from chaosieve.stages.statistics import compute_statistics
from chaosieve.workflow.job import Job, run


def main(job: Job) -> None:
    statistics = compute_statistics(
        job.settings,
        surrogate=job.load("surrogate"),
        comparison=job.load("comparison"),
        samples=job.load("samples"),
        holdout=job.optional("holdout"),
        grown_basis=job.optional("basis"),
        reduced=job.optional("reduced"),
    )
    job.save(statistics)


run(main)

"""Writes measures.nc: the measures' distributions, their worst cases, and the yield."""

from chaosieve.stages.measures import evaluate_measures
from chaosieve.workflow.job import Job, run


def main(job: Job) -> None:
    measures = evaluate_measures(
        job.settings,
        samples=job.optional("samples"),
        fits=job.by_name("fits"),
        holdout=job.optional("holdout"),
    )
    job.save(measures)


run(main)

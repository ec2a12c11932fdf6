"""The measures, their limits and their worst cases."""

from chaosieve.stages.measures import evaluate_measures
from chaosieve.workflow.job import Job, run


def main(job: Job) -> None:
    samples, fits = job.optional("samples"), job.by_name("fits")
    job.save(evaluate_measures(job.settings, samples, fits, job.optional("holdout")))


run(main)

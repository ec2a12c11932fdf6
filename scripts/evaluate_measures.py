"""The measures, their limits and their worst cases."""

from chaosieve.stages.measures import evaluate_measures
from chaosieve.workflow.job import Job, run


def main(job: Job) -> None:
    samples, fits = job.optional("samples"), job.by_name("fits")
    others = map(job.optional, ("holdout", "reduced", "reduced_band"))
    job.save(evaluate_measures(job.settings, samples, fits, *others))


run(main)

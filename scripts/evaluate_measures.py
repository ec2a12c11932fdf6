"""The measures, their limits and their worst cases."""

from chaosieve.stages.measures import evaluate_measures
from chaosieve.workflow.job import Job, run


def main(job: Job) -> None:
    measures = evaluate_measures(
        job.settings, job.optional("samples"), job.by_name("fits"), job.optional("holdout")
    )
    job.save(measures)


run(main)

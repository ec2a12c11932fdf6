"""One method's fit of each output, with its cross-validated errors."""

from chaosieve.stages.selection import select
from chaosieve.workflow.fit_inputs import problems_for
from chaosieve.workflow.job import Job, run


def main(job: Job) -> None:
    samples, points = job.load("samples"), job.settings["sampling"].get("points")
    job.save(select(job.wildcards["method"], samples, problems_for(job, samples), points))


run(main)

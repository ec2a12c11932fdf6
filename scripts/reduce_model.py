"""Writes reduced.nc: a small model for all parameter values, from a few runs of the full one."""

from chaosieve.stages.reduction import reduce_model
from chaosieve.workflow.job import Job, run


def main(job: Job) -> None:
    job.save(reduce_model(job.settings))


run(main)

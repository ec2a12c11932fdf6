"""Writes surrogate.nc: the best fit by cross-validation, in which held-out runs have no say."""

from chaosieve.stages.surrogate import build_surrogate
from chaosieve.workflow.job import Job, run


def main(job: Job) -> None:
    job.save(build_surrogate(job.settings, job.load("samples"), job.by_name("fits")))


run(main)

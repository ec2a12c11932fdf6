"""The fit with the least cross-validated error. The held-out runs have no say in it."""

from chaosieve.stages.surrogate import build_surrogate
from chaosieve.workflow.job import Job, run


def main(job: Job) -> None:
    job.save(build_surrogate(job.settings, job.load("samples"), job.by_name("fits")))


run(main)

"""Writes basis.nc: a polynomial basis that is grown by Hardy norms."""

from chaosieve.stages.basis import grow_basis
from chaosieve.workflow.job import Job, run


def main(job: Job) -> None:
    job.save(grow_basis(job.settings))


run(main)

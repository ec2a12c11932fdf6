"""Writes sieve.nc, basis.nc and samples.nc: a fit, its basis and its runs, grown together."""

from chaosieve.stages.sieve import sieve_basis
from chaosieve.workflow.job import Job, run


def main(job: Job) -> None:
    sieved = sieve_basis(job.settings, job.optional("reduced"))
    job.save(sieved.fit, sieved.basis, sieved.samples)


run(main)

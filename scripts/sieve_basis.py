"""A basis and its runs, grown until the fit has the accuracy."""

from chaosieve.stages.sieve import sieve
from chaosieve.workflow.job import Job, run


def main(job: Job) -> None:
    job.save(*sieve(job.settings, job.optional("reduced")))


run(main)

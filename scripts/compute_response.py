"""Writes response.nc: the bands of gain and phase over frequency."""

from chaosieve.stages.response import compute_response
from chaosieve.workflow.job import Job, run


def main(job: Job) -> None:
    job.save(compute_response(job.settings, job.optional("reduced")))


run(main)

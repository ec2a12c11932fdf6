"""Writes reduced_band.nc: a small model for a band of frequencies, from solves of the full one."""

from chaosieve.stages.band_reduction import reduce_for_band
from chaosieve.workflow.job import Job, run


def main(job: Job) -> None:
    job.save(reduce_for_band(job.settings))


run(main)

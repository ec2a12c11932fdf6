"""A set of runs: whole, one chunk of it, or joined from its chunks."""

import xarray

from chaosieve.results.netcdf import read_result, stored_warnings
from chaosieve.stages.samples import simulate_samples
from chaosieve.workflow.job import Job, run


def main(job: Job) -> None:
    if chunks := [read_result(path) for path in job.paths("chunks")]:
        job.warnings += stored_warnings(*chunks)
        job.save(xarray.concat(chunks, "sample", data_vars="all", coords="minimal", join="exact"))
    else:
        rows = slice(*job.details.get("rows", [None]))
        job.save(simulate_samples(job.settings, job.details["section"], rows))


run(main)

"""Join the chunks of a large sample set."""

import xarray

from chaosieve.results.netcdf import read_result, stored_warnings
from chaosieve.workflow.job import Job, run


def main(job: Job) -> None:
    chunks = [read_result(path) for path in job.paths("chunks")]
    job.warnings += dict.fromkeys(text for chunk in chunks for text in stored_warnings(chunk))
    job.save(xarray.concat(chunks, "sample", data_vars="all", coords="minimal", join="exact"))


run(main)

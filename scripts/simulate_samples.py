"""Writes a set of runs, samples.nc or holdout.nc, or one chunk of such a set.

A job that has chunks as its input only joins them. Any other computes the runs of the study's
`section`: all, or for a chunk those from the first to before the second of its `rows`.
"""

from chaosieve.results.netcdf import read_result, stored_warnings
from chaosieve.stages.samples import simulate_samples
from chaosieve.stages.steps.chunks import join_chunks
from chaosieve.workflow.job import Job, run


def main(job: Job) -> None:
    chunks = [read_result(path) for path in job.paths("chunks")]
    if chunks:
        job.warnings += stored_warnings(*chunks)
        job.save(join_chunks(chunks))
        return
    rows = slice(*job.details["rows"]) if "rows" in job.details else slice(None)
    job.save(simulate_samples(job.settings, job.details["section"], rows))


run(main)

"""A set of runs: whole, one chunk of it, or joined from its chunks."""

from chaosieve.results.netcdf import read_result, stored_warnings
from chaosieve.stages.samples import join_chunks, simulate_samples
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

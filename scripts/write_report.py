"""Writes report.html, a self-contained page, and summary.txt, which the command line prints."""

from chaosieve.report.page import write_report
from chaosieve.results.netcdf import read_result
from chaosieve.workflow.job import Job, run


def main(job: Job) -> None:
    # Of the large results only the warnings are needed, which are in their headers.
    headers = {path.stem: read_result(path, []) for path in job.paths("warned")}
    results = headers | job.by_name("results", "choices", "answers")
    folder = job.outputs[0].parent
    write_report(folder, results, job.paths("figures"), job.keys, **job.details)


run(main)

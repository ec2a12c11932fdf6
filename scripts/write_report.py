"""The self-contained report, and the summary that the command line prints."""

from chaosieve.report.page import write_report
from chaosieve.results.netcdf import read_result
from chaosieve.workflow.job import Job, run


def main(job: Job) -> None:
    headers = {path.stem: read_result(path, []) for path in job.paths("warned")}
    results = headers | job.by_name("results") | job.by_name("choices") | job.by_name("answers")
    folder = job.outputs[0].parent
    write_report(folder, results, job.paths("figures"), job.settings.keys, **job.details)


run(main)

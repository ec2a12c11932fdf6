"""Writes claims.md: each claim of Jakeman and Pulch's paper beside what this run measured."""

from chaosieve.report.claims import PaperRun, claims_page
from chaosieve.results.atomic import write_text
from chaosieve.workflow.job import Job, run


def main(job: Job) -> None:
    settings = job.settings
    paper_run = PaperRun(
        settings.signals[0].norm(settings.grid),
        job.load("comparison"),
        job.load("norms"),
        job.load("refined"),
        job.load("stability"),
    )
    write_text(job.outputs[0], claims_page(paper_run, job.optional("sweep")))


run(main)

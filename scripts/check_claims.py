"""Each claim of the paper beside what this run measured."""

from chaosieve.report.claims import Evidence, claims_page
from chaosieve.results.atomic import write_text
from chaosieve.workflow.job import Job, run


def main(job: Job) -> None:
    results = map(job.load, ("comparison", "norms", "refined", "stability"))
    input_norm = job.settings.signals[0].norm(job.settings.grid)
    write_text(job.outputs[0], claims_page(Evidence(input_norm, *results), job.optional("sweep")))


run(main)

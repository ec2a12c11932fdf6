"""Each claim of the paper beside what this run measured."""

from chaosieve.report.claims import Evidence, claims_page
from chaosieve.results.atomic import write_text
from chaosieve.signals import TimeGrid
from chaosieve.study.signal_schema import signals_of
from chaosieve.workflow.job import Job, run


def main(job: Job) -> None:
    results = (job.load(name) for name in ("comparison", "norms", "refined", "stability"))
    input_norm = signals_of(job.settings)[0].norm(TimeGrid(**job.settings["time"]))
    sweep = job.load("sweep") if job.has("sweep") else None
    write_text(job.outputs[0], claims_page(Evidence(input_norm, *results), sweep))


run(main)

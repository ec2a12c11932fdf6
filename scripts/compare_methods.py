"""Errors, residuals, overlap and shares of degrees, as means over time."""

from chaosieve.stages.comparison import comparison_dataset
from chaosieve.workflow.fit_inputs import fits_for, problems_for
from chaosieve.workflow.job import Job, run


def main(job: Job) -> None:
    holdout = job.load("holdout") if job.has("holdout") else None
    problems = problems_for(job, job.load("samples"))
    job.save(comparison_dataset(fits_for(job), problems, holdout, _cure(job)))


def _cure(job: Job) -> str:
    if "values" in job.settings["sampling"]:
        return "Check that `sampling.values` holds runs of this very model and input."
    other = "direct" if job.settings["solver"]["time"] == "auto" else "auto"
    return (
        f"Run again with `solver.time: {other}`. If nothing changes, the samples miss a rare "
        "event: raise `sampling.count`."
    )


run(main)

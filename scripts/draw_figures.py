"""Draws the figures that the rule's output files name, as PNG and PDF, from its input results."""

from chaosieve.report.figures.drawing import save_figures
from chaosieve.workflow.job import Job, run


def main(job: Job) -> None:
    sources: dict[str, object] = dict(job.by_name("results", "rounds", "galerkin"))
    # Only this figure needs the model, which may be dear to load.
    if any(path.stem == "fig1_configuration" for path in job.outputs):
        sources["model"] = job.settings.model
    save_figures(job.outputs, sources)


run(main)

"""One group of figures, each as PNG and PDF."""

from chaosieve.report.figures.drawing import save_figures
from chaosieve.workflow.job import Job, run


def main(job: Job) -> None:
    sources: dict[str, object] = dict(job.by_name("results", "rounds", "galerkin"))
    if any(path.stem == "fig1_configuration" for path in job.outputs):
        sources["model"] = job.settings.model
    save_figures(job.outputs, sources)


run(main)

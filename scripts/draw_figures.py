"""One group of figures, each as PNG and PDF."""

from chaosieve.figures.drawing import draw, save
from chaosieve.workflow.job import Job, run


def main(job: Job) -> None:
    names = ("galerkin", "norms", "comparison", "surrogate", "statistics", "sweep")
    sources: dict[str, object] = {name: job.load(name) for name in names if job.has(name)}
    if "model" in job.settings:
        from chaosieve.workflow.system_inputs import model_for

        sources["model"] = model_for(job)
    for name in dict.fromkeys(path.stem for path in job.outputs):
        save(draw(name, sources), [path for path in job.outputs if path.stem == name])


run(main)

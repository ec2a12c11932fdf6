"""Parameter points and the model's output at each, or the values that a file gives for them."""

from chaosieve.results.variables import dataset, with_parameters
from chaosieve.sampling.designs import draw_points
from chaosieve.sampling.simulation import simulate
from chaosieve.signals import TimeGrid
from chaosieve.solvers.transient import TimeSolver
from chaosieve.study.given_samples import load_given
from chaosieve.study.signal_schema import signals_of
from chaosieve.study.study_schema import Sampling, Validation
from chaosieve.workflow.job import Job, run
from chaosieve.workflow.system_inputs import model_for


def main(job: Job) -> None:
    model, purpose = model_for(job), job.wildcards["purpose"]
    schema = Validation if purpose == "holdout" else Sampling
    section = schema.model_construct(**job.settings[job.details["section"]])
    grid = TimeGrid(**job.settings["time"])
    times, outputs = grid.times, model.outputs
    if given := load_given(section, model):
        points = given.points
    else:
        points = draw_points(model.parameters, section.count, section.seed, section.design, purpose)
    if given and given.values:
        y, outputs = given.values.y, given.values.outputs
        if model.system is None and given.values.times is not None:
            times = given.values.times
    else:
        assert model.system is not None
        points = points[slice(*job.details["rows"])]
        solver = TimeSolver.from_settings(job.settings["solver"])
        y = simulate(
            model.system, points, signals_of(job.settings), grid, solver, purpose == "holdout"
        )
    result = dataset({"time": times, "output": outputs}, {"parameters": points, "y": y})
    job.save(with_parameters(result, model.parameters))


run(main)

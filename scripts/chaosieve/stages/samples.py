"""Runs of the true model: those to fit, and those held out."""

from xarray import Dataset

from chaosieve.results.variables import dataset, with_parameters
from chaosieve.sampling.designs import draw_points
from chaosieve.sampling.simulation import simulate
from chaosieve.study.given_samples import load_given
from chaosieve.study.settings import Settings


def simulate_samples(settings: Settings, section: str, rows: slice = slice(None)) -> Dataset:
    """`section` is `sampling` or `validation`. Values that a file gives are read, not computed."""
    model, design, held_out = settings.model, settings.design(section), section == "validation"
    times, outputs = settings.grid.times, model.outputs
    if given := load_given(design, model):
        points = given.points[rows]
    else:
        stream = "holdout" if held_out else "samples"
        points = draw_points(model.parameters, design.count, design.seed, design.design, stream)[
            rows
        ]
    if given and given.values:
        y, outputs = given.values.y, given.values.outputs
        if model.system is None and given.values.times is not None:
            times = given.values.times
    elif model.function:
        y = model.function(points)
    else:
        run = settings.signals, settings.grid, settings.time_solver
        y = simulate(settings.system, points, *run, tolerate_unstable=held_out)
    result = dataset({"time": times, "output": outputs}, {"parameters": points, "y": y})
    return with_parameters(result, model.parameters)

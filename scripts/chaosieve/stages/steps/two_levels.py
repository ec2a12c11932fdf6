"""The check of a surrogate in two levels, for a model whose true runs are dear.

The surrogate is tested on many fresh runs of the reduced model, and that model on the few held-out
runs of the true one. A *spread error* is a root-mean-square error over the output's standard
deviation.
"""

from collections.abc import Mapping

import numpy as np
from xarray import Dataset

from chaosieve.results.variables import labelled_dataset, names_of
from chaosieve.runs.sampling.designs import draw_points
from chaosieve.stages.shared.reduced_model import with_reduced_model
from chaosieve.stages.shared.source import source_of_runs
from chaosieve.study.settings import Settings
from chaosieve.support.arrays import Array

# So few true runs can miss where a reduced model errs most. So its error counts this many times in
# the upper end of an interval.
MARGIN_ON_THE_MODEL_ERROR = 2.0
# Beyond any batch in which held-out points are drawn, so that the fresh ones are others.
STREAM_OF_FRESH_RUNS = 10_000
# True runs in all, if the reduction has failed: fewer say little about the surrogate's error.
_TRUE_RUNS_WITHOUT_A_REDUCTION = 32


def fresh_runs(settings: Settings, reduced: Dataset | None, holdout: Dataset) -> Dataset:
    """The runs that test the surrogate: the very object `holdout`, unless there are two levels.

    Then they are the held-out runs and many of the reduced model; or without such a model, some
    more of the true one. Runs that give no values are left out.
    """
    count = settings.validation.reduced_count
    if not count:
        return holdout
    to_run = with_reduced_model(settings, reduced)
    if to_run is settings:
        count = _TRUE_RUNS_WITHOUT_A_REDUCTION - holdout.sizes["sample"]
    if count <= 0:
        return holdout
    source = source_of_runs(settings, to_run)
    assert source is not None
    points = draw_points(
        to_run.model.parameters,
        count,
        settings.validation.seed or 0,
        purpose="holdout",
        batch=STREAM_OF_FRESH_RUNS,
    )
    y, _ = source.run(points)
    has_values = np.isfinite(y).all(axis=(1, 2))
    variables = {
        "parameters": np.vstack([holdout["parameters"].values, points[has_values]]),
        "y": np.vstack([holdout["y"].values, y[has_values]]),
    }
    coordinates = {"time": holdout["time"].values, "output": names_of(holdout, "output")}
    return labelled_dataset(coordinates, variables)


def with_model_errors(variables: Mapping[str, Array], model_errors: Array) -> dict[str, Array]:
    """Those `variables` of comparison.nc that change if the fresh runs have these spread errors.

    The errors of the two levels add in squares: a least-squares residual is orthogonal to what is
    smooth, as a reduced model's error is.
    """
    errors = np.hypot(variables["surrogate_spread_error"], model_errors)
    upper = variables["surrogate_spread_error_upper"]
    is_reached = variables["accuracy_reached"] & (errors <= variables["required_accuracy"])
    return {
        "surrogate_spread_error": errors,
        "surrogate_spread_error_upper": np.hypot(upper, MARGIN_ON_THE_MODEL_ERROR * model_errors),
        "accuracy_reached": is_reached.astype(np.int8),
    }

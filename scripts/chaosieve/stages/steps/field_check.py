"""The content of comparison.nc for a field: each output's error, in two levels.

The surrogate is tested on many fresh runs of the model that it was fitted to, which may be a
reduced one. That model is tested on the few held-out runs of the true one. A *spread error* is a
root-mean-square error over the output's standard deviation.
"""

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from xarray import Dataset

from chaosieve.chaos.field.fresh_runs import errors_on_fresh_runs
from chaosieve.chaos.field.readings import Readings
from chaosieve.chaos.field.squares import squares_by_output
from chaosieve.chaos.surrogate import ExtrapolationWarning
from chaosieve.model.polynomials.statistics import time_weights
from chaosieve.results.expansion import field_surrogate_of
from chaosieve.results.variables import labelled_dataset
from chaosieve.runs.sampling.designs import draw_points
from chaosieve.stages.shared.field_readings import field_readings, fresh_run_count
from chaosieve.stages.shared.reduced_model import with_reduced_model
from chaosieve.stages.steps.two_levels import MARGIN_ON_THE_MODEL_ERROR, STREAM_OF_FRESH_RUNS
from chaosieve.study.settings import Settings
from chaosieve.support.arrays import Array


def check_field(
    settings: Settings, fit: Dataset, holdout: Dataset | None, reduced: Dataset | None
) -> Dataset:
    """The errors of the field's surrogate, which is in `fit` (sieve.nc), and its verdicts.

    The fit has a single form, so `q` has one value. The errors of the two levels add in squares:
    a least-squares residual is orthogonal to what is smooth, as a reduced model's error is.
    """
    assert settings.accuracy is not None
    to_run = with_reduced_model(settings, reduced)
    readings = field_readings(settings, to_run)
    surrogate = field_surrogate_of(fit)
    _, coefficients, _, output_modes = surrogate.factors
    points = draw_points(
        surrogate.basis.parameters,
        fresh_run_count(readings),
        settings.seed,
        purpose="holdout",
        batch=STREAM_OF_FRESH_RUNS,
    )
    variances = squares_by_output(coefficients.reshape(-1, len(output_modes)), output_modes)
    floors = fit["least_spread"].values
    test = errors_on_fresh_runs(surrogate, readings, points, np.sqrt(variances), floors)

    is_reduced = reduced is not None and to_run is not settings
    model_errors = np.zeros(len(floors))
    if reduced is not None and is_reduced:
        # The reduction has a test of its own, which knows no floor under a spread.
        model_errors = np.where(test.spreads > floors, reduced["reduced_spread_error"].values, 0.0)
        if holdout is not None:
            on_true_runs = _errors_on(holdout, partial(_outputs_at, readings)) / test.spreads
            model_errors = np.fmax(model_errors, on_true_runs)
    errors = np.hypot(test.errors, model_errors)
    upper = np.hypot(test.upper, MARGIN_ON_THE_MODEL_ERROR * model_errors)
    if holdout is not None and settings.validation.points:  # the user's own test
        with warnings.catch_warnings(action="ignore", category=ExtrapolationWarning):
            errors = np.fmax(errors, _errors_on(holdout, surrogate.predict) / test.spreads)
        upper = np.maximum(upper, errors)

    cv_errors = surrogate.estimated_spread_error
    terms = len(surrogate.basis)
    variables = {
        "cv_spread_error": cv_errors[None, None],
        "holdout_spread_error": errors[None, None],
        "surrogate_spread_error": errors,
        "surrogate_spread_error_lower": test.lower,
        "surrogate_spread_error_upper": upper,
        "reduced_spread_error": model_errors if is_reduced else None,
        "surrogate_terms": np.full(len(errors), terms),
        "accuracy_reached": (np.maximum(errors, cv_errors) <= settings.accuracy).astype(np.int8),
        "required_accuracy": settings.accuracy,
        "aim": fit["aim"].values,
        "fresh_runs": test.runs,
    }
    coordinates = {"method": ["sieve"], "q": [terms], "output": surrogate.outputs}
    return labelled_dataset(coordinates, variables)


def _outputs_at(readings: Readings, points: Array) -> Array:
    return readings.outputs(readings.source.run(points)[0])


def _errors_on(holdout: Dataset, predict: Callable[[Array], Array]) -> Array:
    """Each output's root-mean-square error of `predict` on the held-out runs.

    Runs that it cannot give do not count, and the errors are NaN if none is left.
    """
    weights = time_weights(holdout["time"].values)
    mean_squares = []
    for point, y in zip(holdout["parameters"].values, holdout["y"].values, strict=True):
        misfit = predict(point[None])[0] - y
        if np.isfinite(misfit).all():
            mean_squares.append(weights @ misfit**2)
    if not mean_squares:
        return np.full(holdout.sizes["output"], np.nan)
    return np.sqrt(np.mean(mean_squares, axis=0))

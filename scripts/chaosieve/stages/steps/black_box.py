"""The evaluators of a black box's measures: its surrogate, and the function itself if there is one.

A black box is a Python function, or another simulator that is known only by stored runs. A
*measure* is a *quantity* that is read off a run, such as an overshoot, with any limits on it. The
*verdict* says whether those limits are kept. An *evaluator* gives the measures at any parameter
points. The surrogate is a *stand-in* for the true model, and serves with its *evidence*: at the
points of true runs, the measures that it *claims* beside the true ones. *Work* is in nominal
seconds, counted and not timed.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
from xarray import Dataset

from chaosieve.answers.evidence import Evidence
from chaosieve.answers.measure import Measure, quantities_of
from chaosieve.answers.stand_ins import MOST_SURROGATE_ERROR, FixedSurrogate, largest_relative_error
from chaosieve.chaos.surrogate import Surrogate
from chaosieve.model.polynomials.basis import Vandermonde
from chaosieve.model.polynomials.statistics import spread, time_weights
from chaosieve.runs.evaluators.black_box import WORK_FOR_A_VALUE, CurveEvaluator, read_curves
from chaosieve.runs.evaluators.formulas import evaluate_with_formulas
from chaosieve.runs.evaluators.function import function_evaluator
from chaosieve.runs.evaluators.interface import Evaluation, evaluate_many
from chaosieve.runs.evaluators.quantity import Quantity, plain_quantities
from chaosieve.runs.sampling.conformity import is_fair_sample
from chaosieve.runs.sampling.designs import draw_points
from chaosieve.runs.sampling.structure import distinct_rows
from chaosieve.runs.sampling.work import FLOPS
from chaosieve.stages.steps.evaluators import Evaluators
from chaosieve.study.sections import RunSet
from chaosieve.study.settings import Settings
from chaosieve.support.arrays import Array
from chaosieve.support.progress import silence_log

# The counts and ratios here are rules of thumb.
# Pilots are parameter points. A function that accepts `times=` is called at them, to choose finer
# times than the study's and to test the surrogate against runs on those times.
_MOST_PILOTS = 32
# The study's times are too coarse for a measure if the surrogate's error in it is this many times
# larger against runs on finer times than against the stored runs.
_COARSE_GRID_RATIO = 2.0
# A study *limits the calls* of its function if it sets both `sampling.count` and `accuracy`. This
# share of that count may be spent on top, to check the verdict.
_SPARE_SHARE = 0.1
_FEWEST_SPARE_RUNS = 4  # two on each side of a limit
_FLOPS_FOR_A_POLYNOMIAL = 300  # to evaluate one at one point
_TINY_ERROR = 1e-100  # keeps a division by the error of an exact fit finite


def black_box_evaluators(
    settings: Settings,
    measures: Sequence[Measure],
    *,
    surrogate: Surrogate,
    samples: Dataset,
    holdout: Dataset | None,
) -> Evaluators:
    """The surrogate with its evidence, and the function if there is one.

    `samples` and `holdout` are the fitted and the held-out runs. If the surrogate errs too much on
    the measures, it is left out, provided that there is a function which may be called at will.
    """
    quantities = quantities_of(measures)
    fitted = _surrogate_evaluator(surrogate, quantities)
    evidence = [_stored_evidence(settings, "sampling", samples, surrogate, quantities)]
    if holdout is not None:
        evidence.append(_stored_evidence(settings, "validation", holdout, surrogate, quantities))
    if settings.model.function is None:
        stand_ins = FixedSurrogate(fitted, Evidence.concatenate(evidence))
        return Evaluators(measures, truth=None, stand_ins=stand_ins)

    spare_runs = _spare_runs(settings)
    pilot_count = _MOST_PILOTS if spare_runs is None else min(spare_runs, _MOST_PILOTS)
    # The purpose and the batch pick a random stream, so the pilots are not the fitted points.
    pilots = draw_points(
        settings.model.parameters, pilot_count, seed=0, design="lhs", purpose="measures", batch=1
    )
    truth = _true_evaluator(settings, surrogate.times, pilots, quantities)
    if len(truth.times) > len(surrogate.times):
        on_finer_times = Evidence(
            pilots,
            true=evaluate_many(truth, pilots, quantities),
            claimed=evaluate_many(fitted, pilots, quantities),
            is_random=np.ones(len(pilots), bool),
        )
        _add_grid_errors(evidence, on_finer_times)
        evidence.append(on_finer_times)

    error = max(largest_relative_error(part, quantities) for part in evidence)
    if error > MOST_SURROGATE_ERROR and spare_runs is None:
        return Evaluators(measures, truth, stand_ins=None)
    stand_ins = FixedSurrogate(fitted, Evidence.concatenate(evidence))
    return Evaluators(measures, truth, stand_ins, spare_runs=spare_runs)


def _spare_runs(settings: Settings) -> int | None:
    """The calls of the function that may check the verdict; None if the study sets no limit."""
    if not settings.limits_calls:
        return None
    assert settings.sampling.count is not None
    return max(int(_SPARE_SHARE * settings.sampling.count), _FEWEST_SPARE_RUNS)


def _true_evaluator(
    settings: Settings, times: Array, pilots: Array, quantities: Sequence[Quantity]
) -> CurveEvaluator:
    """The function on the study's `times`; or on finer ones, if needed and it accepts `times=`."""
    model = settings.model
    assert model.function is not None
    # With `lenient`, a run that is not finite comes back as all NaN and is no error.
    run = partial(model.function, lenient=settings.sampling.failed == "drop")
    run_at = (lambda other_times: partial(run, times=other_times)) if model.takes_times else None
    with silence_log():
        return function_evaluator(run, times, run_at, pilots, quantities)


def _surrogate_evaluator(surrogate: Surrogate, quantities: Sequence[Quantity]) -> CurveEvaluator:
    """The evaluator that reads these quantities off the surrogate's curves over time."""
    curve_count = sum(len(quantity.outputs) for quantity in plain_quantities(quantities))
    coefficients = surrogate.coefficients
    # For one point: a product and a sum for each coefficient, and the polynomials' values.
    flops = 2 * coefficients.size + _FLOPS_FOR_A_POLYNOMIAL * len(coefficients)
    return CurveEvaluator(
        source="surrogate",
        work=flops / FLOPS + WORK_FOR_A_VALUE * len(surrogate.times) * curve_count,
        run=lambda points: Vandermonde(surrogate.basis, points).multiply(coefficients),
        times=surrogate.times,
    )


def _add_grid_errors(stored: Sequence[Evidence], on_finer_times: Evidence) -> None:
    """Widens the errors of the `stored` true values, where the study's times are too coarse.

    Stored runs have only those times, so they miss a narrow peak just as the surrogate does, and
    seem to confirm it. If the surrogate errs far more in a measure `on_finer_times`, its largest
    error there is added, in place, to the errors of that measure's stored values.
    """
    stored_errors = Evidence.concatenate(stored).rms_errors()
    is_unresolved = on_finer_times.rms_errors() > _COARSE_GRID_RATIO * stored_errors
    largest_errors = np.nan_to_num(on_finer_times.absolute_errors).max(axis=0)
    for evidence in stored:
        evidence.true.errors[:] += np.where(is_unresolved, largest_errors, 0.0)


def _stored_evidence(
    settings: Settings,
    section: RunSet,
    runs: Dataset,
    surrogate: Surrogate,
    quantities: Sequence[Quantity],
) -> Evidence:
    """The evidence from the `runs` of `sampling` or of `validation`, the failed ones included.

    A fit errs less at the runs that it was fitted to than elsewhere. So its errors there are scaled
    up to the cross-validated one; and if that is unknown, those runs do not count as random tests.
    A run is such a test (`is_random`) only if its point can pass for a draw from the parameters'
    laws.
    """
    points = runs["parameters"].values
    y = runs["y"].values
    if "failed_parameters" in runs:
        failed_points = runs["failed_parameters"].values
        points = np.vstack([points, failed_points])
        y = np.concatenate([y, np.full((len(failed_points), *y.shape[1:]), np.nan)])

    if settings.runs(section).points:  # points from a file may repeat, or lie on a grid
        rows = distinct_rows(points)
        points = points[rows]
        y = y[rows]
        is_random = is_fair_sample(points, surrogate.basis.parameters)
    else:
        is_random = "weight" not in runs  # weighted points were not drawn from the laws

    claimed = Vandermonde(surrogate.basis, points).multiply(surrogate.coefficients)
    if section == "sampling":
        residuals = np.nan_to_num(claimed - y)
        claimed += (_optimism(surrogate, residuals, runs["y"].values) - 1) * residuals
        is_random &= bool(np.isfinite(surrogate.estimated_spread_error).all())

    def read(curves: Array, with_errors: bool) -> Evaluation:
        return evaluate_with_formulas(
            lambda _, plain: read_curves(surrogate.times, curves, plain, with_errors),
            points,
            quantities,
        )

    return Evidence(
        points,
        true=read(y, with_errors=True),
        claimed=read(claimed, with_errors=False),
        is_random=np.full(len(points), is_random),
    )


def _optimism(surrogate: Surrogate, residuals: Array, y: Array) -> Array:
    """For each output, the cross-validated error over that on the fitted runs `y`; at least 1.

    It is 1 where the former is unknown. `residuals` and `y` have shape (sample, time, output), but
    the residuals also have rows of 0 for any failed runs. These make the ratio somewhat too high.
    """
    weights = time_weights(surrogate.times)
    spreads = [spread(of_output, weights) for of_output in np.moveaxis(y, 2, 0)]
    fitted_errors = np.sqrt(weights @ np.mean(residuals**2, axis=0)) / spreads
    return np.fmax(surrogate.estimated_spread_error / (fitted_errors + _TINY_ERROR), 1.0)

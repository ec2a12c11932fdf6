"""The evaluator of a model that is a Python function.

An evaluator reads quantities, such as a peak or a crossing, off the model's runs. A study's own
times may be too coarse for that. So a function that takes its times as an argument is asked at
finer ones. A quantity's error is the estimated error that is due to the grid of times.
"""

from collections.abc import Callable, Sequence

import numpy as np

from chaosieve.runs.evaluators.black_box import CurveEvaluator
from chaosieve.runs.evaluators.interface import error_scales
from chaosieve.runs.evaluators.quantity import Quantity
from chaosieve.runs.sampling.work import FUNCTION_CALL
from chaosieve.support.arrays import Array

Run = Callable[[Array], Array]
"""A map from points (sample, parameter) to outputs (sample, time, output)."""

_FEWEST_STEPS = 2063  # a prime, so that no ripple of a round frequency vanishes on the steps
_MOST_STEPS = 140_000  # allows three refinements of the fewest
_REFINEMENT = 4  # the factor on the steps, while they are too few
_RESOLVED = 0.002  # of a quantity's standard deviation: the largest median error that will do
_SAME_CURVE = 1e-3  # of an output's range, by which other times may change its values
_ROUNDING = 1e-9  # of an output's size; allowed on top of that, as a constant has no range


def function_evaluator(
    run: Run,
    times: Array,
    run_at: Callable[[Array], Run] | None,
    pilots: Array,
    quantities: Sequence[Quantity],
) -> CurveEvaluator:
    """An evaluator on finer times if the function accepts them, and else on the study's `times`.

    `run` gives the outputs at the study's times. `run_at` makes a `Run` for any other times, and is
    None if the function takes none. The new times are evenly spaced, as many solvers need. They
    are refined until the quantities' errors are small at the points `pilots`, or up to a limit.
    """
    # "full" marks the true model, whose evaluator estimates the errors of its grid of times.
    # `FUNCTION_CALL` is the cost that is assumed for one run.
    on_given_times = CurveEvaluator("full", FUNCTION_CALL, run, times)
    if run_at is None:
        return on_given_times
    if _accepts_other_times(run, times, run_at, pilots[:1], first=0):
        first = 0
    elif _accepts_other_times(run, times, run_at, pilots[:1], first=1):
        first = 1  # at t = 0 it raises, or gives a value that is not finite and so fails the run
    else:
        return on_given_times
    steps = max(_FEWEST_STEPS, len(times))
    while True:
        finer = np.linspace(0, times[-1], steps + 1)[first:]
        evaluator = CurveEvaluator("full", FUNCTION_CALL, run_at(finer), finer)
        evaluation = evaluator.evaluate(pilots, quantities)
        allowed = _RESOLVED * error_scales(evaluation.values, quantities)
        is_resolved = np.median(evaluation.errors, axis=0) <= allowed
        steps *= _REFINEMENT
        if is_resolved.all() or steps > _MOST_STEPS:
            return evaluator


def _accepts_other_times(
    run: Run, times: Array, run_at: Callable[[Array], Run], point: Array, first: int
) -> bool:
    """Whether the function keeps its values at the study's `times`, when asked at twice as many.

    The study's times leave out t = 0. The doubled times are 0, t1 / 2, t1, (t1 + t2) / 2, t2, ...,
    without the 0 if `first` is 1. `point` has the shape (1, parameter).
    """
    halfway = (times + np.append(0.0, times[:-1])) / 2
    doubled = np.append(0.0, np.column_stack([halfway, times]))[first:]
    expected = run(point)[0]
    try:
        with np.errstate(all="ignore"):
            on_doubled = run_at(doubled)(point)[0]
    except Exception:  # it was written for the study's times, and need not take any others
        return False
    on_given = on_doubled[2 - first :: 2]
    allowed = _SAME_CURVE * np.ptp(expected, axis=0) + _ROUNDING * np.abs(expected).max(axis=0)
    return bool((np.abs(on_given - expected) <= allowed).all())

"""The evaluator of a Python function. One that takes its times is asked at times of our choice."""

from collections.abc import Callable, Sequence

import numpy as np

from chaosieve.runs.evaluators.black_box import CurveEvaluator
from chaosieve.runs.evaluators.interface import deviations
from chaosieve.runs.evaluators.quantity import Quantity
from chaosieve.runs.sampling.work import FUNCTION_CALL
from chaosieve.support.arrays import Array

Run = Callable[[Array], Array]
"""From points to outputs of shape (sample, time, output)."""

_FEWEST_STEPS = 2063  # a prime, so that no ripple of a round frequency vanishes on the steps
_MOST_STEPS = 140_000  # allows three refinements
_REFINEMENT = 4  # the factor on the steps, while they are too few
_RESOLVED = 0.002  # of a quantity's deviation
_SAME_CURVE = 1e-3  # of an output's range


def function_evaluator(
    run: Run,
    times: Array,
    run_at: Callable[[Array], Run] | None,
    pilots: Array,
    quantities: Sequence[Quantity],
) -> CurveEvaluator:
    """`run` gives the outputs at the study's `times`, and `run_at` at any others, if it can.

    The times are always even, as many solvers need. They are refined until they resolve the
    quantities at the points `pilots`.
    """
    plain = CurveEvaluator("full", FUNCTION_CALL, run, times)
    if run_at is None:
        return plain
    # A function may have no value at t = 0.
    first = next((i for i in (0, 1) if _follows_its_times(run, times, run_at, pilots[:1], i)), None)
    if first is None:
        return plain
    steps = max(_FEWEST_STEPS, len(times))
    while True:
        finer = np.linspace(0, times[-1], steps + 1)[first:]
        evaluator = CurveEvaluator("full", FUNCTION_CALL, run_at(finer), finer)
        found = evaluator.evaluate(pilots, quantities)
        allowed = _RESOLVED * deviations(found.values, quantities)
        is_resolved = np.median(found.errors, axis=0) <= allowed
        steps *= _REFINEMENT
        if is_resolved.all() or steps > _MOST_STEPS:
            return evaluator


def _follows_its_times(
    run: Run, times: Array, run_at: Callable[[Array], Run], point: Array, first: int
) -> bool:
    """Whether it gives the same curve at twice the times, counted from 0 or from the next one."""
    halfway = (times + np.append(0.0, times[:-1])) / 2
    doubled = np.append(0.0, np.column_stack([halfway, times]))[first:]
    usual = run(point)[0]
    try:
        with np.errstate(all="ignore"):
            other = run_at(doubled)(point)[0]
    except Exception:  # it was written for the study's own times, and need not take any others
        return False
    allowed = _SAME_CURVE * np.ptp(usual, axis=0) + 1e-9 * np.abs(usual).max(axis=0)
    return bool((np.abs(other[2 - first :: 2] - usual) <= allowed).all())

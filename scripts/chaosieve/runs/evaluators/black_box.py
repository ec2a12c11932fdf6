"""The evaluators of a model that is known only by its outputs at some times.

They are a Python function, or the surrogate of one or of another simulator. Without poles, the
first and the last value stand for the levels of a step, and the times at hand for all others.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from chaosieve.runs.evaluators.interface import Evaluation, Status
from chaosieve.runs.evaluators.quantity import RISE_FROM, RISE_TO, Quantity
from chaosieve.runs.evaluators.sampled_curves import Curves
from chaosieve.support.arrays import Array, blocks

_VALUES_IN_A_BATCH = 2e6  # 16 MB of curves
WORK_FOR_A_VALUE = 8e-9  # nominal seconds, for each quantity
_NOISE = 1e-7  # of a curve's range
_CALM = 0.02  # of a step's way; for a settling time, its own band
_CALM_BY = 0.75  # of the run: one that ends on a crest has moved more than that since
_STILL_TO_COME = 0.25  # of that band
_TAIL = 0.25  # of the run
_PARTS_OF_A_TAIL = 4  # their means give three moves, and so a trend and its decay
_SLOWEST_DECAY = 0.99  # from one such part to the next, that is extrapolated
_FEWEST_TO_HALVE = 8  # times
_GAIN_OF_HALVING = 4.0  # by which twice the times cut the error, at the least


@dataclass(frozen=True, eq=False)
class CurveEvaluator:
    """`run` maps points to outputs (sample, time, output) at `times`, with NaN for a failed run.

    The errors of a true model are those of its times. A surrogate's are left to its tests.
    """

    source: str
    work: float
    run: Callable[[Array], Array]
    times: Array

    def evaluate(self, points: Array, quantities: Sequence[Quantity]) -> Evaluation:
        series = len(self.times) * (1 + max(quantity.output for quantity in quantities))
        parts = [
            read_curves(self.times, self.run(points[rows]), quantities, self.source == "full")
            for rows in blocks(len(points), _VALUES_IN_A_BATCH / series)
        ]
        return Evaluation.joined(parts)


def read_curves(
    times: Array, y: Array, quantities: Sequence[Quantity], with_errors: bool = True
) -> Evaluation:
    """The quantities of outputs (sample, time, output), with what every second time shows of
    their errors.
    """
    has_failed = np.asarray(np.isnan(y).any(axis=(1, 2)))
    y = np.where(has_failed[:, None, None], 0.0, y) if has_failed.any() else y
    values = _values(times, y, quantities)
    errors = np.zeros_like(values)
    if with_errors and len(times) >= _FEWEST_TO_HALVE:
        kept = np.arange(len(times) - 1, -1, -2)[::-1]
        if not _starts_one_step_late(times):
            kept = np.union1d(0, kept)
        changes = np.abs(_values(times[kept], y[:, kept], quantities) - values)
        errors = np.nan_to_num(changes) / _GAIN_OF_HALVING
        for column, quantity in enumerate(quantities):
            if quantity.of in ("mean", "rms"):  # with a jump, their error only halves
                errors[:, column] *= _GAIN_OF_HALVING
            if quantity.of == "value" and np.isclose(times, quantity.at, 1e-9, 0).any():
                errors[:, column] = 0.0
    return Evaluation.of(values, errors, np.where(has_failed, Status.FAILED, Status.FINE))


def _starts_one_step_late(times: Array) -> bool:
    """Whether the first time is up to one step after 0, as on a study's own grid."""
    return len(times) >= 4 and bool(0 < times[0] <= (times[1] - times[0]) * (1 + 1e-5))


def _values(times: Array, y: Array, quantities: Sequence[Quantity]) -> Array:
    """Shape (sample, quantity)."""
    curves = {}
    for output in {quantity.output for quantity in quantities}:
        curves[output] = given = Curves(times, y[:, :, output])
        if _starts_one_step_late(times):
            curves[output] = Curves(np.append(0, times), np.column_stack([given.at(0.0), given.y]))
    with np.errstate(all="ignore"):
        return np.column_stack([_value(curves[q.output], q) for q in quantities])


def _value(curves: Curves, quantity: Quantity) -> Array:
    if quantity.between and len(curves.times) > 1:
        curves = curves.between(*quantity.between)
    times, y = curves.times, curves.y
    match quantity.of:
        case "max":
            return _without_noise(curves.highest(), y)
        case "min":
            return _without_noise(-Curves(times, -y).highest(), y)
        case "peak":
            return np.maximum(curves.highest(), Curves(times, -y).highest())
        case "rms":
            return np.sqrt(Curves(times, y**2).mean())
        case "mean":
            return curves.mean()
        case "final":
            return y[:, -1]
        case "value":
            return curves.at(quantity.at)
    return _of_a_step(curves, quantity)


def _of_a_step(curves: Curves, quantity: Quantity) -> Array:
    times, y = curves.times, curves.y
    way = y[:, -1] - y[:, 0]
    way = np.where(np.abs(way) > _NOISE * np.ptp(y, axis=1), way, np.nan)
    step = Curves(times, (y - y[:, -1:]) / way[:, None])  # from -1 to 0
    if quantity.of == "overshoot":
        values = 100 * np.maximum(_without_noise(step.highest(), step.y), 0.0)
    elif quantity.of == "rise_time":
        values = step.first_reaching(RISE_TO - 1) - step.first_reaching(RISE_FROM - 1)
    else:
        values = step.last_outside(quantity.band) - (times[0] if quantity.between else 0.0)
    band = quantity.band if quantity.of == "settling_time" else _CALM
    # The last value is the final level only if the curve has come to rest.
    is_calm = step.last_outside(band) <= times[0] + _CALM_BY * np.ptp(times)
    is_calm &= _still_to_come(step) <= _STILL_TO_COME * band
    return np.where(is_calm, values, np.nan)


def _still_to_come(step: Curves) -> Array:
    """How far a step will creep on, if its tail goes one way by more than it scatters."""
    if len(step.times) < _FEWEST_TO_HALVE:
        return np.zeros(len(step.y))
    end = step.times[-1]
    edges = np.linspace(end - _TAIL * np.ptp(step.times), end, _PARTS_OF_A_TAIL + 1)
    moves = np.diff([step.between(*ends).mean() for ends in pairwise(edges)], axis=0)
    tail = step.between(edges[0], end)
    places = (tail.times - edges.mean()) / (edges[1] - edges[0])
    scatter = (tail.y - moves.mean(axis=0)[:, None] * places).std(axis=1)
    creeps = (moves * moves[-1] > 0).all(axis=0) & (np.abs(moves.mean(axis=0)) > scatter)
    ratio = np.minimum((moves[-1] / moves[0]) ** (1 / (len(moves) - 1)), _SLOWEST_DECAY)
    return np.where(creeps, np.abs(moves[-1]) * ratio / (1 - ratio), 0.0)


def _without_noise(values: Array, y: Array) -> Array:
    """A curve that only touches zero must not seem to vary about it."""
    return np.where(np.abs(values) < _NOISE * np.abs(y[:, -1] - y[:, 0]), 0.0, values)

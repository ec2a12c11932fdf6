"""The evaluator of a model that is known only by its outputs at some times.

That is a Python function, or the surrogate of one or of another simulator. Values between the
times are interpolated. There are no poles to tell where a step ends, so the first and the last
value stand for its two levels, and their difference for its height.

A *quantity* is one number of a run, of the kind that its field `of` names, and an *evaluator*
computes quantities at points of the parameters. *Nominal seconds* are counted, never timed.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from chaosieve.runs.evaluators.formulas import evaluate_with_formulas
from chaosieve.runs.evaluators.groups import bundles, worst_of
from chaosieve.runs.evaluators.interface import Evaluation, Reading, Status
from chaosieve.runs.evaluators.quantity import OF_A_STEP, RISE_FROM, RISE_TO, Quantity, outputs_of
from chaosieve.runs.evaluators.sampled_curves import Curves
from chaosieve.support.arrays import Array, blocks

WORK_FOR_A_VALUE = 8e-9  # nominal seconds to read one quantity, for each value of a curve
_VALUES_IN_A_BATCH = 2e6  # 16 MB, counting outputs only up to the last one that is read
# A height below this share of a curve's range counts as 0, as does an extreme below this share of
# the height.
_NOISE = 1e-7

_FEWEST_FOR_A_CUBIC = 4  # times, from which the value at t = 0 is extrapolated
_STEP_TOLERANCE = 1e-5  # of the first time step; allows for times that were rounded in a file
_SAME_TIME = 1e-9  # the relative distance within which a time lies on the grid
_FEWEST_FOR_ERRORS = 8  # times; every second one of them still gives a cubic
# A value's change when every second time is left out, over its error. Richardson's rule would give
# 3 at second order, as beside a kink, and 15 for a cubic on a smooth curve; 4 is a rule of thumb.
_CHANGE_OVER_ERROR = 4.0

# Signs that the times do not resolve a step. All are rules of thumb: lower values leave more
# verdicts undecided, and higher ones trust more steps that are misread.
_FIRST_VALUES = 6  # that are searched for ringing: the four that give the start, and two more
_LEAST_RINGING = 0.05  # of a curve's range, by which those values must turn back; above usual noise
_MOST_START_UNCERTAINTY = 0.2  # of the height, by which a cubic and a parabola may differ at t = 0
# The largest second difference of the values, as a share of the height. A ringing curve passes it
# only with fewer than about six times in a period; noise does not come near it.
_SHARPEST_RESOLVED_BEND = 1.0

# The last value is a step's final level only if the curve has come to rest. It must be within a
# band of that value early enough, and its tail must show little drift still to come.
_REST_BAND = 0.02  # of the step's height; a settling time uses its own band instead
_AT_REST_BY = 0.75  # of the window; a curve that merely ends on a crest has moved since then
_MOST_DRIFT = 0.25  # of that band
_TAIL = 0.25  # the share of the window from which the drift is extrapolated
_PARTS_OF_A_TAIL = 4  # their means give three moves, and so a trend and its decay
_FEWEST_FOR_A_DRIFT = 8  # times; with fewer, the tail holds too little to show one
_SLOWEST_DECAY = 0.99  # the ratio of successive moves is capped at this, so that their sum exists


@dataclass(frozen=True, eq=False)
class CurveEvaluator:
    """An evaluator that reads quantities off sampled curves.

    `run` maps points to outputs (sample, time, output) at `times`, with NaN for a failed run, and
    takes `work` nominal seconds for each. `source` says what `run` is. If it is "full", the true
    model, the errors are those of the grid of times. A "surrogate" reports none, as its errors are
    found by tests against true runs.
    """

    source: str
    work: float
    run: Callable[[Array], Array]
    times: Array

    def evaluate(self, points: Array, quantities: Sequence[Quantity]) -> Evaluation:
        """The quantities at points (sample, parameter), run in batches to save memory."""
        return evaluate_with_formulas(self._evaluate_plain, points, quantities)

    def _evaluate_plain(self, points: Array, quantities: Sequence[Quantity]) -> Evaluation:
        values_in_a_run = len(self.times) * (1 + outputs_of(quantities)[-1])
        with_errors = self.source == "full"
        parts = [
            read_curves(self.times, self.run(points[rows]), quantities, with_errors)
            for rows in blocks(len(points), _VALUES_IN_A_BATCH / values_in_a_run)
        ]
        return Evaluation.concatenate(parts)


def read_curves(
    times: Array, y: Array, quantities: Sequence[Quantity], with_errors: bool = True
) -> Evaluation:
    """The quantities of the outputs `y` (sample, time, output). A run with any NaN has failed.

    The errors are those of the grid, or 0 without `with_errors`. No quantity may be a formula.
    """
    has_failed = np.asarray(np.isnan(y).any(axis=(1, 2)))
    if has_failed.any():
        y = np.where(has_failed[:, None, None], 0.0, y)
    values, errors = np.empty((2, len(y), len(quantities)))
    for quantity, columns in bundles(quantities):
        curves = y[:, :, quantity.outputs].transpose(0, 2, 1).reshape(-1, len(times))
        by_curve = _read_values(times, curves, quantity)
        curve_errors = np.zeros_like(by_curve)
        if with_errors:
            curve_errors = _grid_errors(times, curves, quantity, by_curve)
        members = Reading(*np.reshape([by_curve, curve_errors], (2, len(y), len(quantity.outputs))))
        values[:, columns], errors[:, columns] = worst_of(members, quantity.group)
    return Evaluation.from_values(values, errors, np.where(has_failed, Status.FAILED, Status.FINE))


def _grid_errors(times: Array, y: Array, quantity: Quantity, values: Array) -> Array:
    """The errors of the `values` of curves `y`, from their change without every second time.

    A quantity of a step has an infinite error where the times plainly do not resolve that step.
    With too few times to leave any out, all other quantities get 0. A peak that lies between two
    times can be missed by both grids alike, and so show no error.
    """
    if len(times) < _FEWEST_FOR_ERRORS:
        return np.full(len(values), np.inf if quantity.of in OF_A_STEP else 0.0)
    kept = np.arange(len(times) - 1, -1, -2)[::-1]  # with the last time
    # The first time is kept too, as it gives a step's first level. But where that level is
    # extrapolated to t = 0, the halved grid must do so from its own times, to show that error.
    if not _starts_one_step_late(times):
        kept = np.union1d(0, kept)
    coarse = _read_values(times[kept], y[:, kept], quantity)
    errors = np.nan_to_num(np.abs(coarse - values)) / _CHANGE_OVER_ERROR
    if quantity.of in ("mean", "rms"):
        # Over a jump their error only halves, so the whole change counts.
        errors *= _CHANGE_OVER_ERROR
    if quantity.of == "value" and np.isclose(times, quantity.at, _SAME_TIME, atol=0).any():
        errors[:] = 0.0
    if quantity.of in OF_A_STEP:
        # The halved grid loses a value also by noise, or if the curve only just rests. Then it is
        # read again without the test of rest, and the whole change counts.
        is_lost = np.isnan(coarse)
        if is_lost.any():
            again = _read_values(times[kept], y[:, kept], quantity, must_rest=False)
            errors[is_lost] = np.nan_to_num(np.abs(again - values))[is_lost]
        curves = Curves(times, y)
        is_unconfirmed = is_lost & _bends_sharply(curves, quantity)
        errors[is_unconfirmed | _has_uncertain_start(curves, quantity)] = np.inf
    return errors


def _bends_sharply(curves: Curves, quantity: Quantity) -> Array:
    """For each curve, whether a second difference in the quantity's window exceeds its height."""
    y = (curves.between(*quantity.between) if quantity.between else curves).y
    bends = np.abs(np.diff(y, 2, axis=1)).max(axis=1, initial=0.0)
    return bends > _SHARPEST_RESOLVED_BEND * np.abs(y[:, -1] - y[:, 0])


def _has_uncertain_start(curves: Curves, quantity: Quantity) -> Array:
    """For each curve, whether the step's first level is extrapolated from fast ringing.

    A start that is only steep or kinked does not count. The halved grid may show its error, but
    can also understate it.
    """
    starts_later = quantity.between is not None and quantity.between[0] >= curves.times[0]
    if starts_later or not _starts_one_step_late(curves.times):
        return np.zeros(len(curves.y), dtype=bool)
    by_cubic = curves.at(0.0)
    # The constant term of the parabola through the first three values.
    powers = np.vander(curves.times[:3] / curves.times[0], increasing=True)
    by_parabola = curves.y[:, :3] @ np.linalg.inv(powers)[0]
    last = curves.at(quantity.between[1]) if quantity.between else curves.y[:, -1]
    heights = np.abs(last - by_cubic)
    is_uncertain = np.abs(by_cubic - by_parabola) > _MOST_START_UNCERTAINTY * heights
    return is_uncertain & _rings_at_first(curves.y)


def _rings_at_first(y: Array) -> Array:
    """For each curve of `y` (sample, time), whether its first values both rise and fall much."""
    moves = np.diff(y[:, :_FIRST_VALUES], axis=1)
    total_rise = moves.clip(min=0).sum(axis=1)
    total_fall = -moves.clip(max=0).sum(axis=1)
    return np.minimum(total_rise, total_fall) > _LEAST_RINGING * np.ptp(y, axis=1)


def _starts_one_step_late(times: Array) -> bool:
    """Whether the first time is up to one step after 0, as on a study's own grid.

    The value at t = 0 is then extrapolated, which takes enough times for a cubic.
    """
    if len(times) < _FEWEST_FOR_A_CUBIC:
        return False
    return bool(0 < times[0] <= (times[1] - times[0]) * (1 + _STEP_TOLERANCE))


def _read_values(times: Array, y: Array, quantity: Quantity, must_rest: bool = True) -> Array:
    """The quantity of each curve of `y` (curve, time), or NaN where a curve lacks it.

    Without `must_rest`, a step has its quantities even if the curve has not come to rest.
    """
    curves = Curves(times, y)
    if _starts_one_step_late(times):
        curves = Curves(np.append(0, times), np.column_stack([curves.at(0.0), y]))
    with np.errstate(all="ignore"):
        return _read_quantity(curves, quantity, must_rest)


def _read_quantity(curves: Curves, quantity: Quantity, must_rest: bool) -> Array:
    """Each sample's value of one quantity, from the `curves` of its output."""
    if quantity.between and len(curves.times) > 1:  # only this window of times counts
        curves = curves.between(*quantity.between)
    times = curves.times
    y = curves.y
    match quantity.of:
        case "max":
            return _snap_to_zero(curves.maximum(), y)
        case "min":
            return _snap_to_zero(-Curves(times, -y).maximum(), y)
        case "peak":
            return np.maximum(curves.maximum(), Curves(times, -y).maximum())
        case "rms":
            return np.sqrt(Curves(times, y**2).mean())
        case "mean":
            return curves.mean()
        case "final":
            return y[:, -1]
        case "value":
            return curves.at(quantity.at)
    return _read_step(curves, quantity, must_rest)


def _read_step(curves: Curves, quantity: Quantity, must_rest: bool) -> Array:
    """The overshoot in percent, the rise time or the settling time of each curve.

    NaN where a curve ends at the level at which it starts, or `must_rest` and has not.
    """
    times = curves.times
    y = curves.y
    if len(times) == 1:
        return np.full(len(y), np.nan)
    heights = y[:, -1] - y[:, 0]
    heights = np.where(np.abs(heights) > _NOISE * np.ptp(y, axis=1), heights, np.nan)
    step = Curves(times, (y - y[:, -1:]) / heights[:, None])  # goes from -1 to 0
    if quantity.of == "overshoot":
        values = 100 * np.maximum(_snap_to_zero(step.maximum(), step.y), 0.0)
    elif quantity.of == "rise_time":
        # RISE_FROM and RISE_TO are shares of the height, which `step` reaches at the share less 1.
        values = step.first_reaching(RISE_TO - 1) - step.first_reaching(RISE_FROM - 1)
    else:
        # A settling time counts from the start of its window, or else from t = 0.
        onset = times[0] if quantity.between else 0.0
        values = step.last_outside(quantity.band) - onset
    if not must_rest:
        return values
    band = quantity.band if quantity.of == "settling_time" else _REST_BAND
    settles_early = step.last_outside(band) <= times[0] + _AT_REST_BY * np.ptp(times)
    drifts_little = _remaining_drift(step) <= _MOST_DRIFT * band
    return np.where(settles_early & drifts_little, values, np.nan)


def _remaining_drift(step: Curves) -> Array:
    """How far each curve will still move after its end, if its tail shows a trend; else 0.

    The moves are the differences between the means of successive parts of the tail. They are a
    trend if all go one way, and by more than the curve scatters about a line with their mean slope.
    The moves to come are then summed as a geometric series.
    """
    if len(step.times) < _FEWEST_FOR_A_DRIFT:
        return np.zeros(len(step.y))
    end = step.times[-1]
    edges = np.linspace(end - _TAIL * np.ptp(step.times), end, _PARTS_OF_A_TAIL + 1)
    moves = np.diff([step.between(*ends).mean() for ends in pairwise(edges)], axis=0)
    mean_move = moves.mean(axis=0)
    tail = step.between(edges[0], end)
    positions = (tail.times - edges.mean()) / (edges[1] - edges[0])  # in parts, from the middle
    scatter = (tail.y - mean_move[:, None] * positions).std(axis=1)
    goes_one_way = (moves * moves[-1] > 0).all(axis=0)
    has_a_trend = goes_one_way & (np.abs(mean_move) > scatter)
    ratio = np.minimum((moves[-1] / moves[0]) ** (1 / (len(moves) - 1)), _SLOWEST_DECAY)
    return np.where(has_a_trend, np.abs(moves[-1]) * ratio / (1 - ratio), 0.0)


def _snap_to_zero(extremes: Array, y: Array) -> Array:
    """The `extremes` of the curves `y`, as 0 where they are noise beside a curve's height.

    A step that only touches zero must not seem to vary about it. A pulse that ends where it began
    has no height, so its extremes stay as they are.
    """
    return np.where(np.abs(extremes) < _NOISE * np.abs(y[:, -1] - y[:, 0]), 0.0, extremes)

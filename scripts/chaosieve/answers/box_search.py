"""A heuristic search for the lowest or the highest value of one quantity in a box of parameters.

It descends by L-BFGS-B from a few starts, and then takes random steps from the best point, which
can pass the kinks and jumps at which a descent stops. It does not prove that the extreme is global.

The search minimises a *cost*: the signed quantity, less its lowest value in the runs at hand, over
its standard deviation in them. The *runs at hand* are earlier ones at random points. A *position*
is a point in coordinates that go from 0 to 1 across the box.

The counts and step sizes below are rules of thumb, which trade runs against a missed extreme.
"""

import numpy as np
from scipy.optimize import minimize

from chaosieve.runs.evaluators.interface import Evaluator, Status, evaluate_many
from chaosieve.runs.evaluators.quantity import Quantity
from chaosieve.support.arrays import Array

# The budget of each phase of a search (starts, descents, random steps), in nominal seconds, which
# are counted from the model's sizes and never timed. An evaluator's `work` is that of one run.
# However dear a run is, a few starts and one short descent are made.
WORK_OF_A_SEARCH = 1.5

# About so many of the most extreme runs at hand are tried as starts, if the work allows.
_EXTREME_RUNS = 24
# The same for corners of the box. They are random: each is the nearest to one of the first runs.
_CORNERS = 64
# Ample for the signs of a linear fit, which point to one more corner.
_RUNS_FOR_A_TREND = 4096
# Two starts must differ by more than this share of the range of some parameter.
_LEAST_SEPARATION = 0.25

# Several, since a quantity may have several local extremes.
_MOST_DESCENTS = 4
# Gradients that each descent must be able to afford, before the work is split among more of them.
_GRADIENTS_FOR_A_DESCENT = 15
# Gradients that a descent may take, however dear a run is.
_FEWEST_GRADIENTS = 3
# And at most, however cheap a run is.
_MOST_GRADIENTS = 60
# Trials in one line search. Each costs a gradient, and at a kink none may succeed.
_MOST_LINE_SEARCH_STEPS = 6
# The step of a finite difference, as a share of a parameter's range.
_DIFFERENCE_STEP = 1e-4
# A fall of the cost, in deviations, that is too small to count as progress.
_LEAST_GAIN = 1e-6
# The cost of a point without a value. L-BFGS-B needs finite costs, so all are clipped to this size.
_COST_BOUND = 1e6

# Bounds the rounds of random steps.
_MOST_RANDOM_ROUNDS = 12
# Random steps in each, which are evaluated together.
_STEPS_IN_A_ROUND = 48
# The mean number of parameters that a step moves. Few, so that most stay at their best values.
_PARAMETERS_IN_A_STEP = 2
# The steps' standard deviation in the first round, as a share of a parameter's range.
_FIRST_RADIUS = 0.3
# The same, below which the search ends.
_LEAST_RADIUS = 1e-3
# Divides the radius after a round that made progress: slowly, as steps of this size still pay.
_SHRINKING_AFTER_A_GAIN = 1.5
# Divides it after a round that made none.
_SHRINKING_AFTER_NO_GAIN = 4


class BoxSearch:
    """One search for the lowest of `sign` times a `quantity`: with a sign of -1, for its highest.

    `box` has shape (2, parameter), and holds the lower and the upper corner. For each status other
    than `FINE` that the search meets (no value, no result, unstable), `point_with_status` keeps the
    first point that had it.
    """

    def __init__(self, evaluator: Evaluator, quantity: Quantity, sign: int, box: Array) -> None:
        self._evaluator = evaluator
        self._quantity = quantity
        self._sign = sign
        self._lower_corner = box[0]
        self._widths = box[1] - box[0]
        self._dimension = box.shape[1]
        self._affordable_runs = WORK_OF_A_SEARCH / evaluator.work
        self._cost_offset = 0.0
        self._cost_scale = 1.0
        self._best_position = np.full(self._dimension, 0.5)
        self._best_cost = np.inf
        self.point_with_status: dict[int, Array] = {}

    def find_extreme(self, points: Array, values: Array) -> Array:
        """The best point that the search finds, from runs at hand with the quantity's `values`.

        The `values` must not all be NaN. If one is infinite in the direction that is sought, or
        none is finite, the best of the `points` is returned without a search, even from outside the
        box. If no point that the search tries has a value, the result is the middle of the box.
        """
        signed_values = self._sign * values
        is_finite = np.isfinite(signed_values)
        if np.nanmin(signed_values) == -np.inf or not is_finite.any():
            return points[np.nanargmin(signed_values)]
        signed_values = signed_values[is_finite]
        self._cost_offset = signed_values.min()
        self._cost_scale = signed_values.std() or 1.0  # the values may all be equal
        positions = (points[is_finite] - self._lower_corner) / self._widths
        self._descend_from(self._choose_starts(positions, signed_values))
        self._take_random_steps()
        return self._points_at(self._best_position)

    def _choose_starts(self, positions: Array, signed_values: Array) -> Array:
        """Positions to descend from, well apart and the best first, from the runs at hand.

        The candidates are the corner to which a linear fit falls, other corners, and the most
        extreme runs, moved into the box. They are fewer where runs are dear.
        """
        fitted_positions = positions[:_RUNS_FOR_A_TREND]
        fitted_values = signed_values[:_RUNS_FOR_A_TREND]
        slopes = np.linalg.lstsq(
            fitted_positions - fitted_positions.mean(axis=0), fitted_values - fitted_values.mean()
        )[0]
        downhill_corner = np.where(slopes < 0, 1.0, 0.0)

        affordable_share = min(self._affordable_runs / (_EXTREME_RUNS + _CORNERS), 1.0)
        corner_count = 1 + int(affordable_share * _CORNERS)
        corners = np.unique(positions[:corner_count].round().clip(0, 1), axis=0)
        extreme_count = 1 + int(affordable_share * _EXTREME_RUNS)
        extremes = positions[np.argsort(signed_values)[:extreme_count]]
        candidates = np.vstack([downhill_corner, corners, np.clip(extremes, 0, 1)])

        starts: list[Array] = []
        for candidate in candidates[np.argsort(self._evaluate_costs(candidates), kind="stable")]:
            if all(np.abs(candidate - start).max() > _LEAST_SEPARATION for start in starts):
                starts.append(candidate)
        return np.array(starts)

    def _descend_from(self, starts: Array) -> None:
        """Runs L-BFGS-B from as many of the first `starts` as the work allows."""
        # A gradient takes a run at the point itself, and one more for each parameter.
        affordable_gradients = self._affordable_runs / (self._dimension + 1)
        descents = int(np.clip(affordable_gradients / _GRADIENTS_FOR_A_DESCENT, 1, _MOST_DESCENTS))
        gradients = int(
            np.clip(affordable_gradients / descents, _FEWEST_GRADIENTS, _MOST_GRADIENTS)
        )
        bounds = [(0, 1)] * self._dimension
        options = {"maxfun": gradients, "maxls": _MOST_LINE_SEARCH_STEPS, "ftol": _LEAST_GAIN}
        for start in starts[:descents]:
            # Its result is not needed, since every evaluation updates the best position.
            minimize(self._cost_and_gradient, start, jac=True, bounds=bounds, options=options)

    def _take_random_steps(self) -> None:
        """Tries rounds of ever shorter normal steps from the best position, as the work allows."""
        generator = np.random.default_rng(0)
        radius = _FIRST_RADIUS
        shape = (_STEPS_IN_A_ROUND, self._dimension)
        rounds = int(min(self._affordable_runs / _STEPS_IN_A_ROUND, _MOST_RANDOM_ROUNDS))
        for _ in range(rounds):
            steps = generator.standard_normal(shape)
            is_moved = generator.random(shape) < _PARAMETERS_IN_A_STEP / self._dimension
            steps *= is_moved
            positions = np.unique(np.clip(self._best_position + radius * steps, 0, 1), axis=0)
            cost_before = self._best_cost
            self._evaluate_costs(positions)
            has_gained = self._best_cost < cost_before - _LEAST_GAIN
            radius /= _SHRINKING_AFTER_A_GAIN if has_gained else _SHRINKING_AFTER_NO_GAIN
            if radius < _LEAST_RADIUS:
                return

    def _cost_and_gradient(self, position: Array) -> tuple[float, Array]:
        """The cost, and its gradient by one-sided differences towards the middle of the box.

        A component is 0 where the neighbouring point has no value.
        """
        steps = np.where(position > 0.5, -_DIFFERENCE_STEP, _DIFFERENCE_STEP)
        costs = self._evaluate_costs(np.vstack([position, position + np.diag(steps)]))
        cost = costs[0]
        neighbours = costs[1:]
        return cost, np.where(neighbours < _COST_BOUND, (neighbours - cost) / steps, 0.0)

    def _evaluate_costs(self, positions: Array) -> Array:
        """The cost at each position. Also updates the best position, and `point_with_status`."""
        points = self._points_at(positions)
        runs = evaluate_many(self._evaluator, points, [self._quantity])
        statuses = runs.status[:, 0]
        for row in np.flatnonzero(statuses != Status.FINE):
            self.point_with_status.setdefault(int(statuses[row]), points[row])
        costs = (self._sign * runs.values[:, 0] - self._cost_offset) / self._cost_scale
        costs = np.where(np.isnan(costs), np.inf, costs)
        if costs.min() < self._best_cost:
            self._best_position = positions[costs.argmin()].copy()
            self._best_cost = costs.min()
        return np.clip(costs, -_COST_BOUND, _COST_BOUND)

    def _points_at(self, positions: Array) -> Array:
        return self._lower_corner + positions * self._widths

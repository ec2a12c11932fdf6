"""A search for the parameters at which each measure is lowest and highest. It proves nothing."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.optimize import minimize
from scipy.special import ndtr

from chaosieve.answers.evidence import Evidence
from chaosieve.answers.measure import failures, quantities_of
from chaosieve.answers.sample import Sample
from chaosieve.model.polynomials.basis import Parameters, nominal_point
from chaosieve.runs.evaluators.interface import Evaluator, Status, evaluate_many
from chaosieve.runs.evaluators.quantity import Quantity
from chaosieve.support.arrays import Array
from chaosieve.support.progress import tracked

_REACH = 3.0  # standard deviations of a normal law, at which an open end is cut
_WORK = 1.5  # nominal seconds for one search
_MOST_STARTS = 4  # of a descent, as a measure may have several local extremes
_STEPS_FOR_A_START = 15  # that a search must afford to take another
_APART = 0.25  # of a parameter's range, between two starts
_CANDIDATES = 24  # of the most extreme runs, as starts
_CORNERS = 64  # as starts: those nearest the first runs
_RUNS_FOR_A_TREND = 4096  # ample for the signs of a linear fit
_FEWEST_STEPS = 3  # of a descent, however dear a run is
_MOST_STEPS = 60  # after which one on a smooth measure has long converged
_DIFFERENCE = 1e-4  # of a parameter's range, for a gradient
_GAIN_OF_A_STEP = 1e-6  # of the measure's deviation, below which a descent ends
_MOST_CLOUDS = 12  # of random steps
_CLOUD = 48  # points
_WIDEST_CLOUD = 0.3  # of a parameter's range
_NARROWEST_CLOUD = 1e-3  # the same; below it the search ends
_FEWEST_CORNERS = 8  # at which stability is tested
_MOST_CORNERS = 4096  # all those of twelve parameters
_SUSPECTS = 2  # that are run again
_NO_VALUE = 1e6  # deviations: what a point without a value counts as


@dataclass(frozen=True, eq=False)
class WorstCases:
    """`values` and their `errors` (3, measure), at `points` (3, measure, parameter): the nominal
    ones, the lowest and the highest.

    `box` is what was searched, and `unstable_point` one in it that is unstable, or NaN. The true
    model gave the values that are `is_confirmed`. With a stand-in, that is also `evidence`, and
    `misses` (3, measure) are the stand-in's errors.
    """

    values: Array
    errors: Array
    points: Array
    box: Array
    is_confirmed: Array
    unstable_point: Array
    breaks_a_limit: bool
    may_break_a_limit: bool
    evidence: Evidence | None
    misses: Array


def search_box(parameters: Parameters) -> Array:
    """Shape (2, parameter): each law's support, with an open end cut at its quantile of 0.135%."""
    cuts = [law.quantile(ndtr([-_REACH, _REACH])) for law in parameters.values()]
    supports = [law.support for law in parameters.values()]
    return np.where([law.open_ends for law in parameters.values()], cuts, supports).T


def find_worst_cases(sample: Sample, truth: Evaluator | None, suspects: Array) -> WorstCases:
    """Searched on the sample's evaluator, and confirmed on the true model if there is one.

    `suspects` are points that are known to be bad from elsewhere.
    """
    measures, box = sample.measures, search_box(sample.parameters)
    points = np.tile(nominal_point(sample.parameters), (3, len(measures), 1))
    lost_points = [suspects[:_SUSPECTS], _unstable_corner(sample, box)]
    for column in tracked(range(len(measures)), "worst cases"):
        known, measure = sample.runs.values[:, column], measures[column]
        for row, sign in ((1, 1), (2, -1)) if not np.isnan(known).all() else ():
            search = _Search(sample.evaluator, measure.quantity, sign, box)
            points[row, column] = search.lowest_point(sample.points, known)
            matters = [
                Status.UNSTABLE,
                Status.FAILED,
                *([Status.MISSING] if measure.limits else []),
            ]
            lost_points += [search.lost[status] for status in matters if status in search.lost]

    all_points = np.vstack([points.reshape(-1, box.shape[1]), *lost_points])
    distinct, rows = np.unique(all_points, axis=0, return_inverse=True)
    entries = rows[: 3 * len(measures)].reshape(3, -1), np.arange(len(measures))
    found = evaluate_many(sample.evaluator, distinct, quantities_of(measures))
    evidence, misses = None, np.zeros(points.shape[:2])
    if truth is not None and sample.evidence is not None:
        evidence = sample.add_evidence(truth, distinct, found)
        found, misses = evidence.true, evidence.misses[entries]
    values = found.values[entries]
    points[np.isnan(values)] = np.nan
    unstable = np.vstack([distinct[found.runs_that_are(Status.UNSTABLE)], box[0] * np.nan])
    return WorstCases(
        values=values,
        errors=found.errors[entries],
        points=points,
        box=box,
        is_confirmed=~np.isnan(values[1]) & ~np.isnan(values[2]) & (truth is not None),
        unstable_point=unstable[0],
        breaks_a_limit=bool(failures(measures, found, -found.errors).any()),
        may_break_a_limit=bool(failures(measures, found, found.errors).any()),
        evidence=evidence,
        misses=misses,
    )


def _unstable_corner(sample: Sample, box: Array) -> Array:
    """One of the box's, or none: a mode that no measure shows can turn unstable there."""
    size = box.shape[1]
    count = int(np.clip(_WORK / sample.evaluator.work, _FEWEST_CORNERS, _MOST_CORNERS))
    if 2**size <= count:
        is_high = np.array(list(product([False, True], repeat=size)))
    else:
        is_high = np.random.default_rng(0).random((count, size)) < 0.5
        is_high[:2] = [[False], [True]]
    corners = np.where(is_high, box[1], box[0])
    found = evaluate_many(sample.evaluator, corners, [sample.measures[0].quantity])
    return corners[found.runs_that_are(Status.UNSTABLE)][:1]


class _Search:
    """For the lowest of `sign` times a quantity. Places are shares of the box's sides.

    `lost` keeps one point for each status other than `FINE` that it has met.
    """

    def __init__(self, evaluator: Evaluator, quantity: Quantity, sign: int, box: Array) -> None:
        self._evaluator, self._quantity, self._sign, self._box = evaluator, quantity, sign, box
        self._runs = _WORK / evaluator.work
        self._offset, self._scale = 0.0, 1.0
        self._best_place, self._best_height = np.full(box.shape[1], 0.5), np.inf
        self.lost: dict[int, Array] = {}

    def lowest_point(self, points: Array, values: Array) -> Array:
        """From the quantity's `values` at these `points`."""
        low, high = self._box
        values, size = self._sign * values, len(low)
        if np.nanmin(values) == -np.inf or not np.isfinite(values).any():
            return points[np.nanargmin(values)]
        known = np.isfinite(values)
        self._offset, self._scale = values[known].min(), values[known].std() or 1.0
        starts = self._starts((points[known] - low) / (high - low), values[known])
        count = int(np.clip(self._runs / (size + 1) / _STEPS_FOR_A_START, 1, _MOST_STARTS))
        steps = int(np.clip(self._runs / (size + 1) / count, _FEWEST_STEPS, _MOST_STEPS))
        for start in starts[:count]:
            options = {"maxfun": steps, "maxls": 6, "ftol": _GAIN_OF_A_STEP}
            minimize(self._with_gradient, start, jac=True, bounds=[(0, 1)] * size, options=options)
        self._cross_kinks()
        return low + self._best_place * (high - low)

    def _cross_kinks(self) -> None:
        """Takes random steps, which pass the kinks and leaps at which a gradient stops."""
        generator, radius, size = np.random.default_rng(0), _WIDEST_CLOUD, len(self._best_place)
        for _ in range(int(min(self._runs / _CLOUD, _MOST_CLOUDS))):
            moves = generator.standard_normal((_CLOUD, size))
            moves *= generator.random((_CLOUD, size)) < 2 / size
            places = np.unique(np.clip(self._best_place + radius * moves, 0, 1), axis=0)
            before = self._best_height
            self._heights(places)
            radius /= 1.5 if self._best_height < before - _GAIN_OF_A_STEP else 4
            if radius < _NARROWEST_CLOUD:
                return

    def _heights(self, places: Array) -> Array:
        """The values in deviations above the lowest run's. The best place so far is kept."""
        points = self._box[0] + places * (self._box[1] - self._box[0])
        found = evaluate_many(self._evaluator, points, [self._quantity])
        for row in np.flatnonzero(found.status[:, 0] != Status.FINE):
            self.lost.setdefault(int(found.status[row, 0]), points[row])
        heights = (self._sign * found.values[:, 0] - self._offset) / self._scale
        heights = np.nan_to_num(heights, nan=np.inf, posinf=np.inf, neginf=-np.inf)
        if heights.min() < self._best_height:
            self._best_place, self._best_height = places[heights.argmin()].copy(), heights.min()
        return np.clip(heights, -_NO_VALUE, _NO_VALUE)

    def _with_gradient(self, place: Array) -> tuple[float, Array]:
        steps = np.where(place > 0.5, -_DIFFERENCE, _DIFFERENCE)
        heights = self._heights(np.vstack([place, place + np.diag(steps)]))
        here, beside = heights[0], heights[1:]
        return here, np.where(beside < _NO_VALUE, (beside - here) / steps, 0.0)

    def _starts(self, places: Array, values: Array) -> Array:
        """The best of the extreme runs and of some corners, the trend's among them, well apart."""
        first = slice(_RUNS_FOR_A_TREND)
        centred = places[first] - places[first].mean(axis=0)
        trend = np.linalg.lstsq(centred, values[first] - values[first].mean())[0]
        share = min(self._runs / (_CANDIDATES + _CORNERS), 1.0)
        extremes = places[np.argsort(values)[: 1 + int(share * _CANDIDATES)]]
        corners = np.unique(places[: 1 + int(share * _CORNERS)].round().clip(0, 1), axis=0)
        candidates = np.vstack([np.where(trend < 0, 1.0, 0.0), corners, np.clip(extremes, 0, 1)])
        chosen: list[Array] = []
        for place in candidates[np.argsort(self._heights(candidates), kind="stable")]:
            if all(np.abs(place - other).max() > _APART for other in chosen):
                chosen.append(place)
        return np.array(chosen)

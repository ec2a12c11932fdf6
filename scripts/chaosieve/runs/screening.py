"""The stability of a large model in thousands of runs, where a test of each may be too dear."""

from itertools import product

import numpy as np

from chaosieve.arrays import Array
from chaosieve.polynomials.basis import Parameters, nominal_point
from chaosieve.runs.stability import Stability
from chaosieve.sampling.designs import draw_points

_CHEAP = 6e-4  # nominal seconds for a run; a test that costs no more is always made
_WORK = 8.0  # for the tests at the extremes
_FEWEST_TESTS = 12
_MOST_TESTS = 400
_PILOTS = 4
_INNER_SHARE = 0.25  # of the tests; modes that meet can flutter far from any corner
_OUTERMOST = 2.0**-15  # the probability beyond each side of the box: that of the outermost runs


class Screen:
    """Tests every run where that is cheap, or once any point has been found unstable.

    Otherwise the model has been stable at `tests` points that include its extremes and the
    `suspects`, and is taken to be stable between them.
    """

    def __init__(self, stability: Stability, parameters: Parameters, suspects: Array) -> None:
        self._stability = stability
        inner = draw_points(parameters, _MOST_TESTS, 0, "lhs", "measures", 2)
        found, each = self._timed(inner[:_PILOTS])
        self.tests = int(np.clip(_WORK / (each or _CHEAP), _FEWEST_TESTS, _MOST_TESTS))
        inner_count = max(int(_INNER_SHARE * self.tests), _PILOTS)
        extremes = _extremes(parameters)[: self.tests - inner_count]
        found |= self._timed(np.vstack([suspects[:_FEWEST_TESTS], extremes]))[0]
        found_inside, self._work_of_a_test = self._timed(inner[_PILOTS : _PILOTS + inner_count])
        self.tests = _PILOTS + len(extremes) + inner_count
        self.tests_every_run = found or found_inside or self._work_of_a_test <= _CHEAP

    @property
    def work(self) -> float:
        return self._work_of_a_test if self.tests_every_run else 0.0

    def unstable(self, points: Array) -> Array:
        if self.tests_every_run:
            return self._stability.unstable(points)
        return np.zeros(len(points), bool)

    def _timed(self, points: Array) -> tuple[bool, float]:
        """Whether any of the points is unstable, and the nominal work for each."""
        before = self._stability.spent
        found = bool(self._stability.unstable(points).any())
        return found, (self._stability.spent - before) / len(points)


def _extremes(parameters: Parameters) -> Array:
    """The corners of the box that holds the runs, and the middles of its sides, in turns."""
    levels = np.array([_OUTERMOST, 1 - _OUTERMOST])
    low, high = np.array([law.quantile(levels) for law in parameters.values()]).T
    count, generator = len(parameters), np.random.default_rng(0)
    if 2**count <= _MOST_TESTS:
        corners = generator.permutation(list(product([False, True], repeat=count)))
    else:
        corners = generator.random((_MOST_TESTS, count)) < 0.5
    moved, middle = np.eye(count, dtype=bool), nominal_point(parameters)
    sides = np.vstack([np.where(moved, end, middle) for end in (low, high)])
    points = np.vstack([np.where(corners, high, low), sides])
    turns = np.append(np.arange(len(corners)), 3 * np.arange(len(sides)) + 2.5)
    return points[np.argsort(turns)]

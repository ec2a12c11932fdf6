"""Cheaper evaluators than the true model, each tested on the very measures that it is used for."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from chaosieve.answers.evidence import Evidence
from chaosieve.answers.measure import Measure, quantities_of
from chaosieve.model.polynomials.basis import Parameters
from chaosieve.runs.evaluators.interface import Evaluator, deviations, evaluate_many
from chaosieve.runs.evaluators.quantity import Quantity
from chaosieve.runs.evaluators.reduced import ReducedEvaluator, Reducer
from chaosieve.runs.sampling.designs import draw_points
from chaosieve.support.arrays import Array

FAITHFUL = 0.01  # of a measure's deviation
_AIM = 0.002  # the same, for a root mean square under which single runs stay faithful
_BEARABLE = 0.1  # and where the true model's own runs would be too few
BEARABLE_IN_A_FIT = 0.05  # whose error the interval covers, and the report states
MIN_SPEEDUP = 1.5  # below this, a stand-in's error costs more than its runs save
_WORK_OF_A_TEST = 3.0  # nominal seconds
_FEWEST_TESTS = 12  # true runs; fewer give no deviation to hold the errors against
_MOST_TESTS = 32  # they give a root mean square to an eighth of itself
_FIRST_LESSONS = 6  # points from which a reduced model learns
_LESSONS_IN_A_ROUND = 6  # the points of a test with the largest errors
_ROUNDS = 3  # of learning and testing
_LARGEST_OVER_TYPICAL = 3.0  # a single run's error over the root mean square
_WORK_OF_A_REFINED_MODEL = 1.5  # times the refuted one's, which would pass the same test again
_FIRST_BATCH = 100  # of the random stream, beyond those that the study's other reductions draw


@dataclass(frozen=True, eq=False)
class StandIn:
    """`tolerance` is the error, over a measure's deviation, on which it was accepted."""

    evaluator: Evaluator
    evidence: Evidence
    tolerance: float


class StandIns(Protocol):
    """`lessons` are points at which a stand-in was built, and which cannot test it."""

    lessons: Array

    def best(self) -> StandIn | None:
        """The cheapest that passes its test; None if the true model is the better choice."""

    def refine(self, points: Array) -> bool:
        """Learns from points at which the last one was wrong. False if it cannot."""


class ReducedModels:
    """Projections of a large model, which learn from any point that they are given.

    One that is not faithful serves only if the true model `is_dear`: its runs would be too few.
    """

    def __init__(
        self,
        reducer: Reducer,
        truth: Evaluator,
        measures: Sequence[Measure],
        laws: Parameters,
        is_dear: bool,
    ) -> None:
        self._reducer, self._truth, self._laws = reducer, truth, laws
        self._bearable = _BEARABLE if is_dear else 2 * _AIM
        self._quantities = quantities_of(measures)
        self._batches, self._least_work = 0, 0.0
        self.lessons = np.empty((0, len(laws)))
        self._learn(self._fresh_points(_FIRST_LESSONS))

    def best(self) -> StandIn | None:
        count = int(np.clip(_WORK_OF_A_TEST / self._truth.work, _FEWEST_TESTS, _MOST_TESTS))
        best, least_error = None, np.inf
        for round_number in range(_ROUNDS):
            found = self._tested(self._fresh_points(count))
            if found is None:
                break
            evaluator, evidence = found
            error = largest_error(evidence, self._quantities)
            has_stalled = error > least_error / 2
            if error < least_error:
                best, least_error = found, error
            if error <= _AIM or has_stalled or round_number == _ROUNDS - 1:
                break
            scales = deviations(evidence.true.values, self._quantities)
            self._learn(evidence.worst_points(scales)[:_LESSONS_IN_A_ROUND])
        if best is None or least_error > self._bearable:
            return None
        evaluator, evidence = best
        self._least_work = evaluator.model.work
        return StandIn(evaluator, evidence, max(FAITHFUL, _LARGEST_OVER_TYPICAL * least_error))

    def refine(self, points: Array) -> bool:
        self._least_work *= _WORK_OF_A_REFINED_MODEL
        self._learn(points[:_LESSONS_IN_A_ROUND])
        return True

    def _tested(self, points: Array) -> tuple[ReducedEvaluator, Evidence] | None:
        """The smallest model that meets the aim at these points, or else the most accurate."""
        true = evaluate_many(self._truth, points, self._quantities)
        best, least_error = None, np.inf
        last_was_too_small = False
        for evaluator in self._reducer.candidates():
            if MIN_SPEEDUP * evaluator.work > self._truth.work:
                break
            claimed = evaluate_many(evaluator, points, self._quantities)
            evidence = Evidence(points, true, claimed, np.ones(len(points), bool))
            error = largest_error(evidence, self._quantities)
            if best is None or error < least_error or (last_was_too_small and error <= _AIM):
                best, least_error = (evaluator, evidence), error
            if error <= _AIM and evaluator.model.work >= self._least_work:
                break
            last_was_too_small = evaluator.model.work < self._least_work
        return best

    def _learn(self, points: Array) -> None:
        self._reducer.learn(points)
        self.lessons = np.vstack([self.lessons, points])

    def _fresh_points(self, count: int) -> Array:
        self._batches += 1
        return draw_points(self._laws, count, 0, "lhs", "reduction", _FIRST_BATCH + self._batches)


class Fit:
    """A black box's surrogate. It cannot be refined, as its runs are fixed by then."""

    def __init__(self, evaluator: Evaluator, evidence: Evidence) -> None:
        self._evaluator, self._evidence = evaluator, evidence
        self.lessons = evidence.points[:0]

    def best(self) -> StandIn | None:
        return StandIn(self._evaluator, self._evidence, _LARGEST_OVER_TYPICAL * BEARABLE_IN_A_FIT)

    def refine(self, points: Array) -> bool:
        return False


def largest_error(evidence: Evidence, quantities: Sequence[Quantity]) -> float:
    """The largest of the measures' root-mean-square errors, each over its deviation."""
    scales = deviations(evidence.true.values, quantities) + np.finfo(float).tiny
    with np.errstate(over="ignore"):
        return float((evidence.errors() / scales).max())

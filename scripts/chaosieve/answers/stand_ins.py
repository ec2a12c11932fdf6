"""Stand-ins: cheaper evaluators than the true model, tested on the measures that they serve for.

A large model with matrices may get reduced models, and a black box (a function, or stored runs) its
polynomial surrogate. A *measure* is one number of a run. Errors here are *relative*: a measure's
error over its standard deviation. *Work* is in nominal seconds, which are counted from sizes and
never timed. A stand-in is *refuted* if later true runs show it to be wrong where it matters.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from chaosieve.answers.evidence import Evidence
from chaosieve.answers.measure import Measure, quantities_of
from chaosieve.model.polynomials.basis import Parameters
from chaosieve.runs.evaluators.interface import Evaluator, error_scales, evaluate_many
from chaosieve.runs.evaluators.quantity import Quantity
from chaosieve.runs.evaluators.reduced import ModelSupply, ReducedEvaluator
from chaosieve.runs.sampling.designs import draw_points
from chaosieve.support.arrays import Array

# The relative error that is as good as none: no tolerance is tighter, and it needs no warning.
NEGLIGIBLE_RELATIVE_ERROR = 0.01
# A surrogate's relative root-mean-square error, above which the black box itself is run, if it can
# be and its calls are not limited. Otherwise the surrogate serves, and the report states its error.
MOST_SURROGATE_ERROR = 0.05
# A rule of thumb: below this speed-up, a reduced model saves too little to be worth its error.
MIN_SPEEDUP = 1.5

# The relative root-mean-square error that a reduced model aims at, so that single runs err by less
# than `NEGLIGIBLE_RELATIVE_ERROR`.
_AIM = 0.002
# One that misses the aim still serves up to this error.
_MOST_ERROR = 2 * _AIM
# The same where the true model is so dear that its runs would be too few.
_MOST_ERROR_IF_DEAR = 0.1
# The error to expect of a single run at most, over the root mean square.
_LARGEST_OVER_TYPICAL = 3.0
# Nominal seconds for the true runs of one test.
_WORK_OF_A_TEST = 3.0
# True runs in a test. Fewer give too rough a deviation to hold the errors against.
_FEWEST_TEST_RUNS = 12
# So many give a root mean square with a standard error of about an eighth of itself.
_MOST_TEST_RUNS = 32
# Points at which the first reduced model is trained. Each costs solves of the full model.
_FIRST_TRAINING_POINTS = 6
# Points that are added to them at a time: those with the largest errors.
_ADDED_TRAINING_POINTS = 6
# Bounds the rounds of testing and training, each of which takes new true runs.
_MOST_ROUNDS = 3
# A round that does not cut the error by this factor is the last.
_LEAST_GAIN_OF_A_ROUND = 2
# A refinement asks for this many times the refuted model's work. The test at random points passed
# that model, so by itself it would likely choose the same size again.
_WORK_RATIO_OF_A_REFINEMENT = 1.5
# Batches of the random stream start after this one, beyond those of the study's other reductions.
_BATCH_OFFSET = 100


@dataclass(frozen=True, eq=False)
class StandIn:
    """An `evaluator` that may serve in place of the true model, and the `evidence` of its test.

    The evidence holds the stand-in's and the true model's values at the same points. `tolerance` is
    the relative error that the stand-in's single runs are expected to keep to.
    """

    evaluator: Evaluator
    evidence: Evidence
    tolerance: float


class StandIns(Protocol):
    """A supply of stand-ins for one model.

    `training_points` (sample, parameter) must not serve to check the stand-ins, which were built
    there and so err less than elsewhere.
    """

    training_points: Array

    def best(self) -> StandIn | None:
        """The stand-in to use now; None if none is good enough, so that the true model must run."""

    def refine(self, points: Array) -> bool:
        """Trains on `points`, worst first, where the last stand-in erred. False if it cannot."""


class _TestedModel(NamedTuple):
    """A reduced model, its comparison with true runs, and its largest relative error in those."""

    evaluator: ReducedEvaluator
    evidence: Evidence
    error: float


class ReducedModels:
    """`StandIns` that are projections of a large model, and can be trained at any point.

    `reducer` builds them, `truth` tests them on the `measures`, and `laws` are the parameters'.
    If the true model `is_dear`, so that its runs would be too few, a much rougher one may serve.
    """

    def __init__(
        self,
        reducer: ModelSupply,
        truth: Evaluator,
        measures: Sequence[Measure],
        laws: Parameters,
        is_dear: bool,
    ) -> None:
        self._reducer = reducer
        self._truth = truth
        self._quantities = quantities_of(measures)
        self._laws = laws
        self._most_error = _MOST_ERROR_IF_DEAR if is_dear else _MOST_ERROR
        self._batches_drawn = 0
        # The `model.work` that the next model should have at least, which stands for its size.
        self._least_model_work = 0.0
        self.training_points = np.empty((0, len(laws)))
        self._train(self._fresh_points(_FIRST_TRAINING_POINTS))

    def best(self) -> StandIn | None:
        """The best model of a few rounds of testing; None if it errs too much, or none is fast.

        Each round selects one model at fresh points. If that misses the aim but has made progress,
        the worst of those points train the next round's models. The least error of a round wins.
        """
        count = int(np.clip(_WORK_OF_A_TEST / self._truth.work, _FEWEST_TEST_RUNS, _MOST_TEST_RUNS))
        best = None
        least_error = np.inf
        for round_number in range(1, _MOST_ROUNDS + 1):
            tested = self._select_model(self._fresh_points(count))
            if tested is None:
                break
            has_stalled = tested.error > least_error / _LEAST_GAIN_OF_A_ROUND
            if tested.error < least_error:
                best = tested
                least_error = tested.error
            if tested.error <= _AIM or has_stalled or round_number == _MOST_ROUNDS:
                break
            scales = error_scales(tested.evidence.true.values, self._quantities)
            self._train(tested.evidence.points_worst_first(scales)[:_ADDED_TRAINING_POINTS])
        if best is None or best.error > self._most_error:
            return None
        self._least_model_work = best.evaluator.model.work
        tolerance = max(NEGLIGIBLE_RELATIVE_ERROR, _LARGEST_OVER_TYPICAL * best.error)
        return StandIn(best.evaluator, best.evidence, tolerance)

    def refine(self, points: Array) -> bool:
        """Trains on the first few `points`, and asks for a larger model next time. Always True."""
        self._least_model_work *= _WORK_RATIO_OF_A_REFINEMENT
        self._train(points[:_ADDED_TRAINING_POINTS])
        return True

    def _select_model(self, points: Array) -> _TestedModel | None:
        """The smallest model that meets the aim at these points, or else the most accurate.

        Models are tried from the smallest up, while they are enough faster than the true one; None
        if none is. Their speed is `evaluator.work`, which adds the full model's test of stability
        to the reduced `model.work`.

        A model whose `model.work` is below `_least_model_work` does not end the search. It gives
        way to the very next model if that meets the aim, and otherwise only to one that errs less.
        So a refinement may still end with a model of the refuted size, though one that was trained
        on more points.
        """
        true = evaluate_many(self._truth, points, self._quantities)
        best = None
        last_was_too_small = False
        for evaluator in self._reducer.candidates():
            if MIN_SPEEDUP * evaluator.work > self._truth.work:
                break
            claimed = evaluate_many(evaluator, points, self._quantities)
            evidence = Evidence(points, true, claimed, is_random=np.ones(len(points), bool))
            error = largest_relative_error(evidence, self._quantities)
            meets_aim = error <= _AIM
            if best is None or error < best.error or (last_was_too_small and meets_aim):
                best = _TestedModel(evaluator, evidence, error)
            is_too_small = evaluator.model.work < self._least_model_work
            if meets_aim and not is_too_small:
                break
            last_was_too_small = is_too_small
        return best

    def _train(self, points: Array) -> None:
        self._reducer.learn(points)
        self.training_points = np.vstack([self.training_points, points])

    def _fresh_points(self, count: int) -> Array:
        """A new Latin hypercube at each call. They do not depend on the study's seed."""
        self._batches_drawn += 1
        batch = _BATCH_OFFSET + self._batches_drawn
        return draw_points(self._laws, count, 0, "lhs", "reduction", batch)


class FixedSurrogate:
    """`StandIns` with one member: a black box's surrogate, with the `evidence` of stored runs."""

    def __init__(self, evaluator: Evaluator, evidence: Evidence) -> None:
        self._evaluator = evaluator
        self._evidence = evidence
        # Empty: the runs that are checked come from a random stream that the fit never draws from.
        self.training_points = evidence.points[:0]

    def best(self) -> StandIn | None:
        """The surrogate, with a fixed tolerance. Whether it may serve was decided by the caller."""
        return StandIn(
            self._evaluator, self._evidence, _LARGEST_OVER_TYPICAL * MOST_SURROGATE_ERROR
        )

    def refine(self, points: Array) -> bool:
        """Always False: the runs of the fit are fixed by then."""
        return False


def largest_relative_error(evidence: Evidence, quantities: Sequence[Quantity]) -> float:
    """The largest of the measures' `Evidence.rms_errors`, each over its `error_scales`.

    That scale is the standard deviation of its true values, or a small one if they do not vary.
    """
    scales = error_scales(evidence.true.values, quantities) + np.finfo(float).tiny
    with np.errstate(over="ignore"):
        return float((evidence.rms_errors() / scales).max())

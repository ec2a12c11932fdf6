"""The many runs behind a verdict, which says whether enough runs keep all of the study's limits.

The runs are of the true model, or of a *stand-in*: a reduced model or a surrogate. A stand-in's
runs can be replaced by true ones where they decide the verdict, which is near the limits of the
*measures*, the numbers that are read off each run. A *picked* point is one that was not drawn at
random.
"""

from collections.abc import Sequence

import numpy as np

from chaosieve.answers.chances import Chances, chances_from_stand_in, chances_from_true_runs
from chaosieve.answers.evidence import Evidence
from chaosieve.answers.measure import Measure, quantities_of
from chaosieve.model.polynomials.basis import Parameters
from chaosieve.runs.evaluators.interface import (
    Evaluation,
    Evaluator,
    Status,
    error_scales,
    evaluate_many,
)
from chaosieve.runs.sampling.designs import draw_points
from chaosieve.support.arrays import Array

# True runs on each side of each limit, even if that exceeds the number that was asked for.
_FEWEST_CHECKS_ON_A_SIDE = 2
# True runs for each measure with limits, where the stand-in has no value: is one really missing?
_CHECKS_OF_MISSING_VALUES = 2


class Sample:
    """Runs of one evaluator at the first points of a scrambled Sobol sequence. It starts empty.

    Attributes:
        evaluator: The true model, or a stand-in.
        evidence: For a stand-in, its comparison with the true runs that have tested or checked it;
            None for the true model.
        measures: What is computed of each run.
        parameters: The law of each uncertain parameter.
        seed: That of the sequence.
        points: Of shape (sample, parameter).
        runs: The measures at those points, with arrays of shape (sample, measure). Those that
            `check_near_limits` has replaced hold the true model's values.
    """

    def __init__(
        self,
        evaluator: Evaluator,
        evidence: Evidence | None,
        measures: Sequence[Measure],
        parameters: Parameters,
        seed: int,
    ) -> None:
        self.evaluator = evaluator
        self.evidence = evidence
        self.measures = measures
        self.parameters = parameters
        self.seed = seed
        self.points = np.empty((0, len(parameters)))
        self.runs = self._evaluate(evaluator, self.points)
        self._is_replaced = np.empty(0, bool)  # for each run, whether by a true one

    def __len__(self) -> int:
        return len(self.points)

    @property
    def is_from_surrogate(self) -> bool:
        """Whether a surrogate made the runs. If so, their number proves nothing of the model."""
        return self.evaluator.source == "surrogate"

    @property
    def true_run_count(self) -> int:
        """The number of runs of the true model: all, or for a stand-in those of the evidence."""
        return len(self) if self.evidence is None else len(self.evidence.points)

    @property
    def failed_run_count(self) -> int:
        """How many of the runs that `true_run_count` counts gave no result."""
        runs = self.runs if self.evidence is None else self.evidence.true
        return int(runs.runs_with_status(Status.FAILED).sum())

    @property
    def deviations(self) -> Array:
        """Each measure's standard deviation, or a small scale instead if it hardly varies."""
        return error_scales(self.runs.values, quantities_of(self.measures))

    def rms_errors(self) -> Array:
        """Each measure's root-mean-square error in a run at a random point.

        It covers the numerical error of the true model's values, and a stand-in's difference from
        the true model. For a stand-in, both come from the random points of the evidence, or from
        all its points if none is random.
        """
        if self.evidence is None:
            return np.sqrt(np.mean(self.runs.errors**2, axis=0))
        evidence = self.evidence.at_random_points()
        numerical_errors = np.sqrt(np.mean(evidence.true.errors**2, axis=0))
        return np.hypot(numerical_errors, evidence.rms_errors())

    def grow_to(self, count: int) -> None:
        """Runs the evaluator at the next points of the sequence, until there are `count` in all."""
        points = draw_points(self.parameters, count, self.seed, "sobol", "measures")
        new_runs = self._evaluate(self.evaluator, points[len(self) :])
        self.points = points
        self.runs = Evaluation.concatenate([self.runs, new_runs])
        self._is_replaced = np.append(self._is_replaced, np.zeros(len(new_runs), bool))

    def chances(self) -> Chances:
        """The probabilities of failure and the yield, by the runs and the evidence so far."""
        if self.evidence is None:
            return chances_from_true_runs(self.measures, self.runs)
        return chances_from_stand_in(
            self.measures, self.runs, self._is_replaced, self.evidence, self.is_from_surrogate
        )

    def check_near_limits(self, truth: Evaluator, count: int, training_points: Array) -> Evidence:
        """Replaces about `count` runs of the stand-in by true ones, and returns their comparison.

        `truth` evaluates the true model. The runs nearest to each limit on both sides are replaced,
        and a few that lack a value. That choice skips the stand-in's `training_points`, as it errs
        less there than elsewhere. Up to `count` runs in which the stand-in gave no result are
        replaced as well.
        """
        rows = self._rows_to_check(count, training_points)
        comparison = self.add_evidence(truth, self.points[rows], self.runs[rows])
        self.runs[rows] = comparison.true
        self._is_replaced[rows] = True
        return comparison

    def add_evidence(self, truth: Evaluator, points: Array, claimed: Evaluation) -> Evidence:
        """Runs the true model at picked `points`, where the stand-in gave the `claimed` values.

        The comparison joins the sample's evidence, and is also returned alone.
        """
        assert self.evidence is not None
        true = self._evaluate(truth, points)
        comparison = Evidence(points, true, claimed, is_random=np.zeros(len(points), bool))
        self.evidence = Evidence.concatenate([self.evidence, comparison])
        return comparison

    def _rows_to_check(self, count: int, training_points: Array) -> Array:
        """The rows that `check_near_limits` is to replace, none of them a second time."""
        gave_no_result = self.runs.runs_with_status(Status.FAILED) & ~self._is_replaced
        picked = [np.flatnonzero(gave_no_result)[:count]]

        # The laws are continuous, so one coordinate identifies a point.
        is_training_point = np.isin(self.points[:, 0], training_points[:, 0])
        is_eligible = ~self._is_replaced & ~is_training_point
        sides = 2 * sum(len(measure.limits) for measure in self.measures)
        for values, measure in zip(self.runs.values.T, self.measures, strict=True):
            if not measure.limits:
                continue
            count_on_a_side = max(count // sides, _FEWEST_CHECKS_ON_A_SIDE)
            for limit in measure.limits:
                for is_on_this_side in (values > limit, values <= limit):
                    rows = np.flatnonzero(is_eligible & is_on_this_side)
                    nearest_first = np.argsort(np.abs(values[rows] - limit), kind="stable")
                    picked.append(rows[nearest_first[:count_on_a_side]])
            # A missing value is a failure too, though it lies near no limit.
            lacks_value = is_eligible & np.isnan(values)
            picked.append(np.flatnonzero(lacks_value)[:_CHECKS_OF_MISSING_VALUES])
        return np.unique(np.concatenate(picked))

    def _evaluate(self, evaluator: Evaluator, points: Array) -> Evaluation:
        return evaluate_many(evaluator, points, quantities_of(self.measures))

"""The many runs behind a verdict, with the true model's where that verdict is decided."""

from collections.abc import Sequence

import numpy as np

from chaosieve.answers.chances import Chances, of_a_stand_in, of_true_runs
from chaosieve.answers.evidence import Evidence
from chaosieve.answers.measure import Measure, quantities_of
from chaosieve.model.polynomials.basis import Parameters
from chaosieve.runs.evaluators.interface import (
    Evaluation,
    Evaluator,
    Status,
    deviations,
    evaluate_many,
)
from chaosieve.runs.sampling.designs import draw_points
from chaosieve.support.arrays import Array


class Sample:
    """The `runs` of an `evaluator` at the first `points` of one Sobol sequence.

    A stand-in comes with the `evidence` that true runs give of it, and adds to that.
    """

    def __init__(
        self,
        evaluator: Evaluator,
        evidence: Evidence | None,
        measures: Sequence[Measure],
        parameters: Parameters,
        seed: int,
    ) -> None:
        self.evaluator, self.evidence, self.measures = evaluator, evidence, measures
        self.parameters, self.seed = parameters, seed
        self.points = np.empty((0, len(parameters)))
        self.runs = self._evaluate(evaluator, self.points)
        self._is_true = np.empty(0, bool)

    def __len__(self) -> int:
        return len(self.points)

    @property
    def is_of_a_fit(self) -> bool:
        """Whether a surrogate made the runs, whose evaluations prove nothing by their number."""
        return self.evaluator.source == "surrogate"

    @property
    def true_runs(self) -> int:
        return len(self) if self.evidence is None else len(self.evidence.points)

    @property
    def failed_runs(self) -> int:
        """Of the true ones."""
        runs = self.runs if self.evidence is None else self.evidence.true
        return int(runs.runs_that_are(Status.FAILED).sum())

    @property
    def deviations(self) -> Array:
        return deviations(self.runs.values, quantities_of(self.measures))

    def errors(self) -> Array:
        """Each measure's root-mean-square error in a run at random, against the truth itself."""
        if self.evidence is None:
            return np.sqrt(np.mean(self.runs.errors**2, axis=0))
        typical = self.evidence.typical()
        return np.hypot(np.sqrt(np.mean(typical.true.errors**2, axis=0)), typical.errors())

    def grow_to(self, count: int) -> None:
        points = draw_points(self.parameters, count, self.seed, "sobol", "measures")
        more = self._evaluate(self.evaluator, points[len(self) :])
        self.points, self.runs = points, Evaluation.joined([self.runs, more])
        self._is_true = np.append(self._is_true, np.zeros(len(more), bool))

    def chances(self) -> Chances:
        if self.evidence is None:
            return of_true_runs(self.measures, self.runs)
        return of_a_stand_in(
            self.measures, self.runs, self._is_true, self.evidence, self.is_of_a_fit
        )

    def verify(self, truth: Evaluator, most: int, spared: Array) -> Evidence:
        """Replaces about `most` runs of the stand-in by true ones, and gives what those showed.

        They are the ones nearest each limit on both sides, and the ones in which it failed. The
        `spared` points built the stand-in, so they would flatter it.
        """
        is_open = ~self._is_true & ~np.isin(self.points[:, 0], spared[:, 0])
        sides = 2 * sum(len(measure.limits) for measure in self.measures)
        picked = [np.flatnonzero(self.runs.runs_that_are(Status.FAILED) & ~self._is_true)[:most]]
        for values, measure in zip(self.runs.values.T, self.measures, strict=True):
            for limit in measure.limits:
                for is_beyond in (values > limit, values <= limit):
                    rows = np.flatnonzero(is_open & is_beyond)
                    nearest = np.argsort(np.abs(values[rows] - limit), kind="stable")
                    picked.append(rows[nearest[: max(most // sides, 2)]])
            if measure.limits:  # a value that it lacks is a failure, far from any limit
                picked.append(np.flatnonzero(is_open & np.isnan(values))[:2])
        rows = np.unique(np.concatenate(picked))
        shown = self.add_evidence(truth, self.points[rows], self.runs[rows])
        self.runs[rows], self._is_true[rows] = shown.true, True
        return shown

    def add_evidence(self, truth: Evaluator, points: Array, claimed: Evaluation) -> Evidence:
        """Runs the true model at picked points, and gives what that showed."""
        assert self.evidence is not None
        shown = Evidence(
            points, self._evaluate(truth, points), claimed, np.zeros(len(points), bool)
        )
        self.evidence = Evidence.joined([self.evidence, shown])
        return shown

    def _evaluate(self, evaluator: Evaluator, points: Array) -> Evaluation:
        return evaluate_many(evaluator, points, quantities_of(self.measures))

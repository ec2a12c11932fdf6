"""A comparison of a stand-in with the true model, at points where both have run.

A *measure* is one number of a run. Its *status* says whether it has a value, or else why not: the
run lacks it, gave no result, or is unstable. A *stand-in* is a cheaper evaluator of the same
measures: a reduced model or a surrogate.

A measure may have *limits*, and a run's *verdict* is whether it stays within them. The *margin* is
the distance from a limit within which the stand-in's verdict may be wrong.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from chaosieve.answers.measure import Measure
from chaosieve.runs.evaluators.interface import Evaluation, Status
from chaosieve.support.arrays import Array

# So many runs nearest to a limit set its margin, since errors far from it rarely change a verdict.
_NEAREST_RUNS = 32
# The margin is this factor times their largest error, since other runs may err somewhat more.
_SAFETY_FACTOR = 1.5
# The share of the runs whose statuses may differ, before a measure's error counts as infinite. It
# is a rule of thumb, which allows no mismatch in up to 33 runs.
_MOST_MISMATCHED_SHARE = 0.03


@dataclass(frozen=True, eq=False)
class Evidence:
    """The values of the true model and of a stand-in at the same points.

    Attributes:
        points: Of shape (sample, parameter).
        true: The true model's evaluation, with arrays of shape (sample, measure).
        claimed: The stand-in's evaluation, of the same shape.
        is_random: Whether each point was drawn from the parameters' laws. The others, such as
            those picked near a limit, are no fair sample.
    """

    points: Array
    true: Evaluation
    claimed: Evaluation
    is_random: Array

    @classmethod
    def concatenate(cls, parts: Sequence["Evidence"]) -> "Evidence":
        """The runs of all `parts`, one after the other."""
        return cls(
            np.concatenate([part.points for part in parts]),
            Evaluation.concatenate([part.true for part in parts]),
            Evaluation.concatenate([part.claimed for part in parts]),
            np.concatenate([part.is_random for part in parts]),
        )

    @property
    def absolute_errors(self) -> Array:
        """The stand-in's absolute errors, of shape (sample, measure).

        They are NaN where either model has no value, and 0 where both give the same infinity.
        """
        with np.errstate(invalid="ignore"):
            distances = np.abs(self.claimed.values - self.true.values)
        return np.where(self.claimed.values == self.true.values, 0.0, distances)

    @property
    def status_mismatches(self) -> Array:
        """The mask (sample, measure) of where the stand-in's status is not the true one.

        A true run that gave no result does not count, since no stand-in can foresee that.
        """
        return (self.claimed.status != self.true.status) & (self.true.status != Status.FAILED)

    def at_random_points(self) -> "Evidence":
        """The evidence at the random points alone; all of it, if there are none."""
        rows = self.is_random if self.is_random.any() else np.ones(len(self.points), bool)
        return Evidence(
            self.points[rows], self.true[rows], self.claimed[rows], self.is_random[rows]
        )

    def points_worst_first(self, scales: Array) -> Array:
        """All points, by their largest error over its measure's scale, in falling order.

        `scales` has a number for each measure. Points with a mismatch of status come first.
        """
        with np.errstate(over="ignore"):
            relative_errors = np.nan_to_num(self.absolute_errors / (scales + np.finfo(float).tiny))
        relative_errors[self.status_mismatches] = np.inf
        return self.points[np.argsort(-relative_errors.max(axis=1), kind="stable")]

    def rms_errors(self) -> Array:
        """Each measure's root-mean-square error, over the runs in which both give it a value.

        It is 0 without such runs, but infinite if the stand-in gets the status wrong too often.
        """
        absolute_errors = self.absolute_errors
        counts = np.maximum(np.count_nonzero(~np.isnan(absolute_errors), axis=0), 1)
        root_mean_squares = np.sqrt(np.nansum(absolute_errors**2, axis=0) / counts)
        is_often_mismatched = self.status_mismatches.mean(axis=0) > _MOST_MISMATCHED_SHARE
        return np.where(is_often_mismatched, np.inf, root_mean_squares)

    def margins(self, measures: Sequence[Measure]) -> Array:
        """For each measure, the distance from a limit within which the stand-in may be wrong.

        It comes from the largest error among the runs that the stand-in puts nearest to each limit,
        with the true values' numerical errors added. It is 0 for a measure without limits.
        """
        largest_errors = np.zeros(len(measures))
        error_bounds = self.absolute_errors + self.true.errors
        for column, measure in enumerate(measures):
            has_values = ~np.isnan(error_bounds[:, column])
            for limit in measure.limits:
                distances = np.abs(self.claimed.values[has_values, column] - limit)
                nearest = np.argsort(distances)[:_NEAREST_RUNS]
                largest_nearby = error_bounds[has_values, column][nearest].max(initial=0.0)
                largest_errors[column] = max(largest_errors[column], largest_nearby)
        return _SAFETY_FACTOR * largest_errors

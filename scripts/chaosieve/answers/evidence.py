"""What true runs say of a stand-in: a reduced model or a surrogate."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from chaosieve.answers.measure import Measure
from chaosieve.runs.evaluators.interface import Evaluation, Status
from chaosieve.support.arrays import Array

_NEAREST = 32  # true runs to a limit, whose errors set its margin
_ROOM_IN_A_MARGIN = 1.5  # over the largest of those
_MOST_DISAGREEING = 0.03  # of the runs, on whether a value exists


@dataclass(frozen=True, eq=False)
class Evidence:
    """The `true` model's and the stand-in's `claimed` values at the same points.

    Those that are `is_random` were drawn from the parameters' laws; the others were picked.
    """

    points: Array
    true: Evaluation
    claimed: Evaluation
    is_random: Array

    @classmethod
    def joined(cls, parts: Sequence["Evidence"]) -> "Evidence":
        return cls(
            np.concatenate([part.points for part in parts]),
            Evaluation.joined([part.true for part in parts]),
            Evaluation.joined([part.claimed for part in parts]),
            np.concatenate([part.is_random for part in parts]),
        )

    @property
    def misses(self) -> Array:
        """The stand-in's errors (sample, measure); NaN where either has no value."""
        with np.errstate(invalid="ignore"):
            gaps = np.abs(self.claimed.values - self.true.values)
        return np.where(self.claimed.values == self.true.values, 0.0, gaps)

    @property
    def disagreements(self) -> Array:
        """Where the two differ on whether there is a value. No stand-in foresees a failed run."""
        return (self.claimed.status != self.true.status) & (self.true.status != Status.FAILED)

    def typical(self) -> "Evidence":
        """That at the random points, if there are any."""
        rows = self.is_random | ~self.is_random.any()
        return Evidence(
            self.points[rows], self.true[rows], self.claimed[rows], self.is_random[rows]
        )

    def worst_points(self, scales: Array) -> Array:
        """The points, from that with the largest error for the scale of its measure."""
        with np.errstate(over="ignore"):
            shares = np.nan_to_num(self.misses / (scales + np.finfo(float).tiny))
        shares[self.disagreements] = np.inf
        return self.points[np.argsort(-shares.max(axis=1), kind="stable")]

    def errors(self) -> Array:
        """Each measure's root-mean-square error; infinite if its very existence is in dispute."""
        misses = self.misses
        counts = np.maximum(np.count_nonzero(~np.isnan(misses), axis=0), 1)
        errors = np.sqrt(np.nansum(misses**2, axis=0) / counts)
        return np.where(self.disagreements.mean(axis=0) > _MOST_DISAGREEING, np.inf, errors)

    def margins(self, measures: Sequence[Measure]) -> Array:
        """For each measure, how far from a limit the stand-in's value leaves the run in doubt."""
        margins, doubts = np.zeros(len(measures)), self.misses + self.true.errors
        for column, measure in enumerate(measures):
            known = ~np.isnan(doubts[:, column])
            for limit in measure.limits:
                distances = np.abs(self.claimed.values[known, column] - limit)
                nearest = doubts[known, column][np.argsort(distances)[:_NEAREST]]
                margins[column] = max(margins[column], nearest.max(initial=0.0))
        return _ROOM_IN_A_MARGIN * margins

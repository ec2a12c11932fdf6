"""A measure, which is a quantity with a name and limits; and the test of runs against them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from chaosieve.runs.evaluators.interface import Evaluation, Status
from chaosieve.runs.evaluators.quantity import Quantity
from chaosieve.support.arrays import Array

# A share of a limit, by which it is relaxed: a value on it must not fail by its last digits.
_ROUNDING = 1e-12
# Stands for an infinite margin, which would give NaN when subtracted from an infinite value.
_LARGEST_MARGIN = 1e300


@dataclass(frozen=True)
class Measure:
    """A `quantity` of a run, such as an overshoot, that must lie from `lower` to `upper`.

    `name` is the study's for it. A limit that the study does not set is infinite.
    """

    name: str
    quantity: Quantity
    lower: float = -np.inf
    upper: float = np.inf

    @property
    def limits(self) -> list[float]:
        """The limits that are set: none, one or both."""
        return [limit for limit in (self.lower, self.upper) if np.isfinite(limit)]


def quantities_of(measures: Sequence[Measure]) -> list[Quantity]:
    """What an evaluator must compute for these measures, in their order."""
    return [measure.quantity for measure in measures]


def limit_violations(
    measures: Sequence[Measure], evaluation: Evaluation, margins: Array | float = 0.0
) -> Array:
    """Whether each run violates each measure, as a mask of shape (sample, measure).

    `margins` broadcast to that shape, and move the limits inwards. So with the values' errors as
    margins, the mask holds the runs that may fail; with their negatives, those that surely do.

    A missing value (NaN) violates a measure that has limits. A run that is unstable or gave no
    result violates every measure, even one without limits.
    """
    is_violated = evaluation.status >= Status.FAILED  # which includes UNSTABLE
    margins = np.clip(margins, -_LARGEST_MARGIN, _LARGEST_MARGIN)
    margins = np.broadcast_to(margins, is_violated.shape)
    for column, measure in enumerate(measures):
        if not measure.limits:
            continue
        values = evaluation.values[:, column]
        margin = margins[:, column]
        lower = measure.lower - _ROUNDING * abs(measure.lower)
        upper = measure.upper + _ROUNDING * abs(measure.upper)
        is_within = (values - margin >= lower) & (values + margin <= upper)  # False for NaN
        is_violated[:, column] |= ~is_within
    return np.asarray(is_violated)

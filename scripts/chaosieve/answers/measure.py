"""A measure, which is a quantity with a name and limits; and which runs break them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from chaosieve.runs.evaluators.interface import Evaluation, Status
from chaosieve.runs.evaluators.quantity import Quantity
from chaosieve.support.arrays import Array

_ROUNDING = 1e-12  # of a limit: a value that reaches it exactly must not fail by its last digits


@dataclass(frozen=True)
class Measure:
    name: str
    quantity: Quantity
    lower: float = -np.inf
    upper: float = np.inf

    @property
    def limits(self) -> list[float]:
        return [limit for limit in (self.lower, self.upper) if np.isfinite(limit)]


def quantities_of(measures: Sequence[Measure]) -> list[Quantity]:
    return [measure.quantity for measure in measures]


def failures(
    measures: Sequence[Measure], evaluation: Evaluation, margins: Array | float = 0.0
) -> Array:
    """Whether each run breaks each measure's limits, when these move inwards by the `margins`.

    A value that does not exist breaks them. A run that is unstable or has failed breaks all.
    """
    broken = evaluation.status >= Status.FAILED
    margins = np.broadcast_to(np.clip(margins, -1e300, 1e300), broken.shape)
    for column, measure in enumerate(measures):
        values, margin = evaluation.values[:, column], margins[:, column]
        lower = measure.lower - _ROUNDING * abs(measure.lower)
        upper = measure.upper + _ROUNDING * abs(measure.upper)
        if measure.limits:
            broken[:, column] |= ~((values - margin >= lower) & (values + margin <= upper))
    return np.asarray(broken)

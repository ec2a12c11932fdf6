"""The one interface through which a model is run, and what comes back."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Protocol

import numpy as np

from chaosieve.runs.evaluators.quantity import IN_DECIBELS, Quantity
from chaosieve.support.arrays import Array, blocks
from chaosieve.support.progress import silence, tracked

_WORK_BETWEEN_REPORTS = 1.0  # nominal seconds
_CONSTANT = 1e-7  # of its size: a quantity that varies less does so by rounding
_SHARE_OF_A_CONSTANT = 1e-3  # of its size, which stands for its deviation
_LEAST_DEVIATION = 1e-4  # in dB or in percent, which have no size to take a share of


class Status(IntEnum):
    """`FAILED` is a run that gave no result; `MISSING` a sound one that lacks the quantity."""

    FINE = 0
    MISSING = 1
    FAILED = 2
    UNSTABLE = 3


@dataclass(frozen=True, eq=False)
class Evaluation:
    """Three arrays of shape (sample, quantity).

    A value is NaN unless its status is `FINE`, and may be infinite. `errors` say how far it may be
    from that of the model that ran; they are 0 where only rounding separates the two.
    """

    values: Array
    errors: Array
    status: Array

    @classmethod
    def of(cls, values: Array, errors: Array, lost: Array) -> "Evaluation":
        """From values that are NaN where missing. `lost` has each run's status as a whole."""
        status = np.maximum(np.isnan(values) * Status.MISSING, lost[:, None]).astype(np.int8)
        is_fine = status == Status.FINE
        errors = np.where(is_fine & np.isfinite(values), errors, 0.0)
        return cls(
            np.where(is_fine, values, np.nan), np.where(np.isnan(errors), np.inf, errors), status
        )

    @classmethod
    def joined(cls, parts: Sequence["Evaluation"]) -> "Evaluation":
        return cls(
            np.concatenate([part.values for part in parts]),
            np.concatenate([part.errors for part in parts]),
            np.concatenate([part.status for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: Array | slice) -> "Evaluation":
        return Evaluation(self.values[rows], self.errors[rows], self.status[rows])

    def __setitem__(self, rows: Array, other: "Evaluation") -> None:
        self.values[rows] = other.values
        self.errors[rows] = other.errors
        self.status[rows] = other.status

    def runs_that_are(self, status: Status) -> Array:
        """For each run, whether any of its quantities has that status."""
        return np.asarray((self.status == status).any(axis=1))


class Evaluator(Protocol):
    """The full model, a reduced one, a surrogate or a function."""

    @property
    def source(self) -> str:
        """`full` for the true model, and else `reduced` or `surrogate`."""

    @property
    def work(self) -> float:
        """The nominal seconds of one run."""

    def evaluate(self, points: Array, quantities: Sequence[Quantity]) -> Evaluation:
        """Values, their errors and their status, at points of shape (sample, parameter)."""


def evaluate_many(
    evaluator: Evaluator, points: Array, quantities: Sequence[Quantity]
) -> Evaluation:
    """The same as `evaluate`, with progress lines in place of what single runs have to say."""
    parts = []
    for rows in tracked(blocks(len(points), _WORK_BETWEEN_REPORTS / evaluator.work), "runs"):
        with silence():
            parts.append(evaluator.evaluate(points[rows], quantities))
    nothing = np.empty((0, len(quantities)))
    return Evaluation.joined([Evaluation.of(nothing, nothing, np.empty(0, int)), *parts])


def deviations(values: Array, quantities: Sequence[Quantity]) -> Array:
    """The scale of each quantity's values (sample, quantity), against which its errors count.

    That is their standard deviation; for one that does not vary, a small share of its size.
    """
    scales = np.zeros(len(quantities))
    for column, quantity in enumerate(quantities):
        finite = values[np.isfinite(values[:, column]), column]
        deviation, size = (finite.std(), np.abs(finite).max()) if len(finite) else (0.0, 0.0)
        if quantity.of in (*IN_DECIBELS, "overshoot"):
            scales[column] = max(deviation, _LEAST_DEVIATION)
        elif deviation > _CONSTANT * size:
            scales[column] = deviation
        else:
            scales[column] = _SHARE_OF_A_CONSTANT * size
    return scales

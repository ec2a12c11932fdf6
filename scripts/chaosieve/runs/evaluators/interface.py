"""The interface of all evaluators, which run a model and read quantities off its runs."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple, Protocol

import numpy as np

from chaosieve.runs.evaluators.quantity import IN_DECIBELS, Quantity
from chaosieve.support.arrays import Array, blocks
from chaosieve.support.progress import silence_log, with_progress

_WORK_BETWEEN_REPORTS = 1.0  # nominal seconds of runs, after which progress may be logged
_ROUNDING = 1e-7  # of its size: a quantity that varies less counts as constant
_SCALE_OF_A_CONSTANT = 1e-3  # of a constant quantity's size: its scale, in place of a deviation
_LEAST_DEVIATION = 1e-4  # in dB or in percent, where 0 is a usual value and size means nothing


class Status(IntEnum):
    """What became of one quantity in one run. A higher status overrides a lower one."""

    FINE = 0
    MISSING = 1  # the run is sound but lacks the quantity, as a drifting output lacks an overshoot
    FAILED = 2  # the run gave no result
    UNSTABLE = 3  # the model is unstable at this point


class Reading(NamedTuple):
    """The values of a quantity, with NaN where a run lacks it, and their errors."""

    values: Array
    errors: Array


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The quantities of some runs, as three arrays of shape (sample, quantity).

    A value is NaN unless its `status` is `FINE`, and may be infinite. `errors` say how far it may
    be from the exact value of the model that ran. They are 0 where only rounding separates the two,
    but also where an evaluator makes no estimate, as for a surrogate. `len` counts the runs, and
    an index selects some of them.
    """

    values: Array
    errors: Array
    status: Array

    @classmethod
    def from_values(cls, values: Array, errors: Array, run_status: Array) -> "Evaluation":
        """An evaluation of `values` that are NaN where missing, given each whole run's status.

        The error of a value that is not finite becomes 0, and an error that is NaN infinite.
        """
        value_status = np.where(np.isnan(values), Status.MISSING, Status.FINE)
        status = np.maximum(value_status, run_status[:, None]).astype(np.int8)
        is_fine = status == Status.FINE
        errors = np.where(is_fine & np.isfinite(values), errors, 0.0)
        errors = np.where(np.isnan(errors), np.inf, errors)
        return cls(np.where(is_fine, values, np.nan), errors, status)

    @classmethod
    def concatenate(cls, parts: Sequence["Evaluation"]) -> "Evaluation":
        """The runs of all `parts`, one after the other."""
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

    def runs_with_status(self, status: Status) -> Array:
        """For each run, whether any of its quantities has that status."""
        return np.asarray((self.status == status).any(axis=1))


class Evaluator(Protocol):
    """Anything that gives quantities at parameter points: the true model or a stand-in for it."""

    @property
    def source(self) -> str:
        """`full` for the true model, and else `reduced` or `surrogate`."""

    @property
    def work(self) -> float:
        """The cost of one run in nominal seconds, which are counted from sizes and not timed."""

    def evaluate(self, points: Array, quantities: Sequence[Quantity]) -> Evaluation:
        """Values, their errors and their status, at points of shape (sample, parameter)."""


def evaluate_many(
    evaluator: Evaluator, points: Array, quantities: Sequence[Quantity]
) -> Evaluation:
    """What `evaluator.evaluate` gives, for any number of points, even none.

    It logs its progress, and suppresses the log lines and warnings of single runs.
    """
    no_runs = np.empty((0, len(quantities)))
    parts = [Evaluation.from_values(no_runs, no_runs, np.empty(0, int))]
    for rows in with_progress(blocks(len(points), _WORK_BETWEEN_REPORTS / evaluator.work), "runs"):
        with silence_log():
            parts.append(evaluator.evaluate(points[rows], quantities))
    return Evaluation.concatenate(parts)


def error_scales(values: Array, quantities: Sequence[Quantity]) -> Array:
    """For each quantity, the scale against which its errors count, from values (sample, quantity).

    That is the standard deviation of its finite values. A quantity that does not vary gets a small
    share of its size instead, which is 0 if it has no finite value but 0. One in dB or in percent
    gets a fixed floor.
    """
    scales = np.zeros(len(quantities))
    for column, quantity in enumerate(quantities):
        finite = values[np.isfinite(values[:, column]), column]
        deviation = finite.std() if len(finite) else 0.0
        size = np.abs(finite).max(initial=0.0)
        if quantity.of in (*IN_DECIBELS, "overshoot"):
            scales[column] = max(deviation, _LEAST_DEVIATION)
        elif deviation > _ROUNDING * size:
            scales[column] = deviation
        else:
            scales[column] = _SCALE_OF_A_CONSTANT * size
    return scales

"""What a selection method is given, and what it returns, for one output."""

from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property

import numpy as np

from chaosieve.model.polynomials.basis import Basis, Vandermonde
from chaosieve.support.arrays import Array

_WINDOWS = 6
UNUSED = -1
"""Marks the places of `Fit.order` after a method has stopped."""


class Stop(IntEnum):
    MAX_TERMS = 0
    TOLERANCE = 1
    EXACT_FIT = 2
    ZERO_DATA = 3
    DEPENDENT_COLUMNS = 4


@dataclass(frozen=True, eq=False)
class Problem:
    """Shapes: points (sample, parameter), y (sample, time), norms (basis), galerkin (basis, time).

    `tolerance` is a residual relative to |y|. `memory` is the most bytes that a stored
    Vandermonde or Gram matrix may take. `time_weights` are those of an integral over time, and
    `windows` say in which sixth of the run each time lies; both default to a whole, uniform grid.
    """

    basis: Basis
    points: Array
    y: Array
    max_terms: int
    tolerance: float = 0.0
    memory: float = 400e6
    norms: Array | None = None
    galerkin: Array | None = None
    time_weights: Array = field(default_factory=lambda: np.empty(0))
    windows: Array = field(default_factory=lambda: np.empty(0))

    def __post_init__(self) -> None:
        count = self.y.shape[1]
        if not len(self.time_weights):
            object.__setattr__(self, "time_weights", np.full(count, 1 / count))
        if not len(self.windows):
            object.__setattr__(self, "windows", np.arange(count) // np.ceil(count / _WINDOWS))

    @cached_property
    def vandermonde(self) -> Vandermonde:
        return Vandermonde(self.basis, self.points)

    @property
    def reachable_terms(self) -> int:
        return min(self.max_terms, len(self.points), len(self.basis))

    def subset(self, samples: Array, times: Array) -> "Problem":
        return replace(
            self,
            points=self.points[samples],
            y=self.y[np.ix_(samples, times)],
            galerkin=None if self.galerkin is None else self.galerkin[:, times],
            time_weights=self.time_weights[times],
            windows=self.windows[times],
        )


@dataclass(frozen=True, eq=False)
class Fit:
    """The q-term approximations for q = 1..max_terms at each time.

    `order` (time, q) lists positions in the basis; the first q make the q-term form.
    `coefficients` (time, q) belong to the longest form. A shorter one is its least-squares fit
    if `refitted`, and otherwise just its first coefficients. `expansion` (basis, time) is the
    solution with all its terms, for methods that have one.
    """

    order: Array
    coefficients: Array
    refitted: bool
    residual: Array | None = None
    expansion: Array | None = None
    stop: Array | None = None
    condition: Array | None = None

    def at(self, times: Array) -> "Fit":
        """Its forms at some of its times."""
        expansion = None if self.expansion is None else self.expansion[:, times]
        return Fit(self.order[times], self.coefficients[times], self.refitted, expansion=expansion)


def padded(values: Array, length: int, fill: float | None = None) -> Array:
    """Lengthen the last axis with `fill`, or with its last entry."""
    widths = [(0, 0)] * (values.ndim - 1) + [(0, length - values.shape[-1])]
    return (
        np.pad(values, widths, "edge")
        if fill is None
        else np.pad(values, widths, constant_values=fill)
    )


def largest_terms(expansion: Array, count: int) -> Fit:
    """The fit that keeps the q largest coefficients at each time."""
    order = np.array(
        [np.argsort(-np.abs(own), kind="stable")[:count].copy() for own in expansion.T]
    )
    coefficients = np.take_along_axis(expansion.T, order, axis=1)
    order[coefficients == 0] = UNUSED
    return Fit(
        padded(order, count, UNUSED), padded(coefficients, count, 0.0), False, expansion=expansion
    )

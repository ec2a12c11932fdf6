"""What a selection method is given, and what it returns, for one output.

The model has been run at k sample points. With the Vandermonde matrix V, which holds the basis
polynomials at those points, a method solves V w(t) = y(t) approximately at each time, with few
nonzero coefficients in w (section 3 of Jakeman and Pulch's paper). Its solution with q of them is
called its "q-term form".
"""

from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property

import numpy as np

from chaosieve.model.polynomials.basis import Basis, Vandermonde
from chaosieve.support.arrays import Array

# Marks the places of `Fit.order` after a method has stopped. As an index it reaches the last entry,
# so a table with one spare entry at its end can be indexed by a whole `order`.
UNUSED = -1

# Windows of time in which weighted regression chooses its weights anew; each costs a factorisation.
_WINDOWS = 6


class Stop(IntEnum):
    """Why a method stopped adding terms at one time. Result files store the numbers and names."""

    MAX_TERMS = 0  # it took as many terms or steps as it may
    TOLERANCE = 1  # the residual fell to `Problem.tolerance`
    EXACT_FIT = 2  # the residual fell to rounding
    ZERO_DATA = 3  # every run is zero at this time
    DEPENDENT_COLUMNS = 4  # the points cannot tell the next polynomial from those taken


@dataclass(frozen=True, eq=False)
class Problem:
    """The runs of one output, the basis to fit them in, and a method's limits.

    Attributes:
        basis: The candidate polynomials.
        points: The parameters of the runs, with shape (sample, parameter).
        y: The output of the runs, with shape (sample, time).
        max_terms: The largest q.
        tolerance: The residual, relative to |y| at that time, at which OMP and the lasso stop.
        memory: The most bytes that OMP may take for a stored Vandermonde or Gram matrix.
        norms: For each polynomial, the H2 or H-infinity norm of the transfer function from the
            inputs to its coefficient in the stochastic Galerkin system; None if unknown.
        galerkin: The Galerkin solution's coefficients, with shape (basis, time), if known.
        time_weights: The weights of a mean over time; by default equal.
        windows: For each time, the number of its window, for the method `weighted`; by default up
            to six windows of equally many times, with a shorter last one.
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
        """Fill in the defaults that depend on the number of times; an empty array asks for them."""
        time_count = self.y.shape[1]
        if not len(self.time_weights):
            object.__setattr__(self, "time_weights", np.full(time_count, 1 / time_count))
        if not len(self.windows):
            window_length = np.ceil(time_count / _WINDOWS)
            object.__setattr__(self, "windows", np.arange(time_count) // window_length)

    @cached_property
    def vandermonde(self) -> Vandermonde:
        """V, the basis at the points: equation (20) of the paper."""
        return Vandermonde(self.basis, self.points)

    @property
    def reachable_terms(self) -> int:
        """The most terms of a least-squares fit: `max_terms`, if samples and basis allow it."""
        return min(self.max_terms, len(self.points), len(self.basis))

    def subset(self, samples: Array, times: Array) -> "Problem":
        """The problem at these positions of samples and times; weights are not normalised anew."""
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
    """The q-term forms for q = 1..max_terms at each time. Only the longest is stored.

    Attributes:
        order: Positions in the basis, with shape (time, max_terms). At each time, the first q make
            the q-term form.
        coefficients: The longest form's coefficients, shaped as `order`; zero where that is UNUSED.
        refitted: If true, a shorter form is the least-squares fit on its polynomials. Otherwise it
            just has the first q of `coefficients`.
        residual: |V w - y| of each form on the fitted runs, equation (25) of the paper, with shape
            (time, max_terms); None if it has not been computed.
        expansion: The "whole expansion": the solution with all its terms, as (basis, time), for
            methods that have one.
        stop: For each time a `Stop`, for methods that can stop early.
        condition: For each q the condition number of the form's columns of V, for a method that
            takes the same columns at all times; infinite where q exceeds the columns that it took.
    """

    order: Array
    coefficients: Array
    refitted: bool
    residual: Array | None = None
    expansion: Array | None = None
    stop: Array | None = None
    condition: Array | None = None

    def at_times(self, times: Array) -> "Fit":
        """The fit at these positions of times, without `residual`, `stop` and `condition`."""
        expansion = None if self.expansion is None else self.expansion[:, times]
        return Fit(self.order[times], self.coefficients[times], self.refitted, expansion=expansion)


def pad_last_axis(values: Array, length: int, fill: float | None = None) -> Array:
    """A copy whose last axis is extended to `length`: with `fill`, or by repeating its last."""
    widths = [(0, 0)] * (values.ndim - 1) + [(0, length - values.shape[-1])]
    if fill is None:
        return np.pad(values, widths, "edge")
    return np.pad(values, widths, constant_values=fill)


def largest_terms(expansion: Array, count: int) -> Fit:
    """The fit whose q-term form keeps the q largest coefficients at each time, up to q = `count`.

    `expansion` has shape (basis, time). Coefficients that are exactly zero count as UNUSED.
    """
    # Each copy lets the ranking of the whole basis at that time be freed.
    order = np.array(
        [np.argsort(-np.abs(at_time), kind="stable")[:count].copy() for at_time in expansion.T]
    )
    coefficients = np.take_along_axis(expansion.T, order, axis=1)
    order[coefficients == 0] = UNUSED
    return Fit(
        order=pad_last_axis(order, count, UNUSED),
        coefficients=pad_last_axis(coefficients, count, 0.0),
        refitted=False,
        expansion=expansion,
    )

"""Weighted least squares on one basis for all times and outputs, with its error on unseen runs.

Let V hold the orthonormal polynomials' values at the runs, and W the runs' weights, which sum to 1.
With enough runs the Gram matrix G = V' W V is near the identity, so the fit solves the normal
equations, by the Cholesky factor G = R' R. V is formed for one block of runs at a time.

A *term* is one polynomial of the basis, and a *series* is one output at one time. An output's
*spread* is the root of the time mean of its variance. The *test runs* are the last runs, one for
each of `Runs.test_weights`, which sum to 1. They are the newest batch, which played no part in
choosing the basis, or all runs if these were given. They are fitted like the others.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy.linalg import blas, lapack

from chaosieve.chaos.selection.times import leading_directions
from chaosieve.chaos.sieve.runs import Runs
from chaosieve.model.polynomials.basis import Basis, Vandermonde
from chaosieve.model.polynomials.statistics import spread_from_moments
from chaosieve.runs.sampling.work import FLOPS
from chaosieve.support.arrays import Array, blocks

# Each G_ii is raised by this times 1 + G_ii, so that G factorises even with dependent polynomials.
_RIDGE = 1e-11
# The factor on that ridge after each factorisation that fails.
_RIDGE_GROWTH = 1e3
# Numbers in an array for one block of runs, to bound the memory.
_ENTRIES_IN_A_BLOCK = 2e6
# Directions in time that stand for an output's residual, so that ranking by it is cheap.
_DIRECTIONS = 24
# The floor of 1 - leverage, which is zero at a run that the fit must pass through.
_LEAST_LEVERAGE_GAP = 1e-9
# The floor of runs - terms, which keeps the error finite where the runs are too few.
_LEAST_DEGREES_OF_FREEDOM = 0.5
# The flops of dense products that take as long as evaluating one polynomial for one run of a fit.
_FLOPS_FOR_A_VALUE = 2000


@dataclass(frozen=True, eq=False)
class Regression:
    """A least-squares fit of all outputs, with what is needed to choose the next basis.

    Attributes:
        basis: The polynomials that were fitted.
        coefficients: Of shape (basis, time, output).
        squared_errors: The mean squared error to expect on new runs, of shape (time, output).
        spreads: The spread of each output.
        errors: Each output's spread error: its root-mean-square error over its spread.
        shares: The time mean of each squared coefficient over the squared spread, of shape
            (basis, output). Apart from the constant's, these are shares of the variance.
        noise_gains: For each term, the variance of its coefficient over the mean squared error.
            A term that the output lacks gets a squared coefficient of about this times that error.
        directions: Orthonormal columns of shape (output, time, direction) that span most of some
            test runs' scaled residual: the residual times the roots of the time weights, over the
            spread.
        time_weights: The weight of each time in a mean over time.
    """

    basis: Basis
    coefficients: Array
    squared_errors: Array
    spreads: Array
    errors: Array
    shares: Array
    noise_gains: Array
    directions: Array
    time_weights: Array

    def residual(self, runs: Runs, output: int) -> Array:
        """One output's scaled residual along its `directions`, of shape (sample, direction)."""
        scale = np.sqrt(self.time_weights)[:, None] / self.spreads[output]
        projector = scale * self.directions[output]
        projected_blocks = [
            np.ascontiguousarray(runs.y[rows, :, output]) @ projector
            for rows in blocks(len(runs.y), _ENTRIES_IN_A_BLOCK / len(projector))
        ]
        coefficients = np.ascontiguousarray(self.coefficients[:, :, output]) @ projector
        fitted = Vandermonde(self.basis, runs.points).multiply(coefficients)
        return np.vstack(projected_blocks) - fitted


Regressor: TypeAlias = Callable[[Basis, Runs, Array], Regression]


class _WeightedProblem:
    """The least-squares problem, with each run times the root of its weight, in blocks of runs.

    The data are centred, so that a mean far above the spread does not leak into other coefficients.
    """

    def __init__(self, basis: Basis, runs: Runs) -> None:
        self.basis = basis
        self.runs = runs
        self._y = runs.y.reshape(len(runs.y), -1)
        self._root_weights = np.sqrt(runs.weights)
        self.series = self._y.shape[1]
        self.mean = runs.weights @ self._y
        self.runs_in_a_block = _ENTRIES_IN_A_BLOCK / max(len(basis), self.series)

    def block(self, rows: slice) -> tuple[Array, Array]:
        """These runs' weighted polynomials (basis, sample) and centred data (sample, series)."""
        polynomials = Vandermonde(self.basis, self.runs.points[rows]).columns()
        root_weights = self._root_weights[rows]
        return polynomials * root_weights, (self._y[rows] - self.mean) * root_weights[:, None]


class _Solution(NamedTuple):
    """The solution of the normal equations."""

    coefficients: Array  # (basis, series), for the centred data
    inverse_root: Array  # R^-1
    variances: Array  # of the data, for each series


class _TestErrors(NamedTuple):
    """What the test runs show of a fit."""

    left_out: Array  # the mean squared leave-one-out error, for each series
    fitted: Array  # the mean squared residual, for each series
    residual: Array  # (sample, series): the weighted residual of the first block of test runs


def work_of_regression(runs: Any, terms: Any, series: int) -> Any:
    """The seconds of `regress`, as counted from its flops. `runs` and `terms` may be arrays.

    Each pair of a run and a term takes 2 terms + 3 series flops, besides the polynomial's value.
    The factorisation and the solves take terms^2 (terms + 4 series).
    """
    over_runs = runs * (2 * terms + 3 * series + _FLOPS_FOR_A_VALUE)
    in_solves = terms * (terms + 4 * series)
    return terms * (over_runs + in_solves) / FLOPS


def regress(basis: Basis, runs: Runs, time_weights: Array) -> Regression:
    """The weighted least-squares fit of all `runs`, with its error estimated on their test runs.

    The squared error is the larger of two estimates. One is the leave-one-out error. That cannot
    show what the fit does where there is no run, but the Gram matrix can. So the other is the mean
    squared residual times n / (n - terms) (1 + trace(G^-1) / n), for n runs (Chapelle, Vapnik and
    Bengio, 2002).
    """
    count = len(runs.y)
    shape = runs.y.shape[1:]
    problem = _WeightedProblem(basis, runs)
    solution = _solve_normal_equations(problem)

    tests = _errors_on_test_runs(problem, solution)
    # The diagonal of G^-1 = R^-1 R^-T, over n.
    noise_gains = np.einsum("ij,ij->i", solution.inverse_root, solution.inverse_root) / count
    degrees_of_freedom = max(count - len(basis), _LEAST_DEGREES_OF_FREEDOM)
    corrected = tests.fitted * count / degrees_of_freedom * (1 + noise_gains.sum())
    squared_errors = np.maximum(tests.left_out, corrected).reshape(shape)

    coefficients = solution.coefficients
    coefficients[0] += problem.mean  # the first polynomial is the constant 1
    coefficients = coefficients.reshape(len(basis), *shape)
    mean_squares = np.einsum("pto,pto,t->po", coefficients, coefficients, time_weights)
    spreads = spread_from_moments(
        problem.mean.reshape(shape), solution.variances.reshape(shape), time_weights
    )
    return Regression(
        basis=basis,
        coefficients=coefficients,
        squared_errors=squared_errors,
        spreads=spreads,
        errors=np.sqrt(time_weights @ squared_errors) / spreads,
        shares=mean_squares / spreads**2,
        noise_gains=noise_gains,
        directions=_residual_directions(tests.residual.reshape(-1, *shape), spreads, time_weights),
        time_weights=time_weights,
    )


def _solve_normal_equations(problem: _WeightedProblem) -> _Solution:
    """The coefficients R^-1 R^-T V' W y, with G and V' W y summed over the blocks of runs."""
    terms = len(problem.basis)
    gram = np.zeros((terms, terms), order="F")  # which BLAS can update in place
    right_sides = np.zeros((terms, problem.series))
    variances = np.zeros(problem.series)
    for rows in blocks(len(problem.runs.y), problem.runs_in_a_block):
        polynomials, values = problem.block(rows)
        gram = blas.dsyrk(1.0, polynomials.T, beta=1.0, c=gram, trans=1, overwrite_c=1)
        right_sides += polynomials @ values
        variances += np.einsum("st,st->t", values, values)
    inverse_root = _inverse_cholesky_factor(gram)
    # The transpose is in Fortran's order, so products from the right need no copy.
    transposed = blas.dtrmm(1.0, inverse_root, right_sides.T, side=1, overwrite_b=1)
    transposed = blas.dtrmm(1.0, inverse_root, transposed, side=1, trans_a=1, overwrite_b=1)
    return _Solution(transposed.T, inverse_root, variances)


def _errors_on_test_runs(problem: _WeightedProblem, solution: _Solution) -> _TestErrors:
    """The errors on the test runs, which are the last ones, under their test weights.

    A run's leave-one-out error is its residual over 1 - h. Its leverage h is the squared length of
    its row of sqrt(W) V R^-1.
    """
    runs = problem.runs
    first_test = len(runs.y) - len(runs.test_weights)
    left_out = np.zeros(problem.series)
    fitted = np.zeros(problem.series)
    # Backwards, so that the residual that is left at the end is not that of a short last block.
    for block in reversed(blocks(len(runs.test_weights), problem.runs_in_a_block)):
        rows = slice(first_test + block.start, first_test + block.stop)
        polynomials, residual = problem.block(rows)
        residual -= polynomials.T @ solution.coefficients
        whitened = blas.dtrmm(1.0, solution.inverse_root, polynomials.T, side=1, overwrite_b=1)
        leverages = np.sum(whitened**2, axis=1)
        squares = residual**2
        # The squares already carry `runs.weights`, which are exchanged for the test weights.
        weights = runs.test_weights[block] / runs.weights[rows]
        left_out += (weights / np.maximum(1 - leverages, _LEAST_LEVERAGE_GAP) ** 2) @ squares
        fitted += weights @ squares
    return _TestErrors(left_out, fitted, residual)


def _residual_directions(residual: Array, spreads: Array, time_weights: Array) -> Array:
    """The `directions` of a `Regression`, from a residual of shape (sample, time, output)."""
    scaled_by_output = np.moveaxis(residual / spreads, 2, 0) * np.sqrt(time_weights)
    directions = [
        leading_directions(scaled, _DIRECTIONS, np.random.default_rng(0))
        for scaled in scaled_by_output
    ]
    return np.array(directions)


def _inverse_cholesky_factor(gram: Array) -> Array:
    """R^-1 for R' R = `gram` plus a ridge, which is raised until the factorisation succeeds.

    Only the upper triangle of `gram` is read, and its diagonal is overwritten.
    """
    diagonal = gram.diagonal().copy()
    ridge = _RIDGE
    while True:
        np.fill_diagonal(gram, diagonal + ridge * (diagonal + 1))
        root, failed = lapack.dpotrf(gram)
        if not failed:
            return lapack.dtrtri(root, overwrite_c=1)[0]
        ridge *= _RIDGE_GROWTH

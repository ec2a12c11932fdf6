"""Weighted least squares on one basis for all times and outputs, with its error on unseen runs."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import blas, lapack

from chaosieve.chaos.selection.times import leading_directions
from chaosieve.chaos.sieve.runs import Runs
from chaosieve.model.polynomials.basis import Basis, Vandermonde
from chaosieve.model.polynomials.statistics import spread_of
from chaosieve.runs.sampling.work import FLOPS
from chaosieve.support.arrays import Array, blocks

_RIDGE = 1e-11
_ENTRIES_IN_A_BLOCK = 2e6
_DIRECTIONS = 24  # in time, which stand for an output's residual


@dataclass(frozen=True, eq=False)
class Regression:
    """`coefficients` has shape (basis, time, output); `misfit` is the squared error to expect.

    `shares` (basis, output) are the terms' parts of the variance, and `noise` (basis) how much of
    the squared error each holds by chance. `directions` (output, time, direction) are orthonormal
    and hold most of the residual, which has its times weighted and is over the output's spread.
    """

    basis: Basis
    coefficients: Array
    misfit: Array
    spreads: Array
    errors: Array
    shares: Array
    noise: Array
    directions: Array
    time_weights: Array

    def residual(self, runs: Runs, output: int) -> Array:
        """Along the directions: shape (sample, direction)."""
        scale = np.sqrt(self.time_weights)[:, None] / self.spreads[output]
        along = scale * self.directions[output]
        parts = blocks(len(runs.y), _ENTRIES_IN_A_BLOCK / len(along))
        y = np.vstack([np.ascontiguousarray(runs.y[own, :, output]) @ along for own in parts])
        coefficients = np.ascontiguousarray(self.coefficients[:, :, output]) @ along
        return y - Vandermonde(self.basis, runs.points).times(coefficients)


def work_of_regression(runs: Any, terms: Any, series: int) -> Any:
    return terms * (runs * (2 * terms + 3 * series + 2000) + terms * (terms + 4 * series)) / FLOPS


def regress(basis: Basis, runs: Runs, time_weights: Array) -> Regression:
    count, terms, shape = len(runs.y), len(basis), runs.y.shape[1:]
    y, roots = runs.y.reshape(count, -1), np.sqrt(runs.weights)
    size, mean = _ENTRIES_IN_A_BLOCK / max(terms, y.shape[1]), runs.weights @ y

    def weighted(rows: slice) -> tuple[Array, Array]:
        """A mean far above the spread must not leak into the other coefficients."""
        columns = Vandermonde(basis, runs.points[rows]).columns()
        return columns * roots[rows], (y[rows] - mean) * roots[rows, None]

    gram, coefficients = np.zeros((terms, terms), order="F"), np.zeros((terms, y.shape[1]))
    variances, misfit, fitted_misfit = np.zeros((3, y.shape[1]))
    for rows in blocks(count, size):
        columns, values = weighted(rows)
        gram = blas.dsyrk(1.0, columns.T, 1.0, gram, trans=1, overwrite_c=1)
        coefficients += columns @ values
        variances += np.einsum("st,st->t", values, values)
    inverse = _inverse_root(gram)
    for transposed in (0, 1):
        coefficients = blas.dtrmm(1.0, inverse, coefficients.T, 1, 0, transposed, overwrite_b=1).T

    first = count - len(runs.test_weights)
    for block in blocks(len(runs.test_weights), size)[::-1]:
        rows = slice(first + block.start, first + block.stop)
        columns, residual = weighted(rows)
        residual -= columns.T @ coefficients
        leverages = np.sum(blas.dtrmm(1.0, inverse, columns.T, 1, overwrite_b=1) ** 2, axis=1)
        weights, squares = runs.test_weights[block] / runs.weights[rows], residual**2
        misfit += weights / np.maximum(1 - leverages, 1e-9) ** 2 @ squares
        fitted_misfit += weights @ squares
    # Leaving a run out cannot show what the fit does where there is none; the Gram matrix can
    # (Chapelle, Vapnik and Bengio, 2002).
    noise = np.einsum("ij,ij->i", inverse, inverse) / count
    misfit = np.maximum(misfit, fitted_misfit * count / max(count - terms, 0.5) * (1 + noise.sum()))

    coefficients[0] += mean
    coefficients, misfit = coefficients.reshape(terms, *shape), misfit.reshape(shape)
    spreads = spread_of(mean.reshape(shape), variances.reshape(shape), time_weights)
    energies = np.einsum("pto,pto,t->po", coefficients, coefficients, time_weights)
    residuals = np.moveaxis(residual.reshape(-1, *shape) / spreads, 2, 0) * np.sqrt(time_weights)
    directions = [
        leading_directions(own, _DIRECTIONS, np.random.default_rng(0)) for own in residuals
    ]
    return Regression(
        basis,
        coefficients,
        misfit,
        spreads,
        errors=np.sqrt(time_weights @ misfit) / spreads,
        shares=energies / spreads**2,
        noise=noise,
        directions=np.array(directions),
        time_weights=time_weights,
    )


def _inverse_root(gram: Array) -> Array:
    """R^-1 for the Gram matrix R' R, of which the upper triangle is given."""
    diagonal, ridge = gram.diagonal().copy(), _RIDGE
    while True:
        np.fill_diagonal(gram, diagonal + ridge * (diagonal + 1))
        root, failed = lapack.dpotrf(gram)
        if not failed:
            return lapack.dtrtri(root, overwrite_c=1)[0]
        ridge *= 1e3

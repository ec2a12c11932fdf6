"""Scaling of a system's equations and states, so that tolerances do not depend on its units.

In E x' = A x + B u, y = C x + D u, entries in farads and in ohms can differ by many decades.
Balancing multiplies each equation (a row of E, A and B) and each state's column (of E, A and C)
by a factor, so that the entries are of like size. The map from u to y stays the same.
"""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg

from chaosieve.model.systems.linear import LinearSystem
from chaosieve.model.systems.parametric import RandomSystem
from chaosieve.model.systems.symmetry import seems_symmetric
from chaosieve.support.arrays import Array, Sparse

# The Tikhonov damping of the fitted exponents. Without it, factors would pile up along a one-way
# chain of states until the far end vanished from every norm. The size is a rule of thumb: more
# damping leaves more of the units in the entries.
_DAMPING = 0.2
# The fit also gives each whole matrix a factor. Its exponent is this many times its unknown, which
# leaves it nearly undamped: the units of time, input and output may be of any size.
_MATRIX_EXPONENT_GAIN = 100.0
_MATRIX_COUNT = 4  # E, A, B and C; no scaling of equations or states reaches D

_FIT_TOLERANCE = 1e-9  # the relative residual at which conjugate gradients stop
# Bounds the work on a large system. An unfinished fit will do: no scaling changes the outputs.
_MAX_FIT_ITERATIONS = 300
_SINKHORN_SWEEPS = 3  # few, as the factors are rounded to powers of two anyway

# States above which a symmetric system is scaled by its diagonals. That is far cheaper than the
# fit, and keeps the symmetry that sparse factors gain from.
_BY_DIAGONALS_ABOVE = 1000
# A power of the number of unknowns, between those of a solid (1/3) and of a beam in bending (2).
_SLOWING_BY_FINENESS = 2 / 3

_CACHED_SYSTEMS = 4  # few, as the cache keeps them alive and each may be large


class _Factors(NamedTuple):
    """The fitted factors that start the Sinkhorn sweeps, which find the row factors anew."""

    states: Array  # a factor for each column of E, A and C
    whole_e: float  # a factor for all of E; its ratio to the next is a unit of time
    whole_a: float  # a factor for all of A


@lru_cache(maxsize=_CACHED_SYSTEMS)
def balance(system: RandomSystem) -> RandomSystem:
    """An equivalent system whose entries are of like size."""
    return system.rescale(*balancing_factors(system))


@lru_cache(maxsize=_CACHED_SYSTEMS)
def balancing_factors(system: RandomSystem) -> tuple[Array, Array]:
    """The factors on the equations and on the states' columns that `balance` applies.

    They are powers of two, so applying them causes no rounding. They come from the matrices at one
    typical point of the parameters: by Ward's least-squares fit of the entries' logarithms, and
    then a few Sinkhorn sweeps. These bring the row and column sums of w_E |E| + w_A |A| towards 1,
    where w_E and w_A are the fit's factors on the whole matrices. A large symmetric system is
    scaled by its diagonals instead.
    """
    is_large = system.states > _BY_DIAGONALS_ABOVE
    if is_large:  # modal damping would fill its matrices, and is no help in scaling them
        system = replace(system, modal_damping=None)
    typical = system.at(system.typical_points(1)[0])
    if is_large:
        factors = _factors_by_diagonals(typical)
        if factors is not None:
            return factors
    e, a, b, c = _entry_magnitudes(typical)
    fit = _fit_factors(e, a, b, c)
    # The fit gives negligible entries as much weight as large ones; the sweeps undo that.
    pencil = (fit.whole_e * e + fit.whole_a * a).tocsr()
    column_factors = fit.states
    for _ in range(_SINKHORN_SWEEPS):
        row_factors = _reciprocal_or_one(pencil @ column_factors)
        column_factors = _reciprocal_or_one(pencil.T @ row_factors)
    # The equations take over w_A, so that A comes out as it is in the pencil. E gets w_A too, and
    # not w_E, which would change the unit of time.
    return nearest_power_of_two(row_factors * fit.whole_a), nearest_power_of_two(column_factors)


def _factors_by_diagonals(system: LinearSystem) -> tuple[Array, Array] | None:
    """Factors that give the stiffness a diagonal of about 1 and keep it symmetric (Jacobi's).

    The stiffness is -A, or its lower left block in a second-order system, whose velocities are also
    divided by a typical rate. Entries that are only rounding have no say in this. None unless the
    stiffness and the mass (or E) are symmetric, and the stiffness has a positive diagonal.
    """
    n = system.states // 2 if system.is_second_order else 0
    storage = system.E[n:, n:]
    stiffness = -system.A[n:, :n] if n else -system.A
    diagonal = stiffness.diagonal()
    if (diagonal <= 0).any() or not (seems_symmetric(stiffness) and seems_symmetric(storage)):
        return None
    positions = nearest_power_of_two(diagonal**-0.5)
    if not n:
        return positions, positions
    masses = storage.diagonal()
    kinematics = np.concatenate([system.E.diagonal()[:n], system.A.diagonal(n)])
    if (kinematics != 1).any() or not (masses > 0).any():
        return None
    rates = np.sqrt(diagonal[masses > 0] / masses[masses > 0])
    # These are the rates of single elements. The modes that matter are slower, the finer the mesh.
    velocities = positions * nearest_power_of_two(np.median(rates) / n**_SLOWING_BY_FINENESS)
    return np.concatenate([1 / velocities, positions]), np.concatenate([positions, velocities])


def _entry_magnitudes(system: LinearSystem) -> list[Sparse]:
    """|E|, |A|, |B| and |C| as COO matrices without stored zeros, which have no logarithm."""
    matrices = (system.E, system.A, system.B, system.C)
    magnitudes = [sparse.coo_array(abs(matrix)) for matrix in matrices]
    for matrix in magnitudes:
        matrix.eliminate_zeros()
    return magnitudes


def _fit_factors(e: Sparse, a: Sparse, b: Sparse, c: Sparse) -> _Factors:
    """The factors that bring the entries' logarithms nearest to zero, by damped least squares.

    An entry m_ij of the matrix M asks for r_i + s_j + g t_M = -log2 m_ij, where g is
    `_MATRIX_EXPONENT_GAIN`. The unknowns are, in this order, the exponents r of the n equations,
    s of the n states, and t of the four matrices, whose factors are w_M = 2^(g t_M). B's columns
    have no s, and C's rows no r.
    """
    n = a.shape[0]
    design_blocks = []
    logarithms = []
    for position, matrix in enumerate((e, a, b, c)):
        shape = (matrix.nnz, 2 * n + _MATRIX_COUNT)
        block = _one_per_row(np.full(matrix.nnz, 2 * n + position), _MATRIX_EXPONENT_GAIN, shape)
        if matrix is not c:
            block = block + _one_per_row(matrix.row, 1.0, shape)
        if matrix is not b:
            block = block + _one_per_row(matrix.col + n, 1.0, shape)
        design_blocks.append(block)
        logarithms.append(np.log2(matrix.data))
    unknowns = _damped_least_squares(
        sparse.vstack(design_blocks).tocsr(), -np.concatenate(logarithms)
    )
    whole_e, whole_a = 2 ** (_MATRIX_EXPONENT_GAIN * unknowns[2 * n : 2 * n + 2])
    return _Factors(2 ** unknowns[n : 2 * n], whole_e, whole_a)


def _one_per_row(columns: Array, value: float, shape: tuple[int, int]) -> Sparse:
    """The sparse matrix with `value` in column `columns[i]` of each row i."""
    count = len(columns)
    return sparse.csr_array((np.full(count, value), (np.arange(count), columns)), shape)


def _damped_least_squares(matrix: Sparse, values: Array) -> Array:
    """The x with the least |matrix x - values|^2 + `_DAMPING`^2 |x|^2.

    It is approximated by conjugate gradients on the normal equations, scaled to a unit diagonal.
    """
    normal = (matrix.T @ matrix + _DAMPING**2 * sparse.eye_array(matrix.shape[1])).tocsr()
    scale = sparse.diags_array(normal.diagonal() ** -0.5)
    solution, _ = cg(
        scale @ normal @ scale,
        scale @ (values @ matrix),
        rtol=_FIT_TOLERANCE,
        maxiter=_MAX_FIT_ITERATIONS,
    )
    return scale @ solution


def _reciprocal_or_one(sums: Array) -> Array:
    return 1 / np.where(sums > 0, sums, 1.0)


def nearest_power_of_two(factors: Array) -> Array:
    """The factors, rounded so that multiplying by them is exact."""
    return 2 ** np.round(np.log2(factors))

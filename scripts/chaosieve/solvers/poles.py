"""Poles of one system, and whether its pencil is regular and its E invertible."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import structural_rank

from chaosieve.arrays import Array, Sparse
from chaosieve.errors import ModelError
from chaosieve.solvers.arnoldi import Arnoldi, norm
from chaosieve.solvers.factors import Factors, SingularMatrixError
from chaosieve.system.linear import LinearSystem, equilibrated

DENSE_UP_TO = 1000
_RANK_TOLERANCE = 1e-13
_SAFE_TO_INVERT = 1e4  # condition number
_SINGULAR_PENCIL = (
    "the pencil sE - A is singular: its determinant is zero for every s, so the equations do not "
    "determine the states. Look in E and A for a missing or repeated equation, or for a state "
    "that occurs in none."
)


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Finite poles: all of a small system's, and of a large one's those that a search finds."""

    poles: Array
    slowest: float
    fastest: float
    is_dae: bool


def spectrum(system: LinearSystem) -> Spectrum:
    if system.states > DENSE_UP_TO:
        return _searched_spectrum(system)
    poles = all_poles(system)
    sizes = np.abs(poles) if len(poles) else np.ones(1)
    return Spectrum(poles, sizes.min(), sizes.max(), len(poles) < system.states)


def unstable_poles(poles: Array) -> Array:
    """Those right of the imaginary axis or, to within rounding, on it."""
    sizes = np.abs(poles)
    return poles[(poles.real >= -1e-14 * sizes) | (sizes <= 4e-16 * sizes.max(initial=0.0))]


def is_singular(matrix: Sparse) -> bool:
    matrix = sparse.csr_matrix(equilibrated(matrix)[0])
    matrix.eliminate_zeros()
    if structural_rank(matrix) < matrix.shape[0]:
        return True
    try:
        solve = Factors(matrix)
    except SingularMatrixError:
        return True
    probe = np.random.default_rng(0).standard_normal(matrix.shape[0])
    return not norm(solve(probe)) * _RANK_TOLERANCE < norm(probe)


def all_poles(system: LinearSystem) -> Array:
    """The finite poles of a balanced system, as dense eigenvalues."""
    if not is_singular(system.E):
        return linalg.eigvals(Factors(system.E)(system.A.toarray()), overwrite_a=True)
    _require_regular_pencil(system)
    poles = _staircase_poles(system.E.toarray(), system.A.toarray())
    # A close rank decision can leave an infinite pole behind, at any huge value.
    for position in np.flatnonzero(poles.real > 0):
        poles[position] = _confirmed(system, poles[position])
    return poles[np.isfinite(poles)]


def _staircase_poles(e: Array, a: Array) -> Array:
    """Restrict the pencil to the states that meet its constraints, until E is regular."""
    negligible = _RANK_TOLERANCE * len(e) ** 0.5 * np.abs(e).max()
    while len(e):
        rows = e.any(axis=1)  # most constraints show as rows of zeros, and need no SVD
        left, singular_values, _ = np.linalg.svd(e[np.ix_(rows, e.any(axis=0))])
        rank = int(np.sum(singular_values > negligible))
        if rank == len(e):
            if singular_values[0] <= _SAFE_TO_INVERT * singular_values[-1]:
                return linalg.eigvals(np.linalg.solve(e, a))  # several times faster than QZ
            return linalg.eigvals(a, e)
        constraints = np.vstack([a[~rows], left[:, rank:].T @ a[rows]])
        allowed = np.linalg.qr(constraints.T, mode="complete")[0][:, len(e) - rank :]
        e, a = (left[:, :rank].T @ matrix[rows] @ allowed for matrix in (e, a))
    return np.empty(0, dtype=complex)


def _confirmed(system: LinearSystem, pole: complex) -> complex:
    """The pole as the sparse pencil itself has it, or NaN if it has none nearby."""
    if not np.isfinite(pole):
        return pole
    nearby = _poles_near(system, complex(pole) * (1 + 1e-6), 10)[0]
    distances = np.abs(nearby - pole)
    found = distances.min(initial=np.inf) <= 1e-2 * abs(pole)
    return complex(nearby[distances.argmin()]) if found else complex(np.nan)


def _row_rates(system: LinearSystem) -> Array:
    """For each differential equation, the size of its row of A over that of its row of E."""
    e, a = abs(system.E).sum(axis=1), abs(system.A).sum(axis=1)
    both = (e > 0) & (a > 0)
    return a[both] / e[both] if both.any() else np.ones(1)


def _require_regular_pencil(system: LinearSystem) -> None:
    rates = np.quantile(_row_rates(system), [0.5, 0, 1])
    if all(is_singular((0.6 + 0.9j) * rate * system.E - system.A) for rate in rates):
        raise ModelError(_SINGULAR_PENCIL)


def _searched_spectrum(system: LinearSystem) -> Spectrum:
    """Shift and invert at zero, then once in each decade, where unstable poles stand out."""
    is_dae = is_singular(system.E)
    if is_dae:
        _require_regular_pencil(system)
    fastest = 10 * float(_row_rates(system).max())
    if is_singular(system.A):
        return Spectrum(np.zeros(1, dtype=complex), 0.0, fastest, is_dae)
    poles, slowest = _poles_near(system, 0.0, 120)
    found = [poles]
    for shift in 10 ** np.arange(np.log10(slowest) + 1, np.log10(fastest) + 1):
        poles = _poles_near(system, shift, 40)[0]
        found.append(poles[poles.real > 1e-6 * shift])
    return Spectrum(np.concatenate(found), slowest, max(fastest, slowest), is_dae)


def _poles_near(system: LinearSystem, shift: complex, steps: int) -> tuple[Array, float]:
    """The poles that converge, and the distance to the nearest one."""
    solve = Factors(shift * system.E - system.A)
    start = solve(np.random.default_rng(0).standard_normal(system.states))
    arnoldi = Arnoldi(lambda x: solve(system.E @ x), start, steps)
    arnoldi.grow(steps)
    values, residuals = arnoldi.ritz_values()
    sizes = np.abs(values)
    sure = (residuals <= 1e-8 * sizes) & (sizes > 1e-4 * sizes.max())
    sure[np.argmax(sizes)] |= shift == 0 and not sure.any()
    return shift - 1 / values[sure], float(1 / (sizes.max() or 1.0))

"""The poles of one system, and the index of a DAE."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, sparse

from chaosieve.model.systems.linear import LinearSystem
from chaosieve.model.systems.symmetry import is_symmetric, mirroring_factors, passive_signs
from chaosieve.solvers.factors.arnoldi import Arnoldi, Operator, norm
from chaosieve.solvers.factors.sparse_lu import (
    Factors,
    ShiftedFactors,
    SingularMatrixError,
    is_singular,
)
from chaosieve.solvers.poles.deflation import (
    SINGULAR_PENCIL,
    DenseSystems,
    deflated,
    deflation_steps,
)
from chaosieve.solvers.poles.energy import is_passive
from chaosieve.support.arrays import Array
from chaosieve.support.errors import ModelError

DENSE_UP_TO = 1000
_ONE_SOLVE_RESOLVES = 1e6  # the ratio of the fastest pole to the slowest
_ON_THE_AXIS, _RIGHT_OF_IT = 1e-12, 1e-8  # of a pole's size
# Rounding splits the double pole of a rigid body by the root of itself, times the fastest pole.
_BLUR_OF_ZERO = 2e-7
_BLUR_OF_ONE_ZERO = 1e-14  # a simple pole at zero moves only by rounding itself


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Finite poles: all of a small system's, and of a large one's those that a search finds.

    `frontier` covers every scale. For a large system it holds estimates, each moved as far
    towards the imaginary axis as its uncertainty allows. `index` is 0 for an ODE.
    `slowest` leaves out poles at zero.
    """

    poles: Array
    frontier: Array
    slowest: float
    fastest: float
    index: int

    @property
    def is_dae(self) -> bool:
        return self.index > 0

    @property
    def is_marginal(self) -> bool:
        """Whether a pole lies on the imaginary axis, as an integrator's or an undamped mode's."""
        return bool((self.poles.real >= -_ON_THE_AXIS * np.abs(self.poles)).any())


def spectrum(system: LinearSystem, dense_up_to: int = DENSE_UP_TO) -> Spectrum:
    found = _searched_spectrum(system) if system.states > dense_up_to else _dense_spectrum(system)
    if len(unstable_poles(found.poles)) and is_passive(system):  # so they are rounding
        poles = np.minimum(found.poles.real, 0.0) + 1j * found.poles.imag
        frontier = np.minimum(found.frontier.real, 0.0) + 1j * found.frontier.imag
        return replace(found, poles=poles, frontier=frontier)
    return found


def _dense_spectrum(system: LinearSystem) -> Spectrum:
    poles, index = _dense_poles(system)
    if len(poles) and is_singular(system.A):
        nearest = np.abs(poles).argmin()
        poles = _with_exact_zeros(poles, np.abs(poles).max())
        poles[nearest] = 0.0
    sizes = np.abs(poles[poles != 0]) if poles.any() else np.ones(1)
    return Spectrum(poles, poles, sizes.min(), sizes.max(), index)


def unstable_poles(poles: Array) -> Array:
    """Those right of the imaginary axis by more than rounding."""
    return poles[poles.real > _RIGHT_OF_IT * np.abs(poles)]


def _with_exact_zeros(poles: Array, fastest: float) -> Array:
    """With those at zero that rounding has moved: a little, or further and as opposite pairs."""
    near = np.flatnonzero(np.abs(poles) < _BLUR_OF_ZERO * fastest)
    small, sizes = poles[near], np.abs(poles[near])
    has_opposite = (np.abs(small[:, None] + small) < 0.1 * sizes).any(axis=0)
    cleaned = poles.copy()
    cleaned[near[has_opposite | (small.real >= 0) | (sizes < _BLUR_OF_ONE_ZERO * fastest)]] = 0.0
    return cleaned


def all_poles(system: LinearSystem) -> Array:
    """The finite poles of a balanced system, as dense eigenvalues."""
    return _dense_poles(system)[0]


def _dense_poles(system: LinearSystem) -> tuple[Array, int]:
    if not is_singular(system.E):
        dynamics = Factors(system.E, many=True)(system.A.toarray())
        return _with_slow_poles(linalg.eigvals(dynamics, overwrite_a=True), system), 0
    _require_regular_pencil(system)
    steps = deflation_steps(system.E.toarray(), system.A.toarray())
    ode = deflated(DenseSystems.of(system), steps)
    poles = np.linalg.eigvals(np.linalg.solve(ode.E[0], ode.A[0])).astype(complex)
    poles = _with_slow_poles(poles, system)
    return _without_false_alarms(poles, system), len(steps)


def _without_false_alarms(poles: Array, system: LinearSystem) -> Array:
    """A close rank decision can leave an infinite pole behind, at any huge value; and a system
    far from normal has Ritz values with tiny residuals where it has no pole.
    """
    for position in np.flatnonzero(poles.real > _RIGHT_OF_IT * np.abs(poles)):
        poles[position] = _confirmed(system, poles[position])
    return poles[np.isfinite(poles)]


def _with_slow_poles(poles: Array, system: LinearSystem) -> Array:
    """Eigenvalues err by a share of the largest, so slow poles come from the inverse pencil."""
    sizes = np.abs(poles)
    if not len(poles) or sizes.max() <= _ONE_SOLVE_RESOLVES * sizes.min() or is_singular(system.A):
        return poles
    inverses = linalg.eigvals(Factors(system.A, many=True)(system.E.toarray()), overwrite_a=True)
    peak = np.abs(inverses).max()
    slow = 1 / inverses[np.abs(inverses) > max(np.sqrt(peak / sizes.max()), 1e-4 * peak)]
    return np.concatenate([slow, poles[np.argsort(sizes, kind="stable")[len(slow) :]]])


def _confirmed(system: LinearSystem, pole: complex) -> complex:
    """The pole as the sparse pencil itself has it, or NaN if it has none nearby."""
    shift = complex(pole) * (1 + 1e-6)
    try:
        # Only a pole keeps amplifying; a system that is merely far from normal does so once.
        solve = ShiftedFactors(system, shift)
        if _growth(lambda x: solve(system.E @ x), _random_vector(system) + 0j) * abs(pole) < 30:
            return complex(np.nan)
        estimates, errors = _poles_near(system, shift, 10)
    except SingularMatrixError:
        return complex(np.nan)
    distances = np.abs(estimates - pole) + errors
    found = distances.min(initial=np.inf) <= 1e-2 * abs(pole)
    return complex(estimates[distances.argmin()]) if found else complex(np.nan)


def _row_rates(system: LinearSystem) -> Array:
    """For each differential equation, the size of its row of A over that of its row of E."""
    e, a = abs(system.E).sum(axis=1), abs(system.A).sum(axis=1)
    both = (e > 0) & (a > 0)
    return a[both] / e[both] if both.any() else np.ones(1)


def _require_regular_pencil(system: LinearSystem) -> None:
    rates = np.quantile(_row_rates(system), [0.5, 0, 1]) * [0.618, 0.377, 2.718]
    if all(is_singular(rate * system.E - system.A) for rate in rates):
        raise ModelError(SINGULAR_PENCIL)


def _searched_spectrum(system: LinearSystem) -> Spectrum:
    """Shift and invert at zero, then once in each decade, where unstable poles stand out."""
    fastest, index = 10 * float(_row_rates(system).max()), 0
    if is_singular(system.E):
        _require_regular_pencil(system)
        index = _index(system, fastest)
    else:
        fastest = max(fastest, _spectral_radius(system))
    beside_zero = 3 * _BLUR_OF_ZERO * fastest * is_singular(system.A)
    estimates, errors = _poles_near(system, beside_zero, 120)
    if beside_zero:
        moving = np.abs(estimates) > _BLUR_OF_ZERO * fastest
        estimates, errors = np.append(estimates[moving], -1e3 * beside_zero), errors[moving]
        errors = np.append(errors, 1e3 * beside_zero)  # the search resolves no pole further out
    sure, slowest = errors <= 1e-8 * np.abs(estimates), float(np.abs(estimates).min())
    sure[np.abs(estimates).argmin()] |= not sure.any()
    found, frontier = [estimates[sure]], [(estimates + errors)[np.abs(estimates) <= 5 * slowest]]
    shifts = 10 ** np.arange(np.log10(slowest) + 1, np.log10(fastest) + 1)
    if not index and _is_diffusive(system):
        frontier, shifts = [*frontier, -np.minimum(shifts, fastest) + 0j], shifts[:0]
    for shift in shifts:
        estimates, errors = _poles_near(system, shift, 60)
        sure = errors <= 1e-8 * np.abs(shift - estimates)
        found.append(estimates[sure & (estimates.real > 1e-6 * shift)])
        near = np.abs(np.log(np.abs(estimates) / shift)) <= np.log(4)
        frontier.append((estimates + errors)[near])
    edge = np.concatenate(frontier)
    edge = np.minimum(edge.real, 0.0) + 1j * edge.imag
    poles = np.concatenate(found)
    if beside_zero:
        poles = _with_exact_zeros(np.append(poles, 0.0), fastest)
    return Spectrum(
        _without_false_alarms(poles, system),
        edge,
        slowest,
        max(fastest, slowest),
        index,
    )


def _is_diffusive(system: LinearSystem) -> bool:
    """Whether E and -A are symmetric and positive definite, so that every pole is negative."""
    if system.is_second_order or (factors := mirroring_factors([system.E, system.A])) is None:
        return False
    rows = sparse.diags_array(factors * passive_signs(system.E, -system.A))
    return all(
        is_symmetric(matrix) and Factors(matrix).has_positive_pivots
        for matrix in (rows @ system.E, -rows @ system.A)
    )


def _spectral_radius(system: LinearSystem) -> float:
    """Of an ODE, by the power method: rows do not show the fast poles of a nearly singular E."""
    solve = Factors(system.E)
    return 2 * _growth(lambda x: solve(system.A @ x), _random_vector(system))


def _growth(operator: Operator, vector: Array) -> float:
    growths = []
    for _ in range(12):
        vector = operator(vector / (norm(vector) or 1.0))
        growths.append(norm(vector))
    return float(np.prod(np.array(growths[-4:]) ** 0.25))


def _index(system: LinearSystem, fastest: float) -> int:
    """Beyond the finite poles, (sE - A)^-1 grows as s^(index - 1)."""
    sizes = []
    with suppress(SingularMatrixError):
        for s in fastest * np.array([0.1, 1, 10, 100]):
            sizes.append(norm(Factors(s * system.E - system.A)(_random_vector(system))))
    indices = 1 + np.round(np.diff(np.log10(sizes)))
    if len(indices) < 3 or indices[-1] < 3 <= indices.max():
        raise ModelError(
            "this is a DAE of index 3 or more, whose constraints cannot be told from rounding. "
            "Eliminate them, or replace them by stiff springs."
        )
    return max(1, int(indices[-1]))


def _random_vector(system: LinearSystem) -> Array:
    return np.random.default_rng(0).standard_normal(system.states)


def _poles_near(system: LinearSystem, shift: complex, steps: int) -> tuple[Array, Array]:
    """Estimates of poles, and how far each may be from a true one."""
    solve = ShiftedFactors(system, shift)
    start = solve(system.E @ solve(_random_vector(system) * np.ones_like(shift)))
    if not start.any():
        return np.full(1, -1.0 + 0j), np.full(1, np.inf)
    arnoldi = Arnoldi(lambda x: solve(system.E @ x), start, steps)
    arnoldi.grow(steps)
    values, residuals = arnoldi.ritz_values()
    resolved = np.abs(values) > 1e-4 * np.abs(values).max()
    return shift - 1 / values[resolved], residuals[resolved] / np.abs(values[resolved]) ** 2

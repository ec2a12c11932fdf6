"""The lowest modes of small structures M z'' + G z' + K z = 0, for a batch of samples.

A natural frequency omega is that of the undamped problem K x = omega^2 M x. It is solved as
M x = mu (K + shift M) x, where omega^2 = 1 / mu - shift. That keeps the digits of the lowest modes,
and allows for a singular M and for rigid bodies. The first sample sets the shift for all.

A mode's damping ratio is that of the two poles whose motion is most like its shape:
-(p1 + p2) / (2 sqrt(p1 p2)), which exceeds 1 for two real poles.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dsygv
from scipy.optimize import linear_sum_assignment

from chaosieve.solvers.factors.dense_batch import solve_each
from chaosieve.support.arrays import Array

_EPSILON = float(np.finfo(float).eps)
_ASYMMETRY = 1e-11  # of the root of two diagonal entries: what rounding leaves between them
_FIRST_SHIFT = 1e-3  # of the least ratio of stiffness to mass on the diagonals
RIGID_WITHIN = 30.0  # times the rounding of its omega^2: a mode that counts as one of a rigid body
# Of the largest mu: a smaller one is that of a motion without mass, which is no mode. Without
# symmetry, constraints give a repeated mu of 0, which rounding splits by its root.
_MASSLESS_IF_SYMMETRIC = 1e-13
_MASSLESS = 1e-7
_SAME_FREQUENCY = 1e-9  # the relative distance in omega^2 within which modes are repeated
_NO_DAMPING = 1e-13  # of the root of the shift: a slower decay is rounding
_NO_COUPLING = 1e-10  # of a mode's own damping: a smaller coupling to another mode is rounding
_REAL_WITHIN = 1e-6  # of a pole's size: the imaginary part that rounding gives a double real pole

# The iteration for a mode that the damping couples only weakly to others.
_MOST_ITERATIONS = 40
_CONVERGED = 1e-12  # the relative change of the pole in one step
_MOST_FOREIGN_ENERGY = 0.1  # in the other modes, over the mode's own; with more, all poles decide


class Structures(NamedTuple):
    """M, G and K, each of shape (sample, position, position)."""

    mass: Array
    damping: Array
    stiffness: Array


class Vibrations:
    """The undamped modes of a batch of `structures`, of which the lowest `count` are asked for.

    A `mode` is counted from 0 here. A `shift` is about the highest omega^2 that is asked for;
    without one, the first sample gives it, and also the `rounding` of each omega^2.

    `full_solves` counts the samples whose damping has needed all their poles so far.
    """

    def __init__(
        self, structures: Structures, count: int, shift: float | None = None, rounding: float = 0.0
    ) -> None:
        self._mass, self._damping, self._stiffness = structures
        self.is_symmetric = _is_symmetric(self._mass) and _is_symmetric(self._stiffness)
        self.full_solves = 0
        self.rounding = np.full(self._mass.shape[1], rounding)
        self._shift = shift or self._tune_on_first_sample(count)

    @cached_property
    def squares(self) -> Array:
        """omega^2 (sample, mode) in rising order: 0 for a rigid body, and NaN without mass."""
        return self._squares_of(self._solve(slice(None), self._shift, with_shapes=False)[0])

    def damping_ratios(self, mode: int) -> Array:
        """Each sample's ratio. Among repeated modes, the least damped comes first."""
        squares = self.squares
        ratios = np.where(np.isnan(squares[:, mode]), np.nan, 0.0)
        if not self._damping.any():
            return ratios
        own_squares = squares[:, mode, None]
        is_twin = np.abs(squares - own_squares) <= _SAME_FREQUENCY * own_squares
        twins = np.flatnonzero(is_twin.any(axis=0)).tolist()
        by_twin = np.full(squares.shape, np.nan)
        if self.is_symmetric:
            for twin in twins:
                by_twin[:, twin] = self._ratios_if_weakly_coupled(twin)
        for sample in np.flatnonzero((is_twin & np.isnan(by_twin)).any(axis=1)).tolist():
            by_twin[sample] = self._ratios_of(self.pole_pairs(sample), squares[sample])
        ordered = np.sort(np.where(is_twin, by_twin, np.nan), axis=1)
        return ratios + ordered[np.arange(len(ordered)), is_twin[:, :mode].sum(axis=1)]

    def pole_pairs(self, sample: int) -> Array:
        """The two poles (mode, 2) of each mode of one sample, from all its poles; else NaN."""
        self.full_solves += 1
        mu, shapes = (array[sample] for array in self._with_shapes)
        modes = np.flatnonzero(~np.isnan(self.squares[sample]))
        pairs = np.full((len(mu), 2), np.nan, complex)
        poles, motions = _all_poles(
            self._mass[sample], self._damping[sample], self._stiffness[sample], self._shift**0.5
        )
        if not len(poles):
            return pairs
        # Each undamped mode's share of the energy in each pole's motion.
        energies = np.abs(np.linalg.lstsq(shapes, motions)[0]) ** 2
        energies *= np.abs(1 - self._shift * mu)[:, None] + np.abs(np.outer(mu, poles**2))
        shares = energies / (energies.sum(axis=0) + np.finfo(float).tiny)

        is_real = np.abs(poles.imag) <= _REAL_WITHIN * np.maximum(np.abs(poles), self._shift**0.5)
        upper = np.flatnonzero(~is_real & (poles.imag > 0))
        rows, columns = linear_sum_assignment(shares[np.ix_(modes, upper)], maximize=True)
        pairs[modes[rows]] = np.column_stack([poles[upper[columns]], poles[upper[columns]].conj()])
        overdamped = np.repeat(np.delete(modes, rows), 2)
        real = np.flatnonzero(is_real)
        rows, columns = linear_sum_assignment(shares[np.ix_(overdamped, real)], maximize=True)
        pairs[overdamped[rows], rows % 2] = poles[real[columns]]
        return pairs

    def _ratios_if_weakly_coupled(self, mode: int) -> Array:
        """Each sample's ratio by an iteration in the undamped modes; NaN where that does not serve.

        In those modes M and K are diagonal. The others follow this mode at its pole s, and so add
        to its damping. That gives a new s. Without coupling the first step is exact.
        """
        masses = self._with_shapes[0].real
        stiffnesses = 1 - self._shift * masses
        own_dampings = np.diagonal(self._modal_damping, axis1=1, axis2=2)
        mass, damping = masses[:, mode], own_dampings[:, mode]
        stiffness = mass * self.squares[:, mode]
        couplings = self._modal_damping * (1 - np.eye(masses.shape[1]))
        couplings *= np.abs(couplings) > _NO_COUPLING * np.abs(damping)[:, None, None]
        motion = np.zeros(masses.shape, complex)
        motion[:, mode] = 1.0
        with np.errstate(all="ignore"):
            uncoupled = self._ratios_from(damping / mass, self.squares[:, mode])
            s = np.zeros(len(mass), complex)
            for _ in range(_MOST_ITERATIONS):
                parts = couplings @ np.stack([motion.real, motion.imag], axis=2)
                forces = parts[:, :, 0] + 1j * parts[:, :, 1]
                total = damping + forces[:, mode]
                previous = s
                s = (1j * np.sqrt(4 * mass * stiffness - total**2) - total) / (2 * mass)
                is_moving = np.abs(s - previous) > _CONVERGED * np.abs(s)
                if not is_moving.any():
                    break
                impedances = masses * s[:, None] + own_dampings + stiffnesses / s[:, None]
                motion = np.where(forces == 0, 0.0, -forces / impedances)
                motion[:, mode] = 1.0
            energies = np.abs(motion) ** 2 * (
                np.abs(stiffnesses) + masses * np.abs(s[:, None]) ** 2
            )
            is_alike = energies.sum(axis=1) < (1 + _MOST_FOREIGN_ENERGY) * energies[:, mode]
            serves = ~is_moving & is_alike & (s.imag > _REAL_WITHIN * np.abs(s))
            coupled = np.where(serves, self._ratios_from(-2 * s.real, np.abs(s) ** 2), np.nan)
        return np.where(couplings[:, :, mode].any(axis=1), coupled, uncoupled)

    def _ratios_of(self, pairs: Array, squares: Array) -> Array:
        """The damping ratios of pairs of poles, whose undamped modes have these omega^2."""
        products = np.where(squares == 0, 0.0, np.abs(pairs.prod(axis=1)))
        return self._ratios_from(-pairs.sum(axis=1).real, products)

    def _ratios_from(self, rates: Array, squares: Array) -> Array:
        """The ratios of s^2 + `rates` s + `squares`. That of a damped rigid body is infinite."""
        with np.errstate(all="ignore"):
            ratios = rates / (2 * np.sqrt(squares))
        # Rounding splits the double pole of a rigid body by its root.
        rounding = np.where(squares == 0, _REAL_WITHIN, _NO_DAMPING) * self._shift**0.5
        return np.where(np.abs(rates) <= rounding, 0.0, ratios)

    @cached_property
    def _with_shapes(self) -> tuple[Array, Array]:
        return self._solve(slice(None), self._shift, with_shapes=True)

    @cached_property
    def _modal_damping(self) -> Array:
        """G in the undamped modes; NaN for a sample that the symmetric solver has not served."""
        shapes = self._with_shapes[1].real
        pencils = self._stiffness + self._shift * self._mass
        products = shapes.mT @ pencils @ shapes
        is_orthonormal = np.abs(products - np.eye(shapes.shape[1])).max(axis=(1, 2)) < _REAL_WITHIN
        return np.where(is_orthonormal[:, None, None], shapes.mT @ self._damping @ shapes, np.nan)

    def _solve(self, samples: slice, shift: float, with_shapes: bool) -> tuple[Array, Array]:
        """The mu (sample, mode) from the lowest mode up, and if asked the shapes, as columns.

        A shape x has |x* (K + shift M) x| = 1. The mu of a motion without mass is 0. All are NaN if
        some motion has neither mass nor stiffness.
        """
        masses = self._mass[samples]
        pencils = self._stiffness[samples] + shift * masses
        values = np.empty(masses.shape[:2], complex)
        shapes = np.empty(masses.shape if with_shapes else 0, complex)
        is_solved = np.zeros(len(masses), bool)
        for row in range(len(masses) if self.is_symmetric else 0):
            mu, vectors, info = dsygv(masses[row], pencils[row], jobz="V" if with_shapes else "N")
            is_solved[row] = info == 0  # and otherwise the pencil is not positive definite
            values[row] = mu[::-1]
            if with_shapes:
                shapes[row] = vectors[:, ::-1]
        if not is_solved.all():
            rows = ~is_solved
            values[rows], vectors = _general_modes(masses[rows], pencils[rows], shift, with_shapes)
            if with_shapes:
                shapes[rows] = vectors
        floors = np.where(is_solved, _MASSLESS_IF_SYMMETRIC, _MASSLESS) * np.abs(values).max(axis=1)
        values[np.abs(values) <= floors[:, None]] = 0.0
        return values, shapes

    def _squares_of(self, mu: Array) -> Array:
        """The omega^2 of these mu. A complex one counts by its size, and a negative one as 0."""
        with np.errstate(all="ignore"):
            squares = np.where(mu == 0, np.nan, 1 / mu - self._shift)
        is_rigid = (squares.real < 0) | (np.abs(squares) <= RIGID_WITHIN * self.rounding)
        return np.where(is_rigid, 0.0, np.abs(squares))

    def _tune_on_first_sample(self, count: int) -> float:
        """The shift: omega^2 of the highest mode that is asked for, or of the first elastic one."""
        mass, stiffness = self._mass[0], self._stiffness[0]
        with np.errstate(all="ignore"):
            ratios = np.abs(stiffness.diagonal() / mass.diagonal())
            ratios = ratios[np.isfinite(ratios) & (ratios > 0)]
            self._shift = _FIRST_SHIFT * float(ratios.min()) if len(ratios) else 1.0
            (mu,), (shapes,) = self._solve(slice(1), self._shift, with_shapes=True)
            sizes = np.abs(shapes)
            summed = (sizes * (np.abs(stiffness + self._shift * mass) @ sizes)).sum(axis=0)
            self.rounding = np.nan_to_num(_EPSILON * summed / np.abs(mu), posinf=0.0)
        squares = self._squares_of(mu)
        elastic = np.flatnonzero(squares > 0)
        if not len(elastic):
            return self._shift
        shift = float(squares[np.clip(count - 1, elastic[0], elastic[-1])])
        # The shapes of rigid bodies mix, so each takes the largest rounding among them.
        self.rounding[: elastic[0]] = self.rounding[: elastic[0]].max(initial=0.0)
        self.rounding += _EPSILON * shift
        return shift


def _is_symmetric(matrices: Array) -> bool:
    roots = np.sqrt(np.abs(np.diagonal(matrices, axis1=1, axis2=2)))
    allowed = _ASYMMETRY * roots[:, :, None] * roots[:, None]
    return bool((np.abs(matrices - matrices.mT) <= allowed).all())


def _general_modes(
    masses: Array, pencils: Array, shift: float, with_shapes: bool
) -> tuple[Array, Array]:
    """What `Vibrations._solve` gives, for any matrices. Unless asked for, the shapes are empty."""
    operators = solve_each(pencils, masses)
    is_singular = np.asarray(~np.isfinite(operators).all(axis=(1, 2)))
    operators[is_singular] = 0.0
    mu, shapes = np.linalg.eig(operators) if with_shapes else (np.linalg.eigvals(operators), masses)
    with np.errstate(all="ignore"):
        order = np.argsort(np.nan_to_num(np.abs(1 / mu - shift), nan=np.inf), axis=1)
        mu = np.where(is_singular[:, None], np.nan, np.take_along_axis(mu, order, axis=1))
    if not with_shapes:
        return mu, np.empty(0)
    shapes = np.take_along_axis(shapes, order[:, None], axis=2)
    norms = np.abs((shapes.conj() * (pencils @ shapes)).sum(axis=1, keepdims=True))
    return mu, shapes / np.sqrt(np.where(norms > 0, norms, 1.0))


def _all_poles(mass: Array, damping: Array, stiffness: Array, rate: float) -> tuple[Array, Array]:
    """The finite poles of one structure, and their motions as columns; most exact near `rate`.

    With s = rate (1 + 1 / nu), the quadratic problem becomes a standard one in nu.
    """
    size = len(mass)
    at_rate = rate**2 * mass + rate * damping + stiffness
    right_sides = np.hstack([rate**2 * mass, 2 * rate**2 * mass + rate * damping])
    (lower_rows,) = -solve_each(at_rate[None], right_sides[None])
    if not np.isfinite(lower_rows).all():
        return np.empty(0, complex), np.empty((size, 0))
    nu, vectors = np.linalg.eig(np.vstack([np.eye(size, 2 * size, size), lower_rows]))
    is_finite = np.abs(nu) > _MASSLESS * np.abs(nu).max()
    return rate * (1 + 1 / nu[is_finite] + 0j), vectors[:size, is_finite]

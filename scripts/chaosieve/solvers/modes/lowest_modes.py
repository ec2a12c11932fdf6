"""The lowest modes of one large sparse system, by shift-and-invert subspace iteration.

No symmetry is needed. A whole block of vectors is iterated, so that repeated modes are found as
often as they occur, which a Krylov method on one vector does not promise.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from chaosieve.solvers.factors.sparse_lu import Factors
from chaosieve.solvers.modes.vibration import Structures, Vibrations
from chaosieve.support.arrays import Array, Sparse

MOST_VECTORS = 256  # in a block; a mode beyond them is not found
_SPARE_VECTORS = 8  # in the first block, beyond twice the modes that are asked for
_STEPS_FOR_A_BLOCK = 24  # before it is doubled; enough if each step cuts the error to 0.4
_STEPS_BETWEEN_TESTS = 4
_CONVERGED = 1e-9  # a residual, over its eigenvalue
_ROUNDING = 1e-14  # of the largest eigenvalue; no smaller residual is asked for
_SHIFT = 1e-9  # of a typical ratio of stiffness to mass: far above the rounding of a rigid body
_SAME_SIZE = 1e-6  # the relative distance within which eigenvalues belong to one repeated mode
_MOST_REFINEMENTS = 12  # of a damped mode, each of which takes a factorisation
_SETTLED = 1e-8  # the change of a damping ratio in one of them, over that ratio
_BESIDE_A_POLE = 1e-9  # of its size: a distance that keeps the matrix there regular
_NEW_SHARE = 1e-11  # of a vector: with less outside a basis, it adds nothing
_EPSILON = float(np.finfo(float).eps)


class DominantModes(NamedTuple):
    """The converged eigenvalues of an operator from the largest down, and their vectors."""

    values: Array
    vectors: Array  # as columns
    solves: int  # how many vectors the operator has been applied to


def dominant_modes(
    apply: Callable[[Array], Array], size: int, count: int
) -> Iterator[DominantModes]:
    """Ever more of the eigenvalues of largest size, starting with a block that suits `count`.

    `apply` takes real columns of length `size`. The last eigenvalue given is never one of a
    repeated set that is given only in part, unless the block spans all.
    """
    generator = np.random.default_rng(0)
    block = min(2 * count + _SPARE_VECTORS, size)
    images = np.empty((size, 0))
    solves = 0
    while True:
        images = np.hstack([images, generator.standard_normal((size, block - images.shape[1]))])
        for step in range(1, _STEPS_FOR_A_BLOCK + 1):
            basis = np.linalg.qr(images)[0]
            images = apply(basis)
            solves += block
            if step % _STEPS_BETWEEN_TESTS == 0:
                yield DominantModes(*_converged_ritz_pairs(basis, images), solves)
        if block >= min(MOST_VECTORS, size):
            return
        block = min(2 * block, MOST_VECTORS, size)


def _converged_ritz_pairs(basis: Array, images: Array) -> tuple[Array, Array]:
    values, coordinates = np.linalg.eig(basis.T @ images)
    order = np.argsort(-np.abs(values), kind="stable")
    values, coordinates = values[order] + 0j, coordinates[:, order]
    vectors = basis @ coordinates
    residuals = np.linalg.norm(images @ coordinates - vectors * values, axis=0)
    sizes = np.abs(values)
    is_converged = residuals <= _CONVERGED * sizes + _ROUNDING * sizes[0]
    is_converged &= sizes > _ROUNDING / _SAME_SIZE * sizes[0]  # others are mostly rounding
    count = int(np.append(is_converged, False).argmin())
    while 0 < count < len(sizes) and sizes[count] > (1 - _SAME_SIZE) * sizes[count - 1]:
        count -= 1
    return values[:count], vectors[:, :count]


class LargeStructure:
    """The lowest `count` modes of M z'' + G z' + K z = 0, as `vibration.py` defines them.

    A `mode` is counted from 0. One that is not found is NaN. `basis` has orthonormal columns that
    span the modes so far. `solves` and `factorisations` count the work. SingularMatrixError is
    raised if some motion has neither mass nor stiffness.
    """

    def __init__(self, mass: Sparse, stiffness: Sparse, count: int) -> None:
        self._mass = mass
        self._stiffness = stiffness
        has_both = (mass.diagonal() != 0) & (stiffness.diagonal() != 0)
        ratios = np.abs(stiffness.diagonal()[has_both] / mass.diagonal()[has_both])
        shift = _SHIFT * float(np.median(ratios)) if len(ratios) else 1.0
        self.solves = 0
        self.factorisations = 0
        self._count = count
        modes = self._search(shift)
        # Beside the huge eigenvalues of rigid bodies, those of the others lose their digits.
        sizes = np.abs(modes.values)
        if len(sizes) and shift * sizes[0] > 1 / 2 and sizes[-1] < _SAME_SIZE**0.5 * sizes[0]:
            modes = self._search(_SAME_SIZE**0.25 / sizes[-1])
        self._found = len(modes.values)
        self._vectors = modes.vectors
        self._shapes = self.basis = _extended(np.empty((mass.shape[0], 0)), modes.vectors)
        self._highest = float(1 / np.abs(modes.values).min(initial=1 / shift))
        shapes = np.abs(modes.vectors[:, :count])
        inertias = np.abs((modes.vectors.conj() * (mass @ modes.vectors)).sum(axis=0))[:count]
        summed = (shapes * (abs(stiffness) @ shapes)).sum(axis=0)
        self.rounding = _EPSILON * (float((summed / inertias).max(initial=0.0)) + self._highest)

    def square(self, mode: int) -> float:
        """The mode's omega^2."""
        if mode >= self._found:
            return np.nan
        return float(self._projected(self._shapes, 0 * self._mass).squares[0, mode])

    def shapes_below(self, square: float) -> Array:
        """Orthonormal columns that span those of the modes found whose omega^2 is below this."""
        squares = self._projected(self._shapes, 0 * self._mass).squares[0] if self._found else []
        count = np.count_nonzero(np.less(squares, square))
        return _extended(self._shapes[:, :0], self._vectors[:, :count])

    def damping_ratio(self, mode: int, damping: Sparse) -> tuple[float, float]:
        """The mode's damping ratio with this G, and its error.

        The basis grows by the motions at the mode's poles, as estimated on it, until those settle.
        """
        if mode >= self._found:
            return np.nan, 0.0
        mass, stiffness = self._mass, self._stiffness
        if not damping.count_nonzero():
            return 0.0, 0.0
        loads = mass @ self._shapes
        ratio = np.inf
        for _ in range(_MOST_REFINEMENTS):
            vibrations = self._projected(self.basis, damping)
            previous, ratio = ratio, float(vibrations.damping_ratios(mode)[0])
            change = 0.0 if ratio == previous else abs(ratio - previous)
            if np.isnan(ratio) or change <= _SETTLED * abs(ratio) < np.inf or not change:
                return ratio, 0.0
            poles = vibrations.pole_pairs(0)[mode]
            for s in poles[poles.imag >= 0] + _BESIDE_A_POLE * self._highest**0.5:
                factors = Factors(s**2 * mass + s * damping + stiffness, many=True)
                self.factorisations += 1
                self.basis = _extended(self.basis, factors(loads + 0j))
        return ratio, change

    def _search(self, shift: float) -> DominantModes:
        """Enough eigenvalues 1 / (omega^2 + shift), if they can be found. Keeps the factors."""
        mass, stiffness = self._mass, self._stiffness
        factors = self._factors = Factors(stiffness + shift * mass, many=True)
        self._shift = shift
        for modes in dominant_modes(lambda z: factors(mass @ z), mass.shape[0], self._count):
            if len(modes.values) >= self._count:
                break
        self.factorisations += 1
        self.solves += modes.solves
        return modes

    def _projected(self, basis: Array, damping: Sparse) -> Vibrations:
        """The structure on a basis. Its equations are multiplied by (K + shift M)^-1 first.

        A vector beyond the modes then adds a high frequency, whatever the scales of the equations.
        """
        mass, damping = (
            basis.T @ self._factors(matrix @ basis) for matrix in (self._mass, damping)
        )
        self.solves += 2 * basis.shape[1]
        stiffness = np.eye(len(mass)) - self._shift * mass
        small = Structures(mass[None], damping[None], stiffness[None])
        return Vibrations(small, self._count, self._highest, self.rounding)


def _extended(basis: Array, vectors: Array) -> Array:
    """The orthonormal basis, with what the real and imaginary parts of the vectors add to it."""
    if not vectors.size:
        return basis
    vectors = vectors / (np.linalg.norm(vectors, axis=0) + np.finfo(float).tiny)
    rest = np.hstack([vectors.real, vectors.imag])
    rest -= basis @ (basis.T @ rest)
    left, singular, _ = np.linalg.svd(rest, full_matrices=False)
    new = left[:, singular > _NEW_SHARE]
    return np.hstack([basis, np.linalg.qr(new - basis @ (basis.T @ new))[0]])

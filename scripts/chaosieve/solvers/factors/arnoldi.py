"""The Arnoldi process, shared by GMRES, Krylov models of transients and searches for poles.

For a linear operator K and a start vector b, it builds an orthonormal basis of the Krylov space
span(b, K b, K^2 b, ...), and the upper Hessenberg matrix H that represents K in that basis.
"""

from collections.abc import Callable
from math import sqrt
from typing import TypeAlias

import numpy as np

from chaosieve.support.arrays import Array

# A linear map, given as a function from a vector to its image.
Operator: TypeAlias = Callable[[Array], Array]

BASIS_BYTES = 700e6  # the memory that the vectors of one basis may take
_MIN_CAPACITY = 20  # vectors that are allowed even if they take more than that
# Gram-Schmidt passes for one vector: two usually suffice, and this bounds the work if they do not.
_MAX_PASSES = 3
# A pass that leaves less than this share of a vector's length has cancelled, and is repeated.
_MIN_SHARE_LEFT = 0.5
# The "overlap" is an estimate of the largest inner product of two different basis vectors.
_INITIAL_OVERLAP = 1e-15  # what rounding alone leaves
_MAX_OVERLAP = 1e-12  # beyond it, a new vector gets another pass
# If orthogonalising leaves less than this share of a vector's length, the rest is rounding.
_BREAKDOWN = 1e-14


def norm(vector: Array) -> float:
    """The Euclidean norm of a real or complex vector, with less overhead than NumPy's."""
    return sqrt(np.vdot(vector, vector).real)


class Arnoldi:
    """An orthonormal Krylov basis that grows on demand.

    After k = `size` steps, the rows V of `vectors` and H = `hessenberg` satisfy Arnoldi's relation
    K V[:k].T = V[:k+1].T H[:k+1, :k]. `capacity` is the most steps that can be taken: as many as
    were asked for, unless the dimension or the memory allows fewer. `is_invariant` says that K
    maps the span of V[:k] into itself; then the process has ended, and V[k] is not set.
    """

    def __init__(self, operator: Operator, start: Array, capacity: int) -> None:
        affordable = max(_MIN_CAPACITY, int(BASIS_BYTES / start.nbytes))
        self.capacity = min(capacity, len(start), affordable)
        self.vectors = np.empty((self.capacity + 1, len(start)), dtype=start.dtype)
        self.hessenberg = np.zeros((self.capacity + 1, self.capacity), dtype=start.dtype)
        self.vectors[0] = start / norm(start)
        self.size = 0
        self.is_invariant = False
        self._operator = operator
        self._overlap = _INITIAL_OVERLAP

    def grow(self, size: int) -> None:
        """Takes steps until there are `size`, the capacity is reached or the space is invariant."""
        while self.size < min(size, self.capacity) and not self.is_invariant:
            self._step()

    def ritz_values(self) -> tuple[Array, Array]:
        """The eigenvalues of H[:k, :k], which estimate those of K, and each one's residual norm."""
        values, vectors = np.linalg.eig(self.hessenberg[: self.size, : self.size])
        return values.astype(complex), np.abs(self.hessenberg[self.size, : self.size] @ vectors)

    def polynomial_sizes(self, points: Array) -> Array:
        """The sum of |p_k(z)|^2 over the basis at each point z; huge where that overflows.

        p_k is the polynomial for which vector k is p_k(K) applied to the first. One over the root
        of the sum is the least residual with which the Krylov space solves (z I - K) x = V[0].
        The space must not be invariant, since the last p_k then does not exist.
        """
        values = np.ones((self.size + 1, len(points)), dtype=complex)
        with np.errstate(over="ignore", invalid="ignore"):
            for k, column in enumerate(self.hessenberg.T[: self.size]):
                remainder = points * values[k] - column[: k + 1] @ values[: k + 1]
                values[k + 1] = remainder / column[k + 1]
            return np.nan_to_num(np.sum(np.abs(values) ** 2, axis=0), nan=np.inf)

    def _step(self) -> None:
        """Adds one vector and one column of H, by classical Gram-Schmidt with repetition."""
        k = self.size
        basis = self.vectors[: k + 1]
        column = self.hessenberg[:, k]
        vector = self._operator(basis[k])
        initial_length = norm(vector)
        length = initial_length
        for _ in range(_MAX_PASSES):
            components = (basis @ vector.conj()).conj()
            vector = vector - components @ basis
            column[: k + 1] += components
            length_before = length
            length = norm(vector)
            # What is subtracted brings in the basis's overlap, which would grow from step to step.
            inherited = self._overlap * norm(components)
            if length > _MIN_SHARE_LEFT * length_before and inherited <= _MAX_OVERLAP * length:
                self._overlap = max(self._overlap, inherited / length)
                break
        self.size += 1
        self.is_invariant = length <= _BREAKDOWN * initial_length or self.size == len(vector)
        if not self.is_invariant:
            column[k + 1] = length
            np.multiply(vector, 1 / length, out=self.vectors[k + 1])

"""The Arnoldi process, shared by GMRES, model reduction and eigenvalue searches."""

from collections.abc import Callable
from math import sqrt
from typing import TypeAlias

import numpy as np

from chaosieve.support.arrays import Array

Operator: TypeAlias = Callable[[Array], Array]

BASIS_BYTES = 700e6
_MOST_SKEW = 1e-12  # the inner product of two vectors


def norm(vector: Array) -> float:
    return sqrt(np.vdot(vector, vector).real)


class Arnoldi:
    """Orthonormal `vectors` (rows) with K V[:k].T = V[:k+1].T H[:k+1, :k] for k = `size`."""

    def __init__(self, operator: Operator, start: Array, capacity: int) -> None:
        self.capacity = min(capacity, len(start), max(20, int(BASIS_BYTES / start.nbytes)))
        self.vectors = np.empty((self.capacity + 1, len(start)), dtype=start.dtype)
        self.hessenberg = np.zeros((self.capacity + 1, self.capacity), dtype=start.dtype)
        self.vectors[0] = start / norm(start)
        self.size = 0
        self.invariant = False
        self._operator, self._skew = operator, 1e-15

    @property
    def projection(self) -> Array:
        return self.hessenberg[: self.size, : self.size]

    def grow(self, size: int) -> None:
        while self.size < min(size, self.capacity) and not self.invariant:
            k = self.size
            known, column = self.vectors[: k + 1], self.hessenberg[:, k]
            vector = self._operator(known[k])
            length = initial = norm(vector)
            for _ in range(3):
                weights = (known @ vector.conj()).conj()
                vector = vector - weights @ known
                column[: k + 1] += weights
                before, length = length, norm(vector)
                # A pass hands on the basis's own skew, which would grow from step to step.
                skew = self._skew * norm(weights)
                if length > 0.5 * before and skew <= _MOST_SKEW * length:
                    self._skew = max(self._skew, skew / length)
                    break
            self.size += 1
            self.invariant = length <= 1e-14 * initial or self.size == len(vector)
            if not self.invariant:
                column[k + 1] = length
                np.multiply(vector, 1 / length, out=self.vectors[k + 1])

    def ritz_values(self) -> tuple[Array, Array]:
        """Eigenvalues of the projection, and the residual norm of each."""
        values, vectors = np.linalg.eig(self.projection)
        return values.astype(complex), np.abs(self.hessenberg[self.size, : self.size] @ vectors)

    def polynomial_sizes(self, points: Array) -> Array:
        """The sum of |p_k|^2 at each point, where vector k is p_k(K) applied to the first."""
        values = np.ones((self.size + 1, len(points)), dtype=complex)
        with np.errstate(over="ignore", invalid="ignore"):
            for k, column in enumerate(self.hessenberg.T[: self.size]):
                values[k + 1] = (points * values[k] - column[: k + 1] @ values[: k + 1]) / column[
                    k + 1
                ]
            return np.nan_to_num(np.sum(np.abs(values) ** 2, axis=0), nan=np.inf)

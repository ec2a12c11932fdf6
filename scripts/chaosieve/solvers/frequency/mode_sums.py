"""Transfer functions as sums over modes: one eigendecomposition a sample serves all frequencies.

With K = (shift E - A)^-1 E and x0 = (shift E - A)^-1 B, the states are (I + (s - shift) K)^-1 x0.
K has a column of zeros for each state without storage, so only the others need eigenvectors.
"""

import numpy as np

from chaosieve.solvers.frequency.pencils import DensePencils
from chaosieve.support.arrays import Array, blocks

_ENTRIES_IN_CACHE = 3e4


class Modes:
    """Raises LinAlgError. Repeated poles, and gains far below that at the shift, lose digits."""

    def __init__(self, pencils: DensePencils, shift: float) -> None:
        stored = np.flatnonzero(pencils.e.any(axis=(0, 1)))
        both = np.concatenate([pencils.e[:, :, stored], pencils.b], axis=2)
        k, x0 = np.split(np.linalg.solve(shift * pencils.e - pencils.a, both), [len(stored)], 2)
        values, vectors = np.linalg.eig(k[:, stored])
        left, right = pencils.c @ k @ vectors, np.linalg.solve(vectors, x0[:, stored])
        residues = left.mT[..., None] * right[:, :, None]
        self._shift, self._values = shift, values.astype(complex)
        self._at_shift = pencils.c @ x0 + pencils.d
        self._residues = residues.reshape(*values.shape, self._at_shift[0].size).astype(complex)

    @property
    def poles(self) -> Array:
        """Shape (sample, mode). Infinite ones come out as any huge number."""
        return self._shift - 1 / np.where(np.abs(self._values) > 1e-200, self._values, 1e-200)

    def at(self, s: Array) -> Array:
        """Shape (sample, frequency, output, input)."""
        inverse, count = 1 / (s - self._shift), len(self._values)
        sums = np.empty((count, self._residues.shape[2], len(s)), complex)
        for own in blocks(count, _ENTRIES_IN_CACHE / max(self._values.shape[1], 1) / len(s)):
            terms = self._values[own, :, None] + inverse
            sums[own] = self._residues[own].mT @ np.reciprocal(terms, out=terms)
        return self._at_shift[:, None] - sums.mT.reshape(count, len(s), *self._at_shift.shape[1:])

"""Transfer functions as sums over modes: one eigendecomposition a sample serves all frequencies.

With K = (shift E - A)^-1 E and x0 = (shift E - A)^-1 B, the states are (I + (s - shift) K)^-1 x0.
Each eigenvalue k of K then gives one term of the transfer function, with a constant weight w:

    H(s) = H(shift) - sum w / (k + 1 / (s - shift)).

K has a column of zeros for each state without storage, that is with a column of zeros in E, so
only the other states need eigenvectors.

`modes/diagonaliser.py` also diagonalises K, but for residues and poles with error bounds: it
eliminates constraints, verifies each result and tries other shifts. This module does none of that.
It gives values of H cheaply, never needs to tell finite poles from infinite ones, and leaves the
checking to its caller.
"""

import numpy as np

from chaosieve.solvers.frequency.pencils import DensePencils
from chaosieve.support.arrays import Array, blocks

# Terms of the sums that are formed at once, few enough to stay in the processor's cache.
_TERMS_IN_CACHE = 3e4
# Stands in for any smaller eigenvalue of K, so that an infinite pole divides by no zero.
_SMALLEST_EIGENVALUE = 1e-200


class ModeSums:
    """The transfer functions of the samples in `pencils`, expanded about a real `shift`.

    `pencils` holds the dense matrices E, A, B, C and D, each with the sample as its first axis.
    Raises LinAlgError if the shift is a pole of a sample, or its eigenvectors are dependent.
    Repeated poles, and gains far below that at the shift, lose digits.
    """

    def __init__(self, pencils: DensePencils, shift: float) -> None:
        with_storage = np.flatnonzero(pencils.e.any(axis=(0, 1)))
        right_sides = np.concatenate([pencils.e[:, :, with_storage], pencils.b], axis=2)
        solved = np.linalg.solve(shift * pencils.e - pencils.a, right_sides)
        k, x0 = np.split(solved, [len(with_storage)], axis=2)
        eigenvalues, vectors = np.linalg.eig(k[:, with_storage])
        # With the eigenvectors V, mode m has w = (column m of C K V) times (row m of V^-1 x0).
        output_weights = pencils.c @ k @ vectors
        input_weights = np.linalg.solve(vectors, x0[:, with_storage])
        weights = output_weights.mT[..., None] * input_weights[:, :, None]

        self._shift = shift
        self._eigenvalues = eigenvalues.astype(complex)
        self._at_shift = pencils.c @ x0 + pencils.d
        # Shape (sample, mode, port), where a port is a pair of an output and an input.
        self._weights = weights.reshape(*eigenvalues.shape, self._at_shift[0].size).astype(complex)

    @property
    def poles(self) -> Array:
        """The poles shift - 1 / k, as (sample, mode). Infinite ones come out as any huge number."""
        can_divide = np.abs(self._eigenvalues) > _SMALLEST_EIGENVALUE
        return self._shift - 1 / np.where(can_divide, self._eigenvalues, _SMALLEST_EIGENVALUE)

    def at(self, s: Array) -> Array:
        """H of every sample at every s but the shift, as (sample, frequency, output, input)."""
        samples, modes, ports = self._weights.shape
        inverse_offsets = 1 / (s - self._shift)
        sums = np.empty((samples, ports, len(s)), complex)
        for block in blocks(samples, _TERMS_IN_CACHE / max(modes, 1) / len(s)):
            denominators = self._eigenvalues[block, :, None] + inverse_offsets
            sums[block] = self._weights[block].mT @ np.reciprocal(denominators, out=denominators)
        return self._at_shift[:, None] - sums.mT.reshape(samples, len(s), *self._at_shift.shape[1:])

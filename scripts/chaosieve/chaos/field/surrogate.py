"""The surrogate of a field, which is kept as a product of small factors.

    y(t, o, p) = mean(t, o) + sum_i Phi_i(p) sum_ab time_modes[a, t] w[i, a, b] output_modes[b, o]

The first polynomial is the constant, whose part is all in the mean, so that w[0] is zero.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from chaosieve.chaos.field.squares import qr_triangle
from chaosieve.chaos.surrogate import Surrogate
from chaosieve.model.polynomials.basis import Basis, Vandermonde
from chaosieve.support import limits
from chaosieve.support.arrays import Array, blocks

# Numbers in an array for one block of outputs or points, to bound the memory.
_ENTRIES_IN_A_BLOCK = 4e6


class Factors(NamedTuple):
    """The factors in the formula above. The time modes are orthonormal under the mean over time."""

    mean: Array  # (time, output)
    coefficients: Array  # w, of shape (basis, time mode, output mode)
    time_modes: Array  # (mode, time)
    output_modes: Array  # (mode, output)


class FieldSurrogate(Surrogate):
    """A `Surrogate` whose `coefficients` are formed from its `factors`, and only on request.

    Quantiles and Sobol indices of thousands of outputs at every time are dear. `select` first.
    """

    factors: Factors

    def __init__(
        self, basis: Basis, factors: Factors, times: Array, outputs: Sequence[str], errors: Array
    ) -> None:
        vars(self).update(  # the class is frozen
            basis=basis,
            factors=factors,
            times=times,
            outputs=tuple(outputs),
            estimated_error=np.full(len(outputs), np.nan),
            estimated_spread_error=errors,
        )

    def __repr__(self) -> str:
        return f"FieldSurrogate({len(self.basis)} terms, {len(self.outputs)} outputs)"

    @cached_property
    def coefficients(self) -> Array:
        """Of shape (basis, time, output). Raises ValueError if they would be too many."""
        entries = len(self.basis) * self.factors.mean.size
        if entries > limits.ARRAY_ENTRIES:
            raise ValueError(
                f"this field has {entries:,} coefficients. Take those of some outputs, by `select`"
            )
        return self._coefficients_of(slice(None))

    def predict(self, points: ArrayLike | Mapping[str, ArrayLike], batch_size: int = 2000) -> Array:
        """As for any `Surrogate`."""
        rows = self._as_rows(points)
        self._check_support(rows)
        mean, coefficients, time_modes, output_modes = self.factors
        y = np.empty((len(rows), *mean.shape))
        for batch in blocks(len(rows), min(batch_size, _ENTRIES_IN_A_BLOCK / mean.size)):
            amplitudes = Vandermonde(self.basis, rows[batch]).multiply(coefficients)
            y[batch] = mean + time_modes.T @ (amplitudes @ output_modes)
        return y

    def mean(self) -> Array:
        """The expected value, with shape (time, output)."""
        return self.factors.mean.copy()

    def standard_deviation(self) -> Array:
        """The standard deviation, with shape (time, output)."""
        mean, coefficients, time_modes, output_modes = self.factors
        deviation = np.empty_like(mean)
        entries_of_an_output = len(time_modes) * max(len(coefficients), len(mean))
        for block in blocks(len(self.outputs), _ENTRIES_IN_A_BLOCK / entries_of_an_output):
            curves = np.tensordot(output_modes[:, block], coefficients, (0, 2))
            in_time = qr_triangle(curves) @ time_modes
            deviation[:, block] = np.sqrt(np.einsum("ort,ort->to", in_time, in_time))
        return deviation

    def quantiles(
        self, levels: Sequence[float], count: int = 20_000, seed: int = 0, design: str = "random"
    ) -> Array:
        """As for any `Surrogate`."""
        parts = [part.quantiles(levels, count, seed, design) for part in self._parts()]
        return np.concatenate(parts, axis=-1)

    def sobol_indices(self) -> tuple[Array, Array]:
        """As for any `Surrogate`."""
        first_order, total = np.concatenate([part.sobol_indices() for part in self._parts()], -1)
        return first_order, total

    def _parts(self) -> Iterator[Surrogate]:
        """Ordinary surrogates, one after another, that together have all outputs."""
        size = _ENTRIES_IN_A_BLOCK / len(self.basis) / len(self.times)
        return map(self._of_positions, blocks(len(self.outputs), size))

    def _coefficients_of(self, outputs: Array | slice) -> Array:
        mean, coefficients, time_modes, output_modes = self.factors
        expanded = time_modes.T @ (coefficients @ output_modes[:, outputs])
        expanded[0] = mean[:, outputs]
        return expanded

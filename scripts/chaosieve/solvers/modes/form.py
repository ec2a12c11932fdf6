"""The transfer functions of a batch of systems as sums over their modes, and their scales."""

from dataclasses import dataclass, fields

import numpy as np

from chaosieve.support.arrays import Array

OFF_ROUND_NUMBERS = 0.8317  # a factor on each shift, so that no pole of a corner falls on it


@dataclass(frozen=True)
class Scales:
    """What is known of the poles beforehand: the range of their sizes, without those at zero.

    Poles on the axis act for as long as they are watched; `horizon` is the inverse of that time.
    """

    slowest: float
    fastest: float
    is_marginal: bool = False
    horizon: float | None = None

    @property
    def middle(self) -> float:
        return OFF_ROUND_NUMBERS * float(np.sqrt(self.slowest * self.fastest))

    def spaced(self, decades: float) -> Array:
        """Rates from the slowest to the fastest, at most this many decades apart."""
        count = 1 + int(np.ceil(np.log10(self.fastest / self.slowest) / decades))
        return np.geomspace(self.slowest, self.fastest, count)


@dataclass(frozen=True, eq=False)
class ModalForms:
    """H(s) = sum_m residues[m] / (s - poles[m]) + sum_k direct[k] s^k, for each sample.

    Shapes: poles and pole_errors (sample, mode), residues (sample, mode, output, input), direct
    (sample, k, output, input). Against its own system H errs by at most `relative_errors` of the
    summed sizes of its terms, and by at most `misses`. `absolute_errors` are those of that system
    against a larger one. All three are (sample, output, input), and NaN where there is no form.
    """

    poles: Array
    pole_errors: Array
    residues: Array
    direct: Array
    relative_errors: Array
    misses: Array
    absolute_errors: Array
    unstable: Array

    @property
    def failed(self) -> Array:
        return np.asarray(~np.isfinite(self.relative_errors).all(axis=(1, 2)))

    @property
    def is_undamped(self) -> Array:
        """For each pole, whether rounding cannot tell it from one on the imaginary axis."""
        return self.poles.real >= -self.pole_errors

    @property
    def is_at_zero(self) -> Array:
        return np.abs(self.poles) <= self.pole_errors

    def rows(self, samples: Array | slice) -> "ModalForms":
        return ModalForms(*(getattr(self, field.name)[samples] for field in fields(self)))

    def at(self, s: Array) -> tuple[Array, Array]:
        """H, and the summed sizes of its terms, as (sample, point, output, input).

        `s` has shape (sample, point).
        """
        weights = 1 / (s[:, :, None] - self.poles[:, None])
        powers = s[:, :, None] ** np.arange(self.direct.shape[1])
        factors = np.concatenate([weights, powers], axis=2)
        terms = np.concatenate([self.residues, self.direct], axis=1)
        shape = *s.shape, *terms.shape[2:]
        terms = terms.reshape(*terms.shape[:2], -1)
        return (factors @ terms).reshape(shape), (np.abs(factors) @ np.abs(terms)).reshape(shape)

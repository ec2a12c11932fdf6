"""Modal forms: the transfer functions of a batch of systems, as sums over their modes.

A "sample" is one system of the batch: a model at one point of its parameters.
"""

from dataclasses import dataclass, fields

import numpy as np

from chaosieve.support.arrays import Array

# An arbitrary factor near 1 on shifts and other freely chosen s at which sE - A is solved. Round
# parameter values, as at the corners of their ranges, give round poles, which must not fall there.
OFF_ROUND_NUMBERS = 0.8317


@dataclass(frozen=True)
class Scales:
    """A range of positive rates, from `slowest` to `fastest`, in radians per unit of time.

    For a modal form it spans the sizes of the system's poles, without those at zero. `is_marginal`
    then says that some poles lie on the imaginary axis. Such poles never decay, so the length of
    the simulated time matters too. `horizon`, if given, is the rate 1 / (that length).
    """

    slowest: float
    fastest: float
    is_marginal: bool = False
    horizon: float | None = None

    @property
    def middle(self) -> float:
        """A rate near the geometric mean of the slowest and the fastest, but not a round one."""
        return OFF_ROUND_NUMBERS * float(np.sqrt(self.slowest * self.fastest))

    def spaced_rates(self, decades: float) -> Array:
        """Rates from the slowest to the fastest, in equal ratios of at most this many decades."""
        count = 1 + int(np.ceil(np.log10(self.fastest / self.slowest) / decades))
        return np.geomspace(self.slowest, self.fastest, count)


@dataclass(frozen=True, eq=False)
class ModalForms:
    """H(s) = sum_m residues[m] / (s - poles[m]) + sum_k direct[k] s^k, for each sample.

    - `poles` (sample, mode), and `pole_errors`: how far rounding may have moved each. A mode so
      fast that it went into `direct` leaves a placeholder: a stable pole with no residue.
    - `residues` (sample, mode, output, input) and `direct` (sample, k, output, input).
    - `relative_errors`: the largest error of H against direct solves of its system, as a share of
      the summed sizes of its terms. `gain_errors`: the largest such error in absolute size.
      Both are NaN where there is no form.
    - `absolute_errors`: if the sample's system is a projection of a larger one, the error of H
      against the larger system, where it was measured; else 0. All three errors have shape
      (sample, output, input).
    - `unstable` (sample): whether a pole was found right of the imaginary axis. In `poles`, such a
      pole is mirrored to the left.

    A system with structural damping `is_complex`. Its H holds only for positive frequencies, and
    its poles are neither paired nor mirrored. `unstable` is then that of the system without it.
    """

    poles: Array
    pole_errors: Array
    residues: Array
    direct: Array
    relative_errors: Array
    gain_errors: Array
    absolute_errors: Array
    unstable: Array

    @property
    def failed(self) -> Array:
        """For each sample, whether no form could be found."""
        return np.asarray(~np.isfinite(self.relative_errors).all(axis=(1, 2)))

    @property
    def is_complex(self) -> bool:
        """Whether the systems have a complex A, so that the direct terms are complex too."""
        return bool(np.iscomplexobj(self.direct))

    @property
    def is_undamped(self) -> Array:
        """For each pole, whether rounding cannot tell it from one on the imaginary axis."""
        return np.abs(self.poles.real) <= self.pole_errors

    @property
    def is_at_zero(self) -> Array:
        """For each pole, whether rounding cannot tell it from zero."""
        return np.abs(self.poles) <= self.pole_errors

    def rows(self, samples: Array | slice) -> "ModalForms":
        """The forms of these samples only."""
        return ModalForms(*(getattr(self, field.name)[samples] for field in fields(self)))

    def at(self, s: Array) -> tuple[Array, Array]:
        """H, and the summed sizes of its terms, both as (sample, point, output, input).

        `s` has shape (sample, point).
        """
        fractions = 1 / (s[:, :, None] - self.poles[:, None])
        powers = s[:, :, None] ** np.arange(self.direct.shape[1])
        functions = np.concatenate([fractions, powers], axis=2)
        coefficients = np.concatenate([self.residues, self.direct], axis=1)
        shape = *s.shape, *coefficients.shape[2:]
        coefficients = coefficients.reshape(*coefficients.shape[:2], -1)
        values = functions @ coefficients
        term_sizes = np.abs(functions) @ np.abs(coefficients)
        return values.reshape(shape), term_sizes.reshape(shape)

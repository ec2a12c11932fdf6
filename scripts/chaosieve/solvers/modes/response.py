"""One output over time in closed form, from a modal form and the inputs.

A modal form is H(s) = sum_m residues[m] / (s - poles[m]) + sum_k direct[k] s^k. An input is a
polynomial plus exponentials exp(rate t), with complex "rates".

The knots of the inputs, where they or their derivatives jump, cut time into "pieces". On each, an
output is a polynomial plus exponentials. A mode that hardly moves over a piece goes into the
polynomial, by its Taylor series. Nothing is then divided by a small pole, so integrators and steep
edges need no care of their own. All samples of a batch of systems are handled at once.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from chaosieve.model.signals.interface import Pieces, Signal
from chaosieve.solvers.modes.form import ModalForms
from chaosieve.solvers.modes.mode_equations import (
    TaylorRule,
    exponential_parts,
    forced_polynomials,
    polynomial_forcing,
    starting_states,
    sum_of_polynomials,
    taylor_rule,
)
from chaosieve.support.arrays import Array

# Radians over the run, by which a pole is moved off an input's rate that it falls on. At about the
# root of the rounding, the change to the response balances the digits that cancel.
_DETUNING = 1e-8
_ERROR_MARGIN = 4.0  # a factor on a modal form's errors, as only a few direct solves measure them
_SUM_ROUNDING = 4 * np.finfo(float).eps  # of the summed sizes of the terms of a response
_JUMP_ROUNDING = 1e-12  # of an input's largest value: a smaller jump counts as none
_POWERS_PER_TERM = 4  # of a mode's polynomial, that count as one term of `Effort`


@dataclass
class Effort:
    """A running count of arithmetic, from which a run's work is estimated without a clock.

    One of its `terms` is about the work of evaluating one mode at one time.
    """

    terms: int = 0


@dataclass(frozen=True, eq=False)
class Response:
    """y = sum_k polynomial[k] x^k + Re sum_m amplitudes[m] exp(exponents[m] x) on each piece.

    x runs from 0 to 1 over a piece, which begins at the time `starts` and lasts for `lengths`.
    `impulse_areas` are those of the impulses with which a DAE answers a jump at the start of a
    piece. `has_doublet` says where the answer holds the derivative of an impulse, of zero area.
    The last two axes of the arrays are (sample, piece), but `errors`, the estimated errors of y
    with a margin, have shape (sample). Code that searches y or integrates its square adds its work
    to `effort`.
    """

    starts: Array
    lengths: Array
    polynomial: Array
    exponents: Array
    amplitudes: Array
    impulse_areas: Array
    has_doublet: Array
    errors: Array
    effort: Effort = field(default_factory=Effort)

    @property
    def first_values(self) -> Array:
        """y at the start of each piece, with shape (sample, piece)."""
        return self.polynomial[0] + self.amplitudes.real.sum(axis=0)

    @property
    def impulses(self) -> Array:
        """The `impulse_areas`, with NaN at a doublet, where y is unbounded in both directions."""
        return np.where(self.has_doublet, np.nan, self.impulse_areas)

    def on_pieces(self, pieces: slice) -> "Response":
        """The response on these pieces only."""
        return replace(
            self,
            starts=self.starts[..., pieces],
            lengths=self.lengths[..., pieces],
            polynomial=self.polynomial[..., pieces],
            exponents=self.exponents[..., pieces],
            amplitudes=self.amplitudes[..., pieces],
            impulse_areas=self.impulse_areas[..., pieces],
            has_doublet=self.has_doublet[..., pieces],
        )

    def affine(self, factors: Array | float, offsets: Array | float = 0.0) -> "Response":
        """The response factors * (y + offsets). Each is one number, or one for each sample."""
        factors = np.reshape(factors, (-1, 1))
        polynomial = self.polynomial.copy()
        polynomial[0] += np.reshape(offsets, (-1, 1))
        return replace(
            self,
            polynomial=polynomial * factors,
            amplitudes=self.amplitudes * factors,
            impulse_areas=self.impulse_areas * factors,
            errors=self.errors * np.abs(factors[:, 0]),
        )


def modal_response(
    forms: ModalForms,
    output: int,
    signals: Sequence[Signal],
    starts: Array,
    last_lengths: Array | float,
    effort: Effort,
) -> Response:
    """The response from rest, on pieces that begin at `starts`.

    The starts ascend from 0, hold every knot on the way, and keep to each signal's `longest_step`.
    The last piece lasts for `last_lengths`, which may differ between samples. All samples use the
    inputs' polynomials in x for the first sample's lengths. So where the last lengths differ, the
    inputs must not ramp on the last piece, unless that piece is tiny.
    """
    lengths = np.empty((len(forms.poles), len(starts)))
    lengths[:, :-1] = np.diff(starts)
    lengths[:, -1] = last_lengths
    # If all inputs are zero, one is kept, so that the arrays have their usual axes.
    columns = [column for column, signal in enumerate(signals) if not signal.is_zero] or [0]
    inputs = [signals[column].pieces(starts, lengths[0]) for column in columns]
    poles, residues = _one_mode_per_pair(forms.poles, forms.residues[:, :, output][:, :, columns])
    direct = np.moveaxis(forms.direct[:, :, output][:, :, columns], 0, -1)  # (k, input, sample)
    poles = _move_off_resonance(poles, inputs, _DETUNING / lengths.sum(axis=1))
    exponents = poles[:, :, None] * lengths

    # Each mode is a particular solution for its piece, plus the free motion that joins the pieces.
    forcing = polynomial_forcing(residues, inputs, lengths)
    rule = taylor_rule(forcing)
    forced = forced_polynomials(exponents, forcing, rule)
    driven = exponential_parts(poles, residues, direct, inputs, lengths)
    particular_at_starts = forced[0] + driven.at_starts
    decays = np.exp(exponents)
    states = starting_states(
        decays, forced.sum(axis=0) + driven.at_ends - decays * particular_at_starts
    )
    free_amplitudes = states - particular_at_starts

    polynomial = sum_of_polynomials(
        [forced.real.sum(axis=1), *_direct_polynomials(direct, inputs, lengths)]
    )
    exponents = np.concatenate([exponents, driven.rates[:, None, None] * lengths])
    amplitudes = np.concatenate([free_amplitudes, driven.amplitudes])
    term_sizes = np.abs(amplitudes).sum(axis=0) + np.abs(forced).sum(axis=(0, 1))
    term_sizes += np.abs(polynomial).sum(axis=0)
    errors = _error_bounds(forms, output, columns, term_sizes.max(axis=1), inputs)
    effort.terms += exponents.size * (1 + len(forced) // _POWERS_PER_TERM)

    polynomial, amplitudes = _fold_slow_modes(polynomial, exponents, amplitudes, rule)
    exponents *= amplitudes != 0  # a growing input that has stopped must not overflow
    impulse_areas, has_doublet = _impulses(direct, [signals[column] for column in columns], starts)
    return Response(
        starts=np.broadcast_to(starts, lengths.shape),
        lengths=lengths,
        polynomial=polynomial,
        exponents=exponents,
        amplitudes=amplitudes,
        impulse_areas=impulse_areas,
        has_doublet=has_doublet,
        errors=errors,
        effort=effort,
    )


def _one_mode_per_pair(poles: Array, residues: Array) -> tuple[Array, Array]:
    """Poles (mode, sample) and residues (input, mode, sample), without the lower of each pair.

    The arguments have shapes (sample, mode) and (sample, mode, input).

    Only the real part of the sum is taken, so the upper pole stands for both, with twice its
    residue. A sample with fewer such modes than another is filled up with residues of zero.
    """
    weights = 1 + np.sign(poles.imag)  # 2 above the real axis, 1 on it and 0 below
    count = int(np.count_nonzero(weights, axis=1).max(initial=0))
    kept = np.arange(len(poles))[:, None], np.argsort(weights == 0, axis=1)[:, :count]
    return poles[kept].T, (residues * weights[:, :, None])[kept].T


def _move_off_resonance(poles: Array, inputs: Sequence[Pieces], least_distances: Array) -> Array:
    """The poles, with any that is nearer than its sample's least distance to an input's rate moved.

    Exact resonance gives t exp(rate t), which the closed form lacks. The difference of two close
    exponentials stands for it.
    """
    for rate in np.concatenate([pieces.rates for pieces in inputs]):
        upper_rate = complex(rate.real, abs(rate.imag))
        is_resonant = np.abs(poles - upper_rate) < least_distances
        poles = np.where(is_resonant, upper_rate - least_distances, poles)
    return poles


def _direct_polynomials(direct: Array, inputs: Sequence[Pieces], lengths: Array) -> list[Array]:
    """The feedthrough of each input's polynomial and of its derivatives: (power, sample, piece)."""
    parts = []
    for column, pieces in enumerate(inputs):
        for order in range(min(len(direct), len(pieces.polynomial))):
            derivative = np.polynomial.polynomial.polyder(pieces.polynomial, order)
            parts.append(derivative[:, None] * (direct[order, column, :, None] / lengths**order))
    return parts


def _fold_slow_modes(
    polynomial: Array, exponents: Array, amplitudes: Array, rule: TaylorRule
) -> tuple[Array, Array]:
    """The polynomial with the slow modes' Taylor series added, and the amplitudes without them."""
    is_slow = rule.is_slow(exponents)
    if not is_slow.any():
        return polynomial, amplitudes
    series = np.empty((rule.terms, *polynomial.shape[1:]))
    terms = amplitudes * is_slow
    for power in range(rule.terms):
        series[power] = terms.real.sum(axis=0)
        terms *= exponents
        terms *= 1 / (power + 1)
    return sum_of_polynomials([polynomial, series]), amplitudes * ~is_slow


def _impulses(direct: Array, signals: Sequence[Signal], starts: Array) -> tuple[Array, Array]:
    """The area of the output's impulse, and whether it has a doublet, at each (sample, start).

    A direct term in s^k turns a jump of the input's derivative k - 1 into an impulse. It turns one
    of derivative k - 2 into a doublet, the derivative of an impulse. `direct` has shape
    (k, input, sample).
    """
    areas = np.zeros((direct.shape[2], len(starts)))
    has_doublet = np.zeros(areas.shape, dtype=bool)
    if not direct[1:].any():
        return areas, has_doublet
    for column, signal in enumerate(signals):
        # A step of 1.0 leaves the derivatives unscaled.
        jumps = signal.derivative_jumps(starts, 1.0, len(direct) - 1)  # (derivative, piece)
        jumps[:, 0] = signal.derivatives(starts[:1], 1.0, len(jumps))[:, 0]  # from rest
        # The two sides of a mere kink differ by rounding.
        jumps[0] *= np.abs(jumps[0]) > _JUMP_ROUNDING * np.abs(signal(starts)).max()
        areas += direct[1:, column].T @ jumps
        has_doublet |= direct[2:, column].T @ jumps[:-1] != 0
    return areas, has_doublet


def _error_bounds(
    forms: ModalForms, output: int, columns: list[int], term_sizes: Array, inputs: Sequence[Pieces]
) -> Array:
    """A generous error for each sample's response, whose terms sum to `term_sizes` in size.

    `columns` are the indices of the `inputs` in the forms. A form's error is known both relative to
    its terms and for a unit input, and the smaller result counts. The error of a projected system
    against the full one comes on top.
    """
    relative_errors = forms.relative_errors[:, output][:, columns]
    gain_errors = forms.gain_errors[:, output][:, columns]
    projection_errors = forms.absolute_errors[:, output][:, columns]
    input_sizes = [_size_bound(pieces) for pieces in inputs]
    by_terms = relative_errors.max(axis=1) * term_sizes
    by_gains = gain_errors @ input_sizes + _SUM_ROUNDING * term_sizes
    return _ERROR_MARGIN * np.minimum(by_terms, by_gains) + projection_errors @ input_sizes


def _size_bound(pieces: Pieces) -> float:
    """The summed sizes of an input's terms, on the piece where they are largest."""
    sizes = np.abs(pieces.polynomial).sum(axis=0) + np.abs(pieces.amplitudes).sum(axis=0)
    return float(sizes.max())

"""One output over time in closed form, from a modal form and the inputs.

Between the knots of the inputs, an output is a polynomial plus exponentials. A mode that hardly
moves on such a piece goes into the polynomial, by its Taylor series. Nothing is then divided by a
small pole, so integrators and steep edges need no care of their own.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from chaosieve.model.signals import Pieces, Signal
from chaosieve.solvers.modes.form import ModalForms
from chaosieve.support.arrays import Array

_DETUNING = 1e-8  # radians over the run, between an input's rate and a pole that it falls on
_ROOM_IN_ERRORS = 4.0  # over what the few direct solves of a modal form show


@dataclass(frozen=True)
class _Series:
    """Modes that turn by at most `radians` over a piece have Taylor series of this many `terms`."""

    radians: float
    terms: int


# Each is exact to rounding. A faster mode divides the input's k-th term by its k-th power, which
# straight lines bear sooner than a chirp's long series does.
_FOR_LINES = _Series(0.02, 9)
_FOR_CURVES = _Series(0.75, 16)


@dataclass
class Effort:
    """A count of the terms that have been evaluated, from which a run's work is known."""

    terms: int = 0


@dataclass(frozen=True, eq=False)
class Response:
    """y = sum_k polynomial[k] x^k + Re sum_m amplitudes[m] exp(exponents[m] x) on each piece.

    x runs from 0 to 1 over a piece. The last two axes of those arrays are (sample, piece), as are
    those of `starts`, `lengths` and `impulses`. The last are the areas of the impulses with which
    a DAE answers a jump at the start of a piece; they are NaN where one has both signs.
    `errors` (sample) bound the error of y.
    """

    starts: Array
    lengths: Array
    polynomial: Array
    exponents: Array
    amplitudes: Array
    impulses: Array
    errors: Array
    effort: Effort = field(default_factory=Effort)

    @property
    def first_values(self) -> Array:
        """At the start of each piece: shape (sample, piece)."""
        return self.polynomial[0] + self.amplitudes.real.sum(axis=0)

    def on(self, pieces: slice) -> "Response":
        names = "starts", "lengths", "polynomial", "exponents", "amplitudes", "impulses"
        return replace(self, **{name: getattr(self, name)[..., pieces] for name in names})

    def affine(self, factors: Array | float, offsets: Array | float = 0.0) -> "Response":
        """factors (y + offsets), with one of each for each sample or for all."""
        factors = np.reshape(factors, (-1, 1))
        polynomial = self.polynomial.copy()
        polynomial[0] += np.reshape(offsets, (-1, 1))
        return replace(
            self,
            polynomial=polynomial * factors,
            amplitudes=self.amplitudes * factors,
            impulses=self.impulses * factors,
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
    """The response from rest, on pieces that begin at `starts`: 0, and every knot after it.

    The last piece has a length for each sample. Over it the inputs must not ramp, unless it is
    too short to matter.
    """
    lengths = np.empty((len(forms.poles), len(starts)))
    lengths[:, :-1] = np.diff(starts)
    lengths[:, -1] = last_lengths
    used = [column for column, signal in enumerate(signals) if not signal.is_zero] or [0]
    inputs = [signals[column].pieces(starts, lengths[0]) for column in used]
    poles, residues = _upper_modes(forms.poles, forms.residues[:, :, output][:, :, used])
    direct = np.moveaxis(forms.direct[:, :, output][:, :, used], 0, -1)
    poles = _detuned(poles, inputs, _DETUNING / lengths.sum(axis=1))
    exponents = poles[:, :, None] * lengths

    forcing = _polynomial_forcing(residues, inputs, lengths)
    series = _FOR_LINES if len(forcing) <= 2 else _FOR_CURVES
    forced = _forced_polynomials(exponents, forcing, series)
    driven_first, driven_last, rates, driven = _driven(poles, residues, direct, inputs, lengths)
    forced_first = forced[0] + driven_first
    decays = np.exp(exponents)
    states = _first_states(decays, forced.sum(axis=0) + driven_last - decays * forced_first)
    free = states - forced_first

    polynomial = _sum_of([forced.real.sum(axis=1), *_direct_polynomials(direct, inputs, lengths)])
    exponents = np.concatenate([exponents, rates[:, None, None] * lengths])
    amplitudes = np.concatenate([free, driven])
    term_sizes = np.abs(amplitudes).sum(axis=0) + np.abs(forced).sum(axis=(0, 1))
    term_sizes += np.abs(polynomial).sum(axis=0)
    errors = _errors(forms, output, used, term_sizes.max(axis=1), inputs)
    effort.terms += exponents.size * (1 + len(forced) // 4)

    polynomial, amplitudes = _with_slow_modes_folded(polynomial, exponents, amplitudes, series)
    exponents *= amplitudes != 0  # a growing input that has stopped must not overflow
    impulses = _impulses(direct, [signals[column] for column in used], starts)
    all_starts = np.broadcast_to(starts, lengths.shape)
    return Response(
        all_starts, lengths, polynomial, exponents, amplitudes, impulses, errors, effort
    )


def _upper_modes(poles: Array, residues: Array) -> tuple[Array, Array]:
    """Poles (mode, sample) and residues (input, mode, sample), with one mode for each pair."""
    weights = 1 + np.sign(poles.imag)
    count = int(np.count_nonzero(weights, axis=1).max(initial=0))
    kept = np.arange(len(poles))[:, None], np.argsort(weights == 0, axis=1)[:, :count]
    return poles[kept].T, (residues * weights[:, :, None])[kept].T


def _detuned(poles: Array, inputs: Sequence[Pieces], least_distances: Array) -> Array:
    """At exact resonance the two exponentials would be one; this far apart they stand for it."""
    for rate in np.concatenate([pieces.rates for pieces in inputs]):
        upper = complex(rate.real, abs(rate.imag))
        poles = np.where(np.abs(poles - upper) < least_distances, upper - least_distances, poles)
    return poles


def _polynomial_forcing(residues: Array, inputs: Sequence[Pieces], lengths: Array) -> Array:
    """f in dz/dx = exponent z + f(x), by powers of x: shape (power, mode, sample, piece)."""
    parts = [
        pieces.polynomial[:, None, None] * (gains[:, :, None] * lengths)
        for gains, pieces in zip(residues, inputs, strict=True)
    ]
    return _sum_of(parts)


def _forced_polynomials(exponents: Array, forcing: Array, series: _Series) -> Array:
    """A polynomial that solves each mode's equation; that of a slow mode starts from zero."""
    is_slow = np.abs(exponents) <= series.radians
    inverses = np.where(is_slow, 0.0, 1 / np.where(is_slow, 1.0, exponents))
    terms = series.terms if is_slow.any() else len(forcing)
    forced = np.zeros((terms, *exponents.shape), complex)
    higher: Array | float = 0.0
    for power in range(len(forcing) - 1, -1, -1):
        forced[power] = higher = ((power + 1) * higher - forcing[power]) * inverses
    if is_slow.any():
        slow_exponents, lower = exponents * is_slow, np.zeros(exponents.shape, complex)
        for power in range(1, terms):
            lower *= slow_exponents
            if power <= len(forcing):
                lower += forcing[power - 1] * is_slow
            lower *= 1 / power
            forced[power] += lower
    return forced


def _driven(
    poles: Array, residues: Array, direct: Array, inputs: Sequence[Pieces], lengths: Array
) -> tuple[Array, Array, Array, Array]:
    """What follows the inputs' own exponentials.

    That is each mode's part at the start and at the end of each piece; then those rates, and the
    output's amplitudes at them (rate, sample, piece).
    """
    first, last = np.zeros((2, *poles.shape, lengths.shape[1]), complex)
    rates, driven = [], [np.empty((0, *lengths.shape), complex)]
    for column, pieces in enumerate(inputs):
        for rate, amplitudes in zip(pieces.rates, pieces.amplitudes, strict=True):
            # A real signal is half of exp(rate t), and half of its conjugate.
            with_it = residues[column] / (rate - poles) / 2
            against_it = residues[column] / (rate.conjugate() - poles) / 2
            growths = np.exp(rate * lengths * (amplitudes != 0))
            for total, phasors in ((first, amplitudes), (last, amplitudes * growths)):
                total += with_it[:, :, None] * phasors + against_it[:, :, None] * phasors.conj()
            gains = (with_it + against_it.conj()).sum(axis=0)
            gains = gains + rate ** np.arange(len(direct)) @ direct[:, column]
            rates.append(rate)
            driven.append((gains[:, None] * amplitudes)[None])
    return first, last, np.array(rates, complex), np.concatenate(driven)


def _first_states(decays: Array, added: Array) -> Array:
    """z at the start of each piece, where z[j + 1] = decays[j] z[j] + added[j] from z[0] = 0.

    Pairs of pieces are joined, so that the depth is the logarithm of their number.
    """
    count, states = decays.shape[-1], np.zeros_like(added)
    if count == 1:
        return states
    even, odd = np.s_[..., 0 : count - 1 : 2], np.s_[..., 1:count:2]
    closing = [(0, 0), (0, 0), (0, count % 2)]
    pair_decays = np.pad(decays[odd] * decays[even], closing)
    pair_added = np.pad(decays[odd] * added[even] + added[odd], closing)
    states[..., ::2] = _first_states(pair_decays, pair_added)
    states[odd] = decays[even] * states[even] + added[even]
    return states


def _direct_polynomials(direct: Array, inputs: Sequence[Pieces], lengths: Array) -> list[Array]:
    """The feedthrough of each input and of its derivatives: each (power, sample, piece)."""
    parts = []
    for column, pieces in enumerate(inputs):
        for order in range(min(len(direct), len(pieces.polynomial))):
            derivative = np.polynomial.polynomial.polyder(pieces.polynomial, order)
            parts.append(derivative[:, None] * (direct[order, column, :, None] / lengths**order))
    return parts


def _with_slow_modes_folded(
    polynomial: Array, exponents: Array, amplitudes: Array, series: _Series
) -> tuple[Array, Array]:
    is_slow = np.abs(exponents) <= series.radians
    if not is_slow.any():
        return polynomial, amplitudes
    folded, terms = np.empty((series.terms, *polynomial.shape[1:])), amplitudes * is_slow
    for power in range(series.terms):
        folded[power] = terms.real.sum(axis=0)
        terms *= exponents
        terms *= 1 / (power + 1)
    return _sum_of([polynomial, folded]), amplitudes * ~is_slow


def _impulses(direct: Array, signals: Sequence[Signal], starts: Array) -> Array:
    """Their areas (sample, piece): a term in s^k meets a jump of the derivative k - 1."""
    areas = np.zeros((direct.shape[2], len(starts)))
    if not direct[1:].any():
        return areas
    for column, signal in enumerate(signals):
        jumps = signal.leaps(starts, 1.0, len(direct) - 1)
        jumps[:, 0] = signal.derivatives(starts[:1], 1.0, len(jumps))[:, 0]
        # The two sides of a mere kink differ by rounding.
        jumps[0] *= np.abs(jumps[0]) > 1e-12 * np.abs(signal(starts)).max()
        areas += direct[1:, column].T @ jumps
        areas[direct[2:, column].T @ jumps[:-1] != 0] = np.nan
    return areas


def _errors(
    forms: ModalForms, output: int, columns: list[int], term_sizes: Array, inputs: Sequence[Pieces]
) -> Array:
    """Each sample's error, by the better of the form's two bounds."""
    relative, misses, absolute = (
        errors[:, output][:, columns]
        for errors in (forms.relative_errors, forms.misses, forms.absolute_errors)
    )
    input_sizes = [_largest_size(pieces) for pieces in inputs]
    by_terms = relative.max(axis=1) * term_sizes
    by_misses = misses @ input_sizes + 4 * np.finfo(float).eps * term_sizes
    return _ROOM_IN_ERRORS * np.minimum(by_terms, by_misses) + absolute @ input_sizes


def _largest_size(pieces: Pieces) -> float:
    sizes = np.abs(pieces.polynomial).sum(axis=0) + np.abs(pieces.amplitudes).sum(axis=0)
    return float(sizes.max())


def _sum_of(polynomials: Sequence[Array]) -> Array:
    """Of polynomials of any degrees, whose first axis runs over the powers."""
    total = max(polynomials, key=len) * 0
    for polynomial in polynomials:
        total[: len(polynomial)] += polynomial
    return total

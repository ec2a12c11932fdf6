"""The equations of single modes, z' = pole z + residue u, solved exactly piece by piece.

A "piece" is a stretch of time on which each input is a polynomial plus exponentials. On a piece, x
runs from 0 to 1, and a mode's "exponent" is its pole times the piece's length. Then z is a sum of
three parts: a polynomial in x, exponentials at the inputs' rates, and the free motion
exp(exponent x), which makes z continuous from one piece to the next.

Shapes: `poles` (mode, sample), `residues` (input, mode, sample), `lengths` (sample, piece) and
`exponents` (mode, sample, piece). The first axis of a polynomial runs over the powers of x.
An input's `Pieces` hold its `polynomial` (power, piece), and its complex `rates` and `amplitudes`
(rate, piece). Each rate adds Re(amplitude exp(rate t)), with t counted from the piece's start.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from chaosieve.model.signals.interface import Pieces
from chaosieve.support.arrays import Array


@dataclass(frozen=True)
class TaylorRule:
    """Modes with an exponent of size up to `radians` are slow, and take this many Taylor `terms`.

    The polynomial of any other mode is found by dividing by powers of its exponent.
    """

    radians: float
    terms: int

    def is_slow(self, exponents: Array) -> Array:
        """For each exponent, whether its mode takes a Taylor series."""
        return np.abs(exponents) <= self.radians


# Both series are exact to rounding. A mode that is not slow divides the term in x^k of its forcing
# by up to exponent^(k + 1), which costs digits. So the long polynomial of a chirp needs a far
# higher limit than a straight line does.
_RULE_FOR_LINES = TaylorRule(radians=0.02, terms=9)
_RULE_FOR_CURVES = TaylorRule(radians=0.75, terms=16)  # needs more terms for its wider range


class ExponentialParts(NamedTuple):
    """What follows the exponentials of the inputs, such as a sine."""

    at_starts: Array  # each mode's part at the start of each piece: (mode, sample, piece)
    at_ends: Array  # the same at the end
    rates: Array  # of those exponentials, for all inputs
    amplitudes: Array  # of the output at those rates, as in `Pieces`: (rate, sample, piece)


def taylor_rule(forcing: Array) -> TaylorRule:
    """The rule that suits the degree of a polynomial forcing."""
    return _RULE_FOR_LINES if len(forcing) <= 2 else _RULE_FOR_CURVES


def polynomial_forcing(residues: Array, inputs: Sequence[Pieces], lengths: Array) -> Array:
    """The polynomial f in dz/dx = exponent z + f(x), with shape (power, mode, sample, piece)."""
    # f = length residue u, since dt = length dx.
    by_input = [
        pieces.polynomial[:, None, None] * (input_residues[:, :, None] * lengths)
        for input_residues, pieces in zip(residues, inputs, strict=True)
    ]
    return sum_of_polynomials(by_input)


def forced_polynomials(exponents: Array, forcing: Array, rule: TaylorRule) -> Array:
    """A polynomial p with dp/dx = exponent p + f for each mode, as (power, mode, sample, piece).

    Comparing powers gives (k + 1) p[k + 1] = exponent p[k] + f[k]. For a fast mode that is solved
    downwards from the degree of f. For a slow one it is solved upwards from p[0] = 0, which divides
    by no exponent and gives a Taylor series.
    """
    is_slow = rule.is_slow(exponents)
    inverses = np.where(is_slow, 0.0, 1 / np.where(is_slow, 1.0, exponents))
    terms = rule.terms if is_slow.any() else len(forcing)
    forced = np.zeros((terms, *exponents.shape), complex)
    fast_term: Array | float = 0.0
    for power in reversed(range(len(forcing))):
        fast_term = ((power + 1) * fast_term - forcing[power]) * inverses
        forced[power] = fast_term
    if is_slow.any():
        slow_exponents = exponents * is_slow
        slow_term = np.zeros(exponents.shape, complex)
        for power in range(1, terms):
            slow_term *= slow_exponents
            if power <= len(forcing):
                slow_term += forcing[power - 1] * is_slow
            slow_term *= 1 / power
            forced[power] += slow_term
    return forced


def exponential_parts(
    poles: Array, residues: Array, direct: Array, inputs: Sequence[Pieces], lengths: Array
) -> ExponentialParts:
    """The parts of the modes and of the output that follow the inputs' exponentials.

    u = exp(rate t) gives z = u residue / (rate - pole), so no pole may equal a rate. `direct`
    (k, input, sample) are the coefficients of s^k in the transfer function, which add to the
    output's amplitudes.
    """
    at_starts, at_ends = np.zeros((2, *poles.shape, lengths.shape[1]), complex)
    rates = []
    output_amplitudes = [np.empty((0, *lengths.shape), complex)]
    for column, pieces in enumerate(inputs):
        for rate, amplitudes in zip(pieces.rates, pieces.amplitudes, strict=True):
            # A real signal is half of its exponential, and half of the conjugate of that.
            gains = residues[column] / (rate - poles) / 2
            conjugate_gains = residues[column] / (rate.conjugate() - poles) / 2
            # The mask keeps a growing input from overflowing on pieces where it has stopped.
            growths = np.exp(rate * lengths * (amplitudes != 0))
            for part, phasors in ((at_starts, amplitudes), (at_ends, amplitudes * growths)):
                part += gains[:, :, None] * phasors + conjugate_gains[:, :, None] * phasors.conj()
            # The output is the real part of the sum of the modes. Conjugating the second half
            # leaves that real part as it is, and puts both halves at `rate`.
            transfer = (gains + conjugate_gains.conj()).sum(axis=0)
            transfer = transfer + rate ** np.arange(len(direct)) @ direct[:, column]
            rates.append(rate)
            output_amplitudes.append((transfer[:, None] * amplitudes)[None])
    return ExponentialParts(
        at_starts, at_ends, np.array(rates, complex), np.concatenate(output_amplitudes)
    )


def starting_states(decays: Array, added: Array) -> Array:
    """z at the start of each piece j, where z[j + 1] = decays[j] z[j] + added[j] and z[0] = 0.

    The pieces are the last axis. Neighbours are joined in pairs and solved recursively (a prefix
    scan), so that the number of array operations grows only as the logarithm of their count.
    """
    count = decays.shape[-1]
    states = np.zeros_like(added)
    if count == 1:
        return states
    even = np.s_[..., 0 : count - 1 : 2]
    odd = np.s_[..., 1:count:2]
    # A last piece without a partner needs only its start, so zeros can stand for its pair.
    padding = [(0, 0), (0, 0), (0, count % 2)]
    pair_decays = np.pad(decays[odd] * decays[even], padding)
    pair_added = np.pad(decays[odd] * added[even] + added[odd], padding)
    states[..., ::2] = starting_states(pair_decays, pair_added)
    states[odd] = decays[even] * states[even] + added[even]
    return states


def sum_of_polynomials(polynomials: Sequence[Array]) -> Array:
    """The sum of polynomials of any degrees, whose first axis runs over the powers."""
    total = np.zeros_like(max(polynomials, key=len))
    for polynomial in polynomials:
        total[: len(polynomial)] += polynomial
    return total

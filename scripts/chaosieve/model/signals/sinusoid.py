"""Sines and linear chirps as input signals. They run from t = 0 on.

They have no knots, the later times at which a signal or one of its derivatives may jump. `end` is
the time at which a run ends.
"""

from dataclasses import dataclass

import numpy as np

from chaosieve.model.signals.interface import Onsets, Pieces, Signal
from chaosieve.support.arrays import Array

# A chirp solves no linear ODE with constant coefficients, so on short steps its Taylor polynomial
# stands in for it. This is the most that the phase may advance in such a step.
_CHIRP_RADIANS_PER_STEP = 0.75
# The terms of that polynomial. The first one left out is about 0.75^14 / 14! = 2e-13 of the
# amplitude, and up to 2e-12 where the frequency is near zero.
_CHIRP_TERMS = 14


@dataclass(frozen=True)
class Sinusoid(Signal):
    """The signal u = offset + amplitude sin(phase + omega t + sweep t^2 / 2).

    Its angular frequency is omega + sweep t: it is a sine if `sweep` is 0, and otherwise a chirp.
    `steady_level` is a further constant that has acted for ever, and is no part of u.
    """

    omega: float
    amplitude: float = 1.0
    phase: float = 0.0
    sweep: float = 0.0
    offset: float = 0.0
    steady_level: float = 0.0

    def from_steady_state(self) -> Signal:
        """The same input for a run from the steady state: u(0) moves into `steady_level`."""
        sine_at_zero = self.amplitude * float(np.sin(self.phase))
        level_at_zero = self.offset + sine_at_zero
        offset = -sine_at_zero  # so that u starts at 0
        return Sinusoid(self.omega, self.amplitude, self.phase, self.sweep, offset, level_at_zero)

    @property
    def is_zero(self) -> bool:
        return self.amplitude == 0 and self.offset == 0

    @property
    def final_level(self) -> float | None:
        return None if self.amplitude else self.offset

    def pieces(self, starts: Array, lengths: Array) -> Pieces:
        """A chirp as Taylor polynomials; a sine as its offset and one complex exponential.

        A polynomial's variable runs from 0 to 1 over its piece of time.
        """
        if self.sweep:
            factorials = np.cumprod([1.0, *range(1, _CHIRP_TERMS)])
            series = self.derivatives(starts, lengths, _CHIRP_TERMS) / factorials[:, None]
            return Pieces.of_polynomial(series)
        # sin(angle) is the real part of -i exp(i angle).
        amplitudes = -1j * self.amplitude * np.exp(1j * (self.phase + self.omega * starts))
        offsets = np.full((1, len(starts)), self.offset)
        return Pieces(offsets, np.array([1j * self.omega]), amplitudes[None])

    def derivatives(self, times: Array, step: float | Array, count: int) -> Array:
        """The scaled derivatives step^k u^(k)(t) for k < count, with shape (count, time).

        The sine is the imaginary part of w = amplitude exp(i angle). Leibniz's rule applied to
        w' = i angle' w gives w^(k+1) = i (angle' w^(k) + k sweep w^(k-1)).
        """
        radians_per_step = (self.omega + self.sweep * times) * step
        angle = self.phase + (self.omega + self.sweep * times / 2) * times
        previous = np.zeros(len(times))
        current = self.amplitude * np.exp(1j * angle)
        rows = [current + 1j * self.offset]
        for k in range(count - 1):
            following = 1j * (radians_per_step * current + k * self.sweep * step**2 * previous)
            rows.append(following)
            previous = current
            current = following
        return np.array(rows).imag

    def generator(self, step: float) -> Array:
        """The matrix S of the ODE z' = S z for z = (u, step u', ...), with time in steps."""
        if self.sweep:
            return np.eye(_CHIRP_TERMS, k=1)  # that of a polynomial
        # A sine solves u'' = -omega^2 u; with an offset, only the derivative of that equation.
        generator = np.eye(3 if self.offset else 2, k=1)
        generator[-1, -2] = -((self.omega * step) ** 2)
        return generator

    def onsets(self, end: float) -> Onsets:
        """The changes that excite a system's modes, each described as a ramp from t = 0.

        One is the jump to u(0), and the other a rise by the amplitude within about one radian.
        """
        jump = self.offset + self.amplitude * np.sin(self.phase)
        # A sine that is slower than one radian in the run counts as changing over all of it.
        radian_time = 1 / max(self.fastest_rate(end), 1 / end)
        return Onsets(
            times=np.zeros(2),
            changes=np.abs([jump, self.amplitude]),
            widths=np.array([0.0, radian_time]),
        )

    def fastest_rate(self, end: float) -> float:
        """The largest angular frequency on [0, end], plus 2 sqrt(|sweep|).

        The second part covers a chirp's higher derivatives, to which the sweep adds even where
        the frequency is zero.
        """
        fastest = max(abs(self.omega), abs(self.omega + self.sweep * end))
        return float(fastest + 2 * abs(self.sweep) ** 0.5)

    def longest_step(self, end: float) -> float:
        return _CHIRP_RADIANS_PER_STEP / self.fastest_rate(end) if self.sweep else np.inf

"""Input signals that are sums of complex exponentials, each switched on for a span of time.

These are delayed or decaying sines, bursts of a few cycles, and edges that rise exponentially.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from chaosieve.model.signals.interface import Onsets, Pieces, Signal, just_after, just_before
from chaosieve.support.arrays import Array


class _Term(NamedTuple):
    """Re(size exp(rate (t - start))) for start <= t < stop, and zero at other times."""

    start: float  # 0 or later
    stop: float  # may be infinite
    size: complex
    rate: complex  # 0 for a constant

    def is_active(self, times: Array) -> Array:
        """Which of the times lie in the term's span."""
        return (times >= self.start) & (times < self.stop)

    def complex_values(self, times: Array) -> Array:
        """size exp(rate (t - start)). A time that rounding put before the start counts as on it."""
        return self.size * np.exp(self.rate * np.maximum(times - self.start, 0.0))


class Exponentials(Signal):
    """The signal u = level + a sum of terms, each given as (start, stop, size, rate).

    A term is Re(size exp(rate (t - start))) from its start to its stop. No term starts before
    t = 0, so u is `level` until then. `steady_level` is a further constant that has acted for
    ever, and is no part of u. The start is included in a term's span, and the stop is not.
    `knots` are the times at which u or a derivative may jump: 0 and the finite starts and stops.
    """

    def __init__(
        self,
        level: float,
        terms: Sequence[tuple[float, float, complex, complex]],
        steady_level: float = 0.0,
    ) -> None:
        all_terms = [_Term(*term) for term in terms]
        self._level = level
        self._terms = [term for term in all_terms if term.size]
        self.steady_level = steady_level
        ends = np.unique([0.0, *(end for term in all_terms for end in (term.start, term.stop))])
        self.knots = ends[np.isfinite(ends)]
        # The characteristic roots of u's ODE: 0 for the level, and each rate with its conjugate.
        roots = (root for term in all_terms for root in (term.rate, np.conj(term.rate)))
        self._roots = np.unique([0j, *roots])

    def from_steady_state(self) -> Signal:
        """The same terms, with `level` moved out of u to become the `steady_level`."""
        return Exponentials(0.0, self._terms, steady_level=self._level)

    @property
    def is_zero(self) -> bool:
        return not (self._level or self._terms)

    @property
    def final_level(self) -> float | None:
        lasting = [term for term in self._terms if np.isinf(term.stop) and term.rate.real >= 0]
        if any(term.rate for term in lasting):  # it oscillates or grows for ever
            return None
        return self._level + sum(term.size.real for term in lasting)

    def next_change(self, time: float) -> float | None:
        """The first start of a term from `time` on, or None. Terms under way do not count."""
        starts = [term.start for term in self._terms if term.start >= just_before(time)]
        return min(starts, default=None)

    def without_edges_from(self, time: float) -> Signal:
        """The signal without the terms that start from `time` on, but for those ending a burst."""
        begun = [term for term in self._terms if term.start < just_before(time)]
        # A burst that has begun keeps the term that takes over where it stops.
        stops = {term.stop for term in begun}
        successors = [term for term in self._terms if term.start in stops and term not in begun]
        return Exponentials(self._level, begun + successors, self.steady_level)

    def pieces(self, starts: Array, lengths: Array) -> Pieces:
        """On each piece, a constant and the amplitude at its start for each rate other than 0.

        The pieces of time hold no knot. The shapes are (1, piece) and (rate, piece).
        """
        rates = np.unique([term.rate for term in self._terms if term.rate]).astype(complex)
        levels = np.full((1, len(starts)), self._level, dtype=float)
        amplitudes = np.zeros((len(rates), len(starts)), complex)
        times_inside = just_after(starts)
        for term in self._terms:
            active = term.is_active(times_inside)
            if term.rate:
                row = np.searchsorted(rates, term.rate)
                amplitudes[row, active] += term.complex_values(starts[active])
            else:
                levels[0, active] += term.size.real
        return Pieces(levels, rates, amplitudes)

    def derivatives(self, times: Array, step: float | Array, count: int) -> Array:
        """step^k u^(k)(t) from the right, shape (count, time). `step` must be a scalar here."""
        return self._one_sided_derivatives(times, just_after(times), step, count)

    def derivative_jumps(self, times: Array, step: float, count: int) -> Array:
        from_left = self._one_sided_derivatives(times, just_before(times), step, count)
        return self.derivatives(times, step, count) - from_left

    def generator(self, step: float) -> Array:
        """The companion matrix of u's ODE, with time measured in steps."""
        generator = np.eye(len(self._roots), k=1)
        characteristic = np.poly(self._roots * step).real  # the highest power first
        generator[-1] -= characteristic[:0:-1]
        return generator

    def fastest_rate(self, end: float) -> float:
        return float(np.abs(self._roots).max())

    def onsets(self, end: float) -> Onsets:
        """The level at t = 0, each exponential's start and stop, and the jumps of u after 0.

        An exponential counts as a change of its whole size within 1 / |rate|, also at its stop.
        """
        rows = [(0.0, abs(self._level), 0.0)]  # each is a time, a change and a width
        for term in self._terms:
            for time in (term.start, term.stop):
                if term.rate and time <= end:
                    rows.append((time, abs(term.size), 1 / abs(term.rate)))
        knots = self.knots[(self.knots > 0) & (self.knots <= end)]
        jumps = np.abs(self.derivative_jumps(knots, 1.0, 1)[0])
        rows += zip(knots, jumps, np.zeros_like(knots), strict=True)
        return Onsets(*np.array(rows).T)

    def _one_sided_derivatives(
        self, times: Array, side_times: Array, step: float | Array, count: int
    ) -> Array:
        """step^k u^(k) at `times` for k < `count`, from the terms active at `side_times`.

        `side_times` lie just before or after `times`, and so choose the left or the right limit.
        """
        rows = np.zeros((count, len(times)))
        rows[:1] = self._level  # a slice, as `count` may be 0
        orders = np.arange(count)[:, None]
        for term in self._terms:
            active = term.is_active(side_times)
            values = term.complex_values(times[active])
            rows[:, active] += (values * (term.rate * step) ** orders).real
        return rows

"""Where the transfer function H(s) of a small model must be accurate, to stand for a large one.

A question in frequency needs H on its band of the imaginary axis. A transient up to the time T is
fixed by H on a line Re s = 1 / T, as in the inversion of a Laplace transform. All rates and
frequencies here are angular.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from chaosieve.model.signals.interface import Signal
from chaosieve.solvers.modes.form import Scales
from chaosieve.support.arrays import Array


@dataclass(frozen=True)
class Demand:
    """H must be accurate at s = `decay` + i omega, for omega from `low` to `high`.

    Errors count against the highest gain there, unless the demand `needs_low_gains`. That is
    each output's own gain, but in a demand that `is_of_a_field` the highest of all its outputs.
    """

    low: float
    high: float
    outputs: tuple[int, ...]  # the rows of H that matter
    inputs: tuple[int, ...]  # and its columns
    decay: float = 0.0  # 0 in frequency; in time, the inverse of the horizon, or less
    needs_low_gains: bool = False  # errors then count against the lowest gain
    edge_rate: float = np.inf  # in time, 2 over the width of the inputs' shortest edge
    input_rates: tuple[float, ...] = ()  # in time, the frequencies at which the inputs oscillate
    is_of_a_field: bool = False

    def omegas(self, decades: float) -> Array:
        """Frequencies from `low` to `high`, evenly on a log scale and at most `decades` apart."""
        return Scales(self.low, self.high).spaced_rates(decades)

    def weights(self, s: Array, poles: Array) -> Array:
        """For each s, the share with which H and its error count there. In frequency it is 1.

        In time, a mode counts as much as a step excites it: by its residue over |s|, which is H
        times the distance to the nearest of the `poles` over |s|. An edge excites it less above
        `edge_rate`. At the `input_rates`, H counts in full.
        """
        if not self.decay:
            return np.ones(len(s))
        distances = np.abs(s[:, None] - poles).min(axis=1, initial=np.inf)
        by_a_step = np.minimum(distances / np.abs(s), 1.0)
        by_the_edge = np.minimum(self.edge_rate / np.abs(s), 1)
        return np.where(np.isin(s.imag, self.input_rates), 1.0, by_a_step * by_the_edge)


def demand_of_signals(
    signals: Sequence[Signal],
    end: float,
    decay: float,
    fastest: float,
) -> Demand:
    """The demand of a transient under `signals` until the time `end`, on the line Re s = `decay`.

    It reaches up to the `fastest` rate that matters, or to that of an input if this is higher. It
    names no outputs.
    """
    inputs = [
        column for column, signal in enumerate(signals) if signal.steady_level or not signal.is_zero
    ]
    inputs = inputs or [0]  # a small model needs some input, even if all are zero
    # An input's onsets are three arrays: the time, the size and the duration of each change.
    onsets = [signals[column].onsets(end) for column in inputs]
    shortest_edge = min(widths[changes > 0].min(initial=np.inf) for _, changes, widths in onsets)
    input_rates = tuple({signal.fastest_rate(end) for signal in signals} - {0.0})
    return Demand(
        low=decay,
        high=max(fastest, decay, *input_rates),
        outputs=(),
        inputs=tuple(inputs),
        decay=decay,
        # An edge of width w moves a mode of rate r by at most 2 / (r w) of what a jump does.
        edge_rate=2 / shortest_edge if 0 < shortest_edge < np.inf else np.inf,
        input_rates=input_rates,
    )

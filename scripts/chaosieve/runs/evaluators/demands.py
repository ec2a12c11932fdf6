"""What quantities demand of a small model: where its transfer function H(s) must be accurate.

A quantity is one number of a run, such as its peak. A small model is a reduced one that stands in
for the `subject`, which is the full model under its inputs.

A quantity in frequency needs H on its band of the imaginary axis. A transient up to the time T is
fixed by H on a line Re s = 1 / T, as in the inversion of a Laplace transform. All rates and
frequencies here are angular, except a quantity's own band `between`, which is in cycles.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from chaosieve.runs.evaluators.groups import MANY_OUTPUTS
from chaosieve.runs.evaluators.quantity import (
    IN_TIME,
    OF_A_STEP,
    OVER_A_BAND,
    Quantity,
    outputs_of,
    plain_quantities,
)
from chaosieve.runs.evaluators.subject import Subject
from chaosieve.solvers.modes.form import Scales
from chaosieve.support.arrays import Array

# A horizon is the last time that a quantity looks at. Horizons are put in bins of this many
# decades, counted down from the run's end, and each bin has one demand. With one for all, a small
# early value would be lost in the error that a late one allows.
_DECADES_OF_ONE_DEMAND = 1.5
_BELOW_THE_POLES = 10.0  # divides the slowest nominal pole, which moves with the parameters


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


def demands_of(subject: Subject, quantities: Sequence[Quantity]) -> dict[Quantity, Demand]:
    """The demand of each quantity, or for a formula of each that it reads.

    A `gain`, a `static` and the quantities of a mode have none, as they need no small model.
    """
    demands: dict[Quantity, Demand] = {}
    by_horizon: dict[tuple[int, bool], list[Quantity]] = {}
    for quantity in plain_quantities(quantities):
        if quantity.of in IN_TIME:
            decades = np.log10(subject.transients.end / _horizon(subject, quantity))
            key = int(decades / _DECADES_OF_ONE_DEMAND), _is_of_a_field(quantity)
            by_horizon.setdefault(key, []).append(quantity)
        elif quantity.of in (*OVER_A_BAND, "random_rms"):
            demands[quantity] = demand_in_frequency(subject, quantity)
    for group in by_horizon.values():
        demands |= dict.fromkeys(group, _demand_in_time(subject, group))
    return demands


def demand_in_frequency(subject: Subject, quantity: Quantity) -> Demand:
    """The demand of a quantity over a band. An open end of the band is set by the poles."""
    scales = subject.scales
    low, high = 2 * np.pi * np.array(quantity.frequencies)
    if low == 0:
        low = min(scales.slowest, high) / _BELOW_THE_POLES
    if high == np.inf:
        high = max(scales.fastest, low)
    needs_low_gains = quantity.of in ("min_gain", "ripple")
    return Demand(
        low,
        high,
        quantity.outputs,
        (quantity.input,),
        needs_low_gains=needs_low_gains,
        is_of_a_field=_is_of_a_field(quantity),
    )


def _is_of_a_field(quantity: Quantity) -> bool:
    """Whether it is the worst size among many outputs, so that small ones may be inexact."""
    is_a_size = (
        quantity.of in (*IN_TIME, "peak_gain", "random_rms") and quantity.of not in OF_A_STEP
    )
    return is_a_size and len(quantity.outputs) >= MANY_OUTPUTS


def _horizon(subject: Subject, quantity: Quantity) -> float:
    """The last time that a quantity looks at; the end of the run if that time is 0."""
    return subject.transients.window(quantity)[1] or subject.transients.end


def _demand_in_time(subject: Subject, quantities: Sequence[Quantity]) -> Demand:
    """One demand for these quantities in time, up to the fastest rate of the model or an input."""
    signals = subject.transients.signals
    end = subject.transients.end
    decay = 1 / max(_horizon(subject, quantity) for quantity in quantities)
    reads_a_step = any(quantity.of in OF_A_STEP for quantity in quantities)
    if reads_a_step or any(signal.steady_level for signal in signals):
        # A step's final level and a steady start both need the static gain. A signal's
        # `steady_level` is a constant input that has acted since long before t = 0.
        decay = min(decay, subject.scales.slowest / _BELOW_THE_POLES)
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
        high=max(subject.scales.fastest, decay, *input_rates),
        outputs=tuple(outputs_of(quantities)),
        inputs=tuple(inputs),
        decay=decay,
        # An edge of width w moves a mode of rate r by at most 2 / (r w) of what a jump does.
        edge_rate=2 / shortest_edge if 0 < shortest_edge < np.inf else np.inf,
        input_rates=input_rates,
        is_of_a_field=_is_of_a_field(quantities[0]),
    )

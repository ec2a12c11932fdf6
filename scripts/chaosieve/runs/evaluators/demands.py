"""What quantities demand of a small model: where its transfer function H(s) must be accurate.

A quantity is one number of a run, such as its peak. A small model is a reduced one that stands in
for the `subject`, which is the full model under its inputs.

All rates and frequencies here are angular, except a quantity's own band `between`, which is in
cycles.
"""

from collections.abc import Sequence
from dataclasses import replace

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
from chaosieve.runs.reduction.demand import Demand, demand_of_signals

# A horizon is the last time that a quantity looks at. Horizons are put in bins of this many
# decades, counted down from the run's end, and each bin has one demand. With one for all, a small
# early value would be lost in the error that a late one allows.
_DECADES_OF_ONE_DEMAND = 1.5
_BELOW_THE_POLES = 10.0  # divides the slowest nominal pole, which moves with the parameters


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
    demand = demand_of_signals(signals, end, decay, subject.scales.fastest)
    return replace(
        demand, outputs=tuple(outputs_of(quantities)), is_of_a_field=_is_of_a_field(quantities[0])
    )

"""What quantities demand of the space of a large symmetric model. All rates are angular."""

from dataclasses import replace

import numpy as np

from chaosieve.runs.evaluators.demands import demands_of
from chaosieve.runs.evaluators.quantity import OF_A_MODE, OF_A_STEP, plain_quantities
from chaosieve.runs.evaluators.subject import Subject
from chaosieve.runs.reduction.demand import Demand
from chaosieve.runs.symmetric.form import SymmetricForm
from chaosieve.runs.symmetric.motions import AnyDemand, ModeDemand, StaticDemand
from chaosieve.runs.symmetric.terms import MASS

_FEWEST_SPARE_MODES = 4  # above those asked for: two pairs, so that a gap lies among them
# The fastest rate at which a transient's residuals are taken is the highest of these. Whatever a
# quantity needs beyond that shows in its changes.
_OVER_THE_HORIZON = 3000.0  # times the inverse of the last time that a quantity looks at
_OVER_THE_SLOWEST = 100.0  # times the slowest pole
_OVER_AN_INPUT = 3.0  # times the rate of an input's edges, and of its shortest pulse


def symmetric_demands(subject: Subject, form: SymmetricForm) -> list[AnyDemand]:
    """The distinct demands of all the subject's quantities. There is at least one."""
    quantities = plain_quantities(subject.quantities)
    demands: list[AnyDemand] = [
        replace(_within_reach(subject, demand), outputs=())
        for demand in demands_of(subject, quantities).values()
    ]
    signals = subject.transients.signals
    at_rest = {column for column, signal in enumerate(signals) if signal.steady_level}
    for quantity in quantities:
        if quantity.of == "static":
            at_rest.update(np.flatnonzero(quantity.levels).tolist())
        elif quantity.of in OF_A_STEP and not subject.scales.is_marginal:  # for its final level
            at_rest.update(column for column, signal in enumerate(signals) if not signal.is_zero)
        elif quantity.of == "gain" and not quantity.at:
            at_rest.add(quantity.input)
        elif quantity.of == "gain":
            omega = 2 * np.pi * quantity.at
            demands.append(Demand(omega, omega, (), (quantity.input,), needs_low_gains=True))
    if at_rest:
        demands.append(StaticDemand(tuple(sorted(at_rest))))

    of_modes = [quantity for quantity in quantities if quantity.of in OF_A_MODE]
    if of_modes and form.matrices.has(MASS):
        count = max(quantity.mode for quantity in of_modes)
        # The modes of a model that was given in first-order form are those of its poles.
        needs_poles = not form.system.positions
        damped = needs_poles or any(quantity.of == "damping_ratio" for quantity in of_modes)
        demands.append(ModeDemand(count, max(_FEWEST_SPARE_MODES, count // 2), damped))
    return list(dict.fromkeys(demands)) or [StaticDemand((0,))]


def _within_reach(subject: Subject, demand: Demand) -> Demand:
    """A demand in time without the mesh's fastest rates, at which nothing lasts; or as given."""
    if not demand.decay:
        return demand
    end = subject.transients.end
    rates = [
        _OVER_THE_HORIZON * max(demand.decay, 1 / end),
        _OVER_THE_SLOWEST * subject.scales.slowest,
        *demand.input_rates,
    ]
    if np.isfinite(demand.edge_rate):
        rates.append(_OVER_AN_INPUT * demand.edge_rate)
    for signal in subject.transients.signals:
        gaps = np.diff(np.union1d(0.0, signal.knots[(signal.knots > 0) & (signal.knots < end)]))
        rates.append(_OVER_AN_INPUT / gaps.min(initial=np.inf))
    return replace(demand, high=min(demand.high, max(rates)))

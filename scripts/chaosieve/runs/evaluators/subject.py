"""The subject of an evaluation: a model with matrices, its inputs, and what is asked of it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from chaosieve.model.signals.interface import Signal
from chaosieve.model.systems.parametric import RandomSystem
from chaosieve.runs.evaluators.crossing_modes import CrossingModes
from chaosieve.runs.evaluators.in_frequency import Shape
from chaosieve.runs.evaluators.in_time import Transients
from chaosieve.runs.evaluators.quantity import Quantity, outputs_of
from chaosieve.runs.evaluators.stability import Stability
from chaosieve.runs.reduction.projection import Projection
from chaosieve.runs.symmetric.nominal import slow_poles
from chaosieve.solvers.modes.form import Scales


class Subject:
    """A full model under its inputs, with all that its full and reduced evaluators share.

    A quantity is one number of a run, such as its peak, and an evaluator computes quantities at
    parameter points. `quantities` are those that will be asked for. `end` is the time at which a
    run ends; a study that asks only about frequencies has none, and no `signals` either.

    `projection` makes small models of it, `crossing_modes` finds modes that those must keep,
    `stability` tests it at points, and `transients` reads quantities in time. `shapes` keeps, for
    each bandwidth read so far, the kind of filter that the nominal model is, so that all evaluators
    measure the same thing.
    """

    def __init__(
        self,
        system: RandomSystem,
        signals: Sequence[Signal],
        end: float | None,
        quantities: Sequence[Quantity],
    ) -> None:
        self.quantities = quantities
        self.projection = Projection(system)
        self.stability = Stability(self.projection)
        self.crossing_modes = CrossingModes(system, self.stability)
        self.shapes: dict[Quantity, Shape] = {}
        self._end = end
        self.transients = Transients(signals, end or 0.0, system.has_start)

    @property
    def system(self) -> RandomSystem:
        """The full model, balanced: its equations and states are scaled to like sizes."""
        return self.projection.system

    @cached_property
    def scales(self) -> Scales:
        """The range of the model's rates: the sizes of its nominal poles, without those at zero.

        A model of integrators and constraints alone has no rate. It takes the inverse length of the
        run instead, or else the lowest frequency that a quantity names.
        """
        spectrum = slow_poles(self.projection.original)
        if spectrum.poles.any():
            # Poles on the axis never decay, so the run's length is a scale too, given as a rate.
            horizon = 1 / self._end if self._end and spectrum.is_marginal else None
            return Scales(spectrum.slowest, spectrum.fastest, spectrum.is_marginal, horizon)
        rate = 1 / self._end if self._end else 2 * np.pi * _lowest_frequency(self.quantities)
        return Scales(rate, rate, spectrum.is_marginal)


def _lowest_frequency(quantities: Sequence[Quantity]) -> float:
    """The lowest positive frequency that the quantities name, in cycles; 1 if they name none."""
    frequencies = [
        frequency
        for quantity in quantities
        for frequency in (quantity.at, *(quantity.between or ()))
        if frequency > 0
    ]
    return min(frequencies, default=1.0)


def with_outputs(
    system: RandomSystem, quantities: Sequence[Quantity]
) -> tuple[RandomSystem, list[Quantity]]:
    """The system with just the outputs that the quantities use, and the quantities to match it."""
    used = outputs_of(quantities)
    selection = sparse.eye_array(system.C.shape[0], format="csr")[used]
    c = system.C.two_sided_product(selection, sparse.eye_array(system.C.shape[1]))
    d = system.D.two_sided_product(selection, sparse.eye_array(system.D.shape[1]))
    new_rows = {output: row for row, output in enumerate(used)}
    renumbered = [quantity.renumbered(new_rows) for quantity in quantities]
    return replace(system, C=c, D=d), renumbered

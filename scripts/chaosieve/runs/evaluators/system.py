"""The evaluators of a model with matrices. Each run becomes a modal form, which is then read."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from chaosieve.model.signals import Signal
from chaosieve.model.systems.parametric import RandomSystem
from chaosieve.runs.evaluators.in_frequency import (
    Shape,
    Transfers,
    read_over_a_band,
    shape_of,
    without_noise,
)
from chaosieve.runs.evaluators.in_time import Transients
from chaosieve.runs.evaluators.interface import Evaluation, Status
from chaosieve.runs.evaluators.quantity import IN_TIME, Quantity
from chaosieve.runs.evaluators.stability import Stability
from chaosieve.runs.frequency.transfer import decibels
from chaosieve.runs.reduction.projection import Projection
from chaosieve.runs.sampling import work
from chaosieve.solvers.frequency.gain_curve import DirectSolves
from chaosieve.solvers.frequency.pencils import DensePencils
from chaosieve.solvers.modes.diagonaliser import Diagonaliser
from chaosieve.solvers.modes.form import Scales
from chaosieve.solvers.modes.response import Effort
from chaosieve.solvers.poles.deflation import DenseSystems
from chaosieve.solvers.poles.nominal import nominal_spectrum
from chaosieve.support.arrays import Array, blocks

_ENTRIES_IN_A_BATCH = 4e5  # of each dense matrix, over all samples
_MOST_IN_A_BATCH = 4096  # samples; the searches' arrays then stay in the cache
_PILOTS = 4  # runs, on which the work of one is counted


class Subject:
    """A full model under its inputs, with what all its evaluators share.

    `quantities` are those that will be asked for. `end` is that of the run; a study that has none
    has no `signals` either.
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
        self.shapes: dict[Quantity, Shape] = {}
        self._end = end
        self.transients = Transients(signals, end or 0.0, system.has_start)

    @property
    def system(self) -> RandomSystem:
        """The full model, balanced."""
        return self.projection.system

    @cached_property
    def scales(self) -> Scales:
        poles = nominal_spectrum(self.system)
        if poles.poles.any():
            horizon = 1 / self._end if self._end and poles.is_marginal else None
            return Scales(poles.slowest, poles.fastest, poles.is_marginal, horizon)
        # Integrators and constraints have no rate of their own, so the question gives one.
        frequencies = [x for q in self.quantities for x in (q.at, *(q.between or ())) if x > 0]
        rate = 1 / self._end if self._end else 2 * np.pi * min(frequencies, default=1.0)
        return Scales(rate, rate, poles.is_marginal)


class SystemEvaluator(ABC):
    """Reads quantities off the runs that a subclass makes."""

    source = "full"

    def __init__(self, subject: Subject) -> None:
        self._subject, self._effort = subject, Effort()

    @property
    @abstractmethod
    def work(self) -> float: ...

    @abstractmethod
    def evaluate(self, points: Array, quantities: Sequence[Quantity]) -> Evaluation: ...

    def _read(self, transfers: Transfers, quantity: Quantity) -> tuple[Array, Array]:
        """The values and the errors of stable runs."""
        if quantity.of in IN_TIME:
            return self._subject.transients.read(transfers.forms, quantity, self._effort)
        if quantity.of == "gain":
            return self._gains(transfers.solves, len(transfers.forms.poles), quantity)
        shape = self._shape(quantity) if quantity.of == "bandwidth" else None
        return read_over_a_band(transfers, quantity, shape, self._effort)

    def _gains(self, solves: DirectSolves, count: int, quantity: Quantity) -> tuple[Array, Array]:
        s = np.full(count, 2j * np.pi * quantity.at)
        gains = solves.at(np.arange(count), s)[:, quantity.output, quantity.input]
        self._effort.terms += count * solves.terms
        return without_noise(decibels(gains)), np.zeros(count)

    def _shape(self, quantity: Quantity) -> Shape:
        """The nominal response decides for all runs; the first evaluator to ask, for all."""
        shapes = self._subject.shapes
        if quantity not in shapes:
            shapes[quantity] = shape_of(self._nominal_transfers(quantity), quantity)
        return shapes[quantity]

    @abstractmethod
    def _nominal_transfers(self, quantity: Quantity) -> Transfers: ...


class DenseEvaluator(SystemEvaluator):
    """Runs batches of a small system: the full one, or else a `reduced` one.

    A reduced model knows nothing of the full one's stability, so where it is unstable it fails.
    """

    def __init__(self, subject: Subject, reduced: RandomSystem | None = None) -> None:
        super().__init__(subject)
        self.source = "reduced" if reduced else "full"
        self._system = reduced or subject.system
        pilot = _dense_systems(DensePencils(self._system, self._system.typical_points(1)))
        self._diagonalise = Diagonaliser(pilot, subject.scales, is_projection=bool(reduced))

    @cached_property
    def work(self) -> float:
        before = self._effort.terms
        self.evaluate(self._system.typical_points(_PILOTS), self._subject.quantities)
        reading = work.MODAL_TERM * (self._effort.terms - before) / _PILOTS
        diagonalise = self._diagonalise
        return reading + diagonalise.attempts * work.modal_form(
            self._system.states, diagonalise.modes, diagonalise.is_symmetric
        )

    def evaluate(self, points: Array, quantities: Sequence[Quantity]) -> Evaluation:
        size = min(_ENTRIES_IN_A_BATCH / self._system.states**2, _MOST_IN_A_BATCH)
        parts = [self._of_a_batch(points[rows], quantities) for rows in blocks(len(points), size)]
        return Evaluation.joined(parts)

    def _of_a_batch(self, points: Array, quantities: Sequence[Quantity]) -> Evaluation:
        transfers = self._transfers(points)
        status = np.where(transfers.forms.failed, Status.FAILED, Status.FINE)
        suspects = np.flatnonzero(transfers.forms.unstable)
        if self.source == "reduced":
            status[suspects] = Status.FAILED
        elif len(suspects):
            is_passive = self._subject.stability.passive(points[suspects])
            status[suspects[~is_passive]] = Status.UNSTABLE
        values, errors = np.full((2, len(points), len(quantities)), np.nan)
        if len(fine := np.flatnonzero(status == Status.FINE)):
            transfers = transfers.rows(fine)
            for column, quantity in enumerate(quantities):
                values[fine, column], errors[fine, column] = self._read(transfers, quantity)
        return Evaluation.of(values, errors, status)

    def _transfers(self, points: Array) -> Transfers:
        pencils = DensePencils(self._system, points)
        systems = _dense_systems(pencils)
        terms = int(work.dense_solve(self._system.states) / work.MODAL_TERM)
        solves = DirectSolves(pencils.at, np.inf, terms)
        return Transfers(self._diagonalise(systems), systems, solves, self._subject.scales)

    def _nominal_transfers(self, quantity: Quantity) -> Transfers:
        return self._transfers(self._system.nominal_point[None])


def _dense_systems(pencils: DensePencils) -> DenseSystems:
    return DenseSystems(pencils.e, pencils.a, pencils.b[None], pencils.c, pencils.d[None])


def with_outputs(
    system: RandomSystem, quantities: Sequence[Quantity]
) -> tuple[RandomSystem, list[Quantity]]:
    """The system with just the outputs that the quantities are of, and these renumbered for it."""
    used = sorted({quantity.output for quantity in quantities})
    rows = sparse.eye_array(system.C.shape[0], format="csr")[used]
    c, d = (m.between(rows, sparse.eye_array(m.shape[1])) for m in (system.C, system.D))
    renumbered = [replace(quantity, output=used.index(quantity.output)) for quantity in quantities]
    return replace(system, C=c, D=d), renumbered

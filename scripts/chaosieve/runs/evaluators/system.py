"""The base of all evaluators of a model with matrices, and the evaluator of a small one.

Each run is turned into a modal form: its transfer function as a sum over its poles. Quantities in
time and in frequency are then read off that sum, without a grid; a `gain` takes a direct solve
instead. Work is in nominal seconds, which are counted from sizes and from the terms of such sums
that are evaluated.

A quantity is a number that each run has, such as its peak. The `subject` is the full model under
its inputs, with the quantities that will be asked for and all that its evaluators share.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from chaosieve.model.systems.parametric import RandomSystem
from chaosieve.runs.evaluators.in_frequency import (
    Shape,
    Transfers,
    read_bandwidth,
    read_over_a_band,
    shape_of,
    snap_to_zero_db,
)
from chaosieve.runs.evaluators.interface import Evaluation, Status
from chaosieve.runs.evaluators.quantity import IN_TIME, Quantity
from chaosieve.runs.evaluators.subject import Subject
from chaosieve.runs.frequency.transfer import power_in_decibels
from chaosieve.runs.sampling import work
from chaosieve.solvers.frequency.gain_curve import DirectSolves
from chaosieve.solvers.frequency.pencils import DensePencils
from chaosieve.solvers.modes.diagonaliser import Diagonaliser
from chaosieve.solvers.modes.form import ModalForms
from chaosieve.solvers.modes.response import Effort
from chaosieve.solvers.poles.deflation import DenseSystems
from chaosieve.support.arrays import Array, blocks

_ENTRIES_IN_A_BATCH = 4e5  # of each dense matrix, over all samples: 3.2 MB
_MOST_IN_A_BATCH = 4096  # samples; bounds the searches' arrays where the matrices are tiny
_PILOTS = 4  # runs at typical points, on which the work of one is counted


class SystemEvaluator(ABC):
    """An evaluator that reads quantities off the transfer functions that its subclass computes."""

    source = "full"  # which model gives the values: "full" or "reduced"

    def __init__(self, subject: Subject) -> None:
        self._subject = subject
        self._effort = Effort()

    @property
    @abstractmethod
    def work(self) -> float:
        """The nominal seconds of one run, with all the subject's quantities."""

    @abstractmethod
    def evaluate(self, points: Array, quantities: Sequence[Quantity]) -> Evaluation:
        """Values, their errors and their status, at points of shape (sample, parameter)."""

    @abstractmethod
    def _nominal_transfers(self, quantity: Quantity) -> Transfers:
        """The nominal model as a batch of one, accurate in the band of this quantity."""

    def _read(self, transfers: Transfers, quantity: Quantity) -> tuple[Array, Array]:
        """The value and the error of one quantity, for each of these stable runs."""
        if quantity.of in IN_TIME:
            return self._subject.transients.read(transfers.forms, quantity, self._effort)
        if quantity.of == "gain":
            return self._read_gain(transfers.solves, len(transfers.forms.poles), quantity)
        if quantity.of == "bandwidth":
            return read_bandwidth(transfers, quantity, self._nominal_shape(quantity), self._effort)
        return read_over_a_band(transfers, quantity, self._effort)

    def _read_gain(
        self, solves: DirectSolves, count: int, quantity: Quantity
    ) -> tuple[Array, Array]:
        """The gain in dB of `count` runs at one frequency, by direct solves, and errors of 0."""
        s = np.full(count, 2j * np.pi * quantity.at)  # `at` is the frequency in cycles
        gains = solves.at(np.arange(count), s)[:, quantity.output, quantity.input]
        self._effort.terms += count * solves.terms
        # A gain that is 0 dB but for rounding becomes exactly 0 dB.
        return snap_to_zero_db(power_in_decibels(gains)), np.zeros(count)

    def _nominal_shape(self, quantity: Quantity) -> Shape:
        """The kind of filter that the nominal model is, which defines the bandwidth of all runs.

        The first evaluator to need it decides for all others of the subject.
        """
        shapes = self._subject.shapes
        if quantity not in shapes:
            shapes[quantity] = shape_of(self._nominal_transfers(quantity), quantity)
        return shapes[quantity]


class DenseEvaluator(SystemEvaluator):
    """Evaluates a small system in batches, by dense eigendecompositions.

    That is the subject's full model, or else the `reduced` one that is given.
    """

    def __init__(self, subject: Subject, reduced: RandomSystem | None = None) -> None:
        super().__init__(subject)
        self.source = "reduced" if reduced else "full"
        self._system = reduced or subject.system
        # On this one typical system the diagonaliser settles how it will treat all others.
        pilot = _dense_systems(DensePencils(self._system, self._system.typical_points(1)))
        self._diagonaliser = Diagonaliser(pilot, subject.scales, is_projection=bool(reduced))

    @cached_property
    def work(self) -> float:
        terms_before = self._effort.terms
        self.evaluate(self._system.typical_points(_PILOTS), self._subject.quantities)
        reading = work.MODAL_TERM * (self._effort.terms - terms_before) / _PILOTS
        diagonaliser = self._diagonaliser
        attempt = work.modal_form(
            self._system.states, diagonaliser.modes, diagonaliser.is_symmetric
        )
        # `attempts` is how many decompositions a run is expected to need for an accurate form.
        return reading + diagonaliser.attempts * attempt

    def evaluate(self, points: Array, quantities: Sequence[Quantity]) -> Evaluation:
        size = min(_ENTRIES_IN_A_BATCH / self._system.states**2, _MOST_IN_A_BATCH)
        return Evaluation.concatenate(
            [self._evaluate_batch(points[rows], quantities) for rows in blocks(len(points), size)]
        )

    def _evaluate_batch(self, points: Array, quantities: Sequence[Quantity]) -> Evaluation:
        """The evaluation of points whose dense matrices are all held at once."""
        transfers = self._transfers(points)
        status = self._run_status(points, transfers.forms)
        values, errors = np.full((2, len(points), len(quantities)), np.nan)
        fine = np.flatnonzero(status == Status.FINE)
        if len(fine):
            transfers = transfers.rows(fine)
            for column, quantity in enumerate(quantities):
                values[fine, column], errors[fine, column] = self._read(transfers, quantity)
        return Evaluation.from_values(values, errors, status)

    def _run_status(self, points: Array, forms: ModalForms) -> Array:
        """The status of each run as a whole.

        An unstable reduced model proves nothing about the full one, so its run counts as failed.
        A full model that is provably passive only seems unstable, by rounding.
        """
        status = np.where(forms.failed, Status.FAILED, Status.FINE)
        suspects = np.flatnonzero(forms.unstable)
        if self.source == "reduced":
            status[suspects] = Status.FAILED
        elif len(suspects):
            is_passive = self._subject.stability.is_passive(points[suspects])
            status[suspects[~is_passive]] = Status.UNSTABLE
        return status

    def _transfers(self, points: Array) -> Transfers:
        """The transfer functions at the points, with no limit on their direct solves."""
        pencils = DensePencils(self._system, points)
        systems = _dense_systems(pencils)
        terms_for_a_solve = int(work.dense_solve(self._system.states) / work.MODAL_TERM)
        solves = DirectSolves(pencils.at, np.inf, terms_for_a_solve)
        return Transfers(self._diagonaliser(systems), systems, solves, self._subject.scales)

    def _nominal_transfers(self, quantity: Quantity) -> Transfers:
        return self._transfers(self._system.nominal_point[None])


def _dense_systems(pencils: DensePencils) -> DenseSystems:
    """The same systems. B and D gain a first axis, for the order of the input's derivative."""
    return DenseSystems(pencils.e, pencils.a, pencils.b[None], pencils.c, pencils.d[None])

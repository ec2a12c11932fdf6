"""The base of all evaluators of a model with matrices, and the evaluator of a small one.

Each run is turned into a modal form: its transfer function as a sum over its poles. Quantities in
time and in frequency are then read off that sum, without a grid; a `gain` takes a direct solve
instead. A `static`, and the modes of a mechanical model, need no such form. Work is in nominal
seconds, which are counted from sizes and from the terms of such sums that are evaluated.

A quantity is a number that each run has, such as its peak. The `subject` is the full model under
its inputs, with the quantities that will be asked for and all that its evaluators share.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from chaosieve.model.systems.parametric import RandomSystem
from chaosieve.runs.evaluators.dense_terms import DenseTerms
from chaosieve.runs.evaluators.fields import (
    forms_of_pairs,
    transfers_of_pairs,
    with_basic_outputs,
)
from chaosieve.runs.evaluators.formulas import evaluate_with_formulas
from chaosieve.runs.evaluators.groups import MANY_OUTPUTS, Screen, bundles, read_outputs, worst_of
from chaosieve.runs.evaluators.in_frequency import (
    Shape,
    Transfers,
    read_bandwidth,
    read_over_a_band,
    shape_of,
    snap_to_zero_db,
)
from chaosieve.runs.evaluators.interface import Evaluation, Reading, Status
from chaosieve.runs.evaluators.of_modes import Modes, read_poles
from chaosieve.runs.evaluators.quantity import (
    IN_TIME,
    OF_A_MODE,
    OF_A_STEP,
    Quantity,
    plain_quantities,
)
from chaosieve.runs.evaluators.random_vibration import read_random_rms, screen_random_rms
from chaosieve.runs.evaluators.screens_in_frequency import screens_of_the_peak_gain
from chaosieve.runs.evaluators.screens_in_time import screens_in_time
from chaosieve.runs.evaluators.static import Statics
from chaosieve.runs.evaluators.subject import Subject
from chaosieve.runs.frequency.transfer import power_in_decibels
from chaosieve.runs.sampling import work
from chaosieve.solvers.frequency.gain_curve import DirectSolves
from chaosieve.solvers.frequency.pencils import DensePencils
from chaosieve.solvers.modes.diagonaliser import Diagonaliser
from chaosieve.solvers.modes.form import ModalForms
from chaosieve.solvers.modes.response import Effort
from chaosieve.solvers.modes.undamped import is_at_zero
from chaosieve.solvers.poles.deflation import DenseSystems
from chaosieve.support.arrays import Array, blocks

_ENTRIES_IN_A_BATCH = 4e5  # of each dense matrix, over all samples: 3.2 MB
_OUTPUTS_IN_A_BATCH = 1e6  # over all samples, for the bounds on each output of a group: 8 MB
_WEIGHTS_IN_A_BATCH = 8e6  # entries of C over all samples, if it varies: 64 MB
_MOST_IN_A_BATCH = 4096  # samples; bounds the searches' arrays where the matrices are tiny
_PILOTS = 4  # runs at typical points, on which the work of one is counted
_TERMS_FOR_A_PAIR = 20  # the `Effort` of taking one output of one sample out of a group


class SystemEvaluator(ABC):
    """An evaluator that reads quantities off the transfer functions that its subclass computes."""

    source = "full"  # which model gives the values: "full" or "reduced"

    def __init__(self, subject: Subject, system: RandomSystem) -> None:
        self._subject = subject
        self._system = system
        self._effort = Effort()
        self._statics = Statics(system)
        self._modes = Modes(system)

    @property
    @abstractmethod
    def work(self) -> float:
        """The nominal seconds of one run, with all the subject's quantities."""

    def evaluate(self, points: Array, quantities: Sequence[Quantity]) -> Evaluation:
        """Values, their errors and their status, at points of shape (sample, parameter)."""
        return evaluate_with_formulas(self._evaluate_plain, points, quantities)

    @abstractmethod
    def _evaluate_plain(self, points: Array, quantities: Sequence[Quantity]) -> Evaluation:
        """The same for quantities that are no formulas."""

    @abstractmethod
    def _nominal_transfers(self, quantity: Quantity) -> Transfers:
        """The nominal model as a batch of one, accurate in the band of this quantity."""

    def _work_of_reading(self) -> float:
        """The nominal seconds spent so far on modal sums, steady states and mechanical modes."""
        of_sums = work.MODAL_TERM * self._effort.terms
        return of_sums + self._statics.work_so_far + self._modes.work_so_far

    def _read(self, transfers: Transfers, quantity: Quantity) -> Reading:
        """A quantity of outputs in these stable runs, with arrays (sample, column).

        There is one column, unless the quantity asks for each output of a group.
        """
        samples = len(transfers.forms.poles)
        if quantity.of == "gain":
            return self._read_gain(transfers.solves, samples, quantity, transfers.mixing)
        if quantity.group is None and transfers.mixing is None:
            values, errors = self._read_output(transfers, quantity, quantity.output)
            return Reading(values[:, None], errors[:, None])
        read_pairs = partial(self._read_pairs, transfers, quantity)
        return read_outputs(quantity, samples, read_pairs, self._screens(transfers, quantity))

    def _screens(self, transfers: Transfers, quantity: Quantity) -> list[Screen]:
        """The ways to bound this quantity for all outputs of a group at once; perhaps none."""
        if quantity.of in IN_TIME:
            return screens_in_time(self._subject.transients, transfers, quantity, self._effort)
        if quantity.of == "random_rms":
            return [partial(screen_random_rms, transfers, quantity, self._effort)]
        if quantity.of == "peak_gain":
            return screens_of_the_peak_gain(transfers, quantity, self._effort)
        return []

    def _read_pairs(
        self, transfers: Transfers, quantity: Quantity, samples: Array, outputs: Array
    ) -> Reading:
        """The quantity of output `outputs[i]` in sample `samples[i]`, for each i."""
        parts = [np.arange(len(samples))]
        # Each output has its own kind of filter, and among several inputs its own first step.
        has_several_inputs = quantity.of in OF_A_STEP and len(self._subject.transients.signals) > 1
        if quantity.of == "bandwidth" or has_several_inputs:
            parts = [np.flatnonzero(outputs == output) for output in np.unique(outputs)]
        needs_matrices = quantity.of not in (*IN_TIME, "random_rms")
        states = transfers.systems.E.shape[1]
        entries = states if transfers.mixing is None and not needs_matrices else states**2
        values, errors = np.empty((2, len(samples)))
        for part in parts:
            for block in blocks(len(part), min(_ENTRIES_IN_A_BATCH / entries, _MOST_IN_A_BATCH)):
                pairs = part[block]
                if needs_matrices:
                    batch = transfers_of_pairs(transfers, samples[pairs], outputs[pairs])
                else:
                    forms = forms_of_pairs(transfers, samples[pairs], outputs[pairs])
                    batch = replace(transfers, forms=forms)
                of_one_output = quantity.of_output(int(outputs[pairs[0]]))
                values[pairs], errors[pairs] = self._read_output(batch, of_one_output, row=0)
        self._effort.terms += _TERMS_FOR_A_PAIR * len(samples)
        return Reading(values, errors)

    def _read_output(
        self, transfers: Transfers, quantity: Quantity, row: int
    ) -> tuple[Array, Array]:
        """The values and errors (sample) of a quantity whose output is that row of the forms."""
        of_the_row = quantity.of_output(row)
        if quantity.of in IN_TIME:
            return self._subject.transients.read(transfers.forms, of_the_row, self._effort)
        if quantity.of == "random_rms":
            return read_random_rms(transfers.forms, transfers.scales, of_the_row, self._effort)
        if quantity.of == "bandwidth":
            return read_bandwidth(
                transfers, of_the_row, self._nominal_shape(quantity), self._effort
            )
        return read_over_a_band(transfers, of_the_row, self._effort)

    def _read_gain(
        self, solves: DirectSolves, count: int, quantity: Quantity, mixing: Array | None = None
    ) -> Reading:
        """The gain in dB of `count` runs at one frequency, by direct solves, and errors of 0."""
        s = np.full(count, 2j * np.pi * quantity.at)  # `at` is the frequency in cycles
        gains = solves.at(np.arange(count), s)[:, :, quantity.input]
        self._effort.terms += count * (solves.terms + len(quantity.outputs) - 1)
        if mixing is None:
            gains = gains[:, quantity.outputs]
        else:
            parts = mixing[:, quantity.outputs] @ np.stack([gains.real, gains.imag], axis=2)
            gains = parts[:, :, 0] + 1j * parts[:, :, 1]
        # A gain that is 0 dB but for rounding becomes exactly 0 dB.
        levels = snap_to_zero_db(power_in_decibels(gains))
        return worst_of(Reading(levels, np.zeros(levels.shape)), quantity.group)

    def _nominal_shape(self, quantity: Quantity) -> Shape:
        """The kind of filter that the nominal model is, which defines the bandwidth of all runs.

        The first evaluator to need it decides for all others of the subject.
        """
        shapes = self._subject.shapes
        if quantity not in shapes:
            pair = np.array([[0], [quantity.output]])
            nominal = transfers_of_pairs(self._nominal_transfers(quantity), *pair)
            shapes[quantity] = shape_of(nominal, quantity.of_output(0))
        return shapes[quantity]


class DenseEvaluator(SystemEvaluator):
    """Evaluates a small system in batches, by dense solves and eigendecompositions.

    That is the subject's full model, or else the `reduced` one that is given. In the second case it
    does not use the full model, nor even its scales unless a quantity needs modal forms.
    """

    def __init__(self, subject: Subject, reduced: RandomSystem | None = None) -> None:
        super().__init__(subject, reduced or subject.system)
        self.source = "reduced" if reduced else "full"
        self._work_of_forms = 0.0
        outputs, inputs = self._system.D.shape
        has_a_group = any(quantity.group for quantity in plain_quantities(subject.quantities))
        self._is_a_field = has_a_group and outputs > max(MANY_OUTPUTS, self._system.states + inputs)

    @cached_property
    def work(self) -> float:
        before = self._work_of_forms + self._work_of_reading()
        self.evaluate(self._system.typical_points(_PILOTS), self._subject.quantities)
        counted = (self._work_of_forms + self._work_of_reading() - before) / _PILOTS
        return counted or work.dense_solve(self._system.states)  # if no pilot was stable

    def _evaluate_plain(self, points: Array, quantities: Sequence[Quantity]) -> Evaluation:
        size = min(_ENTRIES_IN_A_BATCH / self._system.states**2, _MOST_IN_A_BATCH)
        outputs = self._system.C.shape[0]
        size = min(size, _OUTPUTS_IN_A_BATCH / outputs)
        if any(self._system.C.terms) or any(self._system.D.terms):  # their keys are not all empty
            size = min(size, _WEIGHTS_IN_A_BATCH / outputs / self._system.states)
        parts = bundles(quantities)
        return Evaluation.concatenate(
            [self._evaluate_batch(points[rows], parts) for rows in blocks(len(points), size)]
        )

    def _evaluate_batch(
        self, points: Array, parts: Sequence[tuple[Quantity, list[int]]]
    ) -> Evaluation:
        """The evaluation of points whose dense matrices are all held at once, for these bundles."""
        quantities = [quantity for quantity, _ in parts]
        transfers = None
        if any(map(self._needs_forms, quantities)):
            transfers = self._transfers(points)
            status = self._run_status(points, transfers.forms)
        else:
            status = self._run_status_without_forms(points)
        width = sum(len(columns) for _, columns in parts)
        values, errors = np.full((2, len(points), width), np.nan)
        fine = np.flatnonzero(status == Status.FINE)
        if len(fine):
            readings = self._read_all(points[fine], transfers and transfers.rows(fine), quantities)
            for quantity, columns in parts:
                cells = fine[:, None], columns
                values[cells], errors[cells] = np.reshape(readings[quantity], (2, len(fine), -1))
        return Evaluation.from_values(values, errors, status)

    def _needs_forms(self, quantity: Quantity) -> bool:
        is_of_a_structure = quantity.of in OF_A_MODE and self._system.positions > 0
        return quantity.of != "static" and not is_of_a_structure

    def _read_all(
        self, points: Array, transfers: Transfers | None, quantities: Sequence[Quantity]
    ) -> dict[Quantity, Reading]:
        """Each quantity in these stable runs, which have `transfers` if any quantity needs them."""
        readings = {}
        of_modes = [quantity for quantity in quantities if quantity.of in OF_A_MODE]
        if of_modes and self._system.positions:
            readings = dict(zip(of_modes, self._modes.read_dense(points, of_modes), strict=True))
        for quantity in quantities:
            if quantity.of == "static":
                readings[quantity] = self._statics.read_dense(points, quantity)
            elif quantity not in readings:
                assert transfers is not None
                forms = transfers.forms
                if quantity.of in OF_A_MODE:
                    poles = np.where(is_at_zero(forms, transfers.scales), 0.0, forms.poles)
                    readings[quantity] = read_poles(poles, forms.pole_errors, quantity)
                else:
                    readings[quantity] = self._read(transfers, quantity)
        return readings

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

    def _run_status_without_forms(self, points: Array) -> Array:
        """The same where no quantity needs the forms. Only a full model that may grow gets them."""
        is_unstable = np.zeros(len(points), bool)
        if self.source == "full":
            stability = self._subject.stability
            if not self._system.E.terms:  # a static model has no poles, but it may buckle
                is_unstable = stability.is_unstable(points)
            elif (is_suspect := ~stability.is_passive(points)).any():
                is_unstable[is_suspect] = self._transfers(points[is_suspect]).forms.unstable
        return np.where(is_unstable, Status.UNSTABLE, Status.FINE)

    @cached_property
    def _diagonalised(self) -> RandomSystem:
        """The system that gets modal forms: for a field, that of its basic outputs."""
        return with_basic_outputs(self._system) if self._is_a_field else self._system

    @cached_property
    def _mixing(self) -> DenseTerms:
        return DenseTerms(self._system.C.hstack(self._system.D))

    @cached_property
    def _diagonaliser(self) -> Diagonaliser:
        # On this one typical system the diagonaliser settles how it will treat all others.
        pilot = _dense_systems(DensePencils(self._diagonalised, self._system.typical_points(1)))
        return Diagonaliser(pilot, self._subject.scales, is_projection=self.source == "reduced")

    def _transfers(self, points: Array) -> Transfers:
        """The transfer functions at the points, with no limit on their direct solves."""
        states = self._system.states
        pencils = DensePencils(self._diagonalised, points)
        systems = _dense_systems(pencils)
        solves = DirectSolves(pencils.at, np.inf, int(work.dense_solve(states) / work.MODAL_TERM))
        parameters = self._system.values_by_name(points)
        mixing = self._mixing.at_distinct(parameters) if self._is_a_field else None
        diagonaliser = self._diagonaliser
        forms = diagonaliser(systems)
        attempt = work.modal_form(states, diagonaliser.modes, diagonaliser.is_symmetric)
        # `attempts` is how many decompositions a run is expected to need for an accurate form.
        self._work_of_forms += len(points) * diagonaliser.attempts * attempt
        return Transfers(forms, systems, solves, self._subject.scales, mixing)

    def _nominal_transfers(self, quantity: Quantity) -> Transfers:
        work_before = self._work_of_forms  # it is done once, and is no part of a run's work
        transfers = self._transfers(self._system.nominal_point[None])
        self._work_of_forms = work_before
        return transfers


def _dense_systems(pencils: DensePencils) -> DenseSystems:
    """The same systems. B and D gain a first axis, for the order of the input's derivative."""
    return DenseSystems(pencils.e, pencils.a, pencils.b[None], pencils.c, pencils.d[None])

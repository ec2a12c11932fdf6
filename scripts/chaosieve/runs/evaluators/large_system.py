"""The evaluator of a full model that is too large for dense eigenvalues in every run.

An evaluator computes quantities: numbers of a run, such as its peak. Its `Subject` is the full
model, with the inputs and the quantities that will be asked for.

Each run builds local models: small projections of that one sample, which are tested against sparse
solves of it. A demand says where such a model must be accurate for some quantities. A `gain` or a
`static` needs no model, but one sparse solve, and a mode a search for the lowest ones. Work is in
nominal seconds, which are counted and not timed.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from chaosieve.runs.evaluators.demands import demand_in_frequency, demands_of
from chaosieve.runs.evaluators.groups import bundles
from chaosieve.runs.evaluators.in_frequency import Transfers
from chaosieve.runs.evaluators.interface import Evaluation, Evaluator, Reading, Status
from chaosieve.runs.evaluators.local_model import TOLERANCE, local_model
from chaosieve.runs.evaluators.quantity import OF_A_MODE, Quantity, plain_quantities
from chaosieve.runs.evaluators.subject import Subject
from chaosieve.runs.evaluators.system import DenseEvaluator, SystemEvaluator
from chaosieve.runs.reduction.demand import Demand
from chaosieve.runs.sampling import work
from chaosieve.solvers.factors.sparse_lu import SingularMatrixError
from chaosieve.solvers.frequency.gain_curve import DirectSolves
from chaosieve.solvers.frequency.pencils import SparsePencils
from chaosieve.support.arrays import Array

_ALWAYS_DENSE_UP_TO = 200  # states; local models are not even tried
_NEVER_DENSE_ABOVE = 2000  # states; dense eigenvalues are too dear, whatever local models give
_ACCEPTABLE_ERROR = 30 * TOLERANCE  # of a local model; with more, dense eigenvalues are worth it
# If more nodes of a gain curve need a direct solve than this, the curve keeps the local model's
# values. The limit is low, as sparse solves are dear.
_MOST_SOLVES = 200


def full_evaluator(subject: Subject) -> Evaluator:
    """The evaluator of the true model: by dense eigenvalues, or by local models.

    At a moderate size, a trial run decides. Local models are taken if they are accurate and no
    dearer.
    """
    states = subject.system.states
    if states <= _ALWAYS_DENSE_UP_TO:
        return DenseEvaluator(subject)
    # Local models cannot hold structural damping.
    if subject.system.structural_damping and states <= _NEVER_DENSE_ABOVE:
        return DenseEvaluator(subject)
    large = LargeEvaluator(subject)
    if states <= _NEVER_DENSE_ABOVE:
        # Asking for the work makes the trial run, which also sets `worst_error`.
        is_dearer = large.work > _dense_work(subject)
        if is_dearer or large.worst_error > _ACCEPTABLE_ERROR:
            return DenseEvaluator(subject)
    return large


def _dense_work(subject: Subject) -> float:
    """About the work of a dense run: two solves if it is static, and else one modal form."""
    system = subject.system
    if all(quantity.of == "static" for quantity in plain_quantities(subject.quantities)):
        return 2 * work.dense_solve(system.positions or system.states)
    return work.modal_form(system.states, system.states)


class LargeEvaluator(SystemEvaluator):
    """Evaluates one run at a time, by a test of its stability and a local model for each demand.

    `worst_error` is the largest relative error that any of those models has had.
    """

    def __init__(self, subject: Subject) -> None:
        super().__init__(subject, subject.system)
        self.worst_error = 0.0
        self._work_of_local_models = 0.0

    @cached_property
    def work(self) -> float:
        """The work of a trial run at a typical point."""
        before = self._work_so_far()
        self.evaluate(self._subject.system.typical_points(1), self._subject.quantities)
        return self._work_so_far() - before

    def _evaluate_plain(self, points: Array, quantities: Sequence[Quantity]) -> Evaluation:
        status = np.where(self._subject.stability.is_unstable(points), Status.UNSTABLE, Status.FINE)
        values, errors = np.full((2, len(points), len(quantities)), np.nan)
        parts = bundles(quantities)
        for row in np.flatnonzero(status == Status.FINE):
            readings = self._read_all(points[row], [quantity for quantity, _ in parts])
            if readings is None:
                status[row] = Status.FAILED
                continue
            # The readers take a batch of runs, which here holds just one.
            for quantity, columns in parts:
                values[row, columns], errors[row, columns] = np.reshape(readings[quantity], (2, -1))
        return Evaluation.from_values(values, errors, status)

    def _read_all(
        self, point: Array, quantities: Sequence[Quantity]
    ) -> dict[Quantity, Reading] | None:
        """Each quantity in one stable run; None if that run fails."""
        demands = demands_of(self._subject, quantities)
        of_modes = [quantity for quantity in quantities if quantity.of in OF_A_MODE]
        try:
            transfers = {demand: self._transfers(point, demand) for demand in {*demands.values()}}
            of_each_mode, _ = self._modes.read_sparse(point, of_modes, self._subject)
        except SingularMatrixError:
            return None
        if any(of_a_demand.forms.failed[0] for of_a_demand in transfers.values()):
            return None
        readings = dict(zip(of_modes, of_each_mode, strict=True))
        for quantity in quantities:
            if quantity in demands:
                readings[quantity] = self._read(transfers[demands[quantity]], quantity)
            elif quantity.of == "static":
                readings[quantity] = self._statics.read_sparse(point, quantity)
            elif quantity.of == "gain":
                readings[quantity] = self._read_gain(self._direct_solves(point), 1, quantity)
        return readings

    def _work_so_far(self) -> float:
        """The nominal seconds spent on local models, tests of stability, and reading values."""
        of_stability = self._subject.stability.work_so_far
        return self._work_of_local_models + of_stability + self._work_of_reading()

    def _transfers(self, point: Array, demand: Demand) -> Transfers:
        """One sample's transfer function by a local model, whose work and error are recorded."""
        model = local_model(self._subject, point, demand)
        self._work_of_local_models += model.work
        self.worst_error = max(self.worst_error, model.error)
        solves = self._direct_solves(point)
        return Transfers(model.forms, model.systems, solves, self._subject.scales)

    def _direct_solves(self, point: Array) -> DirectSolves:
        """Sparse solves of the full model at this point."""
        system = self._subject.system
        # Reading is counted in terms, each one mode at one time, so a solve is priced in them too.
        terms_for_a_solve = int(work.complex_sparse_solve(system.states) / work.MODAL_TERM)
        return DirectSolves(SparsePencils(system, point[None]).at, _MOST_SOLVES, terms_for_a_solve)

    def _nominal_transfers(self, quantity: Quantity) -> Transfers:
        demand = demand_in_frequency(self._subject, quantity)
        return self._transfers(self._subject.system.nominal_point, demand)

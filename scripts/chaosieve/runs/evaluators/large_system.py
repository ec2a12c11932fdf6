"""The evaluator of a full model that is too large for dense eigenvalues in every run.

An evaluator computes quantities: numbers of a run, such as its peak. Its `Subject` is the full
model, with the inputs and the quantities that will be asked for.

Each run builds local models: small projections of that one sample, which are tested against sparse
solves of it. A demand says where such a model must be accurate for some quantities. A `gain` needs
no model, but one sparse solve. Work is in nominal seconds, which are counted and not timed.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from chaosieve.runs.evaluators.demands import Demand, demand_in_frequency, demands_of
from chaosieve.runs.evaluators.in_frequency import Transfers
from chaosieve.runs.evaluators.interface import Evaluation, Evaluator, Status
from chaosieve.runs.evaluators.local_model import TOLERANCE, local_model
from chaosieve.runs.evaluators.quantity import Quantity
from chaosieve.runs.evaluators.subject import Subject
from chaosieve.runs.evaluators.system import DenseEvaluator, SystemEvaluator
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
        # A dense run is priced as the eigenvalues of a system with a mode for every state.
        is_dearer = large.work > work.modal_form(states, states)
        if is_dearer or large.worst_error > _ACCEPTABLE_ERROR:
            return DenseEvaluator(subject)
    return large


class LargeEvaluator(SystemEvaluator):
    """Evaluates one run at a time, by a test of its stability and a local model for each demand.

    `worst_error` is the largest relative error that any of those models has had.
    """

    def __init__(self, subject: Subject) -> None:
        super().__init__(subject)
        self.worst_error = 0.0
        self._work_of_local_models = 0.0

    @cached_property
    def work(self) -> float:
        """The work of a trial run at a typical point."""
        before = self._work_so_far()
        self.evaluate(self._subject.system.typical_points(1), self._subject.quantities)
        return self._work_so_far() - before

    def evaluate(self, points: Array, quantities: Sequence[Quantity]) -> Evaluation:
        status = np.where(self._subject.stability.is_unstable(points), Status.UNSTABLE, Status.FINE)
        values, errors = np.full((2, len(points), len(quantities)), np.nan)
        demands = demands_of(self._subject, quantities)
        for row in np.flatnonzero(status == Status.FINE):
            transfers = self._transfers_by_demand(points[row], {*demands.values()})
            if transfers is None:
                status[row] = Status.FAILED
                continue
            # The readers take a batch of runs, which here holds just one.
            for column, quantity in enumerate(quantities):
                if quantity in demands:
                    value, error = self._read(transfers[demands[quantity]], quantity)
                else:
                    value, error = self._read_gain(self._direct_solves(points[row]), 1, quantity)
                values[row, column] = value[0]
                errors[row, column] = error[0]
        return Evaluation.from_values(values, errors, status)

    def _work_so_far(self) -> float:
        """The nominal seconds spent on local models, tests of stability, and reading values."""
        reading = work.MODAL_TERM * self._effort.terms
        return self._work_of_local_models + self._subject.stability.work_so_far + reading

    def _transfers_by_demand(
        self, point: Array, demands: set[Demand]
    ) -> dict[Demand, Transfers] | None:
        """One sample's transfer function for each demand; None if any of them cannot be found."""
        try:
            by_demand = {demand: self._transfers(point, demand) for demand in demands}
        except SingularMatrixError:
            return None
        if any(transfers.forms.failed[0] for transfers in by_demand.values()):
            return None
        return by_demand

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

"""The full model, where it is too large for dense eigenvalues in every run."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from chaosieve.runs.evaluators.in_frequency import Transfers
from chaosieve.runs.evaluators.interface import Evaluation, Evaluator, Status
from chaosieve.runs.evaluators.local_model import TOLERANCE, Demand, LocalModel, local_model
from chaosieve.runs.evaluators.quantity import IN_TIME, OF_A_STEP, Quantity
from chaosieve.runs.evaluators.system import DenseEvaluator, Subject, SystemEvaluator
from chaosieve.runs.sampling import work
from chaosieve.solvers.factors.sparse_lu import SingularMatrixError
from chaosieve.solvers.frequency.gain_curve import DirectSolves
from chaosieve.solvers.frequency.pencils import SparsePencils
from chaosieve.support.arrays import Array

_ALWAYS_DENSE_UP_TO = 200  # states
_DENSE_AT_MOST = 2000  # states, where local models do not converge
_BEARABLE = 30 * TOLERANCE  # the error of a local model, from which dense eigenvalues are worth it
_MOST_SOLVES = 200  # for the nodes of one gain curve
_DECADES_OF_ONE_HORIZON = 1.5  # an early value is small, and would drown in a late one's error
_BEYOND_THE_POLES = 10.0  # a factor in frequency, for their shift with the parameters


def full_evaluator(subject: Subject) -> Evaluator:
    """The true model, by the cheaper of the ways that are accurate for it."""
    states = subject.system.states
    if states <= _ALWAYS_DENSE_UP_TO:
        return DenseEvaluator(subject)
    large = LargeEvaluator(subject)
    if states <= _DENSE_AT_MOST:
        is_dearer = large.work > work.modal_form(states, states)
        if is_dearer or large.worst_error > _BEARABLE:
            return DenseEvaluator(subject)
    return large


def demands_of(subject: Subject, quantities: Sequence[Quantity]) -> dict[Quantity, Demand]:
    """What each quantity needs of a local model. A gain at one frequency needs none."""
    transients, demands = subject.transients, dict[Quantity, Demand]()
    by_horizon: dict[int, list[Quantity]] = {}
    for quantity in quantities:
        if quantity.of in IN_TIME:
            decades = np.log10(transients.end / (transients.window(quantity)[1] or transients.end))
            by_horizon.setdefault(int(decades / _DECADES_OF_ONE_HORIZON), []).append(quantity)
        elif quantity.of != "gain":
            demands[quantity] = _in_frequency(subject, quantity)
    for alike in by_horizon.values():
        demands |= dict.fromkeys(alike, _in_time(subject, alike))
    return demands


def _in_time(subject: Subject, quantities: Sequence[Quantity]) -> Demand:
    transients, scales = subject.transients, subject.scales
    signals, end = transients.signals, transients.end
    horizons = [transients.window(quantity)[1] or end for quantity in quantities]
    decay = 1 / max(horizons)
    needs_statics = any(q.of in OF_A_STEP for q in quantities) or any(x.held for x in signals)
    if needs_statics:
        decay = min(decay, scales.slowest / _BEYOND_THE_POLES)
    inputs = [column for column, x in enumerate(signals) if x.held or not x.is_zero] or [0]
    onsets = [signals[column].onsets(end) for column in inputs]
    steepest = min(widths[changes > 0].min(initial=np.inf) for _, changes, widths in onsets)
    rates = tuple({signal.rate(end) for signal in signals} - {0.0})
    return Demand(
        low=decay,
        high=max(scales.fastest, decay, *rates),
        outputs=tuple(sorted({quantity.output for quantity in quantities})),
        inputs=tuple(inputs),
        decay=decay,
        edge_rate=2 / steepest if 0 < steepest < np.inf else np.inf,
        input_rates=rates,
    )


def _in_frequency(subject: Subject, quantity: Quantity) -> Demand:
    scales = subject.scales
    low, high = 2 * np.pi * np.array(quantity.between or (0.0, np.inf))
    low = low or min(scales.slowest, high) / _BEYOND_THE_POLES
    high = high if high < np.inf else max(scales.fastest, low)
    has_depth = quantity.of in ("min_gain", "ripple")
    return Demand(low, high, (quantity.output,), (quantity.input,), has_depth=has_depth)


class LargeEvaluator(SystemEvaluator):
    """Each run has a test of stability, and local models of its own.

    `worst_error` is the largest that any of those has had.
    """

    def __init__(self, subject: Subject) -> None:
        super().__init__(subject)
        self.worst_error = 0.0
        self._spent = 0.0

    @cached_property
    def work(self) -> float:
        stability = self._subject.stability
        before = self._spent + stability.spent + work.MODAL_TERM * self._effort.terms
        self.evaluate(self._subject.system.typical_points(1), self._subject.quantities)
        return self._spent + stability.spent + work.MODAL_TERM * self._effort.terms - before

    def evaluate(self, points: Array, quantities: Sequence[Quantity]) -> Evaluation:
        status = np.where(self._subject.stability.unstable(points), Status.UNSTABLE, Status.FINE)
        values, errors = np.full((2, len(points), len(quantities)), np.nan)
        demands = demands_of(self._subject, quantities)
        for row in np.flatnonzero(status == Status.FINE):
            try:
                transfers = {
                    demand: self._transfers(points[row], demand) for demand in {*demands.values()}
                }
            except SingularMatrixError:
                status[row] = Status.FAILED
                continue
            if any(transfer.forms.failed[0] for transfer in transfers.values()):
                status[row] = Status.FAILED
                continue
            for column, quantity in enumerate(quantities):
                if quantity in demands:
                    found = self._read(transfers[demands[quantity]], quantity)
                else:
                    found = self._gains(self._solves(points[row]), 1, quantity)
                (values[row, column],), (errors[row, column],) = found
        return Evaluation.of(values, errors, status)

    def _transfers(self, point: Array, demand: Demand) -> Transfers:
        model = model_at(self._subject, point, demand)
        self._spent += model.work
        self.worst_error = max(self.worst_error, model.error)
        return Transfers(model.forms, model.systems, self._solves(point), self._subject.scales)

    def _solves(self, point: Array) -> DirectSolves:
        system = self._subject.system
        terms = int(2 * work.sparse_solve(system.states) / work.MODAL_TERM)
        return DirectSolves(SparsePencils(system, point[None]).at, _MOST_SOLVES, terms)

    def _nominal_transfers(self, quantity: Quantity) -> Transfers:
        demand = _in_frequency(self._subject, quantity)
        return self._transfers(self._subject.system.nominal_point, demand)


def model_at(subject: Subject, point: Array, demand: Demand) -> LocalModel:
    return local_model(subject.projection, subject.system.at(point), subject.scales, demand)

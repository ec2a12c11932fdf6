"""Reduced models for some quantities: one projection of the full model for all its parameters.

Its directions are those in which the states of local models move, on the scales of time and in the
bands that those quantities look at.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from chaosieve.runs.evaluators.interface import Evaluation, Status
from chaosieve.runs.evaluators.large_system import demands_of, model_at
from chaosieve.runs.evaluators.quantity import Quantity
from chaosieve.runs.evaluators.stability import Stability
from chaosieve.runs.evaluators.system import DenseEvaluator, Subject
from chaosieve.runs.reduction.snapshots import principal
from chaosieve.solvers.factors.sparse_lu import ShiftedFactors, SingularMatrixError
from chaosieve.support.arrays import Array

_MOST_STATES = 200  # a run of a larger one is hardly cheaper than the full model's
_FIRST_SIZE = 4  # directions
_SIZE_STEP = 1.4  # from one candidate to the next, which nearly triples a run's work


@dataclass(frozen=True, eq=False)
class ReducedEvaluator:
    """A reduced model's values, with the full model's stability."""

    model: DenseEvaluator
    stability: Stability
    source: str = "reduced"

    @property
    def work(self) -> float:
        return self.model.work + self.stability.work

    def evaluate(self, points: Array, quantities: Sequence[Quantity]) -> Evaluation:
        unknown = np.full((len(points), len(quantities)), np.nan)
        evaluation = Evaluation.of(unknown, unknown, np.full(len(points), Status.UNSTABLE))
        if len(stable := np.flatnonzero(~self.stability.unstable(points))):
            evaluation[stable] = self.model.evaluate(points[stable], quantities)
        return evaluation


class Reducer:
    """Learns directions from the full model, and offers models on ever more of them."""

    def __init__(self, subject: Subject) -> None:
        self._subject = subject
        projection = subject.projection
        self._most = min(_MOST_STATES, subject.system.states) // projection.order
        self._directions = np.empty((0, projection.size))

    def learn(self, points: Array) -> None:
        """Adds what the states do at these points."""
        unstable = self._subject.stability.unstable(points)
        for point in points[~unstable]:
            try:
                rows = [block / (np.linalg.norm(block) or 1.0) for block in self._snapshots(point)]
            except SingularMatrixError:
                continue
            self._directions = principal(np.vstack([self._directions, *rows]), self._most)

    def candidates(self) -> Iterator[ReducedEvaluator]:
        """From the smallest to the largest."""
        subject, count = self._subject, len(self._directions)
        if not count:
            return
        steps = np.ceil(np.log(max(count / _FIRST_SIZE, 1)) / np.log(_SIZE_STEP))
        sizes = np.unique(np.ceil(count / _SIZE_STEP ** np.arange(steps + 1)).astype(int))
        offered = subject.projection.weighings(subject.scales.slowest)
        # Symmetry keeps the first weighing stable. Without it, only a trial tells.
        weighings = [next(offered)] if subject.projection.is_symmetric else list(offered)
        for size in sizes:
            for weighing in weighings:
                system = subject.projection(self._directions[:size], weighing)
                yield ReducedEvaluator(DenseEvaluator(subject, system), subject.stability)

    def _snapshots(self, point: Array) -> Iterator[Array]:
        subject = self._subject
        for demand in dict.fromkeys(demands_of(subject, subject.quantities).values()):
            yield model_at(subject, point, demand).snapshots()
        for quantity in subject.quantities:
            if quantity.of == "gain":
                yield self._at_one_frequency(point, quantity)

    def _at_one_frequency(self, point: Array, quantity: Quantity) -> Array:
        """The states; and the adjoint's, with which a gain deep in a stop band keeps its digits."""
        projection, system = self._subject.projection, self._subject.system.at(point)
        solve = ShiftedFactors(system, 2j * np.pi * quantity.at)
        states = solve(system.B[:, quantity.input] + 0j)[: projection.size]
        adjoint = solve.adjoint(system.C[[quantity.output]].toarray()[0] + 0j)[-projection.size :]
        rows = np.array([states, adjoint / projection.scalings[0]])
        rows /= np.linalg.norm(rows, axis=1, keepdims=True) + np.finfo(float).tiny
        return np.vstack([rows.real, rows.imag])

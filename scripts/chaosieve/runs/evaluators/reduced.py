"""Reduced models for some quantities: one projection of the full model for all its parameters.

Its directions are the principal ones among the states of local models, which are small models of
single samples. These are accurate on the scales of time and in the bands that the quantities look
at. The models offered here are untested; callers compare them with true runs.

A quantity is one number of a run, such as its peak, and an evaluator computes quantities at points.
A test basis combines the equations in a projection, and a rule makes one from the directions.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from chaosieve.runs.evaluators.demands import demands_of
from chaosieve.runs.evaluators.groups import MANY_OUTPUTS
from chaosieve.runs.evaluators.interface import Evaluation, Status
from chaosieve.runs.evaluators.local_model import local_model
from chaosieve.runs.evaluators.of_modes import Modes
from chaosieve.runs.evaluators.quantity import OF_A_MODE, Quantity, plain_quantities
from chaosieve.runs.evaluators.stability import Stability
from chaosieve.runs.evaluators.static import Statics
from chaosieve.runs.evaluators.subject import Subject
from chaosieve.runs.evaluators.system import DenseEvaluator
from chaosieve.runs.reduction.snapshots import principal_directions, with_unit_norm
from chaosieve.solvers.factors.sparse_lu import ShiftedFactors, SingularMatrixError
from chaosieve.support.arrays import Array

_MOST_STATES = 200  # a rule of thumb; the work of a reduced run grows as the cube of its states
_FIRST_SIZE = 4  # directions; the smallest candidate has no more
_SIZE_STEP = 1.4  # from one candidate to the next, which nearly triples that cubic work
_SPARE_MODES = 2  # above the highest that is asked for, as they may cross it at other points


@dataclass(frozen=True, eq=False)
class ReducedEvaluator:
    """An evaluator with the values of a reduced `model`, and the `stability` of the full one.

    A projection can drop an unstable mode, so its own poles cannot show that a run is stable.
    """

    model: DenseEvaluator
    stability: Stability
    source: str = "reduced"  # what results name as the origin of the values

    @property
    def work(self) -> float:
        """The seconds of one run and its test of stability, estimated from sizes alone."""
        return self.model.work + self.stability.work

    def evaluate(self, points: Array, quantities: Sequence[Quantity]) -> Evaluation:
        """The quantities at points (sample, parameter). Only the stable ones are run."""
        blank = np.full((len(points), len(quantities)), np.nan)
        evaluation = Evaluation.from_values(blank, blank, np.full(len(points), Status.UNSTABLE))
        stable = np.flatnonzero(~self.stability.is_unstable(points))
        if len(stable):
            evaluation[stable] = self.model.evaluate(points[stable], quantities)
        return evaluation


class ModelSupply(Protocol):
    """Anything that makes reduced models of one model: a `Reducer`, or a `SymmetricEvaluator`."""

    def learn(self, points: Array) -> None:
        """Makes later models more accurate at these points."""

    def candidates(self) -> Iterator[ReducedEvaluator]:
        """Untested models, from the smallest up."""


def candidate_sizes(count: int, least: int = 0) -> list[int]:
    """The numbers of directions of the models that are offered, rising geometrically to `count`.

    None is below `least`, unless `count` is.
    """
    steps = np.ceil(np.log(max(count / _FIRST_SIZE, 1)) / np.log(_SIZE_STEP))
    sizes = np.ceil(count / _SIZE_STEP ** np.arange(steps + 1))
    return np.unique(np.maximum(sizes, min(least, count)).astype(int)).tolist()


class Reducer:
    """Learns directions from the full model, and offers reduced models on ever more of them."""

    def __init__(self, subject: Subject) -> None:
        self._subject = subject
        projection = subject.projection
        # A direction has `size` entries and gives `order` reduced states. The order is 1, or 2 for
        # a second-order system, where a direction serves both the positions and the velocities.
        self._most_directions = min(_MOST_STATES, subject.system.states) // projection.order
        self._directions = np.empty((0, projection.size))
        self._points: list[Array] = []  # those that have given directions
        self._statics = Statics(subject.system)
        self._modes = Modes(subject.system)

    def learn(self, points: Array) -> None:
        """Merges the states at these points into the directions, unless unstable or singular."""
        is_unstable = self._subject.stability.is_unstable(points)
        for point in points[~is_unstable]:
            try:
                snapshots = [with_unit_norm(rows) for rows in self._snapshots(point)]
            except SingularMatrixError:
                continue
            if not any(len(rows) for rows in snapshots):  # the inputs reach no state
                continue
            self._points.append(point)
            self._directions = principal_directions(
                np.vstack([self._directions, *snapshots]), self._most_directions
            )

    def candidates(self) -> Iterator[ReducedEvaluator]:
        """Models on the leading directions, in sizes that rise geometrically to all of them."""
        subject = self._subject
        if not len(self._directions):
            return
        directions = self._directions
        kept = self._crossing_modes
        if len(kept):
            orthonormal, _ = np.linalg.qr(np.vstack([kept, directions]).T)
            directions = orthonormal.T[: self._most_directions]
        is_static = subject.system.is_static  # then it has no poles, and any shift is as good
        all_rules = subject.projection.test_basis_rules(
            0.0 if is_static else subject.scales.slowest
        )
        # With symmetry the first test basis keeps a model stable. Without it, only a trial tells.
        rules = [next(all_rules)] if subject.projection.is_symmetric else list(all_rules)
        for size in candidate_sizes(len(directions), least=len(kept)):
            for rule in rules:
                system = subject.projection(directions[:size], rule)
                if not subject.system.positions:  # its modes are poles, whatever its structure
                    system = replace(system, positions=0)
                yield ReducedEvaluator(DenseEvaluator(subject, system), subject.stability)

    def _snapshots(self, point: Array) -> Iterator[Array]:
        """Rows of states at this point: a block for each distinct demand, and for other quantities.

        A demand is a band of frequencies in which quantities need a local model to be accurate.
        """
        subject = self._subject
        for demand in dict.fromkeys(demands_of(subject, subject.quantities).values()):
            yield local_model(subject, point, demand).snapshots()
        quantities = plain_quantities(subject.quantities)
        for quantity in quantities:
            if quantity.of == "gain":
                yield self._snapshots_of_a_solve(point, quantity, 2j * np.pi * quantity.at)
            elif quantity.of == "static" and self._statics.has_steady_state(point, quantity):
                yield self._snapshots_of_a_solve(point, quantity, 0j)
        if of_modes := [quantity for quantity in quantities if quantity.of in OF_A_MODE]:
            _, rows = self._modes.read_sparse(point, of_modes, subject, _SPARE_MODES)
            yield self._as_directions(rows)

    @cached_property
    def _crossing_modes(self) -> Array:
        """Rows that span the modes which a reduced model must keep; perhaps none."""
        subject = self._subject
        system = subject.system
        none = self._directions[:0]
        quantities = plain_quantities(subject.quantities)
        asked = max((each.mode for each in quantities if each.of in OF_A_MODE), default=0)
        if not asked or not system.positions:
            return none
        highest = np.fmax.reduce(
            [self._modes.structure(point, asked).square(asked - 1) for point in self._points]
        )

        def modes_at(corner: Array, most: int) -> Array | None:
            try:
                shapes = self._modes.structure(corner, most + 1).shapes_below(highest)
            except SingularMatrixError:
                return None
            return shapes if shapes.shape[1] <= most else None

        modes = subject.crossing_modes.find(system.positions, asked, modes_at)
        return self._as_directions(np.hstack(modes).T) if modes else none

    def _as_directions(self, rows: Array) -> Array:
        """Rows of states, or of a mechanical model's positions, at the length of a direction."""
        subject = self._subject
        size = subject.projection.size
        # A mechanical model may be projected as one of first order, with its velocities too.
        if subject.system.positions and subject.projection.order == 1:
            rows = np.kron(np.eye(2), rows)
        return np.pad(rows[:, :size], [(0, 0), (0, max(size - rows.shape[1], 0))])

    def _snapshots_of_a_solve(self, point: Array, quantity: Quantity, s: complex) -> Array:
        """The real and imaginary parts of the states and of the adjoint's, at one s.

        With the adjoint's states, a gain deep in a stop band keeps its digits. These states are
        divided by the likeliest scaling of the equations, as the first test basis is the directions
        times that scaling. Of a second-order system, only the positions and the adjoint's entries
        for the force equations are kept: the first half of one, and the last half of the other.
        A group of many outputs gets no adjoint states.
        """
        projection = self._subject.projection
        system = self._subject.system.at(point)
        solve = ShiftedFactors(system, s)
        loads = system.B[:, quantity.input]
        if quantity.of == "static":
            loads = system.B[:, : len(quantity.levels)] @ quantity.levels
        outputs = list(quantity.outputs) if len(quantity.outputs) < MANY_OUTPUTS else []
        adjoints = [
            solve.solve_adjoint(sensor + 0j)[-projection.size :] / projection.scalings[0]
            for sensor in system.C[outputs].toarray()
        ]
        rows = np.array([solve(loads + 0j)[: projection.size], *adjoints])
        rows /= np.linalg.norm(rows, axis=1, keepdims=True) + np.finfo(float).tiny
        return np.vstack([rows.real, rows.imag])

"""A small model of a large system at one point of its parameters, held against true solves.

It is a projection on a rational Krylov space, with a real shift for every two decades that matter.
The space grows until the model stops changing. That proves nothing, so the full system is then
solved where the model changed last, and at frequencies on every scale. A solve that the model
fails joins the space, and the growth goes on.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from chaosieve.model.systems.linear import LinearSystem
from chaosieve.runs.reduction.projection import Projection, Weighing, projected
from chaosieve.runs.sampling import work
from chaosieve.solvers.factors.sparse_lu import ShiftedFactors
from chaosieve.solvers.modes.diagonaliser import Diagonaliser
from chaosieve.solvers.modes.form import ModalForms, Scales
from chaosieve.solvers.poles.deflation import DenseSystems
from chaosieve.support.arrays import Array

TOLERANCE = 1e-6  # of the gain that matters
_DECADES_BETWEEN_SHIFTS = 2.0  # each shift costs a factorisation
_FIRST_VECTORS = 4  # for each shift and input
_GROWTH = 0.35  # of the space, in each round
_MOST_STATES = 400  # its dense eigenvalues, in every round, then outweigh the solves
_NEW = 1e-10  # of a vector, to count as a direction
_COMPARED_IN_A_DECADE = 6  # enough between resonances, which get points of their own
_VECTORS_OF_A_FAILED_TEST = 3  # they make more of a factorisation that is paid for
_LEAST_SHARE = 1e-4  # of the weightiest snapshot
_LEAST_SHARE_OF_A_RUN = 0.01  # that a short-lived snapshot still counts for
_NEGLIGIBLE = 1e-8  # of the snapshots' largest singular value
_ROUNDING = 1e-14  # of the summed sizes of a modal sum's terms
_NO_DAMPING = 1e-6  # a damping ratio
_BESIDE_A_MODE = 1.001  # times its frequency
_WORK_OF_A_ROUND = 3e-3  # nominal seconds, whatever the sizes
_SOLVES_IN_A_FACTORISATION = 20  # their ratio of work


@dataclass(frozen=True)
class Demand:
    """Where a transfer function must be right: on the line s = decay + i omega, for omega from
    `low` to `high`, between these `outputs` and `inputs`.

    In frequency `decay` is 0, and errors count against the highest gain, or against the lowest if
    it `has_depth`. In time it is the inverse of the time that is watched. A mode then counts as
    much as a step excites it; less above `edge_rate`, which the inputs' steepest edge has, and in
    full at the `input_rates` at which they oscillate.
    """

    low: float
    high: float
    outputs: tuple[int, ...]
    inputs: tuple[int, ...]
    decay: float = 0.0
    has_depth: bool = False
    edge_rate: float = np.inf
    input_rates: tuple[float, ...] = ()

    def spaced(self, decades: float) -> Array:
        return Scales(self.low, self.high).spaced(decades)

    def weights(self, s: Array, poles: Array) -> Array:
        """What an error of H at each s counts for."""
        if not self.decay:
            return np.ones(len(s))
        distances = np.abs(s[:, None] - poles).min(axis=1, initial=np.inf)
        shares = np.minimum(distances / np.abs(s), 1.0) * np.minimum(self.edge_rate / np.abs(s), 1)
        return np.where(np.isin(s.imag, self.input_rates), 1.0, shares)


@dataclass(frozen=True, eq=False)
class LocalModel:
    """A batch of one system, its modal form with the errors that true solves showed, and those as
    a share of what the demand allows for. `snapshots` are rows that span what its states do.
    """

    systems: DenseSystems
    forms: ModalForms
    error: float
    work: float
    snapshots: Callable[[], Array]


def local_model(
    projection: Projection, system: LinearSystem, scales: Scales, demand: Demand
) -> LocalModel:
    """The best one within the largest size. `system` is the projection's, at some point."""
    trials = _Builder(projection, system, scales, demand).trials()
    best = latest = next(trials)
    while best.error > TOLERANCE and (trial := next(trials, None)):
        best, latest = min(trial, best, key=lambda model: model.error), trial
    return replace(best, work=latest.work)


class _Span:
    """Orthonormal `rows`."""

    def __init__(self, length: int, capacity: int) -> None:
        self._store, self._count = np.empty((capacity, length)), 0

    @property
    def rows(self) -> Array:
        return self._store[: self._count]

    def add(self, vector: Array) -> Array | None:
        """What is new in the vector, as a unit; None if nothing is, or there is no room."""
        size = np.linalg.norm(vector)
        for _ in range(2):
            vector = vector - (self.rows @ vector) @ self.rows
        rest = np.linalg.norm(vector)
        if self._count == len(self._store) or not rest > _NEW * size:
            return None
        self._store[self._count] = vector / rest
        self._count += 1
        return self.rows[-1]


class _Builder:
    def __init__(
        self, projection: Projection, system: LinearSystem, scales: Scales, demand: Demand
    ) -> None:
        self._projection, self._system = projection, system
        self._scales, self._demand = scales, demand
        self._ports = np.ix_(demand.outputs, demand.inputs)
        self._capacity = min(_MOST_STATES, system.states) // projection.order
        self._directions = _Span(projection.size, self._capacity)
        self._states = self._directions
        if projection.order == 2:
            self._states = _Span(system.states, 2 * self._capacity)
        self._work = 0.0
        self._solved: dict[complex, Array] = {}
        shifts = demand.spaced(_DECADES_BETWEEN_SHIFTS)
        self._weighings = projection.weighings(float(shifts[0]))
        self._weighing: Weighing = next(self._weighings)
        # Each chain is a shift's factors, with the right-hand side of its next vector.
        self._chains = [
            (solve, system.B[:, column])
            for solve in map(self._factorised, shifts)
            for column in demand.inputs
        ]

    def trials(self) -> Iterator[LocalModel]:
        """Ever larger models, each tested by true solves."""
        self._grow(_FIRST_VECTORS)
        previous = self._model()[1]
        while True:
            size = len(self._directions.rows)
            self._grow(max(2, int(_GROWTH * size / max(len(self._chains), 1))))
            is_last = len(self._directions.rows) in (size, self._capacity)
            systems, forms = self._model()
            s = self._compared_points(forms)
            values = self._values(forms, s)
            scale = self._scale(values, s, forms)
            changes = self._weighted(np.abs(values - self._values(previous, s)), s, forms)
            changes = np.nan_to_num(changes / scale, nan=np.inf).max(axis=(1, 2))
            previous = forms
            if changes.max() <= TOLERANCE or is_last:
                yield self._tested(systems, forms, s[changes.argmax()], scale)
            # A failed test may have added directions to a space that had stopped growing.
            if is_last and len(self._directions.rows) in (size, self._capacity):
                return

    def _tested(
        self, systems: DenseSystems, forms: ModalForms, doubted: complex, scale: Array
    ) -> LocalModel:
        demand, directions = self._demand, self._directions.rows
        shifts = demand.spaced(_DECADES_BETWEEN_SHIFTS)
        omegas = [*np.sqrt(shifts[1:] * shifts[:-1]), *demand.input_rates]
        if not demand.decay:
            omegas += [demand.low, demand.high]
        new = [doubted, *(demand.decay + 1j * np.array(omegas))]
        for point in new:
            if point not in self._solved:
                self._solve_at(point, forms, scale)
        s = np.array([*self._solved])
        misses = np.abs(self._values(forms, s) - [*self._solved.values()])
        errors = np.nan_to_num(self._weighted(misses, s, forms), nan=np.inf).max(axis=0)
        absolute_errors = np.zeros_like(forms.absolute_errors)
        absolute_errors[0][self._ports] = np.maximum(errors, np.finfo(float).tiny)
        forms = replace(forms, absolute_errors=absolute_errors, unstable=np.zeros(1, bool))
        return LocalModel(
            systems,
            forms,
            float((errors / scale).max()),
            self._work,
            lambda: self._snapshots(systems, forms, directions),
        )

    def _solve_at(self, s: complex, forms: ModalForms, scale: Array) -> None:
        """Keeps the true gains at s. Where the model misses them, their states join the space."""
        system, solve, point = self._system, self._factorised(s), np.array([s])
        loads = system.B[:, self._demand.inputs] + 0j
        states = solve(loads)
        direct = system.D[self._ports]
        self._solved[s] = (system.C @ states)[self._demand.outputs, :] + direct
        misses = np.abs(self._values(forms, point) - self._solved[s])
        if not (self._weighted(misses, point, forms) <= TOLERANCE * scale).all():
            for _ in range(_VECTORS_OF_A_FAILED_TEST):
                for vector in (*states.T.real, *states.T.imag):
                    self._add(vector)
                states = solve(system.E @ states)

    def _grow(self, vectors: int) -> None:
        for _ in range(vectors):
            ends = [(solve, self._add(solve(load))) for solve, load in self._chains]
            self._chains = [(solve, self._system.E @ end) for solve, end in ends if end is not None]
            self._work += (
                len(ends) * work.sparse_solve(self._system.states) / _SOLVES_IN_A_FACTORISATION
            )

    def _add(self, states: Array) -> Array | None:
        new = self._states.add(states)
        if new is not None and self._states is not self._directions:
            self._directions.add(states[: self._projection.size])
        return new

    def _factorised(self, s: complex) -> ShiftedFactors:
        self._work += work.sparse_solve(self._system.states) * (2 if s.imag else 1)
        return ShiftedFactors(self._system, s)

    def _model(self) -> tuple[DenseSystems, ModalForms]:
        """The projection on the space so far, by a weighing that keeps it stable if one does."""
        system, directions = self._system, self._directions.rows
        if not len(directions):  # no input reaches a state
            directions = np.eye(1, self._projection.size)
        while True:
            lefts, rights = self._projection.bases(directions, self._weighing)
            outputs, inputs = ([np.eye(size)] for size in system.D.shape)
            systems = DenseSystems(
                projected(system.E, lefts, rights)[None],
                projected(system.A, lefts, rights)[None],
                projected(sparse.csr_array(system.B), lefts, inputs)[None, None],
                projected(system.C, outputs, rights)[None],
                system.D[None, None],
            )
            forms = Diagonaliser(systems, self._scales, is_projection=True).pilot_forms
            size = systems.E.shape[1]
            self._work += _WORK_OF_A_ROUND + work.modal_form(size, size)
            self._work += 20 * system.states * size * (size + 50) / work.FLOPS
            is_sound = self._projection.is_symmetric or not forms.unstable[0]
            if is_sound or (other := next(self._weighings, None)) is None:
                return systems, forms
            self._weighing = other

    def _compared_points(self, forms: ModalForms) -> Array:
        """Points on every scale of the demand, and beside each of the model's resonances."""
        demand, poles = self._demand, forms.poles[0]
        is_sharp = (poles.imag > -poles.real) & (poles.imag > demand.low)
        resonances = poles[is_sharp & (poles.imag < demand.high)]
        # Right on an undamped mode, any two models differ without bound.
        is_undamped = -resonances.real < _NO_DAMPING * resonances.imag
        omegas = resonances.imag * np.where(is_undamped, _BESIDE_A_MODE, 1)
        grid = demand.spaced(1 / _COMPARED_IN_A_DECADE)
        return demand.decay + 1j * np.concatenate([grid, omegas, demand.input_rates])

    def _values(self, forms: ModalForms, s: Array) -> Array:
        """The gains that matter: shape (point, output, input)."""
        return forms.at(s[None])[0][0][:, *self._ports]

    def _weighted(self, sizes: Array, s: Array, forms: ModalForms) -> Array:
        return sizes * self._demand.weights(s, forms.poles[0])[:, None, None]

    def _scale(self, values: Array, s: Array, forms: ModalForms) -> Array:
        """The gain (output, input) against which errors count."""
        sizes = self._weighted(np.abs(values), s, forms)
        scale = sizes.min(axis=0) if self._demand.has_depth else sizes.max(axis=0)
        # An output that an input hardly reaches cannot beat the rounding of the modal sum.
        term_sizes = self._weighted(forms.at(s[None])[1][0][:, *self._ports], s, forms)
        return scale + _ROUNDING / TOLERANCE * term_sizes.max(axis=0) + np.finfo(float).tiny

    def _snapshots(self, systems: DenseSystems, forms: ModalForms, directions: Array) -> Array:
        """The states at the compared points, each as long as the outputs there matter."""
        s = self._compared_points(forms)
        sizes = self._weighted(np.abs(self._values(forms, s)), s, forms)
        shares = (sizes / (sizes.max(axis=0) + np.finfo(float).tiny)).max(axis=1)
        if self._demand.decay:  # what is over soon counts for less, but may still hold the peak
            lives = self._demand.decay / np.abs(s[:, None] - forms.poles[0]).min(axis=1)
            shares *= np.clip(np.sqrt(lives), _LEAST_SHARE_OF_A_RUN, 1)[:, None]
        rows = []
        for point, share in zip(s, shares, strict=True):
            loads = systems.B[0, 0][:, self._demand.inputs]
            states = np.linalg.solve(point * systems.E[0] - systems.A[0], loads)[: len(directions)]
            lengths = np.linalg.norm(states, axis=0) + np.finfo(float).tiny
            states *= (1.0 if self._demand.has_depth else share + _LEAST_SHARE) / lengths
            rows += [states.T.real, states.T.imag]
        singular, right = np.linalg.svd(np.vstack(rows), full_matrices=False)[1:]
        kept = singular > _NEGLIGIBLE * singular[0]
        return singular[kept, None] * right[kept] @ directions if len(directions) else directions

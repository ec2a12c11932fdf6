"""A local model: a small model of a large system at one point of its parameters.

It is a projection on a rational Krylov space. For each of a few real shifts s and each input b, a
chain of vectors (sE - A)^-1 b, (sE - A)^-1 E (sE - A)^-1 b, ... joins that space. It grows until
the transfer function H stops changing where a `Demand` needs it: at s = `decay` + i omega, for
omega from `low` to `high`. The decay is 0 for a demand in frequency, and positive for one in time,
whose `input_rates` are the frequencies at which the inputs oscillate.

That proves nothing, so the full system is then solved where H changed most, and at frequencies on
every scale. A solve that the model fails joins the space, and the growth goes on.

Ports are the outputs and inputs that the demand names. The gain that matters is the highest |H|
there, or the lowest if the demand `needs_low_gains`. A form is H as a sum over its poles. A rule
makes the test basis of a projection, which combines the equations. Work is in nominal seconds.
A snapshot is the vector of states at one s, from which a model for many points can be built.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from chaosieve.model.systems.linear import LinearSystem
from chaosieve.runs.evaluators.subject import Subject
from chaosieve.runs.reduction.demand import Demand
from chaosieve.runs.reduction.orthogonalisation import new_direction
from chaosieve.runs.reduction.projection import Projection, project_matrix
from chaosieve.runs.sampling import work
from chaosieve.solvers.factors.sparse_lu import ShiftedFactors
from chaosieve.solvers.modes.diagonaliser import Diagonaliser
from chaosieve.solvers.modes.form import ModalForms, Scales
from chaosieve.solvers.poles.deflation import DenseSystems
from chaosieve.support.arrays import Array
from chaosieve.support.errors import ModelError

TOLERANCE = 1e-6  # the error of H that is allowed, as a share of the gain that matters
_ROUNDING = 1e-14  # of the summed sizes of a modal sum's terms; no smaller error is asked for

_DECADES_BETWEEN_SHIFTS = 2.0  # at most; each shift costs a factorisation
_FIRST_VECTORS = 4  # of each chain, before the first model is formed
_GROWTH = 0.35  # the share by which the space grows in a round
_FEWEST_NEW_VECTORS = 2  # of each chain in a round, so that a change has room to show
_MOST_STATES = 400  # beyond, the dense eigenvalues of every round outweigh the solves
_NEW_SHARE = 1e-10  # of a vector that must lie outside the space, to give a new direction
_VECTORS_OF_A_FAILED_TEST = 3  # a short chain makes more of a factorisation that is paid for

_COMPARED_IN_A_DECADE = 6  # frequencies; enough between resonances, which get separate ones
_NO_DAMPING = 1e-6  # the damping ratio below which a mode counts as undamped
_BESIDE_A_MODE = 1.001  # times an undamped mode's frequency: where models are compared instead

_LEAST_SNAPSHOT_WEIGHT = 1e-4  # is added to weights of up to 1, so that no snapshot is lost
_LEAST_LIFETIME_FACTOR = 0.01  # on the weight of a snapshot, however soon its mode dies away
_NEGLIGIBLE = 1e-8  # of the snapshots' largest singular value; smaller ones are dropped

_WORK_OF_A_ROUND = 3e-3  # nominal seconds of overhead, whatever the sizes
_SOLVES_IN_A_FACTORISATION = 20  # solves with ready factors that cost as much as making them


@dataclass(frozen=True, eq=False)
class LocalModel:
    """A small model, as a batch of one, with what the solves of the full system showed of it."""

    systems: DenseSystems  # its matrices
    forms: ModalForms  # its poles and residues, with those solves' `absolute_errors`
    error: float  # the largest of those errors, as a share of the gain that matters
    work: float  # spent on it and on all other trials
    snapshots: Callable[[], Array]  # computes weighted rows that span the snapshots, in full states


def local_model(subject: Subject, point: Array, demand: Demand) -> LocalModel:
    """The first model at this point that meets the tolerance; else the best one that was tried.

    The `subject` holds the full model, the means to project it, and the range of its poles' sizes.
    """
    if subject.system.structural_damping:
        raise ModelError(
            "in so large a model, measures over a band with `structural_damping` need symmetric, "
            "definite matrices. Take `gain` at single frequencies, or give `damping` instead."
        )
    system = subject.system.at(point)
    trials = _Builder(subject.projection, system, subject.scales, demand).trials()
    best = latest = next(trials)
    while best.error > TOLERANCE:
        trial = next(trials, None)
        if trial is None:
            break
        latest = trial
        best = min(latest, best, key=lambda model: model.error)
    return replace(best, work=latest.work)


class _OrthonormalBasis:
    """A growing set of orthonormal vectors of one length, in storage of a fixed capacity."""

    def __init__(self, length: int, capacity: int) -> None:
        self._store = np.empty((capacity, length))
        self._count = 0

    @property
    def rows(self) -> Array:
        """The vectors so far, as a view that later additions leave as it is."""
        return self._store[: self._count]

    def add(self, vector: Array) -> Array | None:
        """The unit vector that this one adds; None if nothing in it is new, or there is no room."""
        direction = new_direction(self.rows, vector, _NEW_SHARE)
        if direction is None or self._count == len(self._store):
            return None
        self._store[self._count] = direction
        self._count += 1
        return self.rows[-1]


class _Builder:
    """Grows the Krylov space of one `system`, and forms and tests the models on it."""

    def __init__(
        self, projection: Projection, system: LinearSystem, scales: Scales, demand: Demand
    ) -> None:
        self._projection = projection
        self._system = system
        self._scales = scales
        self._demand = demand
        self._ports = np.ix_(demand.outputs, demand.inputs)
        self._capacity = min(_MOST_STATES, system.states) // projection.order
        self._directions = _OrthonormalBasis(projection.size, self._capacity)
        # A second-order system is projected on positions, but its chains need whole states.
        self._krylov_basis = self._directions
        if projection.order == 2:
            self._krylov_basis = _OrthonormalBasis(system.states, 2 * self._capacity)
        self._work = 0.0
        self._exact: dict[complex, Array] = {}  # H of the full system at the ports, by s
        self._shifts = demand.omegas(_DECADES_BETWEEN_SHIFTS)
        self._untried_rules = projection.test_basis_rules(float(self._shifts[0]))
        self._rule = next(self._untried_rules)
        # Each chain is a shift's factors, with the right-hand side of its next vector.
        self._chains = [
            (solve, system.B[:, column])
            for solve in map(self._factorise, self._shifts)
            for column in demand.inputs
        ]

    def trials(self) -> Iterator[LocalModel]:
        """Ever larger models, each tested by solves of the full system. There is at least one.

        A model is tested when it has stopped changing, or when the space cannot grow.
        """
        self._extend_chains(_FIRST_VECTORS)
        previous = self._project()[1]
        while True:
            size = len(self._directions.rows)
            for_each_chain = int(_GROWTH * size / max(len(self._chains), 1))
            self._extend_chains(max(_FEWEST_NEW_VECTORS, for_each_chain))
            is_last = self._is_exhausted(size)
            systems, forms = self._project()
            s = self._compared_points(forms)
            values = self._transfer(forms, s)
            scale = self._error_scale(values, s, forms)
            changes = self._apply_weights(np.abs(values - self._transfer(previous, s)), s, forms)
            changes = np.nan_to_num(changes / scale, nan=np.inf).max(axis=(1, 2))
            previous = forms
            if changes.max() <= TOLERANCE or is_last:
                yield self._test_model(systems, forms, s[changes.argmax()], scale)
            # A failed test may have added directions to a space that had stopped growing.
            if is_last and self._is_exhausted(size):
                return

    def _is_exhausted(self, earlier_size: int) -> bool:
        """Whether the space is full, or has not grown since it had that size."""
        return len(self._directions.rows) in (earlier_size, self._capacity)

    def _test_model(
        self, systems: DenseSystems, forms: ModalForms, least_converged: complex, scale: Array
    ) -> LocalModel:
        """The model with its errors against all solves of the full system so far.

        New solves are made where it is `least_converged`, midway between the shifts, at the rates
        of the inputs, and at the ends of a band in frequency.
        """
        demand = self._demand
        directions = self._directions.rows  # the model's, before the solves add any
        omegas = [*np.sqrt(self._shifts[1:] * self._shifts[:-1]), *demand.input_rates]
        if not demand.decay:  # a demand in frequency
            omegas += [demand.low, demand.high]
        for new_s in [least_converged, *(demand.decay + 1j * np.array(omegas))]:
            if new_s not in self._exact:
                self._solve_and_learn(new_s, forms, scale)
        s = np.array([*self._exact])
        misfits = np.abs(self._transfer(forms, s) - [*self._exact.values()])
        errors = np.nan_to_num(self._apply_weights(misfits, s, forms), nan=np.inf).max(axis=0)
        absolute_errors = np.zeros_like(forms.absolute_errors)
        # An error of exactly 0 would mark the form as that of the full system.
        absolute_errors[0][self._ports] = np.maximum(errors, np.finfo(float).tiny)
        # A projection's poles say nothing of the full system's stability, which is tested apart.
        forms = replace(forms, absolute_errors=absolute_errors, unstable=np.zeros(1, bool))
        return LocalModel(
            systems=systems,
            forms=forms,
            error=float((errors / scale).max()),
            work=self._work,
            snapshots=lambda: self._snapshots(systems, forms, directions),
        )

    def _solve_and_learn(self, s: complex, forms: ModalForms, scale: Array) -> None:
        """Stores the full system's H at s. If the model misses it, a chain at s joins the space."""
        system = self._system
        solve = self._factorise(s)
        states = solve(system.B[:, self._demand.inputs] + 0j)
        self._exact[s] = (system.C @ states)[self._demand.outputs, :] + system.D[self._ports]
        as_array = np.array([s])
        misfits = np.abs(self._transfer(forms, as_array) - self._exact[s])
        if (self._apply_weights(misfits, as_array, forms) <= TOLERANCE * scale).all():
            return
        for _ in range(_VECTORS_OF_A_FAILED_TEST):
            for vector in (*states.T.real, *states.T.imag):
                self._add_to_space(vector)
            states = solve(system.E @ states)

    def _extend_chains(self, vectors: int) -> None:
        """Adds this many vectors of each chain. A chain ends when its vector adds nothing."""
        for _ in range(vectors):
            ends = [(solve, self._add_to_space(solve(load))) for solve, load in self._chains]
            self._chains = [(solve, self._system.E @ end) for solve, end in ends if end is not None]
            # `sparse_solve` counts a factorisation too, but these solves have their factors ready.
            self._work += (
                len(ends) * work.sparse_solve(self._system.states) / _SOLVES_IN_A_FACTORISATION
            )

    def _add_to_space(self, states: Array) -> Array | None:
        """The unit vector that these states add to the Krylov space, or None."""
        added = self._krylov_basis.add(states)
        if added is not None and self._projection.order == 2:
            self._directions.add(states[: self._projection.size])
        return added

    def _factorise(self, s: complex) -> ShiftedFactors:
        """The factors of sE - A, whose work is counted."""
        states = self._system.states
        self._work += work.complex_sparse_solve(states) if s.imag else work.sparse_solve(states)
        return ShiftedFactors(self._system, s)

    def _project(self) -> tuple[DenseSystems, ModalForms]:
        """The model on the space so far, and its modal form.

        If it is unstable, the next rule for the test basis takes over for good, while there is one.
        """
        directions = self._directions.rows
        if not len(directions):  # no input reaches a state, so any direction will do
            directions = np.eye(1, self._projection.size)
        while True:
            systems = self._project_on(directions)
            forms = Diagonaliser(systems, self._scales, is_projection=True).pilot_forms
            size = systems.E.shape[1]
            self._work += _WORK_OF_A_ROUND + work.modal_form(size, size)
            self._work += work.projection(self._system.states, size)
            # With symmetry, the first rule is as stable as the full system.
            if self._projection.is_symmetric or not forms.unstable[0]:
                return systems, forms
            next_rule = next(self._untried_rules, None)
            if next_rule is None:
                return systems, forms
            self._rule = next_rule

    def _project_on(self, directions: Array) -> DenseSystems:
        """The system's matrices on these directions, by the present rule, as a batch of one."""
        system = self._system
        lefts, rights = self._projection.basis_blocks(directions, self._rule)
        outputs, inputs = system.D.shape
        # B and D have a further first axis, for the order of the input's derivative.
        return DenseSystems(
            project_matrix(system.E, lefts, rights)[None],
            project_matrix(system.A, lefts, rights)[None],
            project_matrix(sparse.csr_array(system.B), lefts, [np.eye(inputs)])[None, None],
            project_matrix(system.C, [np.eye(outputs)], rights)[None],
            system.D[None, None],
        )

    def _compared_points(self, forms: ModalForms) -> Array:
        """Values of s on every scale of the demand, at the model's resonances and input rates."""
        demand = self._demand
        poles = forms.poles[0]
        is_resonant = poles.imag > -poles.real  # a damping ratio below 0.71, which gives a peak
        resonances = poles[is_resonant & (poles.imag > demand.low) & (poles.imag < demand.high)]
        # Right on an undamped mode, any two models differ without bound.
        is_undamped = -resonances.real < _NO_DAMPING * resonances.imag
        resonant_omegas = resonances.imag * np.where(is_undamped, _BESIDE_A_MODE, 1)
        grid = demand.omegas(1 / _COMPARED_IN_A_DECADE)
        return demand.decay + 1j * np.concatenate([grid, resonant_omegas, demand.input_rates])

    def _transfer(self, forms: ModalForms, s: Array) -> Array:
        """The model's H at the ports, with shape (s, output, input)."""
        values, _ = forms.at(s[None])
        return values[0][:, *self._ports]

    def _apply_weights(self, sizes: Array, s: Array, forms: ModalForms) -> Array:
        """The `sizes` (s, output, input), each times the share with which its s counts."""
        return sizes * self._demand.weights(s, forms.poles[0])[:, None, None]

    def _error_scale(self, values: Array, s: Array, forms: ModalForms) -> Array:
        """The gain that matters (output, input), against which errors count, from `values` of H."""
        sizes = self._apply_weights(np.abs(values), s, forms)
        scale = sizes.min(axis=0) if self._demand.needs_low_gains else sizes.max(axis=0)
        if self._demand.is_of_a_field:
            scale = scale.max(axis=0)
        # An output that an input hardly reaches cannot beat the rounding of the modal sum.
        _, term_sizes = forms.at(s[None])
        term_sizes = self._apply_weights(term_sizes[0][:, *self._ports], s, forms)
        return scale + _ROUNDING / TOLERANCE * term_sizes.max(axis=0) + np.finfo(float).tiny

    def _snapshots(self, systems: DenseSystems, forms: ModalForms, directions: Array) -> Array:
        """Rows that span the full system's states at the compared points, as the model has them.

        Each vector of states gets its weight as its norm. The rows are the right singular vectors
        of their real and imaginary parts, times the singular values.
        """
        s = self._compared_points(forms)
        rows = []
        for one_s, weights in zip(s, self._snapshot_weights(forms, s), strict=True):
            loads = systems.B[0, 0][:, self._demand.inputs]
            # Of a second-order model only the positions are kept, which come first.
            states = np.linalg.solve(one_s * systems.E[0] - systems.A[0], loads)[: len(directions)]
            states *= weights / (np.linalg.norm(states, axis=0) + np.finfo(float).tiny)
            rows += [states.T.real, states.T.imag]
        _, singular, right = np.linalg.svd(np.vstack(rows), full_matrices=False)
        # There are none if the inputs reach no state.
        kept = singular > _NEGLIGIBLE * singular.max(initial=0.0)
        return (singular[kept, None] * right[kept]) @ directions

    def _snapshot_weights(self, forms: ModalForms, s: Array) -> Array:
        """How much the states matter (s, input): by the largest share of an output's peak gain."""
        demand = self._demand
        if demand.needs_low_gains:
            return np.ones((len(s), len(demand.inputs)))
        sizes = self._apply_weights(np.abs(self._transfer(forms, s)), s, forms)
        peaks = sizes.max(axis=(0, 1) if demand.is_of_a_field else 0)
        weights = (sizes / (peaks + np.finfo(float).tiny)).max(axis=1)
        if demand.decay:
            # A mode that lives for a small share of the run counts less, but may hold the peak.
            # Its root mean square over the run goes as the root of that share.
            lifetimes = demand.decay / np.abs(s[:, None] - forms.poles[0]).min(axis=1)
            weights *= np.clip(np.sqrt(lifetimes), _LEAST_LIFETIME_FACTOR, 1)[:, None]
        return weights + _LEAST_SNAPSHOT_WEIGHT

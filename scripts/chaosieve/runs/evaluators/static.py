"""Steady outputs under constant inputs, by direct solves of K x = F u. No pole is needed.

K is -A, or for a mechanical model its stiffness. Further solves show what the rounding of K's
entries does to x. That gives the outputs' errors, and tells where K may be singular. There is then
no steady state, or no single one, and the outputs are NaN.
"""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from chaosieve.model.systems.parametric import RandomSystem
from chaosieve.model.systems.parametric_matrix import ParametricMatrix
from chaosieve.runs.evaluators.dense_terms import DenseTerms
from chaosieve.runs.evaluators.groups import worst_of
from chaosieve.runs.evaluators.interface import Reading
from chaosieve.runs.evaluators.pieces import NEGLIGIBLE_ERROR
from chaosieve.runs.evaluators.quantity import Quantity
from chaosieve.runs.sampling import work
from chaosieve.solvers.factors.dense_batch import solve_each
from chaosieve.solvers.factors.sparse_lu import Factors, SingularMatrixError, is_singular
from chaosieve.support.arrays import Array, Sparse

_ENTRY_ROUNDING = 4 * np.finfo(float).eps  # the relative error of an entry of K, F or C
_TRIALS = 3  # random changes of that size; a single one might miss a null vector by chance
_ERROR_MARGIN = 4.0  # a factor on the largest change that they cause
# The share by which rounding changes the answer to a random load, from which K is tested for being
# singular, and from which it counts as singular without that test.
_SUSPECT_FROM = 1e-6
_SINGULAR_FROM = 0.1
_MOST_SNAP = 1e-8  # of the summed sizes of its terms: an output within its error of 0 becomes 0
_WORK_OF_A_TEST = 5e-3  # nominal seconds to test a small K for being singular
_WORK_FOR_AN_OUTPUT = 3e-8  # nominal seconds, besides its products


class Statics:
    """Reads the quantity `static` of one system. `work_so_far` counts its nominal seconds."""

    def __init__(self, system: RandomSystem) -> None:
        self._system = system
        self.work_so_far = 0.0
        # At rest a mechanical model has no velocities or accelerations, and its forces balance.
        self._size = system.positions or system.states
        self._equations = slice(system.positions, system.positions + self._size)

    def read_dense(self, points: Array, quantity: Quantity) -> Reading:
        """The readings (sample, column) of a small system, as `worst_of` gives them."""
        parameters = self._system.values_by_name(points)
        dense_stiffness, dense_loads, dense_sensors = self._dense_matrices
        stiffness = dense_stiffness.at(parameters)
        levels = self._levels(quantity)
        loads = dense_loads.at(parameters) @ levels
        states, state_errors, doubts = _solve(
            partial(solve_each, stiffness), np.abs(stiffness), loads
        )
        is_missing = ~(doubts < _SINGULAR_FROM)
        for row in np.flatnonzero(~is_missing & (doubts > _SUSPECT_FROM)):
            is_missing[row] = is_singular(sparse.csr_array(stiffness[row]))
            self.work_so_far += _WORK_OF_A_TEST
        states[is_missing] = np.nan

        sensors = dense_sensors.at_distinct(parameters)[:, quantity.outputs]
        outputs, size = sensors.shape[1:]
        products = outputs * (_WORK_FOR_AN_OUTPUT + 6 * size / work.FLOPS)
        self.work_so_far += len(points) * (2 * work.dense_solve(size) + products)
        if len(sensors) == 1:
            return _read_outputs(sensors[0], states, state_errors, levels, quantity)
        by_sample = zip(sensors, states[:, None], state_errors[:, None], strict=True)
        readings = [_read_outputs(*arrays, levels, quantity) for arrays in by_sample]
        return Reading(*np.concatenate(readings, axis=1))

    def read_sparse(self, point: Array, quantity: Quantity) -> Reading:
        """The same for a large system, at one point."""
        states, state_errors = self._sparse_states(point, quantity)
        sensors = self._sensors.weighted_sum(
            self._sensors.term_weights(self._system.values_by_name(point))[0]
        )[list(quantity.outputs)]
        return _read_outputs(sensors, states, state_errors, self._levels(quantity), quantity)

    def has_steady_state(self, point: Array, quantity: Quantity) -> bool:
        """Whether the K of a large system is regular at this point."""
        return bool(np.isfinite(self._sparse_states(point, quantity)[0]).all())

    def _sparse_states(self, point: Array, quantity: Quantity) -> tuple[Array, Array]:
        """The steady states or positions, and their errors: each of shape (1, state)."""
        parameters = self._system.values_by_name(point)
        stiffness, loads = (
            matrix.weighted_sum(matrix.term_weights(parameters)[0])
            for matrix in (self._stiffness, self._loads)
        )
        size = stiffness.shape[0]
        missing = np.full((1, size), np.nan), np.zeros((1, size))
        self.work_so_far += work.sparse_solve(size)
        try:
            factors = Factors(stiffness, many=True)
        except SingularMatrixError:
            return missing
        load = loads @ self._levels(quantity)
        states, errors, (doubt,) = _solve(
            lambda columns: factors(columns[0])[None], abs(stiffness), load[None]
        )
        if not doubt <= _SUSPECT_FROM:
            self.work_so_far += work.sparse_solve(size)
            if not doubt < _SINGULAR_FROM or is_singular(stiffness):
                return missing
        return states, errors

    def _levels(self, quantity: Quantity) -> Array:
        """A level for each column of B. That of an initial state is 0, as it is forgotten."""
        return np.pad(quantity.levels, (0, self._loads.shape[1] - len(quantity.levels)))

    @cached_property
    def _stiffness(self) -> ParametricMatrix:
        return -self._system.A.block(self._equations, slice(self._size))

    @cached_property
    def _loads(self) -> ParametricMatrix:
        return self._system.B.block(self._equations, slice(None))

    @cached_property
    def _sensors(self) -> ParametricMatrix:
        return self._system.C.block(slice(None), slice(self._size)).hstack(self._system.D)

    @cached_property
    def _dense_matrices(self) -> list[DenseTerms]:
        return [DenseTerms(matrix) for matrix in (self._stiffness, self._loads, self._sensors)]


def _solve(
    solve: Callable[[Array], Array], sizes: Array | Sparse, loads: Array
) -> tuple[Array, Array, Array]:
    """The states (sample, state) under the `loads`, their errors, and each sample's doubt.

    `solve` applies K^-1 to columns (sample, state, column). `sizes` is |K|: dense for each sample,
    or sparse for a single one. The doubt is the share by which the rounding of K changes the answer
    to a random load. It is about 1 if K is singular, whatever the true loads are.
    """
    noise = np.random.default_rng(0).standard_normal((loads.shape[1], 1 + _TRIALS))
    with np.errstate(all="ignore"):
        solved = solve(np.stack([loads, np.broadcast_to(noise[:, 0], loads.shape)], axis=2))
        forces = (sizes @ np.abs(solved[0]))[None] if sizes.ndim == 2 else sizes @ np.abs(solved)
        rounding = _ENTRY_ROUNDING * forces[..., None] * noise[:, None, 1:]
        changes = solve(rounding.reshape(*loads.shape, -1)).reshape(rounding.shape)
        errors, random_errors = np.moveaxis(np.abs(changes).max(axis=3), 2, 0)
        doubts = random_errors.max(axis=1) / np.abs(solved[:, :, 1]).max(axis=1)
    return solved[:, :, 0], _ERROR_MARGIN * errors, doubts


def _read_outputs(
    sensors: Array | Sparse, states: Array, state_errors: Array, levels: Array, quantity: Quantity
) -> Reading:
    """The reading of the outputs `sensors` @ (x, u), for states x of shape (sample, state)."""
    inputs = np.broadcast_to(levels, (len(states), len(levels)))
    is_missing = ~np.isfinite(states).all(axis=1)
    arguments = np.hstack([states, inputs])
    argument_errors = np.hstack([state_errors, np.zeros(inputs.shape)])
    with np.errstate(all="ignore"):
        values = arguments @ sensors.T
        sizes = np.abs(arguments) @ abs(sensors).T
        errors = argument_errors @ abs(sensors).T + _ENTRY_ROUNDING * sizes
    is_zero = (np.abs(values) <= errors) & (errors <= _MOST_SNAP * sizes)
    errors[is_zero | (errors <= NEGLIGIBLE_ERROR * np.abs(values))] = 0.0
    values[is_zero] = 0.0
    values[is_missing] = np.nan
    return worst_of(Reading(values, errors), quantity.group)

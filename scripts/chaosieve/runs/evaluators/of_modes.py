"""The natural frequency and the damping ratio of a mode, of a small or a large system.

A mechanical model's modes are those of its undamped problem; see `solvers/modes/vibration.py`. Any
other model's are its pairs of complex poles p, in the order of |p|. Each has the frequency
|p| / 2 pi and the ratio -Re p / |p|. Among repeated modes, the least damped comes first.

Structural damping S counts as the viscous damping S / omega at the mode's own frequency, so a loss
factor gives a ratio of half its size.

Work is in nominal seconds, which are counted from sizes and never timed.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from chaosieve.model.systems.modal_damping import modal_damping_matrices
from chaosieve.model.systems.parametric import RandomSystem
from chaosieve.model.systems.parametric_matrix import ParametricMatrix
from chaosieve.model.systems.symmetry import is_symmetric, symmetrising_factors
from chaosieve.runs.evaluators.dense_terms import DenseTerms
from chaosieve.runs.evaluators.interface import Reading
from chaosieve.runs.evaluators.pieces import NEGLIGIBLE_ERROR
from chaosieve.runs.evaluators.quantity import Quantity
from chaosieve.runs.evaluators.subject import Subject
from chaosieve.runs.sampling import work
from chaosieve.solvers.factors.sparse_lu import ShiftedFactors
from chaosieve.solvers.modes.lowest_modes import LargeStructure, dominant_modes
from chaosieve.solvers.modes.undamped import axis_tolerances
from chaosieve.solvers.modes.vibration import RIGID_WITHIN, Structures, Vibrations
from chaosieve.support.arrays import Array, Sparse

# A pair with a higher damping ratio counts as two real poles, as rounding splits a repeated real
# pole into such a pair.
_MOST_DAMPING_OF_A_PAIR = 0.999
_SAME_FREQUENCY = 1e-9  # the relative distance within which pairs are repeated
_SHIFT = 0.1  # of the slowest nominal pole: where the search of a large system starts
_SEARCH_ERROR = 1e-9  # of a pole's distance from that shift
_AT_ZERO = 1e-3  # of that shift: a smaller pole is one at zero, which rounding has moved

_WORK_OF_A_CALL = 5e-6  # nominal seconds for one sample's call of the eigensolver
_SPEEDUP_OF_FREQUENCIES = 6  # of a symmetric problem's eigenvalues alone, over a modal form
_SHARE_FOR_DAMPING = 0.4  # of the work of a modal form, for the shapes and the damping in them
_SOLVES_IN_A_FACTORISATION = 20  # solves with ready factors that cost as much as making them


class Modes:
    """Reads quantities of the modes of one system. `work_so_far` counts its nominal seconds."""

    def __init__(self, system: RandomSystem) -> None:
        self._system = system
        self.work_so_far = 0.0

    def read_dense(self, points: Array, quantities: Sequence[Quantity]) -> list[Reading]:
        """Each quantity's reading at the points, for a small mechanical model."""
        size = self._system.positions
        parameters = self._system.values_by_name(points)
        mass, damping, stiffness, loss = self._dense_matrices
        needs_damping = any(quantity.of == "damping_ratio" for quantity in quantities)
        dampings = damping.at(parameters) if needs_damping else np.zeros((len(points), size, size))
        structures = Structures(mass.at(parameters), dampings, stiffness.at(parameters))
        if needs_damping and self._system.modal_damping:
            ratios = self._system.modal_ratios(points)
            dampings += modal_damping_matrices(structures.mass, structures.stiffness, ratios)
        count = max(quantity.mode for quantity in quantities)
        vibrations = Vibrations(structures, count)
        solved = [vibrations]
        readings = []
        for quantity in quantities:
            mode = quantity.mode - 1
            if mode >= size:  # of a reduced model
                readings.append(Reading(np.full(len(points), np.nan), np.zeros(len(points))))
                continue
            squares = vibrations.squares[:, mode]
            if quantity.of == "natural_frequency":
                readings.append(_frequencies(squares, vibrations.rounding[mode]))
                continue
            if self._system.structural_damping:
                viscous = dampings + loss.at(parameters) * _inverse_omegas(squares)[:, None, None]
                solved.append(Vibrations(structures._replace(damping=viscous), count))
            readings.append(Reading(solved[-1].damping_ratios(mode), np.zeros(len(points))))

        speedup = _SPEEDUP_OF_FREQUENCIES if vibrations.is_symmetric else 1
        problems = len(solved) + bool(self._system.modal_damping)
        share = 1 / speedup + _SHARE_FOR_DAMPING * needs_damping * problems
        self.work_so_far += len(points) * (_WORK_OF_A_CALL + share * work.modal_form(size, size))
        full_solves = sum(each.full_solves for each in solved)
        self.work_so_far += full_solves * work.all_poles(2 * size) / 2
        return readings

    def read_sparse(
        self, point: Array, quantities: Sequence[Quantity], subject: Subject, spare_modes: int = 0
    ) -> tuple[list[Reading], Array]:
        """The same for the subject's large model at one point; and rows that span those modes.

        The rows span so many `spare_modes` too. Those of a mechanical model hold its positions.
        """
        if not quantities:
            return [], np.empty(0)
        count = max(quantity.mode for quantity in quantities) + spare_modes
        if self._system.positions:
            return self._read_large_structure(point, quantities, count)
        return self._read_large_system(point, quantities, count, _SHIFT * subject.scales.slowest)

    def structure(self, point: Array, count: int) -> LargeStructure:
        """The lowest `count` modes of a large mechanical model at one point."""
        mass, _, stiffness, _ = self._sparse_matrices(point)
        return LargeStructure(mass, stiffness, count)

    def _sparse_matrices(self, point: Array) -> list[Sparse]:
        parameters = self._system.values_by_name(point)
        return [
            matrix.weighted_sum(matrix.term_weights(parameters)[0]) for matrix in self._matrices
        ]

    def _read_large_structure(
        self, point: Array, quantities: Sequence[Quantity], count: int
    ) -> tuple[list[Reading], Array]:
        mass, damping, stiffness, loss = self._sparse_matrices(point)
        structure = LargeStructure(mass, stiffness, count)
        readings = []
        for quantity in quantities:
            square = np.array([structure.square(quantity.mode - 1)])
            if quantity.of == "natural_frequency":
                readings.append(_frequencies(square, structure.rounding))
                continue
            viscous = damping + loss * _inverse_omegas(square)[0]
            ratio, error = structure.damping_ratio(quantity.mode - 1, viscous)
            # Modal damping adds its ratio, exactly unless the other damping couples the modes.
            ratios = ratio + self._system.modal_ratios(point) * (square > 0)
            readings.append(Reading(ratios, np.array([error])))
        self._count_sparse_work(self._system.positions, structure.factorisations, structure.solves)
        return readings, structure.basis.T

    def _read_large_system(
        self, point: Array, quantities: Sequence[Quantity], count: int, shift: float
    ) -> tuple[list[Reading], Array]:
        system = self._system.at(point)
        solve = ShiftedFactors(system, shift, many=True)
        for modes in dominant_modes(lambda x: solve(system.E @ x), system.states, 2 * count):
            distances = 1 / modes.values
            poles = shift - distances
            # A pole that is not found yet lies further from the shift than all of these.
            is_complete = np.abs(poles) + shift < np.abs(distances).max(initial=0.0)
            is_mode = is_complete & _is_upper_pole(poles) & (np.abs(poles) > _AT_ZERO * shift)
            if is_mode.sum() >= count:
                break
        self._count_sparse_work(system.states, 1, modes.solves)
        errors = _SEARCH_ERROR * np.abs(distances[None, is_mode])
        readings = [read_poles(poles[None, is_mode], errors, quantity) for quantity in quantities]
        shapes = modes.vectors[:, is_mode].T
        return readings, np.vstack([shapes.real, shapes.imag])

    def _count_sparse_work(self, size: int, factorisations: int, solves: int) -> None:
        count = factorisations + solves / _SOLVES_IN_A_FACTORISATION
        self.work_so_far += count * work.sparse_solve(size)

    @cached_property
    def _dense_matrices(self) -> list[DenseTerms]:
        return [DenseTerms(matrix) for matrix in self._matrices]

    @cached_property
    def _matrices(self) -> list[ParametricMatrix]:
        """M, G, K and S of a mechanical model, with its equations scaled to make M and K symmetric.

        Balancing hides that symmetry, and leaves kinematic equations e z' = a v for the states v.
        """
        system = self._system
        size = system.positions
        first, second = slice(size), slice(size, 2 * size)
        e, a = (_typical(matrix, system) for matrix in (system.E, system.A))
        to_velocities = sparse.diags_array(e.diagonal()[first] / a.diagonal(size)[first])
        factors = _row_factors(e[second, second] @ to_velocities, -a[second, first])
        rows = sparse.diags_array(factors)
        loss = system.structural_damping or ParametricMatrix.zeros(system.A.shape)
        return [
            system.E.block(second, second).two_sided_product(rows, to_velocities),
            system.A.block(second, second).two_sided_product(-rows, to_velocities),
            system.A.block(second, first).two_sided_product(-rows, sparse.eye_array(size)),
            loss.block(second, first).two_sided_product(rows, sparse.eye_array(size)),
        ]


def _typical(matrix: ParametricMatrix, system: RandomSystem) -> Sparse:
    """The matrix at a typical point of the system's parameters."""
    parameters = system.values_by_name(system.typical_points(1))
    return matrix.weighted_sum(matrix.term_weights(parameters)[0])


def _row_factors(mass: Sparse, stiffness: Sparse) -> Array:
    """Factors on the equations of forces that make M and K symmetric if any do, and positive."""
    signs = np.sign(np.where(mass.diagonal() != 0, mass.diagonal(), stiffness.diagonal()))
    signs[signs == 0] = 1.0
    if is_symmetric(mass) and is_symmetric(stiffness):
        return signs
    factors = symmetrising_factors([mass, stiffness])
    return signs if factors is None else signs * factors


def read_poles(poles: Array, pole_errors: Array, quantity: Quantity) -> Reading:
    """The quantity of a model that is not mechanical, from its poles (sample, pole).

    Those at zero must be exactly 0, or be left out.
    """
    if poles.shape[1] < quantity.mode:
        return Reading(np.full(len(poles), np.nan), np.zeros(len(poles)))
    sizes = np.abs(poles)
    sizes[~_is_upper_pole(poles)] = np.nan
    omegas = np.sort(sizes, axis=1)[:, quantity.mode - 1, None]
    is_twin = np.abs(sizes - omegas) <= _SAME_FREQUENCY * omegas
    errors = np.where(is_twin, pole_errors / sizes, 0.0).max(axis=1)
    errors[errors <= NEGLIGIBLE_ERROR] = 0.0
    if quantity.of == "natural_frequency":
        frequencies = omegas[:, 0] / (2 * np.pi)
        return Reading(frequencies, errors * frequencies)
    is_undamped = np.abs(poles.real) <= axis_tolerances(poles, pole_errors)
    ratios = np.where(is_undamped, 0.0, -poles.real / sizes)
    ordered = np.sort(np.where(is_twin, ratios, np.nan), axis=1)
    lower_modes = np.count_nonzero((sizes < omegas) & ~is_twin, axis=1)
    places = np.clip(quantity.mode - 1 - lower_modes, 0, None)
    return Reading(ordered[np.arange(len(poles)), places], errors)


def _is_upper_pole(poles: Array) -> Array:
    """Whether each pole is the upper one of a complex pair."""
    return (poles.imag > 0) & (np.abs(poles.real) < _MOST_DAMPING_OF_A_PAIR * np.abs(poles))


def _inverse_omegas(squares: Array) -> Array:
    """1 / omega from omega^2; 0 for a rigid body, and for a mode that does not exist."""
    return np.divide(1, np.sqrt(squares), out=np.zeros(len(squares)), where=squares > 0)


def _frequencies(squares: Array, rounding: float) -> Reading:
    """The frequencies in cycles and their errors, from omega^2 and its rounding.

    A mode that has been taken for that of a rigid body may be a very slow elastic one instead.
    """
    frequencies = np.sqrt(squares) / (2 * np.pi)
    highest = np.sqrt(squares + np.where(squares == 0, RIGID_WITHIN, 1.0) * rounding) / (2 * np.pi)
    errors = highest - frequencies
    return Reading(frequencies, np.where(errors > NEGLIGIBLE_ERROR * frequencies, errors, 0.0))

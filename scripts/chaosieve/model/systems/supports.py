"""Supports that a finite-element code has written as huge entries on the stiffness's diagonal.

Such a penalty holds its unknown at zero, so removing the unknown changes the outputs only by
rounding. Keeping it would spread the poles over dozens of decades.

An entry's size alone says nothing, as it depends on the units of its unknown. What decides is the
coupling sum_j K_ij^2 / (K_ii K_jj), in which units cancel. It is about the relative error of
holding unknown i. In a stiff part, and for a rotation beside translations, it is of order 1.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from chaosieve.model.polynomials.basis import Parameters
from chaosieve.model.systems.parametric_matrix import ParametricMatrix
from chaosieve.support.arrays import Array, Sparse
from chaosieve.support.errors import ModelError

# Of a support. The rounding of a mesh's matrices changes its outputs by as much.
_MOST_COUPLING = 1e-10
_LEAST_CONTRAST = 1e9  # of a support's diagonal entry over those of the unknowns that it holds
# Times the usual K_jj / M_jj. From there on, a support's own mode lies far above the model's.
_FAST_MODE = 1e6
# An entry is a mere stand-in for infinity, and no real spring, if it reaches either of these.
_INFINITE_CONTRAST = 1e15  # the entries around it are then its rounding
_INFINITE_ENTRY = 1e19  # codes write 1e20 or more, in whatever units
_ALIKE = 1e-3  # an uncoupled entry of this share of a support's is the same penalty
# A load b_i or a sensor's weight counts by b_i / sqrt(K_ii), in which units cancel too. Below this
# share of the largest elsewhere, it adds about as little as the coupling does.
_NEGLIGIBLE_PORT = 1e-4
# Of the penalty: a sensor on supports alone with a larger weight reads a reaction, and no motion.
_REACTION_FROM = 1e-13
_FORCE_FROM = 1e-6  # the same where a support moves, and so has a motion to be read in any unit
_TAIL = 1e-3  # the probability beyond each end of the range in which a parameter is taken to lie
_CORNERS = 64  # random ones of those ranges, at which the terms' weights are bounded


class Supports(NamedTuple):
    """Masks of the unknowns that are supports, by what the inputs and outputs make of each.

    Attributes:
        idle: Those that can be removed.
        moved: Those whose motion an input prescribes.
        measured: Those whose reaction an output reads.
    """

    idle: Array
    moved: Array
    measured: Array


def find_supports(
    parameters: Parameters,
    stiffness: ParametricMatrix,
    mass: ParametricMatrix,
    others: Sequence[ParametricMatrix],
    loads: ParametricMatrix,
    sensors: Sequence[ParametricMatrix],
    starts: Sequence[ParametricMatrix],
) -> Supports:
    """The supports among the n unknowns of a model, over the whole range of its parameters.

    A first-order model has -A as its `stiffness` and E as its `mass`. `others` are its further
    n x n matrices, such as the damping. `loads` has a column for each input, each of the `sensors`
    a row for each output, and the `starts` are columns of initial values.
    """
    none = np.zeros(stiffness.shape[0], bool)
    bounds = _Bounds(parameters)
    try:
        least, largest = bounds.diagonal(stiffness)
        is_huge = least > _LEAST_CONTRAST * largest[largest > 0].min(initial=np.inf)
        if not is_huge.any():
            return Supports(none, none, none)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            is_support, is_infinite = _penalties(bounds, stiffness, mass, others, is_huge)
            for start in starts:
                is_support &= is_infinite | (bounds.sizes(start).sum(axis=1) == 0)
            is_loaded = _has_port(bounds.sizes(loads).T, largest, is_support, np.zeros(len(none)))
            motion_weights = np.where(is_infinite, _REACTION_FROM * least, 0.0)
            weights = sparse.vstack([bounds.sizes(sensor) for sensor in sensors])
            is_read = _has_port(weights, largest, is_support, motion_weights)
    except ModelError:  # a weight is not finite, which the checks of the whole model report
        return Supports(none, none, none)
    # Where an input moves a support, an output may read that motion.
    reads_a_force = weights.max(axis=0).toarray() > _FORCE_FROM * least
    return Supports(
        idle=is_support & ~is_loaded & ~is_read,
        moved=is_infinite & is_loaded,
        measured=is_infinite & is_read & (reads_a_force | ~is_loaded),
    )


class ActiveSupports:
    """Rewrites the equations of the `moved` and the `measured` supports without their penalties.

    As they stand, no solver in time could take them: a node rings on its penalty, and the penalty
    multiplies the rounding of its motion. So a moved support's equation is divided by its penalty
    P, and then says only that it follows the input. A measured one gets P z as its unknown, which
    is its reaction and acts on no other unknown. What that makes negligible is dropped.
    """

    def __init__(
        self, parameters: Parameters, stiffness: ParametricMatrix, moved: Array, measured: Array
    ) -> None:
        self._bounds = _Bounds(parameters)
        self._moved = moved
        self._measured = measured
        _, self._springs = self._bounds.diagonal(stiffness)

    def square(self, matrix: ParametricMatrix) -> ParametricMatrix:
        """The stiffness, the mass or a damping. A support keeps its entry if that is a penalty."""
        is_active = self._moved | self._measured
        _, diagonal = self._bounds.diagonal(matrix)
        is_penalty = is_active & ~_is_fast(self._springs, diagonal, is_ordinary=~is_active)
        factors = is_penalty * self._reciprocals(is_active)
        penalties = ParametricMatrix.from_terms(
            matrix.shape,
            (
                (monomial, sparse.diags_array(factors * term.diagonal()))
                for monomial, term in matrix.terms.items()
            ),
        )
        rows = sparse.diags_array(1.0 - self._moved)
        columns = sparse.diags_array(1.0 - self._measured)
        return matrix.two_sided_product(rows, columns) + penalties

    def loads(self, matrix: ParametricMatrix) -> ParametricMatrix:
        """The matrix of the inputs."""
        rows = sparse.diags_array(self._reciprocals(self._moved))
        return matrix.two_sided_product(rows, sparse.eye_array(matrix.shape[1]))

    def sensors(self, matrix: ParametricMatrix) -> ParametricMatrix:
        """A matrix of the outputs."""
        columns = sparse.diags_array(self._reciprocals(self._measured))
        return matrix.two_sided_product(sparse.eye_array(matrix.shape[0]), columns)

    def _reciprocals(self, supports: Array) -> Array:
        """1 / P at these supports, and 1 elsewhere."""
        return 1 / np.where(supports, self._springs, 1.0)


def _is_fast(springs: Array, masses: Array, is_ordinary: Array) -> Array:
    """For each unknown, whether its own mode lies far above those of the ordinary unknowns."""
    has_rate = is_ordinary & (masses > 0)
    if not has_rate.any():
        return np.asarray(masses == 0)
    usual_rate = np.median(springs[has_rate] / masses[has_rate])
    return np.asarray(springs > _FAST_MODE * usual_rate * masses)


class _Bounds:
    """Bounds on the entries of matrices over the range of the parameters."""

    def __init__(self, parameters: Parameters) -> None:
        generator = np.random.default_rng(0)
        self._values = {
            name: law.quantile(generator.choice([_TAIL, 0.5, 1 - _TAIL], _CORNERS))
            for name, law in parameters.items()
        }

    def diagonal(self, matrix: ParametricMatrix) -> tuple[Array, Array]:
        """For each diagonal entry, its least value and its largest size."""
        least, most = np.zeros((2, matrix.shape[0]))
        for weights, term in self._weighted_terms(matrix):
            diagonal = term.diagonal()
            ends = weights.min() * diagonal, weights.max() * diagonal
            least += np.minimum(*ends)
            most += np.maximum(*ends)
        return least, np.maximum(np.abs(most), np.abs(least))

    def sizes(self, matrix: ParametricMatrix) -> Sparse:
        """The largest size of each entry."""
        terms = (abs(weights).max() * abs(term) for weights, term in self._weighted_terms(matrix))
        return sum(terms, sparse.csr_array(matrix.shape))

    def links(self, matrix: ParametricMatrix, unknowns: Array) -> Sparse:
        """The larger size of the entries (i, j) and (j, i) for i in `unknowns`, and j other than i.

        The result is a COO matrix of the same shape.
        """
        everything = slice(None)
        rows = self.sizes(matrix.block(unknowns, everything))
        columns = self.sizes(matrix.block(everything, unknowns))
        links = rows.maximum(columns.T).tocoo()
        i = unknowns[links.row]
        is_link = (i != links.col) & (links.data > 0)
        places = i[is_link], links.col[is_link]
        return sparse.coo_array((links.data[is_link], places), matrix.shape)

    def _weighted_terms(self, matrix: ParametricMatrix) -> list[tuple[Array, Sparse]]:
        return list(zip(matrix.term_weights(self._values).T, matrix.terms.values(), strict=True))


def _penalties(
    bounds: _Bounds,
    stiffness: ParametricMatrix,
    mass: ParametricMatrix,
    others: Sequence[ParametricMatrix],
    is_huge: Array,
) -> tuple[Array, Array]:
    """The mask of the supports by the square matrices, and that of those that stand for infinity.

    `is_huge` marks the unknowns that are worth a look.
    """
    n = len(is_huge)
    least, largest = bounds.diagonal(stiffness)
    links = bounds.links(stiffness, np.flatnonzero(is_huge))
    couplings = np.bincount(links.row, links.data**2 / largest[links.col], n) / least
    is_huge = is_huge & (couplings <= _MOST_COUPLING)

    # Of two unknowns that hardly couple, the one with the far larger entry holds the other.
    holds = is_huge[links.row] & (least[links.row] > _LEAST_CONTRAST * largest[links.col])
    held_entries = np.zeros(n)
    np.maximum.at(held_entries, links.row[holds], largest[links.col[holds]])
    is_holding = held_entries > 0
    # One that holds nothing, as inside a clamped region, is compared with all ordinary unknowns.
    held_entries[~is_holding] = largest[~is_huge].max()
    is_huge &= least > _LEAST_CONTRAST * held_entries
    is_infinite = is_huge & (least > np.minimum(_INFINITE_CONTRAST * held_entries, _INFINITE_ENTRY))

    # A real unknown with a mode among the model's must stay, as a heavy block on stiff springs.
    least_masses, masses = bounds.diagonal(mass)
    is_fast = _is_fast(np.where(is_huge, least, largest), masses, is_ordinary=~is_huge)
    is_known_penalty = least >= _ALIKE * least[is_infinite & is_holding].min(initial=np.inf)
    is_support = is_huge & (least_masses >= 0) & (is_fast | (is_infinite & is_known_penalty))

    # Another matrix X couples most at the frequency at which X_jj is as strong as K_jj.
    for matrix in (mass, *others):
        links = bounds.links(matrix, np.flatnonzero(is_support))
        as_stiffness = (links.data / bounds.diagonal(matrix)[1][links.col]) ** 2
        strengths = np.where(is_huge[links.col], 0.0, as_stiffness * largest[links.col])
        is_support &= np.bincount(links.row, strengths, n) <= _MOST_COUPLING * least
    return is_support, is_support & is_infinite


def _has_port(ports: Sparse, diagonal: Array, is_support: Array, motion_weights: Array) -> Array:
    """For each unknown, whether it is a support at which a row of `ports` is not negligible.

    A row holds the sizes of one load or one sensor. One that lies on supports alone is negligible
    only up to their `motion_weights`. `diagonal` is that of the stiffness.
    """
    entries = ports.tocoo()
    rows, unknowns = entries.coords
    at_support = is_support[unknowns]
    strengths = np.nan_to_num(entries.data / np.sqrt(diagonal[unknowns]), posinf=0.0)
    elsewhere = np.zeros(ports.shape[0])
    np.maximum.at(elsewhere, rows[~at_support], strengths[~at_support])
    matters = np.where(
        elsewhere[rows] > 0,
        strengths > _NEGLIGIBLE_PORT * elsewhere[rows],
        entries.data > motion_weights[unknowns],
    )
    return np.bincount(unknowns[at_support & matters], minlength=len(is_support)) > 0

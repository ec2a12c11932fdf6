"""A growing space of shapes, on which a symmetric model is projected (Galerkin's method).

The shapes are orthonormal in the `metric` of `preconditioner.py`. The projections of all terms are
kept up to date, so that solutions and estimates of their errors take no work of the full size, at
any point of the parameters. Only `enrich` does such work.

All factors are those at one point, the *anchor*. They form a ladder of shifts: the lowest *rung*
serves all rates up to some way above the slowest, and each further one the next two decades.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from chaosieve.model.systems.parametric import ParametricMatrix, RandomSystem
from chaosieve.runs.symmetric.form import SymmetricForm
from chaosieve.runs.symmetric.gauges import MIXED_GAUGES, output_gauges
from chaosieve.runs.symmetric.motions import (
    AnyDemand,
    ModeDemand,
    Motions,
    ProjectedSample,
    StaticDemand,
)
from chaosieve.runs.symmetric.preconditioner import (
    NotDefiniteError,
    Preconditioner,
    pencil_weights,
    shift_beside_zero,
)
from chaosieve.runs.symmetric.terms import DAMPING, MASS, STIFFNESS
from chaosieve.solvers.factors.sparse_lu import Factors
from chaosieve.support.arrays import Array

_MOST_SHAPES = 400  # the dense work at each point grows as the cube of their number

_FIRST_RUNG_REACH = 30.0  # times the slowest rate: up to here the lowest rung serves
_RUNG_RATIO = 100.0  # between two shifts; each serves within a factor of ten
# Entries in a column of the factors for which a factorisation costs as much as one enrichment. A
# new rung is made only once the enrichments so far have cost as much.
_FILL_OF_AN_ENRICHMENT = 100
_WEAKEST_DIRECTION = 0.02  # of the strongest error; weaker ones wait for a later enrichment
_NEW_SHARE = 1e-12  # of a vector that must lie outside the space, to give a new shape
_DEPENDENT = 1e-6  # of the largest singular value of new vectors; a Gram matrix resolves no less
_ENERGY_ROUNDING = 2e-15  # of a shape's squared norm: a smaller strain energy is rounding
_SHARE_OF_A_REGION = 0.1  # of a diagonal entry; a lesser term cannot soften the model much
_MOST_SOFTENING = 1e-4  # bounds that correction where a region's stiffness reaches zero
_LEAST_ROUNDING = 1e-12  # the relative error that is never asked to be beaten


@dataclass(frozen=True, eq=False)
class Residuals:
    """The motions at some points, and the estimates of their errors.

    Attributes:
        points: Those at which the projected model is definite; any others have no motions.
        motions: Of all these points, side by side.
        owners: For each motion, the row of its point.
        rungs: For each motion, the rung that has estimated its error.
        sketches: Those estimates, with shape (sketch, motion). The norm of a column is the error.
    """

    points: Array
    motions: Motions
    owners: Array
    rungs: Array
    sketches: Array

    @property
    def by_point(self) -> Array:
        """The largest error at each of the `points`."""
        errors = np.zeros(len(self.points))
        np.maximum.at(errors, self.owners, np.linalg.norm(self.sketches, axis=0))
        return errors


@dataclass(frozen=True, eq=False)
class _Rung:
    """A preconditioner, with its sketch's products with the loads and with the terms times V."""

    preconditioner: Preconditioner
    loads: ParametricMatrix  # (sketch, input)
    terms: Array  # (term, sketch, shape)


class Space:
    """The shapes for some `demands` on a model, which start with its response at the `anchor`.

    `lowest_rate` is the shift of the lowest rung, unless the stiffness is singular there. `width`
    is the size of the sketches; one enrichment adds somewhat fewer shapes for each rung. `size`
    counts the shapes, and `earlier_sizes` are the counts before each enrichment. Raises
    NotDefiniteError if the model is unstable or singular at the anchor.
    """

    def __init__(
        self,
        form: SymmetricForm,
        anchor: Array,
        demands: Sequence[AnyDemand],
        lowest_rate: float,
        width: int,
    ) -> None:
        self.form = form
        self.size = 0
        self.earlier_sizes: list[int] = []
        self._anchor = anchor
        self._width = width
        self._anchor_weights = form.weights_at(anchor)[0]
        matrices = form.matrices
        self._capacity = min(_MOST_SHAPES, matrices.size)
        self._limit = self._capacity
        self._shapes = np.empty((self._capacity, matrices.size))  # V, with a shape in each row
        self._terms = np.zeros((len(matrices.terms), self._capacity, self._capacity))
        self._loads = {
            monomial: np.zeros((self._capacity, form.loads.shape[1]))
            for monomial in form.loads.terms
        }
        self._rungs: list[_Rung] = []
        self._enrichments = 0  # since the last rung was made
        try:
            first = self._first_preconditioner(lowest_rate)
        except NotDefiniteError:
            if any(isinstance(demand, StaticDemand) for demand in demands):
                raise
            shift = max(lowest_rate, shift_beside_zero(matrices, self._anchor_weights))
            first = self._first_preconditioner(shift)
        self._start(first, demands)
        self.slowest = max(float(self.sample(anchor).rates[0]), self.shift)

    @property
    def shift(self) -> float:
        """That of the lowest rung."""
        return self._rungs[0].preconditioner.shift

    @property
    def rounding(self) -> float:
        """The relative error below which an estimate is noise."""
        return max(self._rungs[0].preconditioner.rounding, _LEAST_ROUNDING)

    @property
    def factor_entries(self) -> int:
        """The nonzeros in the factors of the lowest rung."""
        return self._rungs[0].preconditioner.solve.entries

    @cached_property
    def reaches(self) -> Array:
        """About the gains (output, input) that the model would have if no states cancelled.

        A gain far below its reach is rounding, as on a plane of symmetry.
        """
        values = self.form.system.values_by_name(self._anchor)
        rate = self.slowest if np.isfinite(self.slowest) else 0.0
        sensitivities = np.zeros(self.form.sensors[0].shape[0])
        for derivative, sensor in enumerate(self.form.sensors):
            matrix = sensor.weighted_sum(sensor.term_weights(values)[0])
            sensitivities += rate**derivative * np.sqrt(matrix.power(2) @ (1 / self.metric))
        return np.outer(sensitivities, self._response_norms) / np.sqrt(len(self.metric))

    def sample(self, point: Array) -> ProjectedSample:
        """The projected model at one point. Raises LinAlgError if it is not definite there."""
        values = self.form.system.values_by_name(point)
        size = self.size
        weights = self.form.weights_at(point)[0]
        matrices = np.tensordot(weights, self._terms[:, :size, :size], 1)
        loads = np.zeros((size, self.form.loads.shape[1]))
        load_weights = self.form.loads.term_weights(values)[0]
        for weight, projected in zip(load_weights, self._loads.values(), strict=True):
            loads += weight * projected[:size]
        modal_damping = float(self.form.system.modal_ratios(point)[0])
        return ProjectedSample(
            matrices,
            loads,
            self.shift,
            modal_damping,
            self.form.derivatives,
            self._readings[:, :size],
        )

    def rates_of_mode(self, mode: int, points: Array) -> Array:
        """The rates of this mode, counted from 0, at those of the points at which it has one."""
        rates = []
        for point in points:
            with suppress(np.linalg.LinAlgError, IndexError):
                rates.append(self.sample(point).rates[mode])
        return np.array([rate for rate in rates if np.isfinite(rate)])

    def residuals(self, points: Array, demands: Sequence[AnyDemand]) -> Residuals:
        """The motions that the demands name at these points, with estimates of their errors.

        Raises NotDefiniteError if the projected model is definite at none of the points.
        """
        by_point = {}
        for row, point in enumerate(points):
            try:
                sample = self.sample(point)
                by_point[row] = Motions.concatenate([sample.motions(demand) for demand in demands])
            except np.linalg.LinAlgError:
                continue
        if not by_point:
            raise NotDefiniteError("its stiffness is not positive definite")
        points = points[list(by_point)]
        sketches = [
            self._sketch(point, motions)
            for point, motions in zip(points, by_point.values(), strict=True)
        ]
        motions = Motions.concatenate(list(by_point.values()))
        owners = np.repeat(np.arange(len(points)), [sketch.shape[1] for sketch in sketches])
        return Residuals(points, motions, owners, self._rungs_for(motions), np.hstack(sketches))

    def enrich(self, residuals: Residuals) -> bool:
        """Adds the leading directions of the errors, or a rung. False if nothing could be added."""
        errors = np.linalg.norm(residuals.sketches, axis=0)
        self._enrichments += 1
        needs_a_rung = self._ideal_rungs(residuals.motions)[errors.argmax()] >= len(self._rungs)
        fill = self.factor_entries / self.form.matrices.size
        if needs_a_rung and self._enrichments * _FILL_OF_AN_ENRICHMENT >= fill:
            reach = _FIRST_RUNG_REACH * self.slowest * _RUNG_RATIO ** (len(self._rungs) - 1)
            preconditioner = self._preconditioner(reach * np.sqrt(_RUNG_RATIO))
            preconditioner.add_gauges(self._gauges)
            self._add_rung(preconditioner)
            self._enrichments = 0
            return True

        size = self.size
        by_rung = [
            residuals.sketches * (residuals.rungs == index) for index in range(len(self._rungs))
        ]
        directions = [np.linalg.eigh(sketches @ sketches.T) for sketches in by_rung]
        weakest = _WEAKEST_DIRECTION**2 * max(squares[-1] for squares, _ in directions)
        for rung, sketches, (squares, vectors) in zip(
            self._rungs, by_rung, directions, strict=True
        ):
            # The sketch shows its last directions poorly, so a third of them are left.
            leading = np.flatnonzero(squares > weakest)[::-1][: 2 * self._width // 3]
            if len(leading):
                forces = self._residual_forces(residuals, sketches.T @ vectors[:, leading])
                self.add(rung.preconditioner.solve(forces))
        return self.size > size

    def add(self, vectors: Array) -> None:
        """Adds what these columns have outside the space, as far as there is room."""
        new = self._orthonormal_remainders(vectors)[:, : max(self._limit - self.size, 0)]
        added = slice(self.size, self.size + new.shape[1])
        self._shapes[added] = new.T
        if 0 < self.size < added.stop:
            self.earlier_sizes.append(self.size)
        self.size = added.stop
        self._readings[:, added] = self._gauges @ new
        for index, (span, block) in enumerate(self.form.matrices.terms):
            forces = block @ new[span]
            projected = self._shapes[: self.size, span] @ forces
            projected[added] = (projected[added] + projected[added].T) / 2
            self._terms[index, : self.size, added] = projected
            self._terms[index, added, : self.size] = projected.T
            for rung in self._rungs:
                rung.terms[index, :, added] = rung.preconditioner.sketch[:, span] @ forces
        for monomial, load in self.form.loads.terms.items():
            self._loads[monomial][added] = (load.T @ new).T

    def add_random_shapes(self, count: int, solve: Factors | None = None) -> None:
        """Adds the responses to random inertia forces, in which every slow mode has a share.

        `solve` gives them; by default that is the lowest rung.
        """
        matrices = self.form.matrices
        storage = self._anchor_weights[MASS if matrices.has(MASS) else DAMPING]
        noise = np.random.default_rng(self.size).standard_normal((matrices.size, count))
        solve = solve or self._rungs[0].preconditioner.solve
        self.add(solve(np.sqrt(storage @ matrices.diagonals)[:, None] * noise))

    @contextmanager
    def limited_to(self, size: int) -> Iterator[None]:
        """A context in which the space counts as full with so many shapes."""
        self._limit = min(size, self._capacity)
        try:
            yield
        finally:
            self._limit = self._capacity

    @contextmanager
    def as_it_was(self, size: int) -> Iterator[None]:
        """A context in which the space has only its first shapes. It must not grow there."""
        whole = self.size
        self.size = size
        try:
            yield
        finally:
            self.size = whole

    def shrink(self, size: int) -> None:
        """Forgets all shapes but the first `size`."""
        self.size = min(size, self.size)
        self.earlier_sizes = [earlier for earlier in self.earlier_sizes if earlier < self.size]

    def model(self, coordinates: Array | None = None) -> RandomSystem:
        """The small model on the combinations of shapes in these columns; by default on all.

        Its unknowns are the modes at the anchor, which scales them well.
        """
        if coordinates is None:
            coordinates = np.eye(self.size)
        size = len(coordinates)
        terms = coordinates.T @ self._terms[:, :size, :size] @ coordinates
        at_anchor = np.tensordot(self._anchor_weights, terms, 1)
        modes = ProjectedSample(at_anchor, coordinates.T[:, :0], self.shift).shapes
        terms = modes.T @ terms @ modes
        coordinates = coordinates @ modes
        self._clear_free_motions(terms, np.sum(coordinates**2, axis=0))
        count = modes.shape[1]
        loads = ParametricMatrix.from_terms(
            (count, self.form.loads.shape[1]),
            ((monomial, coordinates.T @ load[:size]) for monomial, load in self._loads.items()),
        )
        sensors = [self._project_sensor(sensor, coordinates) for sensor in self.form.sensors]
        return self.form.projected((terms + terms.mT) / 2, loads, sensors)

    def principal_coordinates(self, residuals: Residuals, leading: Array | None = None) -> Array:
        """Combinations of the shapes as columns, from the one that holds most of these motions.

        This is a proper orthogonal decomposition in the norm of the energy, in which Galerkin's
        method is at its best. If there are `leading` columns, the result starts with their span.
        They may combine only the first shapes.
        """
        modes = self.sample(self._anchor).shapes  # orthonormal in that norm
        snapshots = np.linalg.solve(modes, residuals.motions.states[STIFFNESS])
        kept = np.empty((self.size, 0))
        others = np.eye(self.size)
        if leading is not None:
            padded = np.pad(leading, [(0, self.size - len(leading)), (0, 0)])
            rotation, _ = np.linalg.qr(np.linalg.solve(modes, padded), mode="complete")
            kept, others = np.hsplit(rotation, [leading.shape[1]])
        # The decomposition of the triangular factor is far cheaper than that of all snapshots.
        triangle = np.linalg.qr(snapshots.T @ others, mode="r")
        _, _, directions = np.linalg.svd(triangle, full_matrices=False)
        return modes @ np.hstack([kept, others @ directions.T])

    def _first_preconditioner(self, shift: float) -> Preconditioner:
        """That of the lowest rung, whose diagonal becomes the `metric`."""
        self.metric = pencil_weights(self._anchor_weights, shift) @ self.form.matrices.diagonals
        return self._preconditioner(shift)

    def _preconditioner(self, shift: float) -> Preconditioner:
        return Preconditioner(
            self.form.matrices, self._anchor_weights, shift, self.metric, self._width
        )

    def _add_rung(self, preconditioner: Preconditioner) -> None:
        matrices = self.form.matrices
        sketch = preconditioner.sketch
        terms = np.zeros((len(matrices.terms), self._width, self._capacity))
        if self.size:
            for index, (span, block) in enumerate(matrices.terms):
                forces = block @ sketch[:, span].T
                terms[index, :, : self.size] = (self._shapes[: self.size, span] @ forces).T
        loads = ParametricMatrix.from_terms(
            (self._width, self.form.loads.shape[1]),
            ((monomial, sketch @ load) for monomial, load in self.form.loads.terms.items()),
        )
        self._rungs.append(_Rung(preconditioner, loads, terms))

    def _start(self, preconditioner: Preconditioner, demands: Sequence[AnyDemand]) -> None:
        """Makes the gauges and the lowest rung, and adds the first shapes.

        Those are the responses to the demanded loads and to a few gauges, and for modes those to
        random inertia. A light part that such a gauge reads is thus in the space from the start.
        """
        form = self.form
        inputs: set[int] = set()
        mode_count = 0
        for demand in demands:
            if isinstance(demand, ModeDemand):
                mode_count = max(mode_count, demand.count + demand.spare)
            else:
                inputs.update(demand.inputs)
        columns = np.array(sorted(inputs), int)
        loads = form.loads.dense_at(form.system.values_by_name(self._anchor))[0][:, columns]
        responses = preconditioner.solve(loads) if loads.any() else loads
        self._response_norms = np.zeros(form.loads.shape[1])
        self._response_norms[columns] = np.sqrt(self.metric @ responses**2)

        self._gauges = sparse.csr_array((0, form.matrices.size))
        if inputs:
            is_of_the_model = columns < form.system.B.shape[1]  # the others are adjoint loads
            smooth = preconditioner.sketch.T
            self._gauges = output_gauges(form, self.metric, smooth, responses[:, is_of_the_model])
        self._readings = np.zeros((self._gauges.shape[0], self._capacity))
        of_gauges = preconditioner.add_gauges(self._gauges)
        self._add_rung(preconditioner)

        if inputs:
            # The responses to mixed gauges are rough all over, and would spoil a field's far nodes.
            is_mixed = self._gauges.shape[0] == MIXED_GAUGES
            self.add(responses if is_mixed else np.hstack([responses, of_gauges]))
        if mode_count:
            self.add_random_shapes(mode_count)
        if not self.size:  # nothing moves at the anchor, but a model needs some shape
            self.add(preconditioner.solve(np.sqrt(self.metric)[:, None]))

    def _orthonormal_remainders(self, vectors: Array) -> Array:
        """Orthonormal columns that span what the `vectors` have outside the space.

        Each of two passes takes out the space, and orthonormalises the rest by its Gram matrix.
        """
        shapes = self._shapes[: self.size]
        metric = self.metric[:, None]
        for least_share in (_NEW_SHARE, _DEPENDENT):
            weighted = metric * vectors
            squares = np.einsum("ij,ij->j", weighted, vectors)
            vectors = vectors - shapes.T @ (shapes @ weighted)
            gram = vectors.T @ (metric * vectors)
            kept = np.flatnonzero(gram.diagonal() > least_share**2 * squares)
            lengths = np.sqrt(gram.diagonal()[kept])
            values, mixtures = np.linalg.eigh(gram[np.ix_(kept, kept)] / np.outer(lengths, lengths))
            is_independent = values > _DEPENDENT**2
            mixing = np.zeros((len(gram), np.count_nonzero(is_independent)))
            mixing[kept] = mixtures[:, is_independent] / np.sqrt(values[is_independent])
            mixing[kept] /= lengths[:, None]
            vectors = vectors @ mixing[:, ::-1]
        return vectors

    def _ideal_rungs(self, motions: Motions) -> Array:
        """For each motion, the rung whose range holds its rate, whether or not it is made yet."""
        beyond = np.maximum(motions.rates / (_FIRST_RUNG_REACH * self.slowest), 1)
        return np.ceil(np.log(beyond) / np.log(_RUNG_RATIO)).astype(int)

    def _rungs_for(self, motions: Motions) -> Array:
        return np.minimum(self._ideal_rungs(motions), len(self._rungs) - 1)

    def _sketch(self, point: Array, motions: Motions) -> Array:
        """The sketch (sketch, motion) of each motion's error at this point, by its own rung."""
        weights = self.form.weights_at(point)[0]
        values = self.form.system.values_by_name(point)
        rungs = self._rungs_for(motions)
        sketches = np.empty((self._width, len(rungs)))
        for index, rung in enumerate(self._rungs):
            chosen = rungs == index
            by_role = np.tensordot(weights, rung.terms[:, :, : self.size], 1)
            inner_forces = (by_role @ motions.states[:, :, chosen]).sum(axis=0)
            loads = rung.loads.dense_at(values)[0] @ motions.inputs[:, chosen]
            sketches[:, chosen] = loads - inner_forces
        return sketches / self._softening(weights)

    def _softening(self, weights: Array) -> float:
        """The least share of its stiffness at the anchor that a region has with these weights.

        The anchor's factors understate an error in that region by as much.
        """
        regions = self._regions
        shares = weights[STIFFNESS, regions] / self._anchor_weights[STIFFNESS, regions]
        return float(np.clip(shares.min(initial=1.0), _MOST_SOFTENING, 1.0))

    @cached_property
    def _regions(self) -> Array:
        """The terms that add to the anchor's stiffness, and hold a good share of it somewhere."""
        shares = (
            self._anchor_weights[STIFFNESS, :, None] * self.form.matrices.diagonals / self.metric
        )
        return np.flatnonzero((shares.min(axis=1) >= 0) & (shares.max(axis=1) > _SHARE_OF_A_REGION))

    def _residual_forces(self, residuals: Residuals, mixtures: Array) -> Array:
        """Sums (unknown, sum) of the motions' residuals, weighted by `mixtures` (motion, sum)."""
        form = self.form
        motions = residuals.motions
        size = motions.states.shape[1]
        weights = form.weights_at(residuals.points)
        load_weights = form.loads.term_weights(form.system.values_by_name(residuals.points))
        # What each term, and each term of the loads, is to be multiplied by.
        of_terms = np.zeros((weights.shape[2], size, mixtures.shape[1]))
        of_loads = np.zeros((load_weights.shape[1], len(motions.inputs), mixtures.shape[1]))
        for row in range(len(residuals.points)):
            chosen = residuals.owners == row
            of_terms += np.tensordot(
                weights[row].T, motions.states[:, :, chosen] @ mixtures[chosen], 1
            )
            of_loads += np.multiply.outer(
                load_weights[row], motions.inputs[:, chosen] @ mixtures[chosen]
            )

        forces = np.zeros((form.matrices.size, mixtures.shape[1]))
        for load, levels in zip(form.loads.terms.values(), of_loads, strict=True):
            forces += load @ levels
        for (span, block), coordinates in zip(form.matrices.terms, of_terms, strict=True):
            forces[span] -= block @ (self._shapes[:size, span].T @ coordinates)
        return forces

    def _clear_free_motions(self, terms: Array, squared_norms: Array) -> None:
        """Makes a free motion's stiffness exactly zero in the modal `terms` (term, row, column).

        Rounding leaves it a stiffness of either sign, and a negative one would seem unstable.
        """
        energies = np.diagonal(terms, axis1=1, axis2=2)
        noise = _ENERGY_ROUNDING * squared_norms
        is_free = self._anchor_weights[STIFFNESS] @ energies <= noise
        if not is_free.any():
            return
        term_sizes = (np.abs(self.form.matrices.diagonals) / self.metric).max(axis=1)
        for term, energy, size in zip(terms, energies.copy(), term_sizes, strict=True):
            is_rounding = is_free & (np.abs(energy) <= size * noise)
            term[is_rounding] = 0.0
            term[:, is_rounding] = 0.0

    def _project_sensor(self, sensor: ParametricMatrix, coordinates: Array) -> ParametricMatrix:
        """The sensor matrix times the shapes that these columns combine."""
        terms = []
        for monomial, term in sensor.terms.items():
            read = np.unique(term.indices)
            readings = term[:, read] @ self._shapes[: len(coordinates), read].T
            terms.append((monomial, readings @ coordinates))
        return ParametricMatrix.from_terms((sensor.shape[0], coordinates.shape[1]), terms)

"""A growing space of shapes, on which a symmetric model is projected (Galerkin's method).

`shapes.py` holds the shapes and the projections, and `ladder.py` the factors at one point, the
*anchor*. This module joins them: it solves the projected model, has the errors estimated, and turns
the largest into new shapes. Only that last step does work of the full size.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from chaosieve.model.systems.parametric import RandomSystem
from chaosieve.runs.symmetric.form import SymmetricForm
from chaosieve.runs.symmetric.gauges import Gauges, output_gauges
from chaosieve.runs.symmetric.ladder import Ladder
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
from chaosieve.runs.symmetric.shapes import Shapes
from chaosieve.runs.symmetric.terms import DAMPING, MASS, STIFFNESS
from chaosieve.solvers.factors.sparse_lu import Factors
from chaosieve.support.arrays import Array

# Entries in a column of the factors for which a factorisation costs as much as one enrichment. A
# new rung is made only once the enrichments so far have cost as much.
_FILL_OF_AN_ENRICHMENT = 100
_WEAKEST_DIRECTION = 0.02  # of the strongest error; weaker ones wait for a later enrichment
_LEAST_ROUNDING = 1e-12  # the relative error that is never asked to be beaten
_RESONANCE = 50.0  # the gain of a mode with 1% of damping
_MOST_NOISE = 3e-4  # a larger error is never put down to rounding; it is 1% of a usual deviation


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


class Space:
    """The shapes for some `demands` on a model, which start with its response at the `anchor`.

    `lowest_rate` is the shift of the lowest rung, unless the stiffness is singular there. `width`
    is the size of the sketches; one enrichment adds somewhat fewer shapes for each rung.
    `earlier_sizes` are the numbers of shapes before each enrichment, and `metric` is the diagonal
    of the lowest rung. Raises NotDefiniteError if the model is unstable or singular at the anchor.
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
        self.earlier_sizes: list[int] = []
        self._anchor = anchor
        self._width = width
        self._anchor_weights = form.weights_at(anchor)[0]
        self._enrichments = 0  # since the last rung was made
        try:
            self._lowest = self._first_preconditioner(lowest_rate)
        except NotDefiniteError:
            if any(isinstance(demand, StaticDemand) for demand in demands):
                raise
            shift = max(lowest_rate, shift_beside_zero(form.matrices, self._anchor_weights))
            self._lowest = self._first_preconditioner(shift)
        self._shapes = Shapes(form, self.metric)
        self._limit = self._shapes.capacity
        self._ladder = Ladder(form, self._shapes, self._anchor_weights, self.metric)
        self._start(demands)
        self._ladder.slowest = max(float(self.sample(anchor).rates[0]), self.shift)

    @property
    def size(self) -> int:
        """The number of shapes."""
        return self._shapes.size

    @property
    def shift(self) -> float:
        """That of the lowest rung."""
        return self._lowest.shift

    @property
    def slowest(self) -> float:
        """About the model's slowest rate at the anchor, and at least the `shift`."""
        return self._ladder.slowest

    @property
    def rounding(self) -> float:
        """The relative error below which an estimate is noise."""
        return max(self._lowest.rounding, _LEAST_ROUNDING)

    @property
    def noise(self) -> float:
        """The most that rounding may leave in an estimate, if gauges and resonance amplify it."""
        amplified = self.rounding * self._gauges.gain * _RESONANCE
        return min(amplified, max(self.rounding, _MOST_NOISE))

    @property
    def factor_entries(self) -> int:
        """The nonzeros in the factors of the lowest rung."""
        return self._lowest.solve.entries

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
        return ProjectedSample(
            *self._shapes.projections_at(point),
            shift=self.shift,
            modal_damping=float(self.form.system.modal_ratios(point)[0]),
            derivatives=self.form.derivatives,
            readings=self._readings[:, : self.size],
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
            self._ladder.sketch(point, motions)
            for point, motions in zip(points, by_point.values(), strict=True)
        ]
        motions = Motions.concatenate(list(by_point.values()))
        owners = np.repeat(np.arange(len(points)), [sketch.shape[1] for sketch in sketches])
        rungs = self._ladder.rungs_for(motions)
        return Residuals(points, motions, owners, rungs, np.hstack(sketches))

    def enrich(self, residuals: Residuals) -> bool:
        """Adds the leading directions of the errors, or a rung. False if nothing could be added."""
        errors = np.linalg.norm(residuals.sketches, axis=0)
        self._enrichments += 1
        needs_a_rung = self._ladder.lacks_a_rung(residuals.motions)[errors.argmax()]
        fill = self.factor_entries / self.form.matrices.size
        if needs_a_rung and self._enrichments * _FILL_OF_AN_ENRICHMENT >= fill:
            self._add_rung(self._preconditioner(self._ladder.next_shift))
            self._enrichments = 0
            return True

        size = self.size
        preconditioners = self._ladder.preconditioners
        by_rung = [
            residuals.sketches * (residuals.rungs == rung) for rung in range(len(preconditioners))
        ]
        directions = [np.linalg.eigh(sketches @ sketches.T) for sketches in by_rung]
        weakest = _WEAKEST_DIRECTION**2 * max(squares[-1] for squares, _ in directions)
        for preconditioner, sketches, (squares, vectors) in zip(
            preconditioners, by_rung, directions, strict=True
        ):
            # The sketch shows its last directions poorly, so a third of them are left.
            leading = np.flatnonzero(squares > weakest)[::-1][: 2 * self._width // 3]
            if len(leading):
                forces = self._residual_forces(residuals, sketches.T @ vectors[:, leading])
                self.add(preconditioner.solve(forces))
        return self.size > size

    def add(self, vectors: Array) -> None:
        """Adds what these columns have outside the space, as far as there is room."""
        new = self._shapes.remainders(vectors)[:, : max(self._limit - self.size, 0)]
        if self.size and new.shape[1]:
            self.earlier_sizes.append(self.size)
        self._readings[:, self.size : self.size + new.shape[1]] = self._gauges.of_motions @ new
        self._shapes.append(new, on_product=self._ladder.take_product)

    def add_random_shapes(self, count: int, solve: Factors | None = None) -> None:
        """Adds the responses to random inertia forces, in which every slow mode has a share.

        `solve` gives them; by default that is the lowest rung.
        """
        matrices = self.form.matrices
        storage = self._anchor_weights[MASS if matrices.has(MASS) else DAMPING]
        noise = np.random.default_rng(self.size).standard_normal((matrices.size, count))
        solve = solve or self._lowest.solve
        self.add(solve(np.sqrt(storage @ matrices.diagonals)[:, None] * noise))

    @contextmanager
    def limited_to(self, size: int) -> Iterator[None]:
        """A context in which the space counts as full with so many shapes."""
        self._limit = min(size, self._shapes.capacity)
        try:
            yield
        finally:
            self._limit = self._shapes.capacity

    @contextmanager
    def as_it_was(self, size: int) -> Iterator[None]:
        """A context in which the space has only its first shapes. It must not grow there."""
        whole = self.size
        self._shapes.size = size
        try:
            yield
        finally:
            self._shapes.size = whole

    def shrink(self, size: int) -> None:
        """Forgets all shapes but the first `size`."""
        self._shapes.size = min(size, self.size)
        self.earlier_sizes = [earlier for earlier in self.earlier_sizes if earlier < self.size]

    def model(self, coordinates: Array | None = None) -> RandomSystem:
        """The small model on the combinations of shapes in these columns; by default on all."""
        if coordinates is None:
            coordinates = np.eye(self.size)
        return self._shapes.model(coordinates, self._anchor_weights, self.shift)

    def principal_coordinates(self, residuals: Residuals, leading: Sequence[Array] = ()) -> Array:
        """Combinations of the shapes as columns, from the one that holds most of these motions.

        This is a proper orthogonal decomposition in the norm of the energy, in which Galerkin's
        method is at its best. The result starts with the span of any `leading` sets of columns.
        Those may combine only the first shapes.
        """
        modes = self.sample(self._anchor).shapes  # orthonormal in that norm
        snapshots = np.linalg.solve(modes, residuals.motions.states[STIFFNESS])
        kept = np.empty((self.size, 0))
        others = np.eye(self.size)
        if leading:
            padded = np.hstack(
                [np.pad(each, [(0, self.size - len(each)), (0, 0)]) for each in leading]
            )
            rotation, _ = np.linalg.qr(np.linalg.solve(modes, padded), mode="complete")
            kept, others = np.hsplit(rotation, [padded.shape[1]])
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
        # At a high real shift an error dies away before it reaches a gauge. A wave does not.
        solve = self._lowest.solve if self.form.order == 2 else preconditioner.solve
        loads = self._gauges.of_errors.T.toarray()
        preconditioner.add_gauges(solve(loads) if loads.size else loads)
        self._ladder.add_rung(preconditioner)

    def _start(self, demands: Sequence[AnyDemand]) -> None:
        """Makes the gauges and the lowest rung, and adds the first shapes.

        Those are the responses to the demanded loads, and for modes those to random inertia.
        """
        form = self.form
        preconditioner = self._lowest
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

        self._gauges = Gauges.none(form.matrices.size)
        if inputs:
            is_of_the_model = columns < form.system.B.shape[1]  # the others are adjoint loads
            self._gauges = output_gauges(
                form, self._anchor_weights, preconditioner, responses[:, is_of_the_model]
            )
        self._readings = np.zeros((self._gauges.of_motions.shape[0], self._shapes.capacity))
        self._add_rung(preconditioner)

        if loads.any():
            self.add(responses)
        if mode_count:
            self.add_random_shapes(mode_count)
        if not self.size:  # nothing moves at the anchor, but a model needs some shape
            self.add(preconditioner.solve(np.sqrt(self.metric)[:, None]))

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
            forces[span] -= block @ (self._shapes.rows[:size, span].T @ coordinates)
        return forces

"""The evaluators of a large symmetric model: the true one, and a supply of reduced ones.

One space of shapes is trained for all parameters, with the factors at the nominal point. Reduced
models are cut from it. A true run goes on to refine it at that very point, until the residuals of
the full equations are small and the quantities no longer change; their last change counts as their
error. Where factors are cheap, or that fails, a run has its own factors and its own space.
"""

import logging
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property, partial

import numpy as np

from chaosieve.model.systems.parametric import RandomSystem
from chaosieve.runs.evaluators.interface import Evaluation, Evaluator, Status, error_scales
from chaosieve.runs.evaluators.large_system import full_evaluator
from chaosieve.runs.evaluators.quantity import Quantity
from chaosieve.runs.evaluators.reduced import ReducedEvaluator, candidate_sizes
from chaosieve.runs.evaluators.subject import Subject
from chaosieve.runs.evaluators.symmetric_demands import symmetric_demands
from chaosieve.runs.evaluators.system import DenseEvaluator
from chaosieve.runs.reduction.demand import Demand
from chaosieve.runs.sampling import work
from chaosieve.runs.sampling.designs import draw_points
from chaosieve.runs.symmetric.band import suits_a_band
from chaosieve.runs.symmetric.form import SymmetricForm, symmetric_form
from chaosieve.runs.symmetric.mode_count import MOST_RECOUNTS, ModeCount
from chaosieve.runs.symmetric.motions import AnyDemand, ModeDemand
from chaosieve.runs.symmetric.refinement import (
    WIDTH_FOR_MANY_POINTS,
    WIDTH_FOR_ONE_POINT,
    Comparison,
    refine,
    train,
)
from chaosieve.runs.symmetric.space import Space
from chaosieve.support.arrays import Array, blocks
from chaosieve.support.errors import ConvergenceError, ModelError

logger = logging.getLogger(__name__)

# The relative errors of the states that the residuals may show.
_TRUE_STATE_TOLERANCE = 2e-4
_TRAINED_STATE_TOLERANCE = 1e-3
# Shares of a quantity's deviation by which it may still change.
_TRUE_CHANGE = 2e-4
_TRAINED_CHANGE = 1e-3
# The share of the training points at which it must keep to that. A measure can jump, as a settling
# time does, and there any small error looks large.
_SHARE_THAT_SETTLES = 0.85

# A space that true runs share is trained so many times closer than they need, if that no more than
# doubles it.
_MARGIN_FOR_TRUE_RUNS = 2.0
_GROWTH_FOR_TRUE_RUNS = 2

_COMPARED_POINTS = 8  # at which two models are compared in training, and deviations are estimated
_POINTS_IN_A_BATCH = 4  # of true runs that refine one space together, and so share their solves
_MOST_TRAINED_SHAPES = 200  # half the space; the rest is for the true runs
_MOST_REDUCED_STATES = 200  # the work of a reduced run grows as the cube of its states
_SNAPSHOT_POINTS = 64  # at random, whose motions give the directions of the reduced models
_BATCH = 800  # of the random stream, apart from those of training


def symmetric_evaluator(subject: Subject) -> "SymmetricEvaluator | None":
    """The evaluator, if the model has a symmetric form that suits its quantities; else None.

    Raises ModelError if it fails for a model whose damping no other evaluator can keep.
    """
    system = subject.projection.original
    form = symmetric_form(system)
    if form is None or not form.is_dissipative_at(system.nominal_point):
        return None
    demands = symmetric_demands(subject, form)
    has_stop_bands = any(
        isinstance(demand, Demand) and demand.needs_low_gains for demand in demands
    )
    if has_stop_bands and not suits_a_band(form):
        return None
    try:
        return SymmetricEvaluator(subject, form, demands)
    except ConvergenceError as error:
        if system.modal_damping and any(isinstance(demand, Demand) for demand in demands):
            raise ModelError(
                f"its measures do not converge: {error}. Narrow their bands with `between`, "
                "shorten `time.end`, or give `damping` in place of `modal_damping`."
            ) from None
        logger.info("Its nominal factors do not serve for the measures: %s.", error)
        return None


class SymmetricEvaluator:
    """The true model of a `subject` with this symmetric `form`, and the reducer for it.

    Raises ConvergenceError if the route does not converge at the nominal point.
    """

    source = "full"

    def __init__(self, subject: Subject, form: SymmetricForm, demands: Sequence[AnyDemand]) -> None:
        self._subject = subject
        self._form = form
        self._demands = demands
        self._lowest_rate = min(
            demand.low if isinstance(demand, Demand) else 0.0 for demand in self._demands
        )
        modes = [demand for demand in self._demands if isinstance(demand, ModeDemand)]
        self._mode_count = ModeCount(modes[0]) if modes else None
        self._deviations: dict[Quantity, float] = {}
        self._snapshot_points = self._random_points(_SNAPSHOT_POINTS)

        nominal = form.system.nominal_point
        self._space = Space(form, nominal, self._demands, self._lowest_rate, WIDTH_FOR_MANY_POINTS)
        self._refine_at_nominal()
        self._local_size = self._space.size
        self._train()

    @cached_property
    def work(self) -> float:
        """The nominal seconds of one run, by the cheaper of the two ways."""
        return min(self._work_in_the_shared_space, self._work_with_own_factors)

    def evaluate(self, points: Array, quantities: Sequence[Quantity]) -> Evaluation:
        """The quantities at points (sample, parameter). Only the stable ones are run."""
        evaluation = _without_values(len(points), quantities, Status.UNSTABLE)
        stable = np.flatnonzero(~self._subject.stability.is_unstable(points))
        for batch in blocks(len(stable), _POINTS_IN_A_BATCH):
            evaluation[stable[batch]] = self._evaluate_batch(points[stable[batch]], quantities)
        return evaluation

    def learn(self, points: Array) -> None:
        """Refines the shared space at these points, whose motions then count in reduced models."""
        points = points[~self._subject.stability.is_unstable(points)]
        self._snapshot_points = np.vstack([self._snapshot_points, points])
        size = self._space.size
        if len(points) and size < _MOST_TRAINED_SHAPES:
            with suppress(ConvergenceError):
                self._converge(self._space, points, self._subject.quantities, _TRAINED_CHANGE)
            self._space.shrink(max(size, _MOST_TRAINED_SHAPES))

    def candidates(self) -> Iterator[ReducedEvaluator]:
        """Models on the space's leading directions, in sizes that rise geometrically."""
        space = self._space
        kept = self._crossing_modes
        snapshots = space.residuals(self._snapshot_points, self._demands)
        coordinates = space.principal_coordinates(snapshots, leading=kept)
        most = min(coordinates.shape[1], _MOST_REDUCED_STATES // self._form.order)
        for size in candidate_sizes(most, least=sum(modes.shape[1] for modes in kept)):
            with suppress(ModelError):
                model = DenseEvaluator(self._subject, space.model(coordinates[:, :size]))
                yield ReducedEvaluator(model, self._subject.stability)

    @property
    def _shares_its_space(self) -> bool:
        """Whether a true run is cheaper in the shared space than with its own factors."""
        return self._work_in_the_shared_space < self._work_with_own_factors

    @property
    def _work_in_the_shared_space(self) -> float:
        states = self._form.order * (self._space.size + WIDTH_FOR_MANY_POINTS)
        return work.refinement(self._space.factor_entries, states, WIDTH_FOR_ONE_POINT)

    @cached_property
    def _work_with_own_factors(self) -> float:
        entries = self._space.factor_entries
        states = self._form.order * self._local_size
        factorisation = work.factorisation(entries, self._form.matrices.size)
        return factorisation + work.refinement(entries, states, 2 * self._local_size)

    @cached_property
    def _general(self) -> Evaluator:
        return full_evaluator(self._subject)

    def _random_points(self, count: int) -> Array:
        return draw_points(self._form.system.parameters, count, 0, "random", "reduction", _BATCH)

    def _refine_at_nominal(self) -> None:
        """Makes the space accurate at the nominal point, and counts the modes there."""
        space = self._space
        nominal = self._form.system.nominal_point[None]
        if self._mode_count:
            for _ in range(MOST_RECOUNTS):
                refine(space, self._demands, nominal.copy, _TRAINED_STATE_TOLERANCE, lambda _: True)
                if self._mode_count.count_at_nominal(space):
                    break
        self._converge(space, nominal, self._subject.quantities, _TRAINED_CHANGE)

    def _train(self) -> None:
        """Grows the shared space for all parameters, as far as its half of the room allows."""
        space = self._space
        quantities = self._subject.quantities

        def agree(allowed_change: float, comparison: Comparison) -> bool:
            points = comparison.points[:_COMPARED_POINTS]
            evaluation, changes = self._compare(comparison, points, quantities)
            deviations = error_scales(evaluation.values, quantities)
            self._deviations.update(zip(quantities, deviations, strict=True))
            has_settled = changes <= allowed_change * deviations
            return bool((has_settled.mean(axis=0) >= _SHARE_THAT_SETTLES).all())

        try:
            with space.limited_to(_MOST_TRAINED_SHAPES):
                train(
                    space, self._demands, _TRAINED_STATE_TOLERANCE, partial(agree, _TRAINED_CHANGE)
                )
            if self._shares_its_space:
                # Most true runs then find their residuals small enough, and need no solve.
                room = min(_GROWTH_FOR_TRUE_RUNS * space.size, _MOST_TRAINED_SHAPES)
                with space.limited_to(room), suppress(ConvergenceError):
                    tolerance = _TRUE_STATE_TOLERANCE / _MARGIN_FOR_TRUE_RUNS
                    agree_closely = partial(agree, _TRUE_CHANGE / _MARGIN_FOR_TRUE_RUNS)
                    train(space, self._demands, tolerance, agree_closely)
        except ConvergenceError as error:
            logger.info("The reduced models may be rough: %s.", error)

    @cached_property
    def _crossing_modes(self) -> list[Array]:
        """Sets of columns that combine shapes to modes which a reduced model must keep."""
        space = self._space
        mode_count = self._mode_count
        if mode_count is None:
            return []
        asked = mode_count.modes.count
        highest = space.rates_of_mode(asked - 1, self._snapshot_points).max(initial=0.0)

        def modes_at(corner: Array, most: int) -> Array | None:
            size = space.size
            try:
                return mode_count.gather_below(space, corner, highest**2, most)
            except ConvergenceError:
                space.shrink(size)
                return None

        return self._subject.crossing_modes.find(self._form.matrices.size, asked, modes_at)

    def _evaluate_batch(self, points: Array, quantities: Sequence[Quantity]) -> Evaluation:
        """The true values at a few stable points, by the first way that converges."""
        if self._shares_its_space:
            size = self._space.size
            try:
                return self._converge(self._space, points, quantities, _TRUE_CHANGE)
            except ConvergenceError:
                pass
            finally:
                self._space.shrink(size)  # so that no run depends on those before it
        return Evaluation.concatenate([self._evaluate_alone(point, quantities) for point in points])

    def _evaluate_alone(self, point: Array, quantities: Sequence[Quantity]) -> Evaluation:
        """One true run with its own factors; failing that, by the general evaluator."""
        try:
            space = Space(self._form, point, self._demands, self._lowest_rate, WIDTH_FOR_ONE_POINT)
            return self._converge(space, point[None], quantities, _TRUE_CHANGE)
        except ConvergenceError:
            has_bands = any(isinstance(demand, Demand) for demand in self._demands)
            if has_bands and not self._form.system.is_plain:  # no other can keep its damping
                return _without_values(1, quantities, Status.FAILED)
            return self._general.evaluate(point[None], quantities)

    def _converge(
        self, space: Space, points: Array, quantities: Sequence[Quantity], allowed_change: float
    ) -> Evaluation:
        """The quantities, once they change by at most this share of their deviations.

        Raises ConvergenceError if the space cannot be refined so far, or keeps lacking a mode.
        """
        for _ in range(MOST_RECOUNTS):
            evaluation = self._refine(space, points, quantities, allowed_change)
            count = self._mode_count
            if count is None or all(count.is_complete(space, point) for point in points):
                return evaluation
        raise ConvergenceError("some of its modes are not found")

    def _refine(
        self, space: Space, points: Array, quantities: Sequence[Quantity], allowed_change: float
    ) -> Evaluation:
        """What `_converge` gives, without the count of the modes."""
        compared: list[tuple[Evaluation, bool]] = []

        def agree(comparison: Comparison) -> bool:
            deviations = self._deviations_of(quantities, comparison.fine)
            evaluation, changes = self._compare(comparison, points, quantities)
            errors = np.where(np.isfinite(evaluation.values), evaluation.errors + changes, 0.0)
            has_settled = bool((changes <= allowed_change * deviations).all())
            compared.append((Evaluation(evaluation.values, errors, evaluation.status), has_settled))
            return has_settled

        residuals = refine(space, self._demands, points.copy, _TRUE_STATE_TOLERANCE, agree)
        if compared:
            evaluation, has_settled = compared[-1]
        else:  # the space was exact from the start
            evaluation, has_settled = self._read(space.model(), points, quantities), True
        is_sound = (
            len(residuals.points) == len(points) and (evaluation.status < Status.FAILED).all()
        )
        if not (has_settled and is_sound):
            raise ConvergenceError("its values do not settle")
        return evaluation

    def _compare(
        self, comparison: Comparison, points: Array, quantities: Sequence[Quantity]
    ) -> tuple[Evaluation, Array]:
        """The finer model's evaluation, and the errors (sample, quantity) that its changes suggest.

        A change within the two models' own errors is none, and a change of status is infinite.
        """
        coarse = self._read(comparison.coarse, points, quantities)
        fine = self._read(comparison.fine, points, quantities)
        with np.errstate(invalid="ignore"):
            changes = np.abs(fine.values - coarse.values) - fine.errors - coarse.errors
        is_same = (fine.values == coarse.values) | (fine.status != Status.FINE)
        changes = np.where(is_same, 0.0, np.maximum(np.nan_to_num(changes, nan=np.inf), 0.0))
        changes[fine.status != coarse.status] = np.inf
        if comparison.is_exact:
            changes[np.isinf(changes)] = 0.0
        return fine, comparison.share * changes

    def _read(
        self, model: RandomSystem, points: Array, quantities: Sequence[Quantity]
    ) -> Evaluation:
        """A small model's evaluation, in which every run has failed if it cannot be solved."""
        try:
            return DenseEvaluator(self._subject, model).evaluate(points, quantities)
        except ModelError:
            return _without_values(len(points), quantities, Status.FAILED)

    def _deviations_of(self, quantities: Sequence[Quantity], model: RandomSystem) -> Array:
        """Each quantity's deviation: from training, or else roughly by this model."""
        unknown = [quantity for quantity in quantities if quantity not in self._deviations]
        if unknown:
            values = self._read(model, self._random_points(_COMPARED_POINTS), unknown).values
            self._deviations.update(zip(unknown, error_scales(values, unknown), strict=True))
        return np.array([self._deviations[quantity] for quantity in quantities])


def _without_values(count: int, quantities: Sequence[Quantity], status: Status) -> Evaluation:
    blank = np.full((count, len(quantities)), np.nan)
    return Evaluation.from_values(blank, blank, np.full(count, status))

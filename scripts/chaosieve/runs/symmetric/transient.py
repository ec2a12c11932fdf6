"""The transient of a large symmetric model to a given accuracy: a reduced model, and full runs.

The accuracy is a *spread error*: a root-mean-square error over an output's *spread*, its standard
deviation over the parameters, with both squares averaged over time.
"""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from chaosieve.model.polynomials.statistics import spread_from_moments, time_weights
from chaosieve.model.signals.interface import Signal
from chaosieve.model.signals.time_grid import TimeGrid
from chaosieve.model.systems.parametric import RandomSystem
from chaosieve.model.systems.readings import split_outputs
from chaosieve.runs.reduction.demand import Demand, demand_of_signals
from chaosieve.runs.reduction.training import Reduction
from chaosieve.runs.sampling import work
from chaosieve.runs.sampling.designs import draw_points
from chaosieve.runs.sampling.simulation import SampleSolver, Simulator, warn_of_rounding
from chaosieve.runs.symmetric.form import SymmetricForm
from chaosieve.runs.symmetric.motions import AnyDemand, StaticDemand
from chaosieve.runs.symmetric.refinement import (
    NOISE,
    WIDTH_FOR_MANY_POINTS,
    WIDTH_FOR_ONE_POINT,
    Comparison,
    refine,
    smallest_cut,
    train,
)
from chaosieve.runs.symmetric.space import Space
from chaosieve.runs.symmetric.terms import LOSS
from chaosieve.solvers.time.transient import TimeSolver
from chaosieve.support.arrays import Array
from chaosieve.support.errors import ConvergenceError, ModelError
from chaosieve.support.progress import silence_log, with_progress
from chaosieve.support.wording import format_percent

logger = logging.getLogger(__name__)

# Shares of the accuracy.
_STATE_TOLERANCE = 0.1  # for the error of the states that the residuals show, beside their size
_FULL_RUN_CHANGE = 0.02  # for the spread error by which a full run may still change
_TRAINED_CHANGE = 0.2  # the same for the space from which a reduced model is cut
_TRUNCATION = 0.1  # for what that cut may add
_TRUNCATION_OF_A_FIELD = 0.2  # for the worst of its many outputs, most of which then err far less
_ACCEPTABLE = 0.4  # for a reduced model's whole error, if the largest allowed misses the others
# If a space's error has fallen threefold, what is left of it is half of its change.
_ERROR_OVER_CHANGE = 0.5

_FASTEST_RATE = 3.0  # over the time step: a faster motion has died away by the next output time
_TEST_RUNS = 32  # on which the size of a reduced model is chosen
_FEWEST_TEST_RUNS = 6  # however many outputs they have: enough for a rough spread
_TESTED_VALUES = 5e6  # in all test runs of one model together, if the fewest runs allow: 40 MB
_TEST_BATCH = 900  # of the random stream, apart from those of training
_OVERHEAD_MATTERS_UP_TO = 8000  # states of a flat mesh
_USUAL_SHAPES = 16  # of a full run, for estimates of its work
_SHAPES_IF_ALL_MODES_RING = 120  # the same without viscous damping, which would still the high ones
_USUAL_RUNGS = {1: 2, 2: 1}  # likewise its factorisations: for heat flow, and for a structure
_TYPICAL_ROUNDING = 0.1  # of a space's `rounding`, which allows for the largest
_MOST_RADIANS = 100.0  # that a mode with 1% of damping turns before it dies away
# Of what the states could give an output. A smaller one is rounding, as on a plane of symmetry.
_SILENT_BELOW = 1e-13
# Of the same: an error that is allowed in any output of a field. Its far nodes may hardly move, and
# no small model could follow them. Their errors are stated as they are.
_NEGLIGIBLE_IN_A_FIELD = 1e-7
_FIELD_FROM = 100  # outputs
_TIMES_OF_A_FIELD = 100  # at which its models are compared; enough for a mean square

_CURE_WITH_MODAL_DAMPING = "Narrow the distributions, loosen `accuracy`, or give `damping` instead."


class _Transient:
    """What is asked of a model: its outputs under `signals` on a `grid`, to an `accuracy`."""

    def __init__(
        self, form: SymmetricForm, signals: Sequence[Signal], grid: TimeGrid, accuracy: float
    ) -> None:
        self.form = form
        self.accuracy = accuracy
        self._signals = signals
        self._grid = grid
        self._is_field = form.system.C.shape[0] > _FIELD_FROM
        self._compared_times = np.arange(grid.points)
        if self._is_field and grid.points > _TIMES_OF_A_FIELD:
            # They crowd at the start, where errors are largest, and their gaps avoid any period.
            shares = np.linspace(0, 1, _TIMES_OF_A_FIELD) ** 2
            self._compared_times = np.unique(np.round(shares * (grid.points - 1)).astype(int))
        self._weights = time_weights(grid.times[self._compared_times])
        in_time: Demand = demand_of_signals(
            signals, grid.end, decay=1 / grid.end, fastest=_FASTEST_RATE / grid.step
        )
        self.demands: list[AnyDemand] = [in_time]
        self._lowest_rate = 1 / grid.end
        held = tuple(column for column, signal in enumerate(signals) if signal.steady_level)
        if held:
            self.demands.append(StaticDemand(held))
            self._lowest_rate = 0.0
        self.truncation = _TRUNCATION_OF_A_FIELD if self._is_field else _TRUNCATION
        self._least_error = _NEGLIGIBLE_IN_A_FIELD if self._is_field else NOISE
        values_in_a_run = len(self._weights) * form.system.C.shape[0]
        self.run_count = int(
            np.clip(_TESTED_VALUES / values_in_a_run, _FEWEST_TEST_RUNS, _TEST_RUNS)
        )

    def space(self, anchor: Array, width: int) -> Space:
        """A new space for this transient, with the factors at the `anchor`."""
        return Space(self.form, anchor, self.demands, self._lowest_rate, width)

    def test_points(self, count: int, batch: int = 0) -> Array:
        """Random points on which no space is trained."""
        return draw_points(
            self.form.system.parameters, count, 0, "random", "reduction", _TEST_BATCH + batch
        )

    def run(self, model: RandomSystem, points: Array, at_all_times: bool = False) -> Array:
        """A small model's outputs (sample, time, output); NaN in a run that cannot be trusted.

        Unless they are wanted `at_all_times`, those of a field are at the times that are compared.
        """
        model, readout = split_outputs(model) if self._is_field else (model, None)
        try:
            with silence_log():
                simulator = Simulator(model, self._signals, self._grid, TimeSolver())
                y = simulator.trusted_dense_runs(points)
        except ModelError:
            y = np.full((len(points), self._grid.points, model.C.shape[0]), np.nan)
        if not at_all_times:
            y = y[:, self._compared_times]
        return y if readout is None else np.tensordot(y, readout, 1)

    def spreads(self, y: Array) -> Array:
        """Each output's spread, from those of the runs (sample, time, output) that have values."""
        y = y[~np.isnan(y[:, 0, 0])]
        if not len(y):
            raise ConvergenceError("its projections are unstable or inexact")
        return spread_from_moments(y.mean(axis=0), y.var(axis=0), self._weights)

    def errors(self, y: Array, exact: Array) -> Array:
        """Each output's root-mean-square error, over the runs in which `exact` has values."""
        has_values = ~np.isnan(exact[:, 0, 0])
        squares = sum(
            self._weights @ (y[row] - exact[row]) ** 2 for row in np.flatnonzero(has_values)
        )
        return np.sqrt(squares / has_values.sum())

    def reaches(self, space: Space) -> Array:
        """For each output, about the size that it would have if the states did not cancel in it."""
        levels = [
            np.abs(signal(self._grid.edges)).max() + abs(signal.steady_level)
            for signal in self._signals
        ]
        return space.reaches @ levels

    def allowed_errors(self, share: float, spreads: Array, space: Space) -> Array:
        """For each output, this share of the accuracy as an absolute error; at least its noise."""
        return np.maximum(share * self.accuracy * spreads, self._least_error * self.reaches(space))

    def is_silent(self, y: Array, space: Space) -> Array:
        """For each output, whether these runs (sample, time, output) hold only rounding."""
        return np.nanmax(np.abs(y), axis=(0, 1)) <= _SILENT_BELOW * self.reaches(space)


def reduce_symmetric_in_time(
    form: SymmetricForm, signals: Sequence[Signal], grid: TimeGrid, accuracy: float
) -> Reduction:
    """The smallest model found that is well within the accuracy, from factors at the nominal point.

    A space is trained until its residuals are small at all parameters, and then cut to its leading
    directions. The errors are those of the cut on new points, plus the last change of the space.
    Raises ConvergenceError if there is no such model.
    """
    transient = _Transient(form, signals, grid, accuracy)
    space = transient.space(form.system.nominal_point, WIDTH_FOR_MANY_POINTS)
    # A frequency's error adds up over the radians that its mode turns.
    radians = np.clip(space.slowest * grid.end, 1, _MOST_RADIANS) if form.order == 2 else 1.0
    warn_of_rounding(_TYPICAL_ROUNDING * space.rounding * radians)
    changes = np.zeros(form.system.C.shape[0])

    def agree(comparison: Comparison) -> bool:
        points = comparison.points[: transient.run_count]
        y = transient.run(comparison.fine, points)
        allowed = transient.allowed_errors(_TRAINED_CHANGE, transient.spreads(y), space)
        changes[:] = comparison.share * transient.errors(
            transient.run(comparison.coarse, points), y
        )
        return bool((changes <= allowed).all())

    survey = train(space, transient.demands, _STATE_TOLERANCE * accuracy, agree)
    points = transient.test_points(transient.run_count)
    exact = transient.run(space.model(), points)
    spreads = transient.spreads(exact)
    allowed = transient.allowed_errors(transient.truncation, spreads, space)

    def passes(model: RandomSystem) -> bool:
        return bool((transient.errors(transient.run(model, points), exact) <= allowed).all())

    model = smallest_cut(space, survey, passes)
    # The size was chosen to suit those points, so others give the error.
    points = transient.test_points(transient.run_count, batch=1)
    exact = transient.run(space.model(), points)
    errors = transient.errors(transient.run(model, points), exact)
    if not (errors <= transient.allowed_errors(_ACCEPTABLE, spreads, space)).all():
        error = format_percent(min(np.nan_to_num(errors / spreads, nan=1).max(), 1))
        raise ConvergenceError(f"with {model.states} states it still errs by {error}")
    is_silent = transient.is_silent(exact, space)
    spread_errors = np.where(
        is_silent, 0.0, np.hypot(errors, _ERROR_OVER_CHANGE * changes) / spreads
    )
    return Reduction(_without_outputs(model, is_silent), spread_errors, runs=0)


def _without_outputs(model: RandomSystem, is_dropped: Array) -> RandomSystem:
    """The model with zeros in these rows of C."""
    kept = sparse.diags_array(np.where(is_dropped, 0.0, 1.0))
    return replace(model, C=model.C.two_sided_product(kept, sparse.eye_array(model.states)))


def suits_full_runs(form: SymmetricForm) -> bool:
    """Whether `FullRuns` beat the general solvers, which have less overhead for a small mesh."""
    system = form.system
    return system.states > _OVERHEAD_MATTERS_UP_TO or form.matrices.is_solid or not system.is_plain


def full_run_work(form: SymmetricForm) -> float:
    """The nominal seconds of one of the `FullRuns`."""
    entries = form.matrices.expected_factor_entries
    factorisations = _USUAL_RUNGS[form.order] * work.factorisation(entries, form.matrices.size)
    shapes = _SHAPES_IF_ALL_MODES_RING if form.all_modes_ring else _USUAL_SHAPES
    return factorisations + work.refinement(entries, form.order * shapes, 2 * shapes)


class FullRuns(SampleSolver):
    """Runs of the full model, each exact to a small share of the `accuracy`.

    A run has its own factors and its own space, so it owes nothing to a reduced model. One that
    may be unstable, or does not converge, is left to the general `Simulator`.
    """

    def __init__(
        self, form: SymmetricForm, signals: Sequence[Signal], grid: TimeGrid, accuracy: float
    ) -> None:
        super().__init__((grid.points, form.system.C.shape[0]))
        self._transient = _Transient(form, signals, grid, accuracy)
        self._signals = signals
        self._grid = grid
        self._spreads: Array | None = None

    @property
    def work(self) -> float:
        """The nominal seconds of one run."""
        return full_run_work(self._transient.form)

    def _fill(self, outputs: Array, points: Array) -> Iterator[tuple[int, str]]:
        for row in with_progress(range(len(points)), "samples"):
            try:
                outputs[row] = self._run(points[row])
            except ConvergenceError as error:
                if self._transient.form.system.modal_damping:  # which no general solver takes
                    yield row, f"a sample cannot be solved: {error}. {_CURE_WITH_MODAL_DAMPING}"
                    continue
                logger.info("A sample is left to the general solvers: %s.", error)
                outputs[[row]], faults = self._general.attempt(points[[row]])
                if faults:
                    yield row, faults[0]

    @cached_property
    def _general(self) -> Simulator:
        return Simulator(self._transient.form.system, self._signals, self._grid, TimeSolver())

    def _run(self, point: Array) -> Array:
        """The outputs (time, output) at one point. Raises ConvergenceError if they are in doubt."""
        transient = self._transient
        form = transient.form
        # A mass or a damper that turns negative gives poles too fast for a space to see.
        diagonals = form.weights_at(point)[0, :LOSS] @ form.matrices.diagonals
        if (diagonals < 0).any() or form.system.modal_ratios(point)[0] < 0:
            raise ConvergenceError("a mass, a damper or a spring is negative")
        space = transient.space(point, WIDTH_FOR_ONE_POINT)

        def agree(comparison: Comparison) -> bool:
            coarse, fine, points, share, _ = comparison
            if self._spreads is None:
                # The first space is rough at other points, but good enough for their spread.
                others = transient.test_points(_FEWEST_TEST_RUNS)
                self._spreads = transient.spreads(transient.run(fine, others))
            y = transient.run(fine, points)
            if np.isnan(y).any():
                raise ConvergenceError("its projection is unstable or inexact")
            changes = share * transient.errors(transient.run(coarse, points), y)
            allowed = transient.allowed_errors(_FULL_RUN_CHANGE, self._spreads, space)
            return bool((changes <= allowed).all())

        tolerance = _STATE_TOLERANCE * transient.accuracy
        refine(space, transient.demands, lambda: point[None], tolerance, agree)
        y = transient.run(space.model(), point[None], at_all_times=True)
        if np.isnan(y).any():
            raise ConvergenceError("its projection is unstable or inexact")
        return np.where(transient.is_silent(y, space), 0.0, y[0])

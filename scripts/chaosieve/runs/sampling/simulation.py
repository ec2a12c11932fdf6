"""The outputs over time of a model E x' = A x + B u, y = C x + D u at many parameter points.

Small systems are solved in batches, with dense matrices. Large ones, and samples whose batched
result cannot be trusted, are solved one by one. A sample is the model at one point. It has a fault
if it is unstable or its output overflows; the fault is the message that says so. A sample that
cannot be solved at all, as when sE - A is singular for every s, raises a ModelError instead.

The solvers start from rest. An input may also have a constant level that has acted since long
before t = 0. The steady response to these held levels is added here.
"""

import logging
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence

import numpy as np

from chaosieve.model.signals.interface import Signal
from chaosieve.model.signals.time_grid import TimeGrid
from chaosieve.model.systems.balancing import balance
from chaosieve.model.systems.linear import LinearSystem
from chaosieve.model.systems.parametric import RandomSystem
from chaosieve.runs.sampling import work
from chaosieve.solvers.poles.conditioning import rounding_error, silent_outputs
from chaosieve.solvers.poles.deflation import DenseSystems, deflation_steps
from chaosieve.solvers.poles.nominal import describe_rightmost, nominal_spectrum
from chaosieve.solvers.poles.spectrum import Spectrum, spectrum
from chaosieve.solvers.time import dense
from chaosieve.solvers.time.steady import held_levels, steady_state
from chaosieve.solvers.time.transient import (
    DENSE_IF_FULL_UP_TO,
    DENSE_IS_CHEAPEST_UP_TO,
    Integrator,
    TimeSolver,
    transient,
)
from chaosieve.support.arrays import Array, blocks
from chaosieve.support.errors import ModelError
from chaosieve.support.progress import with_progress
from chaosieve.support.wording import format_percent

logger = logging.getLogger(__name__)

# Rounding can move a fast, nearly undamped pole this far to the right, relative to its size.
POLE_ACCURACY = 1e-6
# States up to which thousands of runs with full matrices are affordable, as a reduced model's are.
FULL_MATRICES_UP_TO = 300
_ENTRIES_IN_A_BATCH = 250_000  # 2 MB of working arrays, so that they stay in the cache
_NOTABLE_ROUNDING = 1e-4  # of an output's size; a larger effect of rounding gets a warning
_LOOSE_TOLERANCE = 1e-6  # the dense solver's relative error, where no other solver backs it up
_MOST_GROWTH = 500  # time constants of an unstable pole in the run; exp(500) is about 1e217
_OVERFLOW = "a sample's output overflows. Narrow the ranges under `parameters`."


class SampleSolver(ABC):
    """Something that gives a model's outputs (sample, time, output) at points (sample, parameter).

    `run_shape` is the (time, output) of one run.
    """

    def __init__(self, run_shape: tuple[int, int]) -> None:
        self._run_shape = run_shape

    @property
    @abstractmethod
    def work(self) -> float:
        """The seconds of one run, estimated from sizes alone."""

    def __call__(self, points: Array, tolerate_unstable: bool = False) -> Array:
        """The outputs at the points. A sample with a fault raises a ModelError.

        With `tolerate_unstable`, an unstable sample whose outputs are finite gives only a warning.
        That is meant for the held-out runs that test a surrogate, so the warning speaks of them.
        """
        outputs = self._blank_outputs(points)
        tolerated = []
        for sample, fault in self._fill(outputs, points):
            if not tolerate_unstable or not np.isfinite(outputs[sample]).all():
                raise ModelError(fault)
            tolerated.append(fault)
        if tolerated:
            logger.warning("In %d of the held-out runs, %s", len(tolerated), tolerated[0])
        return outputs

    def attempt(self, points: Array) -> tuple[Array, dict[int, str]]:
        """The outputs, which need not be finite, and the fault of each sample that has one."""
        outputs = self._blank_outputs(points)
        return outputs, dict(self._fill(outputs, points))

    @abstractmethod
    def _fill(self, outputs: Array, points: Array) -> Iterator[tuple[int, str]]:
        """Writes the `outputs` as it is iterated, and yields each faulty sample with its fault."""

    def _blank_outputs(self, points: Array) -> Array:
        return np.full((len(points), *self._run_shape), np.nan)


class Simulator(SampleSolver):
    """Runs one model under one set of inputs. What its samples share is worked out once.

    `silent` marks the outputs that hold only rounding; their transients are set to exactly 0.
    `integrator` solves the samples one by one, and is None if they are solved in dense batches.
    """

    def __init__(
        self, system: RandomSystem, signals: Sequence[Signal], grid: TimeGrid, solver: TimeSolver
    ) -> None:
        if system.structural_damping:
            raise ModelError("`structural_damping` has no response in time.")
        super().__init__((grid.points, system.C.shape[0]))
        self._signals = signals
        self._grid = grid
        self._solver = solver
        self._balanced = balance(system)
        self._held_inputs = held_levels(signals)
        self._spectrum = nominal_spectrum(self._balanced)
        warn_of_rounding(rounding_error(self._balanced.nominal, self._spectrum, grid))
        self.silent = silent_outputs(self._balanced, self._spectrum, signals, grid)
        # The absolute tolerance of rk45 refers to the states as the user wrote them.
        self._system = system if solver.method == "rk45" else self._balanced
        self.integrator: Integrator | None = None
        if solver.method == "auto" and _suits_dense_batches(system):
            # These steps make an ODE of each sample. They are found at a typical point, as an entry
            # can vanish by coincidence at the nominal one.
            typical = self._balanced.at(system.typical_points(1)[0])
            self._deflation_steps = deflation_steps(typical.E.toarray(), typical.A.toarray())
        else:
            self.integrator = Integrator(
                self._system.nominal, self._spectrum, signals, grid, solver
            )

    @property
    def work(self) -> float:
        """The seconds of one run by the nominal system's solver, estimated from sizes alone."""
        states = self._system.states
        # A knot, where an input jumps or bends, is counted as two more times.
        times = self._grid.points + 2 * sum(len(signal.knots) for signal in self._signals)
        if not self.integrator or self.integrator.path.startswith("dense"):
            return work.dense_run(states, times)
        # The pilot is the nominal system. Each pair is an input's reduced states and their basis.
        krylov_models = self.integrator.pilot_solution.state_factors
        if not krylov_models:
            return work.stepped_run(states)
        return work.krylov_run(states, times, sum(len(vectors) for _, vectors in krylov_models))

    def trusted_dense_runs(self, points: Array) -> Array:
        """The outputs by dense batches alone, with NaN where a sample may be unstable or inexact.

        This suits reduced models, whose failures are not worth a dearer solver. All outputs are
        NaN for a model that is not solved in dense batches.
        """
        outputs = self._blank_outputs(points)
        if self.integrator:
            return outputs
        for batch in with_progress(self._batches(len(points)), "samples"):
            is_trusted = self._fill_dense_batch(outputs[batch], points[batch], _LOOSE_TOLERANCE)
            outputs[batch][~is_trusted] = np.nan
        return outputs

    def _batches(self, count: int) -> list[slice]:
        """Slices of `count` samples that are solved together: single ones for an integrator."""
        states = self._system.states
        rows = states + 2  # with room for the states of an input's ODE
        columns = states + self._grid.points + max(len(signal.knots) for signal in self._signals)
        return blocks(count, 1 if self.integrator else _ENTRIES_IN_A_BATCH / rows / columns)

    def _fill(self, outputs: Array, points: Array) -> Iterator[tuple[int, str]]:
        for batch in with_progress(self._batches(len(points)), "samples"):
            pending = np.arange(batch.start, batch.stop)
            if not self.integrator:
                is_trusted = self._fill_dense_batch(outputs[batch], points[batch], dense.TOLERANCE)
                pending = pending[~is_trusted]
            for sample in pending:
                point = points[sample]
                outputs[sample], unstable_poles = self._solve_alone(point)
                outputs[sample][:, self.silent] = 0.0
                if self._held_inputs.any():
                    outputs[sample] += steady_state(self._balanced.at(point), self._held_inputs)[1]
                if len(unstable_poles):
                    yield int(sample), self._describe_unstable(point, unstable_poles)
                elif not np.isfinite(outputs[sample]).all():
                    yield int(sample), _OVERFLOW

    def _fill_dense_batch(self, outputs: Array, points: Array, tolerance: float) -> Array:
        """Writes the `outputs` of a batch, and gives for each point whether they can be trusted.

        They can if they are finite, the sample is surely stable, and the ODE that was solved keeps
        the sample's transfer function to the relative `tolerance`.
        """
        e, a, b, c, d = self._system.dense_at(points)
        with np.errstate(over="ignore", invalid="ignore"):
            try:
                # The new axis of B and D is for derivatives of the input, of which there are none.
                systems = DenseSystems(e, a, b[None], c, d[None])
                ode, errors = dense.dense_realisation(systems, self._deflation_steps, self._grid)
                is_stable = dense.is_proven_stable(ode.F, self._spectrum, self._grid)
                is_trusted = (errors <= tolerance) & is_stable
                steady_outputs: Array | float = 0.0
                if self._held_inputs.any():
                    steady_outputs = (d - c @ np.linalg.solve(a, b)) @ self._held_inputs
            except np.linalg.LinAlgError:  # a matrix loses rank at one of these points
                return np.zeros(len(points), dtype=bool)
            if is_trusted.any():
                outputs[:] = dense.dense_outputs(ode, self._signals, self._grid)
                outputs[:, :, self.silent] = 0.0
                by_time = np.moveaxis(outputs, 1, 0)  # a view
                by_time += steady_outputs
        return is_trusted & np.isfinite(outputs).all(axis=(1, 2))

    def _solve_alone(self, point: Array) -> tuple[Array, Array]:
        """One sample's outputs (time, output), and its unstable poles.

        The integrator goes first. The sample's poles, which are dear, are computed only if there
        is no integrator, or it fails, or it leaves the stability in question. If the poles would
        make the outputs overflow, a scalar infinity is returned in place of the outputs.
        """
        system = self._system.at(point)
        solution = None
        if self.integrator:
            try:
                solution = self.integrator(system)
            except ModelError as error:
                logger.info("%s; solving this sample on its own.", str(error).rstrip("."))
            else:
                # The sign of det(sE - A) flips when a real pole passes the solver's shift s > 0.
                # It is compared with the sign for the pilot, which is the nominal system.
                keeps_sign = (
                    solution.determinant_sign == self.integrator.pilot_solution.determinant_sign
                )
                if solution.seems_stable and keeps_sign and not self._flips_a_diagonal(system):
                    return solution.outputs, self._unstable_among(solution.unstable)
        poles = self._spectrum_at(point)
        unstable = self._unstable_among(poles.poles)
        if (unstable.real * self._grid.end > _MOST_GROWTH).any():
            return np.array(np.inf), unstable
        if solution:
            return solution.outputs, np.append(unstable, self._unstable_among(solution.unstable))
        return transient(system, self._signals, self._grid, self._solver, poles), unstable

    def _spectrum_at(self, point: Array) -> Spectrum:
        """One sample's poles; or a ModelError that names the point, if its pencil is singular."""
        try:
            return spectrum(self._balanced.at(point))
        except ModelError:
            raise ModelError(
                f"a sample has a singular pencil, at {self._describe(point)}. Keep the parameters "
                "away from values, such as zero, that remove an equation."
            ) from None

    def _unstable_among(self, poles: Array) -> Array:
        """Those `poles` that lie further right of the axis than rounding can explain.

        If the nominal system has poles on the axis, growth too slow to see in the run is allowed.
        """
        allowed_rate = (
            dense.NEGLIGIBLE_GROWTH / self._grid.end if self._spectrum.is_marginal else 0.0
        )
        return poles[poles.real > np.maximum(POLE_ACCURACY * np.abs(poles), allowed_rate)]

    def _flips_a_diagonal(self, system: LinearSystem) -> bool:
        """Whether a diagonal entry of E or A has another sign than in the nominal system.

        A mass or a damper that turns negative gives poles too fast for a Krylov model to see.
        """
        nominal = self._system.nominal
        return any(
            (np.sign(matrix.diagonal()) != np.sign(nominal_matrix.diagonal())).any()
            for matrix, nominal_matrix in ((system.E, nominal.E), (system.A, nominal.A))
        )

    def _describe(self, point: Array) -> str:
        pairs = zip(self._system.parameters, point, strict=True)
        return ", ".join(f"{name} = {value:.4g}" for name, value in pairs)

    def _describe_unstable(self, point: Array, poles: Array) -> str:
        return (
            f"a sample is unstable: at {self._describe(point)} {describe_rightmost(poles)}. Narrow "
            "the distributions under `parameters`, or lower `variation`."
        )


def warn_of_rounding(error: float) -> None:
    """Warns if rounding the matrices' entries gives an output so large a relative `error`."""
    if error > _NOTABLE_ROUNDING:
        logger.warning(
            "The matrices are so ill-conditioned that rounding their entries may change an "
            "output by about %s of its size, which no solver can undo. Use a coarser mesh, or "
            "soften parts that are all but rigid.",
            format_percent(float(f"{error:.0e}")),  # to one digit
        )


def _suits_dense_batches(system: RandomSystem) -> bool:
    """Whether the system is small, or of moderate size with no sparsity to gain from."""
    if system.states <= DENSE_IS_CHEAPEST_UP_TO:
        return True
    return system.states <= DENSE_IF_FULL_UP_TO and system.has_full_matrices


def simulate(
    system: RandomSystem,
    points: Array,
    signals: Sequence[Signal],
    grid: TimeGrid,
    solver: TimeSolver,
    tolerate_unstable: bool = False,
) -> Array:
    """The outputs (sample, time, output) at the points, by a `Simulator` that is used once."""
    return Simulator(system, signals, grid, solver)(points, tolerate_unstable)

"""The output of the true model at many parameter points."""

import logging
from collections.abc import Iterator, Sequence

import numpy as np

from chaosieve.model.signals import Signal, TimeGrid
from chaosieve.model.systems.balancing import balanced
from chaosieve.model.systems.linear import LinearSystem
from chaosieve.model.systems.parametric import RandomSystem
from chaosieve.runs.sampling import work
from chaosieve.solvers.poles.conditioning import rounding_error, silent_outputs
from chaosieve.solvers.poles.deflation import DenseSystems, deflation_steps
from chaosieve.solvers.poles.nominal import describe_rightmost, nominal_spectrum
from chaosieve.solvers.poles.spectrum import spectrum
from chaosieve.solvers.time import dense
from chaosieve.solvers.time.steady import held_levels, steady
from chaosieve.solvers.time.transient import (
    DENSE_IS_CHEAPEST_UP_TO,
    Integrator,
    TimeSolver,
    transient,
)
from chaosieve.support.arrays import Array, blocks
from chaosieve.support.errors import ModelError
from chaosieve.support.progress import tracked
from chaosieve.support.wording import percent

logger = logging.getLogger(__name__)
_ENTRIES_IN_CACHE = 250_000
# Rounding can move a fast, nearly undamped pole this far to the right, relative to its size.
POLE_ACCURACY = 1e-6
_ROUNDING_SHOWS = 1e-4
_OVERFLOWS_AFTER = 500  # time constants
_OVERFLOW = "a sample's output overflows. Narrow the ranges under `parameters`."
FULL_MATRICES_UP_TO = 300  # states


class Simulator:
    """Runs one model under one input. What its samples share is worked out once."""

    def __init__(
        self, system: RandomSystem, signals: Sequence[Signal], grid: TimeGrid, solver: TimeSolver
    ) -> None:
        self._signals, self._grid, self._solver = signals, grid, solver
        self._scaled, self._held = balanced(system), held_levels(signals)
        self._spectrum = nominal_spectrum(self._scaled)
        if (lost := rounding_error(self._scaled.nominal, self._spectrum, grid)) > _ROUNDING_SHOWS:
            logger.warning(
                "The matrices are so ill-conditioned that rounding their entries may change an "
                "output by about %s of its size, which no solver can undo. Use a coarser mesh, or "
                "soften parts that are all but rigid.",
                percent(float(f"{lost:.0e}")),
            )
        self.silent = silent_outputs(self._scaled, self._spectrum, signals, grid)
        # The absolute tolerance of rk45 refers to the states as the user wrote them.
        self._system = system if solver.method == "rk45" else self._scaled
        self.integrator: Integrator | None = None
        if solver.method == "auto" and _suits_dense_batches(system):
            typical = self._scaled.at(system.typical_points(1)[0])
            self._steps = deflation_steps(typical.E.toarray(), typical.A.toarray())
        else:
            self.integrator = Integrator(
                self._system.nominal, self._spectrum, signals, grid, solver
            )

    @property
    def work(self) -> float:
        """The nominal seconds of one run."""
        n = self._system.states
        times = self._grid.points + 2 * sum(len(signal.knots) for signal in self._signals)
        if not self.integrator or self.integrator.path.startswith("dense"):
            return work.dense_run(n, times)
        if not (models := self.integrator.pilot_solution.factors):
            return work.stepped_run(n)
        return work.krylov_run(n, times, sum(len(vectors) for _, vectors in models))

    def __call__(self, points: Array, tolerate_unstable: bool = False) -> Array:
        """Outputs of shape (sample, time, output) for points of shape (sample, parameter).

        An unstable sample is an error, or with `tolerate_unstable` a warning while it is finite.
        """
        outputs, unstable = self._unknown(points), []
        for sample, fault in self._fill(outputs, points):
            if not tolerate_unstable or not np.isfinite(outputs[sample]).all():
                raise ModelError(fault)
            unstable.append(fault)
        if unstable:
            logger.warning("In %d of the held-out runs, %s", len(unstable), unstable[0])
        return outputs

    def attempt(self, points: Array) -> tuple[Array, dict[int, str]]:
        """The outputs, which need not be finite, and the faults by sample."""
        outputs = self._unknown(points)
        return outputs, dict(self._fill(outputs, points))

    def stable_runs(self, points: Array) -> Array:
        """The outputs, and NaN for a sample with a fault."""
        outputs, faults = self.attempt(points)
        outputs[list(faults)] = np.nan
        return outputs

    def where_sure(self, points: Array) -> Array:
        """By the dense solver alone: NaN where a sample is unstable, or errs by over 1e-6."""
        outputs = self._unknown(points)
        for block in tracked([] if self.integrator else self._blocks(len(points)), "samples"):
            outputs[block][~self._fill_batch(outputs[block], points[block], 1e-6)] = np.nan
        return outputs

    def _fill(self, outputs: Array, points: Array) -> Iterator[tuple[int, str]]:
        """Writes the outputs, and yields each sample that is unstable or overflows, with why."""
        for block in tracked(self._blocks(len(points)), "samples"):
            pending = np.arange(block.start, block.stop)
            if not self.integrator:
                pending = pending[~self._fill_batch(outputs[block], points[block])]
            for sample in pending:
                outputs[sample], poles = self._single(points[sample])
                outputs[sample][:, self.silent] = 0.0
                if self._held.any():
                    outputs[sample] += steady(self._scaled.at(points[sample]), self._held)[1]
                if len(poles):
                    yield int(sample), self._describe_unstable(points[sample], poles)
                elif not np.isfinite(outputs[sample]).all():
                    yield int(sample), _OVERFLOW

    def _unknown(self, points: Array) -> Array:
        return np.full((len(points), self._grid.points, self._system.C.shape[0]), np.nan)

    def _blocks(self, count: int) -> list[slice]:
        n = self._system.states
        columns = n + self._grid.points + max(len(signal.knots) for signal in self._signals)
        return blocks(count, 1 if self.integrator else _ENTRIES_IN_CACHE / (n + 2) / columns)

    def _fill_batch(
        self, outputs: Array, points: Array, tolerance: float = dense.TOLERANCE
    ) -> Array:
        """Gives for each point whether its outputs can be trusted."""
        system, grid, poles = self._system, self._grid, self._spectrum
        values = system.named(points)
        e, a, b, c, d = (
            m.stacked(values) for m in (system.E, system.A, system.B, system.C, system.D)
        )
        with np.errstate(over="ignore", invalid="ignore"):
            try:
                systems = DenseSystems(e, a, b[None], c, d[None])
                realisation, distances = dense.dense_realisation(systems, self._steps, grid)
                trusted = (distances <= tolerance) & dense.surely_stable(realisation.F, poles, grid)
                before = (d - c @ np.linalg.solve(a, b)) @ self._held if self._held.any() else 0.0
            except np.linalg.LinAlgError:  # a matrix loses rank at one of these points
                return np.zeros(len(points), dtype=bool)
            if trusted.any():
                outputs[:] = dense.dense_outputs(realisation, self._signals, grid)
                outputs[:, :, self.silent] = 0.0
                np.moveaxis(outputs, 1, 0)[:] += before
        return trusted & np.isfinite(outputs).all(axis=(1, 2))

    def _single(self, point: Array) -> tuple[Array, Array]:
        """One sample's outputs, and its unstable poles."""
        fixed, solution = self._system.at(point), None
        if self.integrator:
            try:
                solution = self.integrator(fixed)
            except ModelError as error:
                logger.info("%s; solving this sample on its own.", str(error).rstrip("."))
            else:
                same_sign = solution.sign == self.integrator.pilot_solution.sign
                if solution.seems_stable and same_sign and not self._changes_signs(fixed):
                    return solution.outputs, self._clearly_unstable(solution.unstable)
        try:
            poles = spectrum(self._scaled.at(point))
        except ModelError:
            raise ModelError(
                f"a sample has a singular pencil, at {self._describe(point)}. Keep the parameters "
                "away from values, such as zero, that remove an equation."
            ) from None
        unstable = self._clearly_unstable(poles.poles)
        if (unstable.real * self._grid.end > _OVERFLOWS_AFTER).any():
            return np.array(np.inf), unstable
        if solution:
            return solution.outputs, np.append(unstable, self._clearly_unstable(solution.unstable))
        return transient(fixed, self._signals, self._grid, self._solver, poles), unstable

    def _clearly_unstable(self, poles: Array) -> Array:
        unseen = self._spectrum.is_marginal * dense.UNSEEN_GROWTH / self._grid.end
        return poles[poles.real > np.maximum(POLE_ACCURACY * np.abs(poles), unseen)]

    def _changes_signs(self, fixed: LinearSystem) -> bool:
        """A mass or a damper that turns negative gives poles too fast for a Krylov model to see."""
        nominal = self._system.nominal
        pairs = (fixed.E, nominal.E), (fixed.A, nominal.A)
        return any((np.sign(x.diagonal()) != np.sign(y.diagonal())).any() for x, y in pairs)

    def _describe(self, point: Array) -> str:
        pairs = zip(self._system.parameters, point, strict=True)
        return ", ".join(f"{name} = {value:.4g}" for name, value in pairs)

    def _describe_unstable(self, point: Array, poles: Array) -> str:
        return (
            f"a sample is unstable: at {self._describe(point)} {describe_rightmost(poles)}. Narrow "
            "the distributions under `parameters`, or lower `variation`."
        )


def _suits_dense_batches(system: RandomSystem) -> bool:
    n = system.states
    return n <= DENSE_IS_CHEAPEST_UP_TO or (n <= FULL_MATRICES_UP_TO and system.has_full_matrices)


def simulate(
    system: RandomSystem,
    points: Array,
    signals: Sequence[Signal],
    grid: TimeGrid,
    solver: TimeSolver,
    tolerate_unstable: bool = False,
) -> Array:
    return Simulator(system, signals, grid, solver)(points, tolerate_unstable)

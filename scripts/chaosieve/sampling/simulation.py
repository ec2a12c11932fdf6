"""The output of the true model at many parameter points."""

import logging
from collections.abc import Sequence

import numpy as np

from chaosieve.arrays import Array, blocks
from chaosieve.errors import ModelError
from chaosieve.progress import tracked
from chaosieve.signals import Signal, TimeGrid
from chaosieve.solvers import dense
from chaosieve.solvers.conditioning import rounding_error
from chaosieve.solvers.deflation import DenseSystems, deflation_steps
from chaosieve.solvers.nominal import describe_rightmost, stable_spectrum
from chaosieve.solvers.poles import spectrum
from chaosieve.solvers.transient import DENSE_IS_CHEAPEST_UP_TO, Integrator, TimeSolver, transient
from chaosieve.system.balancing import balanced
from chaosieve.system.linear import LinearSystem
from chaosieve.system.parametric import RandomSystem
from chaosieve.wording import percent

logger = logging.getLogger(__name__)
_ENTRIES_IN_CACHE = 250_000
# Rounding can move a fast, nearly undamped pole this far to the right, relative to its size.
_POLE_ACCURACY = 1e-6
_ROUNDING_SHOWS = 1e-4
_OVERFLOWS_AFTER = 500  # time constants


class Simulator:
    """Runs one model under one input. What its samples share is worked out once."""

    def __init__(
        self, system: RandomSystem, signals: Sequence[Signal], grid: TimeGrid, solver: TimeSolver
    ) -> None:
        self._signals, self._grid, self._solver = signals, grid, solver
        self._scaled = balanced(system)
        self._spectrum = stable_spectrum(self._scaled)
        if (lost := rounding_error(self._scaled.nominal, self._spectrum, grid)) > _ROUNDING_SHOWS:
            logger.warning(
                "The matrices are so ill-conditioned that rounding their entries may change an "
                "output by about %s of its size, which no solver can undo. Use a coarser mesh, or "
                "soften parts that are all but rigid.",
                percent(float(f"{lost:.0e}")),
            )
        # The absolute tolerance of rk45 refers to the states as the user wrote them.
        self._system = system if solver.method == "rk45" else self._scaled
        self.integrator: Integrator | None = None
        if solver.method == "auto" and system.states <= DENSE_IS_CHEAPEST_UP_TO:
            typical = self._scaled.at(system.typical_points(1)[0])
            self._steps = deflation_steps(typical.E.toarray(), typical.A.toarray())
        else:
            self.integrator = Integrator(
                self._system.nominal, self._spectrum, signals, grid, solver
            )

    def __call__(self, points: Array, tolerate_unstable: bool = False) -> Array:
        """Outputs of shape (sample, time, output) for points of shape (sample, parameter).

        An unstable sample is an error, or with `tolerate_unstable` a warning while it is finite.
        """
        n, unstable = self._system.states, []
        columns = n + self._grid.points + max(len(signal.knots) for signal in self._signals)
        size = 1 if self.integrator else _ENTRIES_IN_CACHE / (n + 2) / columns
        outputs = np.empty((len(points), self._grid.points, self._system.C.shape[0]))
        for block in tracked(blocks(len(points), size), "samples"):
            pending = np.arange(block.start, block.stop)
            if not self.integrator:
                pending = pending[~self._fill_batch(outputs[block], points[block])]
            for sample in pending:
                outputs[sample], poles = self._single(points[sample])
                if len(poles):
                    unstable.append(self._describe_unstable(points[sample], poles))
                    if not tolerate_unstable or not np.isfinite(outputs[sample]).all():
                        raise ModelError(unstable[-1])
        if not np.isfinite(outputs).all():
            raise ModelError("a sample's output overflows. Narrow the ranges under `parameters`.")
        if unstable:
            logger.warning("In %d of the held-out runs, %s", len(unstable), unstable[0])
        return outputs

    def _fill_batch(self, outputs: Array, points: Array) -> Array:
        """Gives for each point whether its outputs can be trusted."""
        system, grid, poles = self._system, self._grid, self._spectrum
        values = system.named(points)
        e, a, b, c, d = (
            m.stacked(values) for m in (system.E, system.A, system.B, system.C, system.D)
        )
        rate = np.sqrt(poles.slowest * poles.fastest) * grid.step
        with np.errstate(over="ignore", invalid="ignore"):
            try:
                systems = DenseSystems(e, a, b[None], c, d[None])
                realisation, distances = dense.dense_realisation(systems, self._steps, grid)
                trusted = (distances <= dense.TOLERANCE) & dense.surely_stable(realisation.F, rate)
            except np.linalg.LinAlgError:  # a matrix loses rank at one of these points
                return np.zeros(len(points), dtype=bool)
            if trusted.any():
                outputs[:] = dense.dense_outputs(realisation, self._signals, grid)
        return trusted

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
                    return solution.outputs, _clearly_unstable(solution.unstable)
        try:
            poles = spectrum(self._scaled.at(point))
        except ModelError:
            raise ModelError(
                f"a sample has a singular pencil, at {self._describe(point)}. Keep the parameters "
                "away from values, such as zero, that remove an equation."
            ) from None
        unstable = _clearly_unstable(poles.poles)
        if (unstable.real * self._grid.end > _OVERFLOWS_AFTER).any():
            return np.array(np.inf), unstable
        if solution:
            return solution.outputs, np.append(unstable, _clearly_unstable(solution.unstable))
        return transient(fixed, self._signals, self._grid, self._solver, poles), unstable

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


def _clearly_unstable(poles: Array) -> Array:
    return poles[poles.real > _POLE_ACCURACY * np.abs(poles)]


def simulate(
    system: RandomSystem,
    points: Array,
    signals: Sequence[Signal],
    grid: TimeGrid,
    solver: TimeSolver,
    tolerate_unstable: bool = False,
) -> Array:
    return Simulator(system, signals, grid, solver)(points, tolerate_unstable)

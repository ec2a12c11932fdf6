"""Chooses the time solver by its cost, and falls back when it does not converge."""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from chaosieve.model.signals import Signal, TimeGrid
from chaosieve.model.systems.linear import LinearSystem
from chaosieve.solvers.factors.block_inverse import sparse_inverse
from chaosieve.solvers.factors.sparse_lu import ShiftedFactors, SingularMatrixError
from chaosieve.solvers.frequency.resolvent import Resolvent
from chaosieve.solvers.poles.deflation import DenseSystems, Step, deflation_steps
from chaosieve.solvers.poles.spectrum import DENSE_UP_TO, Spectrum, spectrum
from chaosieve.solvers.time import dense
from chaosieve.solvers.time.chebyshev import ChebyshevIntegrator
from chaosieve.solvers.time.krylov import LARGEST_SIZE, KrylovInput, time_shift
from chaosieve.solvers.time.radau import radau_transient
from chaosieve.solvers.time.runge_kutta import rk45_transient
from chaosieve.support import memory
from chaosieve.support.arrays import Array
from chaosieve.support.errors import ConvergenceError, ModelError

logger = logging.getLogger(__name__)
DENSE_IS_CHEAPEST_UP_TO = 100
_DENSE_BEATS_GMRES_UP_TO = 300
DENSE_IS_BEARABLE_UP_TO = 2500
DENSE_MATRICES = 14  # held at once
_DENSE_LAST_RESORT = 1e-6
# The Chebyshev series takes one to three products for each radian of the fastest pole.
_RADIANS_WHERE_THE_SERIES_WINS = 2e4
_RADIANS_WHERE_THE_SERIES_IS_BEARABLE = 3e5
# Strong damping forces short windows, at ten times that cost, and suits a Krylov model well.
_WINDOW_WHERE_THE_SERIES_WINS = 20.0


@dataclass(frozen=True)
class TimeSolver:
    """`auto`, `direct` or `rk45`; the tolerances are those of `rk45`."""

    method: str = "auto"
    rtol: float = 1e-6
    atol: float = 1e-8


@dataclass(frozen=True, eq=False)
class Solution:
    """`outputs` has shape (time, output). The rest is what the solver saw of the stability.

    `seems_stable` is False where it did not look. `sign` is that of det(sE - A) at an s > 0 that
    the path fixes, or 0; it flips when a real pole passes s. A Krylov model also gives the
    `Response.factors` of each input's states.
    """

    outputs: Array
    seems_stable: bool = False
    unstable: Array = field(default_factory=lambda: np.empty(0))
    sign: int = 0
    factors: Sequence[tuple[Array, Array]] = ()


Path = Callable[[LinearSystem], Solution]


class Integrator:
    """Solves `pilot`, whose poles are `poles`, and then other systems of its structure.

    Those start with the path and the sizes that the pilot needed, so no result depends on which
    others were solved before it.
    """

    def __init__(
        self,
        pilot: LinearSystem,
        poles: Spectrum,
        signals: Sequence[Signal],
        grid: TimeGrid,
        solver: TimeSolver,
    ) -> None:
        self._spectrum, self._signals, self._grid, self._solver = poles, signals, grid, solver
        self._inputs = [
            KrylovInput(poles, column, signal, grid)
            for column, signal in enumerate(signals)
            if not signal.is_zero
        ]
        self._pilot, self._steps = pilot, list[Step]()
        self._paths = list(self._paths_by_cost(pilot))
        self.pilot_solution, first = self._solve(pilot, self._paths)
        del self._paths[:first]

    @property
    def path(self) -> str:
        return self._paths[0][0]

    @property
    def krylov_size(self) -> int:
        return max((own.first_size for own in self._inputs), default=0)

    def __call__(self, system: LinearSystem) -> Solution:
        """By the pilot's path alone: a system that fails on it has poles of its own."""
        return self._solve(system, self._paths[:1])[0]

    def _solve(self, system: LinearSystem, paths: list[tuple[str, Path]]) -> tuple[Solution, int]:
        for position, (name, path) in enumerate(paths):
            try:
                with np.errstate(over="ignore", invalid="ignore"):
                    solution = path(system)
                if np.isfinite(solution.outputs).all():
                    return solution, position
                failure: ModelError = ConvergenceError(f"The solution of the {name} overflowed")
            except (ConvergenceError, SingularMatrixError) as error:
                failure = error
            if position + 1 < len(paths):
                logger.info("%s; falling back to the %s.", failure, paths[position + 1][0])
        if self._spectrum.index > 2:
            raise ConvergenceError(
                f"this is a DAE of index 3 or more, and the {name} cannot solve it "
                "reliably. Eliminate its constraints, or replace them by stiff springs; with few "
                "states, `solver.time: auto` does that itself."
            )
        raise failure

    def _paths_by_cost(self, system: LinearSystem) -> Iterator[tuple[str, Path]]:
        if self._solver.method == "rk45":
            yield "rk45 solver", self._by_rk45
            return
        if self._solver.method == "auto":
            yield from self._fast_paths(system)
        yield "direct solver", self._by_radau

    def _fast_paths(self, system: LinearSystem) -> Iterator[tuple[str, Path]]:
        n, radians = system.states, self._radians(system)
        has_room = n <= DENSE_IS_BEARABLE_UP_TO and memory.fits(8 * DENSE_MATRICES * n**2)
        series_wins = radians <= min(_RADIANS_WHERE_THE_SERIES_WINS, n**3 / 1e4)
        series = "Chebyshev series", partial(self._by_series, _WINDOW_WHERE_THE_SERIES_WINS)
        exponential = "dense solver", partial(self._by_exponential, dense.TOLERANCE)
        if n <= (_DENSE_BEATS_GMRES_UP_TO if system.mean else DENSE_IS_CHEAPEST_UP_TO):
            yield exponential
            yield from self._krylov_paths(n)
        else:
            # Each vector of a Galerkin system's Krylov model takes a whole GMRES solve.
            if series_wins and system.mean is not None:
                yield series
            # A model of half the size costs as much as the dense solver.
            first, *more = self._krylov_paths(
                min(n // 2, LARGEST_SIZE) if has_room else LARGEST_SIZE
            )
            yield from [first, *more[: not has_room]]
            # A sample's stability then needs its poles, which cost a small one more than the rest.
            if series_wins and system.mean is None and n > DENSE_UP_TO:
                yield series
            if has_room:
                yield exponential
                yield from more
        if radians <= _RADIANS_WHERE_THE_SERIES_IS_BEARABLE:
            yield "Chebyshev series", partial(self._by_series, 2.0)
        if has_room:
            yield "dense solver", partial(self._by_exponential, _DENSE_LAST_RESORT)

    def _krylov_paths(self, capacity: int) -> Iterator[tuple[str, Path]]:
        shift = time_shift(self._grid)
        yield "Krylov model", partial(self._by_krylov, shift, capacity)
        # Modes far above the shift crowd into one point, where rounding blurs them.
        if (
            higher := max((own.ringing.fastest for own in self._inputs), default=0) / 3
        ) > 5 * shift:
            yield "Krylov model with a higher shift", partial(self._by_krylov, higher, capacity)

    def _radians(self, system: LinearSystem) -> float:
        """How far the fastest pole turns in the run, where the Chebyshev series applies."""
        if self._spectrum.is_dae or (inverse := sparse_inverse(system.E)) is None:
            return np.inf
        rates = (signal.rate(self._grid.end) for signal in self._signals)
        return self._grid.end * max(ChebyshevIntegrator(system, inverse).spectral_radius, *rates)

    def _by_krylov(self, shift: float, capacity: int, system: LinearSystem) -> Solution:
        solve = Resolvent(system).at(shift)
        pilot = system is self._pilot
        responses = [own.response(system, solve, shift, capacity, pilot) for own in self._inputs]
        return Solution(
            sum((own.outputs for own in responses), np.zeros((self._grid.points, system.outputs))),
            seems_stable=True,
            unstable=np.concatenate([np.empty(0), *(own.unstable for own in responses)]),
            sign=solve.factors.sign if isinstance(solve, ShiftedFactors) else 0,
            factors=[own.factors for own in responses if own.factors],
        )

    def _by_exponential(self, tolerance: float, system: LinearSystem) -> Solution:
        systems, poles = DenseSystems.of(system), self._spectrum
        if system is self._pilot and poles.is_dae:
            self._steps = deflation_steps(systems.E[0], systems.A[0])
        try:
            realisation, distance = dense.dense_realisation(systems, self._steps, self._grid)
        except np.linalg.LinAlgError:
            raise ConvergenceError("The dense solver met a singular matrix") from None
        if not distance[0] <= tolerance:
            raise ConvergenceError(f"The dense solver's matrices err by {distance[0]:.0e}")
        stable = system.mean is None and dense.surely_stable(realisation.F, poles, self._grid)[0]
        return Solution(dense.dense_outputs(realisation, self._signals, self._grid)[0], stable)

    def _by_series(self, shortest_window: float, system: LinearSystem) -> Solution:
        if (inverse := sparse_inverse(system.E)) is None:
            raise ConvergenceError("E is too ill-conditioned for the Chebyshev series")
        series = ChebyshevIntegrator(system, inverse)
        return Solution(series.transient(self._signals, self._grid, shortest_window))

    def _by_radau(self, system: LinearSystem) -> Solution:
        return Solution(radau_transient(system, self._spectrum, self._signals, self._grid))

    def _by_rk45(self, system: LinearSystem) -> Solution:
        run = self._signals, self._grid, self._solver.rtol, self._solver.atol
        return Solution(rk45_transient(system, self._spectrum, *run))


def transient(
    system: LinearSystem,
    signals: Sequence[Signal],
    grid: TimeGrid,
    solver: TimeSolver,
    poles: Spectrum | None = None,
) -> Array:
    """Outputs of shape (time, output). `poles` are the system's own, or much like them."""
    poles = poles or spectrum(system.mean or system)
    return Integrator(system, poles, signals, grid, solver).pilot_solution.outputs

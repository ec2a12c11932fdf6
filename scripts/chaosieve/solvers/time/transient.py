"""The outputs of a linear system over time, by the cheapest solver that converges.

A "path" is one solver with its settings. The paths are tried in the order of their expected cost,
which depends on the system. The solvers are:

- the dense solver: a matrix exponential; exact for any stiffness, at a cost of order n^3;
- a Krylov model: shift-and-invert Arnoldi, for large stiff systems and for DAEs;
- the Chebyshev series of the exponential, for large ODEs that are not stiff;
- the direct solver: implicit Radau steps with sparse LU, as the last fallback or on request.

The explicit rk45 runs only on request. A system is either a sample, that is a model at one point of
its parameters, or the much larger Galerkin system of a model, which alone has a `mean`: the small
system of the model's expected matrices.
"""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from chaosieve.model.signals.interface import Signal
from chaosieve.model.signals.time_grid import TimeGrid
from chaosieve.model.systems.linear import LinearSystem
from chaosieve.model.systems.parametric import FULL_DENSITY
from chaosieve.solvers.factors.block_inverse import sparse_inverse
from chaosieve.solvers.factors.sparse_lu import ShiftedFactors, SingularMatrixError
from chaosieve.solvers.frequency.resolvent import Resolvent
from chaosieve.solvers.poles.deflation import DeflationStep, DenseSystems, deflation_steps
from chaosieve.solvers.poles.spectrum import DENSE_UP_TO, Spectrum, spectrum
from chaosieve.solvers.time import dense
from chaosieve.solvers.time.chebyshev import SHORTEST_WINDOW, ChebyshevIntegrator
from chaosieve.solvers.time.feedthrough import feedthrough_outputs
from chaosieve.solvers.time.krylov import KrylovInput, time_shift
from chaosieve.solvers.time.radau import radau_transient
from chaosieve.solvers.time.runge_kutta import rk45_transient
from chaosieve.support import memory
from chaosieve.support.arrays import Array
from chaosieve.support.errors import ConvergenceError, ModelError

logger = logging.getLogger(__name__)

# The limits on sizes and radians are rules of thumb for the cost of each path.
DENSE_IS_CHEAPEST_UP_TO = 100  # states of a sample
DENSE_IF_FULL_UP_TO = 900  # states of a sample whose matrices have no sparsity to gain from
_DENSE_BEATS_GMRES_UP_TO = 300  # states of a Galerkin system, whose Krylov model is dearer
DENSE_IS_BEARABLE_UP_TO = 2500  # states; up to here the dense solver serves as a fallback
DENSE_MATRICES = 14  # of n by n floats: the memory that is allowed for the dense solver
# The relative error of the dense solver's matrices that is accepted once other paths have failed.
_DENSE_LAST_RESORT = 1e-6

_MAX_KRYLOV_SIZE = 1200  # vectors; the work on the model itself grows as the cube of their number
# A second shift lies this factor below the highest frequency that may still ring at an output time.
_HIGHER_SHIFT_DIVISOR = 3
_MIN_SHIFT_RATIO = 5  # to the first shift; a nearer one would give much the same model

# A run's "radians" are its length times the rate of the fastest pole or input. The Chebyshev series
# takes one to a few products with A for each.
_SERIES_WINS_UP_TO = 2e4  # radians, up to which it is tried early
_SERIES_IS_BEARABLE_UP_TO = 3e5  # radians, up to which it is tried before the direct solver
_DENSE_WORK_PER_RADIAN = 1e4  # the dense solver is taken to cost as much as n^3 / this radians
# Radians: the shortest window, the time that one series covers, in an early try. Strong damping
# forces shorter windows, at a far higher cost, and suits a Krylov model well.
_SHORTEST_CHEAP_WINDOW = 20.0


@dataclass(frozen=True)
class TimeSolver:
    """The user's choice of solver: `method` is `auto`, `direct` or `rk45`.

    `rtol` and `atol` are the relative and absolute tolerances of `rk45`; the others ignore them.
    """

    method: str = "auto"
    rtol: float = 1e-6
    atol: float = 1e-8


@dataclass(frozen=True, eq=False)
class Solution:
    """The `outputs`, with shape (time, output), and what the solver saw on the way.

    `seems_stable` says that the solver saw no unstable poles but those in `unstable`. A Krylov
    model always says so, though it sees only modes that the inputs excite. The dense solver does if
    it proves a sample stable, and the others never do.

    Only a Krylov model gives `unstable` and the last two fields. `determinant_sign` is the sign of
    det(sE - A) at the model's shift s > 0, up to a sign that the structure fixes, or 0 if unknown.
    It flips when a real pole passes s. `state_factors` holds, for each nonzero input that reaches a
    state, two matrices whose product is a multiple of the states (time, state).
    """

    outputs: Array
    seems_stable: bool = False
    unstable: Array = field(default_factory=lambda: np.empty(0))
    determinant_sign: int = 0
    state_factors: Sequence[tuple[Array, Array]] = ()


class _Path(NamedTuple):
    """One solver with its settings, and its name in messages."""

    name: str
    solve: Callable[[LinearSystem], Solution]


class Integrator:
    """A solver for many systems of one structure, tuned on a first one, the `pilot`.

    The constructor solves the pilot, whose poles are `poles`, and keeps `pilot_solution`. Later
    systems start with the path and the sizes of Krylov models that the pilot needed, so no result
    depends on which others were solved before it.
    """

    def __init__(
        self,
        pilot: LinearSystem,
        poles: Spectrum,
        signals: Sequence[Signal],
        grid: TimeGrid,
        solver: TimeSolver,
    ) -> None:
        self._pilot = pilot
        self._spectrum = poles
        self._signals = signals
        self._grid = grid
        self._solver = solver
        self._krylov_inputs = [
            KrylovInput(poles, column, signal, grid)
            for column, signal in enumerate(signals)
            if not signal.is_zero
        ]
        self._deflation_steps: list[DeflationStep] = []
        paths = list(self._paths_by_cost(pilot))
        self.pilot_solution, self._path = self._first_solution(pilot, paths)

    @property
    def path(self) -> str:
        """The name of the path that solved the pilot, such as "dense solver"."""
        return self._path.name

    def __call__(self, system: LinearSystem) -> Solution:
        """The solution by the pilot's path. Raises ModelError if that fails.

        There is no fallback: such a system may have poles unlike the pilot's, from which all paths
        were set up. `transient` can solve it with paths set up from its own poles.
        """
        solution, _ = self._first_solution(system, [self._path])
        return solution

    def _first_solution(self, system: LinearSystem, paths: list[_Path]) -> tuple[Solution, _Path]:
        """The first finite solution that a path gives, and that path; else a ModelError."""
        for position, path in enumerate(paths):
            try:
                with np.errstate(over="ignore", invalid="ignore"):
                    solution = path.solve(system)
                if np.isfinite(solution.outputs).all():
                    return solution, path
                failure: ModelError = ConvergenceError(
                    f"The solution of the {path.name} overflowed"
                )
            except (ConvergenceError, SingularMatrixError) as error:
                failure = error
            if position + 1 < len(paths):
                logger.info("%s; falling back to the %s.", failure, paths[position + 1].name)
        if self._spectrum.index > 2:
            raise ConvergenceError(
                f"this is a DAE of index 3 or more, and the {paths[-1].name} cannot solve it "
                "reliably. Eliminate its constraints, or replace them by stiff springs; with few "
                "states, `solver.time: auto` does that itself."
            )
        raise failure

    def _paths_by_cost(self, system: LinearSystem) -> Iterator[_Path]:
        """The paths that the user's choice allows, the cheapest first."""
        if system.is_static:
            yield _Path("static solver", self._by_feedthrough)
            return
        if self._solver.method == "rk45":
            yield _Path("rk45 solver", self._by_rk45)
            return
        if self._solver.method == "auto":
            yield from self._fast_paths(system)
        yield _Path("direct solver", self._by_radau)

    def _fast_paths(self, system: LinearSystem) -> Iterator[_Path]:
        """The paths that come before the direct solver, the cheapest first."""
        n = system.states
        radians = self._series_radians(system)
        dense_bytes = np.dtype(float).itemsize * DENSE_MATRICES * n**2
        dense_fits = n <= DENSE_IS_BEARABLE_UP_TO and memory.fits(dense_bytes)
        dense_up_to = _DENSE_BEATS_GMRES_UP_TO if system.mean else DENSE_IS_CHEAPEST_UP_TO
        if not system.mean and system.A.nnz > FULL_DENSITY * n**2:
            dense_up_to = DENSE_IF_FULL_UP_TO
        if n <= dense_up_to:
            yield self._dense_path(dense.TOLERANCE)
            yield from self._krylov_paths(n)
        else:
            yield from self._paths_for_many_states(system, radians, dense_fits)
        if radians <= _SERIES_IS_BEARABLE_UP_TO:
            yield self._series_path(SHORTEST_WINDOW)
        if dense_fits:
            yield self._dense_path(_DENSE_LAST_RESORT)

    def _paths_for_many_states(
        self, system: LinearSystem, radians: float, dense_fits: bool
    ) -> Iterator[_Path]:
        """The first choices for a system too large to start with the dense solver."""
        n = system.states
        is_galerkin = system.mean is not None
        series_is_cheap = radians <= min(_SERIES_WINS_UP_TO, n**3 / _DENSE_WORK_PER_RADIAN)
        # Each vector of a Galerkin system's Krylov model takes a whole GMRES solve.
        if series_is_cheap and is_galerkin:
            yield self._series_path(_SHORTEST_CHEAP_WINDOW)

        # A Krylov model of half the system's size is taken to cost as much as the dense solver.
        capacity = min(n // 2, _MAX_KRYLOV_SIZE) if dense_fits else _MAX_KRYLOV_SIZE
        usual_krylov, *with_higher_shift = self._krylov_paths(capacity)
        yield usual_krylov
        if not dense_fits:
            yield from with_higher_shift

        # The series says nothing of stability, so a sample then needs its poles. Where those are
        # dense eigenvalues, they cost more than the series saves.
        if series_is_cheap and not is_galerkin and n > DENSE_UP_TO:
            yield self._series_path(_SHORTEST_CHEAP_WINDOW)
        if dense_fits:
            yield self._dense_path(dense.TOLERANCE)
            yield from with_higher_shift

    def _dense_path(self, tolerance: float) -> _Path:
        return _Path("dense solver", partial(self._by_exponential, tolerance))

    def _series_path(self, shortest_window: float) -> _Path:
        return _Path("Chebyshev series", partial(self._by_series, shortest_window))

    def _krylov_paths(self, capacity: int) -> Iterator[_Path]:
        """Models of up to `capacity` vectors: at the usual shift, and maybe at a higher one."""
        shift = time_shift(self._grid)
        yield _Path("Krylov model", partial(self._by_krylov, shift, capacity))
        # Inverted, modes far above the shift crowd into one point, where rounding mixes them up.
        fastest_ringing = max(
            (krylov_input.ringing.fastest for krylov_input in self._krylov_inputs), default=0
        )
        higher_shift = fastest_ringing / _HIGHER_SHIFT_DIVISOR
        if higher_shift > _MIN_SHIFT_RATIO * shift:
            solve = partial(self._by_krylov, higher_shift, capacity)
            yield _Path("Krylov model with a higher shift", solve)

    def _series_radians(self, system: LinearSystem) -> float:
        """How far the fastest pole or input turns in the run; infinite if the series cannot run."""
        if self._spectrum.is_dae:
            return np.inf
        inverse_of_e = sparse_inverse(system.E)
        if inverse_of_e is None:
            return np.inf
        fastest_pole = ChebyshevIntegrator(system, inverse_of_e).spectral_radius
        input_rates = (signal.fastest_rate(self._grid.end) for signal in self._signals)
        return self._grid.end * max(fastest_pole, *input_rates)

    def _by_krylov(self, shift: float, capacity: int, system: LinearSystem) -> Solution:
        """The sum of the responses to the inputs, each from a Krylov model of its own."""
        solve = Resolvent(system).at(shift)
        is_pilot = system is self._pilot
        responses = [
            krylov_input.response(system, solve, shift, capacity, is_pilot)
            for krylov_input in self._krylov_inputs
        ]
        at_rest = np.zeros((self._grid.points, system.outputs))
        return Solution(
            outputs=sum((response.outputs for response in responses), at_rest),
            seems_stable=True,
            unstable=np.concatenate([np.empty(0), *(response.unstable for response in responses)]),
            determinant_sign=solve.factors.determinant_sign
            if isinstance(solve, ShiftedFactors)
            else 0,
            state_factors=[
                response.state_factors for response in responses if response.state_factors
            ],
        )

    def _by_exponential(self, tolerance: float, system: LinearSystem) -> Solution:
        """The dense solver's solution, if its ODE matches the system to `tolerance`.

        That ODE is x' = F x + G u. Deflation steps, found on the pilot, eliminate the constraints
        of a DAE. The solver works on batches of systems, so `[0]` takes the only one here.
        """
        batch = DenseSystems.of(system)
        if system is self._pilot and self._spectrum.is_dae:
            self._deflation_steps = deflation_steps(batch.E[0], batch.A[0])
        try:
            realisation, errors = dense.dense_realisation(batch, self._deflation_steps, self._grid)
        except np.linalg.LinAlgError:
            raise ConvergenceError("The dense solver met a singular matrix") from None
        if not errors[0] <= tolerance:  # NaN fails too
            raise ConvergenceError(f"The dense solver's matrices err by {errors[0]:.0e}")
        is_sample = system.mean is None
        is_stable = (
            is_sample and dense.is_proven_stable(realisation.F, self._spectrum, self._grid)[0]
        )
        outputs = dense.dense_outputs(realisation, self._signals, self._grid)[0]
        return Solution(outputs, seems_stable=is_stable)

    def _by_series(self, shortest_window: float, system: LinearSystem) -> Solution:
        inverse_of_e = sparse_inverse(system.E)
        if inverse_of_e is None:
            raise ConvergenceError("E is too ill-conditioned for the Chebyshev series")
        series = ChebyshevIntegrator(system, inverse_of_e)
        return Solution(series.transient(self._signals, self._grid, shortest_window))

    def _by_feedthrough(self, system: LinearSystem) -> Solution:
        return Solution(feedthrough_outputs(system, self._signals, self._grid), seems_stable=True)

    def _by_radau(self, system: LinearSystem) -> Solution:
        return Solution(radau_transient(system, self._spectrum, self._signals, self._grid))

    def _by_rk45(self, system: LinearSystem) -> Solution:
        outputs = rk45_transient(
            system, self._spectrum, self._signals, self._grid, self._solver.rtol, self._solver.atol
        )
        return Solution(outputs)


def transient(
    system: LinearSystem,
    signals: Sequence[Signal],
    grid: TimeGrid,
    solver: TimeSolver,
    poles: Spectrum | None = None,
) -> Array:
    """The outputs (time, output) of one system that starts from rest, with a signal for each input.

    `poles` are the system's, or much like them. By default they are computed; for a Galerkin
    system, from its mean system.
    """
    poles = poles or spectrum(system.mean or system)
    return Integrator(system, poles, signals, grid, solver).pilot_solution.outputs

"""Chooses the time solver for one large system, and falls back when it does not converge."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from chaosieve.arrays import Array
from chaosieve.errors import ConvergenceError
from chaosieve.signals import Signal, TimeGrid
from chaosieve.solvers.block_inverse import sparse_inverse
from chaosieve.solvers.chebyshev import ChebyshevIntegrator
from chaosieve.solvers.krylov import krylov_transient
from chaosieve.solvers.radau import radau_transient
from chaosieve.solvers.runge_kutta import rk45_transient
from chaosieve.system.linear import LinearSystem

logger = logging.getLogger(__name__)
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

    @classmethod
    def from_settings(cls, solver: Mapping[str, Any]) -> "TimeSolver":
        return cls(solver["time"], solver.get("rtol", cls.rtol), solver.get("atol", cls.atol))


def transient(
    system: LinearSystem, signals: Sequence[Signal], grid: TimeGrid, solver: TimeSolver
) -> Array:
    """Outputs of shape (time, output)."""
    if solver.method == "rk45":
        return rk45_transient(system, signals, grid, solver.rtol, solver.atol)
    with np.errstate(over="ignore", invalid="ignore"):  # overflow ends as ConvergenceError
        attempts = _fast_paths(system, signals, grid) if solver.method == "auto" else []
        for attempt in attempts:
            try:
                outputs = attempt()
                if np.isfinite(outputs).all():
                    return outputs
                raise ConvergenceError("The solution overflowed")
            except ConvergenceError as error:
                successor = "the direct solver" if attempt is attempts[-1] else "the next solver"
                logger.info("%s; falling back to %s.", error, successor)
        return radau_transient(system, signals, grid)


def _fast_paths(
    system: LinearSystem, signals: Sequence[Signal], grid: TimeGrid
) -> list[Callable[[], Array]]:
    paths: list[Callable[[], Array]] = [lambda: krylov_transient(system, signals, grid)[0]]
    if (inverse := sparse_inverse(system.E)) is not None:
        series = ChebyshevIntegrator(system, inverse)
        radians = grid.end * max(series.spectral_radius, *(s.rate(grid.end) for s in signals))
        if radians <= _RADIANS_WHERE_THE_SERIES_WINS:
            paths.insert(0, lambda: series.transient(signals, grid, _WINDOW_WHERE_THE_SERIES_WINS))
        if radians <= _RADIANS_WHERE_THE_SERIES_IS_BEARABLE:
            paths.append(lambda: series.transient(signals, grid))
    return paths

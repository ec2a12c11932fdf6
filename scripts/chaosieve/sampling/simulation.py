"""The output of the true model at many parameter points."""

import logging
from collections.abc import Sequence

import numpy as np

from chaosieve.arrays import Array, blocks
from chaosieve.errors import ConvergenceError, ModelError
from chaosieve.progress import tracked
from chaosieve.signals import Signal, TimeGrid
from chaosieve.solvers.descriptor import realise, time_shift
from chaosieve.solvers.exponential import Realisation, propagate
from chaosieve.solvers.krylov import krylov_transient
from chaosieve.solvers.nominal import describe_rightmost, stable_spectrum
from chaosieve.solvers.poles import spectrum, unstable_poles
from chaosieve.solvers.transient import TimeSolver, transient
from chaosieve.system.balancing import balanced
from chaosieve.system.parametric import RandomSystem

logger = logging.getLogger(__name__)
DENSE_UP_TO = 120
_ENTRIES_IN_CACHE = 250_000
# Rounding can move a fast, nearly undamped pole this far to the right, relative to its size.
_POLE_ACCURACY = 1e-6


def simulate(
    system: RandomSystem,
    points: Array,
    signals: Sequence[Signal],
    grid: TimeGrid,
    solver: TimeSolver,
    tolerate_unstable: bool = False,
) -> Array:
    """Outputs of shape (sample, time, output) for points of shape (sample, parameter).

    An unstable sample is an error, or with `tolerate_unstable` a warning while it stays finite.
    """
    scaled = balanced(system)
    is_dae = stable_spectrum(scaled).is_dae
    batched = solver.method == "auto" and system.states <= DENSE_UP_TO
    knots = max(len(signal.knots) for signal in signals)
    size = _ENTRIES_IN_CACHE / (system.states + 2) / (system.states + knots / 8) if batched else 1
    outputs = np.empty((len(points), grid.points, system.C.shape[0]))
    unstable = []
    for block in tracked(blocks(len(points), size), "samples"):
        with np.errstate(over="ignore", invalid="ignore"):  # overflow is reported below
            if batched:
                outputs[block], poles = _batch(scaled, points[block], signals, grid, is_dae)
            else:
                chosen = system if solver.method == "rk45" else scaled
                outputs[block], poles = _single(chosen, points[block], signals, grid, solver)
        for point, own, values in zip(points[block], poles, outputs[block], strict=True):
            if (own.real > _POLE_ACCURACY * np.abs(own)).any():
                unstable.append(_describe_unstable(system, point, own))
                if not tolerate_unstable or not np.isfinite(values).all():
                    raise ModelError(unstable[-1])
    if not np.isfinite(outputs).all():
        raise ModelError("a sample's output overflows. Narrow the ranges under `parameters`.")
    if unstable:
        logger.warning("In %d of the held-out runs, %s", len(unstable), unstable[0])
    return outputs


def _describe_unstable(system: RandomSystem, point: Array, poles: Array) -> str:
    values = ", ".join(f"{n} = {v:.4g}" for n, v in zip(system.parameters, point, strict=True))
    return (
        f"a sample is unstable: at {values} {describe_rightmost(poles)}. Narrow the "
        "distributions under `parameters`, or lower `variation`."
    )


def _single(
    system: RandomSystem,
    point: Array,
    signals: Sequence[Signal],
    grid: TimeGrid,
    solver: TimeSolver,
) -> tuple[Array, Array]:
    fixed = system.at(point)
    if solver.method == "auto":
        try:
            outputs, poles = krylov_transient(fixed, signals, grid)
            return outputs, poles[None]
        except ConvergenceError as error:
            logger.info("%s; falling back to the direct solver.", error)
            solver = TimeSolver("direct")
    unstable = unstable_poles(spectrum(fixed).poles)
    if (unstable.real * grid.end > 500).any():
        return np.array(np.inf), unstable[None]
    return transient(fixed, signals, grid, solver), unstable[None]


def _batch(
    system: RandomSystem, points: Array, signals: Sequence[Signal], grid: TimeGrid, is_dae: bool
) -> tuple[Array, Array]:
    values = system.named(points)
    e, a, b, c, d = (m.stacked(values) for m in (system.E, system.A, system.B, system.C, system.D))
    if not is_dae:
        try:
            solved = grid.step * np.linalg.solve(e, np.concatenate([a, b], axis=2))
        except np.linalg.LinAlgError:  # E loses rank at one of these points
            is_dae = True
    if is_dae:
        realisations = _realise_each(e, a, b, c, d, grid)
    else:
        n = system.states
        realisations = [
            Realisation(solved[:, :, :n], solved[:, :, n + i], c, d[:, :, i : i + 1])
            for i in range(len(signals))
        ]
    pairs = zip(realisations, signals, strict=True)
    outputs = np.sum([propagate(own, signal, grid) for own, signal in pairs], axis=0)
    return outputs, np.linalg.eigvals(realisations[0].F) / grid.step


def _realise_each(
    e: Array, a: Array, b: Array, c: Array, d: Array, grid: TimeGrid
) -> list[Realisation]:
    try:
        solved = np.linalg.solve(time_shift(grid) * e - a, np.concatenate([e, b], axis=2))
    except np.linalg.LinAlgError:
        raise ModelError(
            "a sample has a singular pencil. Keep the parameters away from values, such as zero, "
            "that remove an equation."
        ) from None
    n = e.shape[1]
    realisations = []
    for i in range(b.shape[2]):
        samples = zip(solved[:, :, :n], solved[:, :, n + i], c, d[:, :, i], strict=True)
        parts = [
            vars(realise(k, gain, row, direct, grid)).values() for k, gain, row, direct in samples
        ]
        realisations.append(Realisation(*map(np.concatenate, zip(*parts, strict=True))))
    return realisations

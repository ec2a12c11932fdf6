"""A reduced model for a band of frequencies.

Each round solves the full model at new pairs of a parameter point and a frequency. These first test
the model so far, and those that it fails then join it, with the adjoint's solutions:
the error is the product of the two errors, which keeps a deep stop band right.
"""

import logging
from collections.abc import Iterator, Sequence

import numpy as np

from chaosieve.model.systems.balancing import balanced
from chaosieve.model.systems.parametric import RandomSystem
from chaosieve.runs.reduction.projection import Projection
from chaosieve.runs.reduction.training import Reduction
from chaosieve.runs.sampling.designs import draw_points, generator_for
from chaosieve.runs.sampling.simulation import FULL_MATRICES_UP_TO
from chaosieve.solvers.factors.sparse_lu import ShiftedFactors
from chaosieve.solvers.frequency.pencils import DensePencils
from chaosieve.solvers.poles.nominal import nominal_spectrum
from chaosieve.solvers.poles.spectrum import spectrum
from chaosieve.support.arrays import Array
from chaosieve.support.errors import ModelError
from chaosieve.support.progress import tracked
from chaosieve.support.wording import percent

logger = logging.getLogger(__name__)
_AIM, _BEARABLE = 3e-4, 3e-3  # of each gain
FLOOR = 1e-6  # of an output's largest gain; no smaller one is tested
_PAIRS, _MOST_ROUNDS, _TESTS = 6, 40, 4
_UNREACHED = 1e-10  # of the largest gain of all
_NEW = 1e-9  # of a solution, to count as a direction


def reduce_on_band(system: RandomSystem, columns: Sequence[int], omegas: Array) -> Reduction:
    """`errors` are the largest relative ones on the last rounds."""
    project = Projection(system)
    full, weighing = project.system.with_inputs(columns), next(project.weighings(omegas[0]))
    most = int(min(FULL_MATRICES_UP_TO, 0.75 * system.states) / project.order)
    directions, weights = np.empty((0, project.size)), weighing(np.ones(project.size))
    peaks, history, solves = np.zeros(full.D.shape), list[Array](), 0
    for points, s in _pairs(project.system, omegas):
        model, found = None, np.full((len(s), *peaks.shape), np.nan)
        if len(directions):
            model = project(directions, weighing)
            found = DensePencils(model.with_inputs(columns), points).at(np.arange(len(s)), s)
        errors, size = np.empty(found.shape), len(directions)
        for pair in tracked(range(len(s)), "solves"):
            solve = ShiftedFactors(fixed := full.at(points[pair]), s[pair], many=True)
            exact = fixed.C @ (states := solve(fixed.B + 0j)) + fixed.D
            peaks = np.maximum(peaks, np.abs(exact))
            scale = np.abs(exact) + FLOOR * peaks + _UNREACHED * peaks.max() + 1e-300
            errors[pair] = np.nan_to_num(np.abs(found[pair] - exact) / scale, nan=1.0)
            if errors[pair].max() > _AIM / 3:
                output, column = np.unravel_index(errors[pair].argmax(), peaks.shape)
                adjoint = solve.adjoint(fixed.C[[output]].toarray()[0] + 0j)
                rows = np.array(
                    [states[: project.size, column], adjoint[-project.size :] / weights]
                )
                directions = _extended(directions, np.vstack([rows.real, rows.imag]))[:most]
        history.append(errors.max(axis=(0, 2)))
        worst, solves = np.max(history[-_TESTS:], axis=0), solves + len(s)
        logger.info("%d directions err by %s.", size, percent(errors.max()))
        if worst.max() <= _AIM or size == most:
            break
    if model and not _has_poles(model):
        return Reduction(None, np.full(len(worst), np.nan), solves, "its projection is singular")
    if model and worst.max() <= _BEARABLE:
        return Reduction(model, worst, solves)
    failure = f"with {project.order * size} states it still errs by {percent(min(worst.max(), 1))}"
    return Reduction(None, np.full(len(worst), np.nan), solves, failure)


def _has_poles(model: RandomSystem) -> bool:
    """Whether its pencil is regular, which the projection of a DAE need not be."""
    try:
        spectrum(balanced(model).nominal)
    except ModelError:
        return False
    return True


def _pairs(system: RandomSystem, omegas: Array) -> Iterator[tuple[Array, Array]]:
    """Spread over the band. A third lie on resonances, which a model can lack and not show."""
    poles = nominal_spectrum(system).frontier
    sharp = np.unique(poles.imag[poles.imag > 10 * np.abs(poles.real)])
    sharp = sharp[(sharp > omegas[0]) & (sharp < omegas[-1])]
    for batch in range(_MOST_ROUNDS):
        generator = generator_for(0, "response", batch)
        levels = (np.arange(_PAIRS) + generator.random(_PAIRS)) / _PAIRS
        levels[[0, -1][batch % 2]] = batch % 2
        chosen = omegas[0] * (omegas[-1] / omegas[0]) ** levels
        resonant = generator.permutation(sharp)[: _PAIRS // 2] * (1 + 1e-4)
        chosen = np.append(chosen, resonant)
        yield draw_points(system.parameters, len(chosen), 0, "lhs", "reduction", batch), 1j * chosen


def _extended(directions: Array, rows: Array) -> Array:
    for row in rows:
        size = np.linalg.norm(row)
        for _ in range(2):
            row = row - (directions @ row) @ directions
        if (rest := np.linalg.norm(row)) > _NEW * size:
            directions = np.vstack([directions, row / rest])
    return directions

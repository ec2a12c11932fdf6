"""The spectral abscissa of a Galerkin system, without all its eigenvalues.

The poles lie in clusters around those of the mean system. Each cluster that might hold the
rightmost one is resolved by shift-and-invert Arnoldi. Asking for the few poles nearest to a
shift would not do: in a long, thin cluster the rightmost is seldom among them.
"""

import logging
from dataclasses import dataclass

import numpy as np

from chaosieve.model.systems.linear import LinearSystem
from chaosieve.solvers.factors.arnoldi import Arnoldi, Operator, norm
from chaosieve.solvers.factors.sparse_lu import is_singular
from chaosieve.solvers.frequency.resolvent import LU_IS_AFFORDABLE_UP_TO, Resolvent
from chaosieve.solvers.poles.spectrum import all_poles, spectrum
from chaosieve.support import memory
from chaosieve.support.arrays import Array
from chaosieve.support.errors import ConvergenceError
from chaosieve.support.progress import Progress

logger = logging.getLogger(__name__)
_DENSE_IS_FASTER_UP_TO = 700
DENSE_IS_AFFORDABLE_UP_TO = 6000
COPIES_FOR_AN_ODE, _COPIES_FOR_A_DAE = 2, 14  # dense matrices held at once
_TOLERANCE = 1e-5
_RISK = 1e-5
_MOST_VECTORS = 600
_MOST_DOUBTFUL_CLUSTERS = 3


@dataclass(frozen=True)
class Abscissa:
    """The rightmost pole, and how much further right an unresolved one may lie."""

    pole: complex
    uncertainty: float = 0.0

    @property
    def value(self) -> float:
        return self.pole.real

    @property
    def upper_bound(self) -> float:
        return self.value + self.uncertainty

    @property
    def converged(self) -> bool:
        return self.uncertainty <= _TOLERANCE * abs(self.value) + 1e-12 * abs(self.pole)


def spectral_abscissa(system: LinearSystem) -> Abscissa:
    if system.states > _DENSE_IS_FASTER_UP_TO:
        affordable = _dense_is_affordable(system)
        try:
            result = _search_clusters(system, affordable)
        except ConvergenceError:
            if not affordable:
                raise
        else:
            if result.converged:
                return result
            if not affordable:
                _report_uncertainty(result)
                return result
        logger.info("The pole search did not converge; falling back to the direct solver.")
    poles = all_poles(system)
    return Abscissa(poles[poles.real.argmax()] if len(poles) else complex(-np.inf))


def _dense_is_affordable(system: LinearSystem) -> bool:
    assert system.mean is not None
    copies = _COPIES_FOR_A_DAE if is_singular(system.mean.E) else COPIES_FOR_AN_ODE
    small = system.states <= DENSE_IS_AFFORDABLE_UP_TO
    return small and memory.fits(8 * copies * system.states**2)


def _report_uncertainty(result: Abscissa) -> None:
    if result.value < 0 <= result.upper_bound:
        logger.warning(
            "The stability of the Galerkin system is not confirmed: no unstable pole was found, "
            "but its poles lie too densely to resolve. The surrogate's error does not depend on "
            "that. Before you rely on the norms' error bounds, lower `basis.degree`."
        )
    else:
        logger.info(
            "The spectral abscissa %.6g is known to within %.1g only.",
            result.value,
            result.uncertainty,
        )


def _search_clusters(system: LinearSystem, has_fallback: bool) -> Abscissa:
    """With the dense solver to fall back on, it gives up before it costs more than that."""
    assert system.mean is not None
    centres = spectrum(system.mean).poles
    centres = centres[centres.imag >= -1e-9 * np.abs(centres)]
    if not len(centres):
        return Abscissa(complex(-np.inf))
    iterative = Resolvent(system, tolerance=1e-10)
    # The factors fill in if both the mean system and the basis are large, or projections dense.
    smaller = min(system.mean.states, system.polynomials)
    sparse_enough = smaller <= 32 and system.A.nnz <= 30 * system.states
    direct = sparse_enough and system.states <= LU_IS_AFFORDABLE_UP_TO
    best, bound, doubtful = complex(-np.inf), -np.inf, 0
    searched: list[tuple[float, float]] = []
    for centre in centres[np.argsort(-centres.real)]:
        if any(abs(centre.imag - height) <= radius / 2 for height, radius in searched):
            continue
        edge = complex(max(best.real, centres.real.max()), centre.imag)
        # A pole at s makes -1 an eigenvalue of the deviation there, so none is near while the
        # deviation is small.
        if searched and _deviation(iterative, system, edge + 1e-9 * abs(centre)) < 0.5:
            continue
        if doubtful == _MOST_DOUBTFUL_CLUSTERS:  # as in a long line, hundreds more may follow
            return Abscissa(best, np.inf)
        probe = edge + 0.05 * abs(centre)
        radius = abs(probe - centre) * max(_deviation(iterative, system, probe), 1e-4)
        shift = edge + (0.5 if direct else 2.0) * radius  # GMRES needs more room than LU
        resolvent = Resolvent(system, direct=True) if direct else iterative
        solve = resolvent.at(shift)
        found = _rightmost_near(solve, system, centre, shift, radius, best.real, has_fallback)
        if has_fallback and not found.converged and found.upper_bound > edge.real:
            raise ConvergenceError("a cluster of poles was not resolved")
        searched.append((centre.imag, radius))
        bound = max(bound, found.upper_bound)
        doubtful += found.upper_bound >= 0
        if found.value > best.real:
            best = found.pole
    if not np.isfinite(best.real):
        raise ConvergenceError("no pole of the Galerkin system was found; lower `basis.degree`.")
    return Abscissa(best, bound - best.real)


def _random_vector(size: int) -> Array:
    return np.random.default_rng(0).standard_normal(2 * size).view(complex)


def _deviation(resolvent: Resolvent, system: LinearSystem, s: complex) -> float:
    """The spectral radius of the mean-preconditioned deviation, by the power method."""
    deviation = resolvent.splitting(s)[1]
    vector, growths = _random_vector(system.states), []
    for _ in range(10):
        vector = deviation(vector / (norm(vector) or 1.0))
        growths.append(norm(vector))
    return float(np.prod(growths[-4:]) ** 0.25)


def _rightmost_near(
    solve: Operator,
    system: LinearSystem,
    centre: complex,
    shift: complex,
    radius: float,
    to_beat: float,
    has_fallback: bool,
) -> Abscissa:
    start = solve(system.E @ _random_vector(system.states))
    capacity = min(_MOST_VECTORS, 150 + system.states // 12 if has_fallback else system.states)
    arnoldi = Arnoldi(lambda x: solve(system.E @ x), start, capacity)
    progress, size = Progress(f"poles near {shift:.4g}"), 24
    history: list[float] = []
    while True:
        arnoldi.grow(size)
        progress.report(f"{arnoldi.size} vectors")
        values, residuals = arnoldi.ritz_values()
        near = np.abs(values) >= 1 / (3 * radius + 1 / np.abs(values).max())
        poles, errors = shift - 1 / values[near], residuals[near] / np.abs(values[near]) ** 2
        first = poles.real.argmax()
        rightmost = complex(poles[first])
        heights = np.append(poles.imag, shift.imag + radius * np.linspace(-2, 2, 81))
        margin = _clear_margin(arnoldi, shift, rightmost, heights, radius)
        result = Abscissa(rightmost, max(margin, float(errors[first])))
        history.append(result.value)
        # Resolving all of a huge cluster takes too long: settle for a pole that has stayed the
        # rightmost while the space doubled.
        settled = (
            not has_fallback
            and len(history) >= 3
            and np.ptp(history[-3:]) <= 10 * _TOLERANCE * abs(result.value)
        )
        beaten = result.upper_bound < to_beat
        if result.converged or beaten or settled or arnoldi.invariant:
            return result
        if size >= arnoldi.capacity:
            # A Ritz value that has not converged can lie far right of every pole.
            sure = np.append(poles[errors <= _TOLERANCE * np.abs(poles.real)], centre)
            pole = complex(sure[sure.real.argmax()])
            return Abscissa(pole, max(result.value - pole.real, 0.0) + result.uncertainty)
        size = int(1.42 * size)


def _clear_margin(
    arnoldi: Arnoldi, shift: complex, pole: complex, heights: Array, radius: float
) -> float:
    """The least distance right of `pole` at which a vertical line is clear of poles.

    Where the Arnoldi polynomials are large, an eigenvector would have to be nearly absent from
    the start vector. For a random start that has the probability `_RISK`. Right of all Ritz
    values the polynomials only grow, so a clear line clears what lies beyond it.
    """
    if arnoldi.invariant:
        return 0.0
    margin = _TOLERANCE * abs(pole.real) / 2 + 1e-13 * abs(pole)
    while margin < radius:
        points = 1 / (shift - (pole.real + margin + 1j * heights))
        if not (arnoldi.polynomial_sizes(points) < arnoldi.vectors.shape[1] / _RISK).any():
            break
        margin *= 3
    return margin

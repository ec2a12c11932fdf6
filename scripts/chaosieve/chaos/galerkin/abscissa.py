"""The spectral abscissa (largest real part of a pole) of a Galerkin system, without all its poles.

The poles lie in clusters round those of the mean system, the small system of expected matrices.
Each cluster that might hold the rightmost pole is resolved by shift-and-invert Arnoldi. Asking for
the few poles nearest to a shift would not do: in a long, thin cluster the rightmost is seldom among
them. The search is no proof: radii are estimates, the constants below are rules of thumb, and a
large mean system gives only the poles that `spectrum` finds.

The "deviation" at s is P^-1 (sE - A) - I, where P is sE - A of the mean system in every block. It
has the eigenvalue -1 exactly if s is a pole. Near a cluster, its spectral radius is about the
cluster's radius over the distance from its centre.
"""

import logging
from dataclasses import dataclass
from typing import NamedTuple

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

# Dense eigenvalues.
_DENSE_IS_FASTER_UP_TO = 700  # states
DENSE_IS_AFFORDABLE_UP_TO = 6000  # states, as the fallback of a search that fails
COPIES_FOR_AN_ODE = 2  # dense matrices held at once
_COPIES_FOR_A_DAE = 14  # the same, where the constraints must be eliminated first

# Accuracy.
_TOLERANCE = 1e-5  # of the abscissa, relative to itself
_ROUNDING = 1e-12  # of a pole's modulus: no real part need be known better than this
_SOLVE_TOLERANCE = 1e-10  # the relative residual of GMRES, far below `_TOLERANCE`

# The choice of clusters.
_ON_THE_REAL_AXIS = 1e-9  # of a pole's modulus: a smaller imaginary part is rounding
_BESIDE_THE_CENTRE = 1e-9  # of a centre's modulus: a step off it, as P is singular there
_POLE_FREE_DEVIATION = 0.5  # a spectral radius; a pole needs 1, but the estimate is rough
_MAX_POSSIBLY_UNSTABLE = 3  # clusters not shown to be stable, after which the search gives up

# A cluster's radius, and the shift from which it is searched.
_PROBE_DISTANCE = 0.05  # of the centre's modulus: how far to the right the deviation is measured
_MIN_DEVIATION = 1e-4  # keeps the radius positive, and so the shift off a pole that does not move
_POWER_STEPS = 10  # for the deviation's spectral radius, of which a rough value will do
_AVERAGED_STEPS = 4  # the last ones; their growth oscillates if eigenvalues are alike in size
_SHIFT_FOR_LU = 0.5  # radii to the right; a near shift separates the poles best
_SHIFT_FOR_GMRES = 2.0  # radii to the right; GMRES needs a small deviation to converge
_MAX_BLOCK_FOR_LU = 32  # if both the mean system and the basis are larger, LU factors fill in
_MAX_ROW_ENTRIES_FOR_LU = 30  # mean nonzeros in a row of A; with more they fill in too

# The Arnoldi search of one cluster.
_FIRST_VECTORS = 24  # before the Ritz values are first looked at
_GROWTH = 1.42  # of the Krylov space from look to look, so that it doubles in two
_MAX_VECTORS = 600  # bounds the work of orthogonalisation, which grows with their square
# Where dense eigenvalues can take over, a search ends before it costs more than they do.
_VECTORS_BEFORE_FALLBACK = 150  # the Arnoldi vectors that any system is allowed
_STATES_PER_EXTRA_VECTOR = 12  # a larger system gets more, as its dense eigenvalues are dearer
_CLUSTER_DEPTH = 3  # radii beyond the Ritz pole nearest to the shift that count as this cluster
_STAGNATION_LOOKS = 3  # consecutive looks, which span one doubling of the space
_STAGNATION_TOLERANCE = 10 * _TOLERANCE  # relative change of the abscissa over those looks

# The test that no pole lies on a vertical line.
_RISK = 1e-5  # the chance that the random start vector hides a pole
_LINE_HEIGHTS = np.linspace(-2, 2, 81)  # radii above or below the shift, where a line is tested
_MIN_MARGIN = 1e-13  # of the pole's modulus: keeps the margin positive on the imaginary axis
_MARGIN_GROWTH = 3  # from one line to the next, trading a tight bound for few tests


@dataclass(frozen=True)
class Abscissa:
    """The rightmost `pole` found, and the `uncertainty`: how much further right one may lie.

    The uncertainty is infinite if the search gave up. Where a cluster was not resolved, `pole` may
    be an estimate, or the mean system's pole in place of one.
    """

    pole: complex
    uncertainty: float = 0.0

    @property
    def value(self) -> float:
        """The real part of the pole; -inf for a system without poles."""
        return self.pole.real

    @property
    def upper_bound(self) -> float:
        """The largest real part that an unresolved pole may have."""
        return self.value + self.uncertainty

    @property
    def converged(self) -> bool:
        """Whether the uncertainty is within the tolerance, or down to the pole's rounding."""
        return self.uncertainty <= _TOLERANCE * abs(self.value) + _ROUNDING * abs(self.pole)


class _Cluster(NamedTuple):
    """The poles within about `radius` of the mean system's pole `centre`, searched from `shift`."""

    centre: complex
    radius: float
    shift: complex


def spectral_abscissa(system: LinearSystem) -> Abscissa:
    """The rightmost pole of a Galerkin system, with its uncertainty.

    A small system gets dense eigenvalues. A larger one is searched, and gets them only if the
    search does not converge and they are affordable. If they are not, the unconverged result is
    logged and returned, or ConvergenceError is raised if the search has none.
    """
    if system.states > _DENSE_IS_FASTER_UP_TO:
        has_fallback = _dense_is_affordable(system)
        try:
            abscissa = _search_clusters(system, has_fallback)
        except ConvergenceError:
            if not has_fallback:
                raise
        else:
            if abscissa.converged:
                return abscissa
            if not has_fallback:
                _report_uncertainty(abscissa)
                return abscissa
        logger.info("The pole search did not converge; falling back to the direct solver.")
    poles = all_poles(system)
    return Abscissa(poles[poles.real.argmax()] if len(poles) else complex(-np.inf))


def _dense_is_affordable(system: LinearSystem) -> bool:
    """Whether dense eigenvalues take bearable time, and fit in the job's memory."""
    assert system.mean is not None
    copies = _COPIES_FOR_A_DAE if is_singular(system.mean.E) else COPIES_FOR_AN_ODE
    dense_bytes = np.dtype(float).itemsize * copies * system.states**2
    return system.states <= DENSE_IS_AFFORDABLE_UP_TO and memory.fits(dense_bytes)


def _report_uncertainty(abscissa: Abscissa) -> None:
    """Log an unconverged abscissa: as a warning if it leaves stability open."""
    if abscissa.value < 0 <= abscissa.upper_bound:
        logger.warning(
            "The stability of the Galerkin system is not confirmed: no unstable pole was found, "
            "but its poles lie too densely to resolve. The surrogate's error does not depend on "
            "that. Before you rely on the norms' error bounds, lower `basis.degree`."
        )
    else:
        logger.info(
            "The spectral abscissa %.6g is known to within %.1g only.",
            abscissa.value,
            abscissa.uncertainty,
        )


def _search_clusters(system: LinearSystem, has_fallback: bool) -> Abscissa:
    """The rightmost pole of all clusters, which are visited from right to left.

    `has_fallback` says that dense eigenvalues can take over. Then an unresolved cluster that might
    hold the rightmost pole raises ConvergenceError; otherwise it widens the uncertainty.
    """
    assert system.mean is not None
    centres = spectrum(system.mean).poles
    # Poles come in conjugate pairs, so the upper half-plane will do.
    centres = centres[centres.imag >= -_ON_THE_REAL_AXIS * np.abs(centres)]
    if not len(centres):
        return Abscissa(complex(-np.inf))
    iterative = Resolvent(system, tolerance=_SOLVE_TOLERANCE)
    uses_lu = _lu_is_cheap(system)
    rightmost = complex(-np.inf)
    upper_bound = -np.inf
    possibly_unstable = 0
    searched: list[_Cluster] = []
    for centre in centres[np.argsort(-centres.real)]:
        # An earlier search at nearly the same height is taken to have seen the rightmost pole
        # there. A height is an imaginary part.
        if any(abs(centre.imag - done.centre.imag) <= done.radius / 2 for done in searched):
            continue
        # The cluster matters only if it reaches this point, which is at its height, and as far
        # right as any pole yet found or any pole of the mean system. A small deviation there is
        # taken to show that the cluster falls short.
        edge = complex(max(rightmost.real, centres.real.max()), centre.imag)
        if searched:
            beside_edge = edge + _BESIDE_THE_CENTRE * abs(centre)
            if _deviation_radius(iterative, system, beside_edge) < _POLE_FREE_DEVIATION:
                continue
        if possibly_unstable == _MAX_POSSIBLY_UNSTABLE:
            # Hundreds of such clusters may follow, as in a long transmission line.
            return Abscissa(rightmost, np.inf)

        radius = _cluster_radius(iterative, system, centre, edge)
        shift = edge + (_SHIFT_FOR_LU if uses_lu else _SHIFT_FOR_GMRES) * radius
        cluster = _Cluster(centre, radius, shift)
        resolvent = Resolvent(system, direct=True) if uses_lu else iterative
        found = _search_cluster(system, resolvent.at(shift), cluster, rightmost.real, has_fallback)
        if has_fallback and not found.converged and found.upper_bound > edge.real:
            raise ConvergenceError("a cluster of poles was not resolved")

        searched.append(cluster)
        upper_bound = max(upper_bound, found.upper_bound)
        if found.upper_bound >= 0:
            possibly_unstable += 1
        if found.value > rightmost.real:
            rightmost = found.pole
    if not np.isfinite(rightmost.real):
        raise ConvergenceError("no pole of the Galerkin system was found; lower `basis.degree`.")
    return Abscissa(rightmost, upper_bound - rightmost.real)


def _lu_is_cheap(system: LinearSystem) -> bool:
    """Whether sparse LU factors of sE - A will fill in little enough to be preferred to GMRES."""
    assert system.mean is not None
    return (
        min(system.mean.states, system.basis_size) <= _MAX_BLOCK_FOR_LU
        and system.A.nnz <= _MAX_ROW_ENTRIES_FOR_LU * system.states
        and system.states <= LU_IS_AFFORDABLE_UP_TO
    )


def _cluster_radius(
    resolvent: Resolvent, system: LinearSystem, centre: complex, edge: complex
) -> float:
    """An estimate of how far poles spread from `centre`, from the deviation right of `edge`."""
    probe = edge + _PROBE_DISTANCE * abs(centre)
    return abs(probe - centre) * max(_deviation_radius(resolvent, system, probe), _MIN_DEVIATION)


def _deviation_radius(resolvent: Resolvent, system: LinearSystem, s: complex) -> float:
    """The spectral radius of the deviation at `s`: the power method's geometric mean growth."""
    _, deviation = resolvent.splitting(s)
    vector = _random_complex_vector(system.states)
    growths = []
    for _ in range(_POWER_STEPS):
        vector = deviation(vector / (norm(vector) or 1.0))
        growths.append(norm(vector))
    return float(np.prod(growths[-_AVERAGED_STEPS:]) ** (1 / _AVERAGED_STEPS))


def _random_complex_vector(size: int) -> Array:
    """A complex Gaussian vector, the same at every call so that results are reproducible."""
    return np.random.default_rng(0).standard_normal(2 * size).view(complex)


def _search_cluster(
    system: LinearSystem, solve: Operator, cluster: _Cluster, to_beat: float, has_fallback: bool
) -> Abscissa:
    """The rightmost pole of one cluster, by Arnoldi on (shift E - A)^-1 E.

    `solve` applies (shift E - A)^-1. The Krylov space grows until the pole has converged, or the
    cluster is shown to lie left of the real part `to_beat`, or the space is full. Without dense
    eigenvalues as a fallback, the search also ends when the abscissa stagnates, as resolving a huge
    cluster takes too long.
    """
    if has_fallback:
        affordable_vectors = _VECTORS_BEFORE_FALLBACK + system.states // _STATES_PER_EXTRA_VECTOR
    else:
        affordable_vectors = system.states
    start = solve(system.E @ _random_complex_vector(system.states))
    capacity = min(_MAX_VECTORS, affordable_vectors)
    arnoldi = Arnoldi(lambda vector: solve(system.E @ vector), start, capacity)
    progress = Progress(f"poles near {cluster.shift:.4g}")
    size = _FIRST_VECTORS
    history: list[float] = []
    while True:
        arnoldi.grow(size)
        progress.report(f"{arnoldi.size} vectors")
        poles, errors = _ritz_poles(arnoldi, cluster)
        position = poles.real.argmax()
        rightmost = complex(poles[position])
        margin = _pole_free_margin(arnoldi, cluster, rightmost, poles.imag)
        abscissa = Abscissa(rightmost, max(margin, float(errors[position])))
        history.append(abscissa.value)

        stagnates = not has_fallback and _has_stagnated(history)
        is_beaten = abscissa.upper_bound < to_beat
        if abscissa.converged or is_beaten or stagnates or arnoldi.is_invariant:
            return abscissa
        if size >= arnoldi.capacity:
            # An unconverged Ritz value can lie far right of every pole, so it only counts towards
            # the uncertainty. The centre stands in if no converged one lies right of it.
            is_converged = errors <= _TOLERANCE * np.abs(poles.real)
            trusted = np.append(poles[is_converged], cluster.centre)
            pole = complex(trusted[trusted.real.argmax()])
            return Abscissa(pole, max(abscissa.value - pole.real, 0.0) + abscissa.uncertainty)
        size = int(_GROWTH * size)


def _ritz_poles(arnoldi: Arnoldi, cluster: _Cluster) -> tuple[Array, Array]:
    """The estimates of the cluster's poles, and their errors to first order.

    A Ritz value v with the residual r gives the pole shift - 1 / v, with the error r / |v|^2.
    """
    values, residuals = arnoldi.ritz_values()
    least_distance = 1 / np.abs(values).max()
    in_cluster = np.abs(values) >= 1 / (_CLUSTER_DEPTH * cluster.radius + least_distance)
    poles = cluster.shift - 1 / values[in_cluster]
    errors = residuals[in_cluster] / np.abs(values[in_cluster]) ** 2
    return poles, errors


def _has_stagnated(history: list[float]) -> bool:
    """Whether the estimates of the abscissa hardly moved while the Krylov space last doubled."""
    if len(history) < _STAGNATION_LOOKS:
        return False
    return np.ptp(history[-_STAGNATION_LOOKS:]) <= _STAGNATION_TOLERANCE * abs(history[-1])


def _pole_free_margin(
    arnoldi: Arnoldi, cluster: _Cluster, pole: complex, ritz_heights: Array
) -> float:
    """The least distance tried, right of `pole`, at which a vertical line is free of poles.

    Arnoldi vector k is a polynomial p_k of the operator, applied to the start vector. A pole at a
    point where sum_k |p_k|^2 exceeds states / `_RISK` would need an eigenvector that is nearly
    absent from the start vector, which for a random start has a probability of about `_RISK`. Right
    of all Ritz values the polynomials only grow, so no pole lies beyond a free line either.

    The line is tested at the imaginary parts `ritz_heights` and on a grid round the shift. If no
    line within the cluster's radius is free, the first margin beyond that radius is returned.
    """
    if arnoldi.is_invariant:  # then the Ritz values are exact
        return 0.0
    heights = np.append(ritz_heights, cluster.shift.imag + cluster.radius * _LINE_HEIGHTS)
    states = arnoldi.vectors.shape[1]
    # The first line is so near that the abscissa has converged if it is free.
    margin = _TOLERANCE * abs(pole.real) / 2 + _MIN_MARGIN * abs(pole)
    while margin < cluster.radius:
        line = pole.real + margin + 1j * heights
        may_be_pole = arnoldi.polynomial_sizes(1 / (cluster.shift - line)) < states / _RISK
        if not may_be_pole.any():
            break
        margin *= _MARGIN_GROWTH
    return margin

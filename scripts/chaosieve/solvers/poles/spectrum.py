"""The poles of one system E x' = A x: the finite s at which sE - A is singular.

A small system gets them all, as dense eigenvalues. A large one is searched by shift-and-invert
Arnoldi for those that matter: the slowest, any unstable ones, and an outline of the rest. If E is
singular the system is differential-algebraic (a DAE), and its index is found too.
"""

from dataclasses import dataclass, replace

import numpy as np

from chaosieve.model.systems.linear import LinearSystem
from chaosieve.solvers.factors.sparse_lu import is_singular
from chaosieve.solvers.poles.eigenvalues import poles_and_index
from chaosieve.solvers.poles.energy import is_passive
from chaosieve.solvers.poles.shift_invert import is_unstable, poles_near, without_spurious_poles
from chaosieve.solvers.poles.structure import fastest_rate_and_index, is_diffusive
from chaosieve.support.arrays import Array
from chaosieve.support.errors import ModelError

SINGULAR_STATIC_SYSTEM = (
    "the system is static, and its stiffness or A is singular, so the equations do not determine "
    "the states. Look for a missing support, or for a missing or repeated equation."
)
DENSE_UP_TO = 1000  # states; the cost of dense eigenvalues grows as their cube
_ON_THE_AXIS = 1e-12  # of a pole's size: a smaller rate of decay cannot be told from none

# How far rounding moves poles at zero, as a share of the fastest pole. A double one, as of a rigid
# body, splits into an opposite pair by about the root of the rounding, here with a margin.
_DOUBLE_ZERO_ERROR = 2e-7
_SIMPLE_ZERO_ERROR = 1e-14  # a simple one moves only by the rounding itself
_OPPOSITE_WITHIN = 0.1  # two poles are opposite if their sum is below this share of their size

_STEPS_AT_ZERO = 120  # of Arnoldi, for the slowest poles, which must be accurate
_STEPS_IN_A_DECADE = 60  # at each further shift, where an outline is enough
# The error up to which an estimate counts as a pole: relative to its size in the search at zero,
# and to its distance from the shift in a further search.
_CONVERGED = 1e-8
# Of the fastest pole: the shift that replaces zero if A is singular, clear of a split double zero.
_SHIFT_BESIDE_ZERO = 3 * _DOUBLE_ZERO_ERROR
_REACH_BESIDE_ZERO = 1e3  # times that shift: about how far out the search there sees poles well
# `Spectrum.frontier` takes from each search only the sizes that are seen well. The ranges overlap.
_SLOW_RANGE = 5  # up to this many times the slowest pole, from the search at zero
_SHIFT_RANGE = 4  # within this factor of a further shift, from the search there
_CLEARLY_GROWING = 1e-6  # of a further shift: the least real part of a pole that it reports


@dataclass(frozen=True, eq=False)
class Spectrum:
    """What is known of the finite poles of a system.

    `poles` are all of a small system's; of a large one's, the slowest and the unstable ones that a
    search finds. If no slow one converges, the slowest estimate stands in. If a large system has a
    pole at zero, any pole below `_DOUBLE_ZERO_ERROR` times `fastest` is taken for that one.

    `frontier` shows how lightly damped the poles are at every scale. For a small system it is
    `poles` again. For a large one it holds estimates, each moved to the right by its error, but no
    further than the imaginary axis.

    `slowest` and `fastest` span the sizes of the poles, without those at zero; for a large system
    `fastest` is a generous estimate. Both are placeholders if there are no such poles. `index` is
    that of a DAE, and 0 for an ODE.
    """

    poles: Array
    frontier: Array
    slowest: float
    fastest: float
    index: int

    @property
    def is_dae(self) -> bool:
        """Whether E is singular, so that some equations are constraints."""
        return self.index > 0

    @property
    def is_marginal(self) -> bool:
        """Whether some pole does not decay, as an integrator's or an undamped mode's does not."""
        return bool((self.poles.real >= -_ON_THE_AXIS * np.abs(self.poles)).any())


def spectrum(system: LinearSystem, dense_up_to: int = DENSE_UP_TO) -> Spectrum:
    """The poles of a system: all of them for up to `dense_up_to` states, and else by a search.

    Raises ModelError for a singular pencil, and for a large DAE whose index rounding hides.
    """
    if system.is_static:
        if is_singular(system.A):
            raise ModelError(SINGULAR_STATIC_SYSTEM)
        return Spectrum(np.empty(0, complex), np.empty(0, complex), 1.0, 1.0, index=1)
    found = _searched_spectrum(system) if system.states > dense_up_to else _dense_spectrum(system)
    if is_unstable(found.poles).any() and is_passive(system):
        # A passive system cannot grow, so the positive real parts are rounding.
        return replace(
            found,
            poles=_clip_to_left_half(found.poles),
            frontier=_clip_to_left_half(found.frontier),
        )
    return found


def unstable_poles(poles: Array) -> Array:
    """Those of the poles that lie right of the imaginary axis by more than rounding."""
    return poles[is_unstable(poles)]


def all_poles(system: LinearSystem) -> Array:
    """All finite poles, as dense eigenvalues, whatever the size. The system must be well scaled."""
    poles, _ = poles_and_index(system)
    return poles


def _dense_spectrum(system: LinearSystem) -> Spectrum:
    """The spectrum with all poles. Without a nonzero pole, `slowest` and `fastest` are both 1."""
    poles, index = poles_and_index(system)
    if len(poles) and is_singular(system.A):
        # Then at least one pole is zero, however far rounding has moved it.
        nearest_to_zero = np.abs(poles).argmin()
        poles = _with_exact_zeros(poles, np.abs(poles).max())
        poles[nearest_to_zero] = 0.0
    sizes = np.abs(poles[poles != 0]) if poles.any() else np.ones(1)
    return Spectrum(poles, poles, sizes.min(), sizes.max(), index)


def _searched_spectrum(system: LinearSystem) -> Spectrum:
    """The spectrum from one search at zero, and one at a positive shift in each decade above.

    An unstable pole is nearer to such a shift than the stable ones of its size, so it stands out.
    """
    fastest, index = fastest_rate_and_index(system)
    has_pole_at_zero = is_singular(system.A)
    estimates, errors = _slow_estimates(system, fastest, has_pole_at_zero)
    sizes = np.abs(estimates)
    slowest = float(sizes.min())
    is_converged = errors <= _CONVERGED * sizes
    if not is_converged.any():
        is_converged[sizes.argmin()] = True
    found = [estimates[is_converged]]
    # Adding its error, a real number, moves an estimate to the right.
    frontier = [(estimates + errors)[sizes <= _SLOW_RANGE * slowest]]

    shifts = 10 ** np.arange(np.log10(slowest) + 1, np.log10(fastest) + 1)
    if index == 0 and is_diffusive(system):
        # All poles are real and negative, so one stand-in for each decade saves the searches.
        frontier.append(-np.minimum(shifts, fastest) + 0j)
    else:
        for shift in shifts:
            unstable, outline = _search_decade(system, shift)
            found.append(unstable)
            frontier.append(outline)

    poles = np.concatenate(found)
    if has_pole_at_zero:
        poles = _with_exact_zeros(np.append(poles, 0.0), fastest)
    return Spectrum(
        poles=without_spurious_poles(poles, system),
        frontier=_clip_to_left_half(np.concatenate(frontier)),
        slowest=slowest,
        fastest=max(fastest, slowest),
        index=index,
    )


def _slow_estimates(
    system: LinearSystem, fastest: float, has_pole_at_zero: bool
) -> tuple[Array, Array]:
    """Estimates of the slowest poles other than zero, at least one, and their errors."""
    if not has_pole_at_zero:
        return poles_near(system, 0.0, _STEPS_AT_ZERO)
    shift = _SHIFT_BESIDE_ZERO * fastest
    estimates, errors = poles_near(system, shift, _STEPS_AT_ZERO)
    is_nonzero = np.abs(estimates) > _DOUBLE_ZERO_ERROR * fastest
    # One made-up estimate, with an error of its own size, stands for the poles beyond this search.
    reach = _REACH_BESIDE_ZERO * shift
    return np.append(estimates[is_nonzero], -reach), np.append(errors[is_nonzero], reach)


def _search_decade(system: LinearSystem, shift: float) -> tuple[Array, Array]:
    """The unstable poles that a search at this shift pins down, and its part of the frontier."""
    estimates, errors = poles_near(system, shift, _STEPS_IN_A_DECADE)
    is_converged = errors <= _CONVERGED * np.abs(shift - estimates)
    is_growing = estimates.real > _CLEARLY_GROWING * shift
    is_in_range = np.abs(np.log(np.abs(estimates) / shift)) <= np.log(_SHIFT_RANGE)
    return estimates[is_converged & is_growing], (estimates + errors)[is_in_range]


def _with_exact_zeros(poles: Array, fastest: float) -> Array:
    """The poles of a system with a singular A, with 0 for each that rounding has moved from there.

    A pole near zero counts as such if it is one of an opposite pair, does not decay, or is tiny.
    Any other is a true slow pole of a stiff system.
    """
    near_zero = np.flatnonzero(np.abs(poles) < _DOUBLE_ZERO_ERROR * fastest)
    candidates = poles[near_zero]
    sizes = np.abs(candidates)
    has_opposite = (np.abs(candidates[:, None] + candidates) < _OPPOSITE_WITHIN * sizes).any(axis=0)
    is_zero = has_opposite | (candidates.real >= 0) | (sizes < _SIMPLE_ZERO_ERROR * fastest)
    cleaned = poles.copy()
    cleaned[near_zero[is_zero]] = 0.0
    return cleaned


def _clip_to_left_half(poles: Array) -> Array:
    """The poles, with each positive real part set to zero."""
    return np.minimum(poles.real, 0.0) + 1j * poles.imag

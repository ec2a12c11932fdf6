"""The gain |H(i omega)| from one input to one output, for a batch of samples of a system.

Gains are "levels" in dB, over x = log(omega). They are known at nodes that lie close enough to miss
no peak or dip of the given poles and zeros (`gain_nodes.py`); searches between the nodes then
locate those. H comes from a modal form, a sum over poles, which is cheap but loses digits where its
terms cancel. There a direct solve of the system replaces it, if that can be afforded.

A form may be that of a "projection", a small model of a large system. Its `absolute_errors` then
tell how far it is from that system, and are otherwise 0.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize.elementwise import find_minimum, find_root

from chaosieve.solvers.frequency.gain_nodes import LEAST_DAMPING, gain_nodes
from chaosieve.solvers.modes.form import ModalForms
from chaosieve.solvers.modes.response import Effort
from chaosieve.support.arrays import Array, blocks

# A search ends when it meets either tolerance. One in x is a relative one in frequency.
LEVEL_TOLERANCE = 1e-11  # dB, to which a peak or a dip is located
_PEAK_X_TOLERANCE = 1e-12  # well within the narrowest peak that nodes resolve
_CROSSING_LEVEL_TOLERANCE = 1e-9  # dB, to which the crossing of a level is located
_CROSSING_X_TOLERANCE = 1e-13  # little above the rounding of x

# The relative error of a modal sum, beyond which a direct solve replaces it.
_NODE_TOLERANCE = 1e-3  # at a node, which only has to bracket a search
_SEARCH_TOLERANCE = 1e-7  # within a search
_ERROR_MARGIN = 4  # a factor on a modal form's relative error, which only a few points have shown
# Rounding moves a pole at zero. Direct solves show that within this multiple of the pole's error.
_ZERO_POLE_MARGIN = 1e3

_HUGE_GAIN = 1e300  # stands for the gain at a pole, to keep levels finite
_TINY_GAIN = 1e-300  # the same at a zero
_DB_PER_NEPER = 20 / np.log(10)  # the level of a factor e in gain
_TERMS_IN_CACHE = 40_000  # complex numbers: 640 kB
# Weights for the count of work in an `Effort`, whose unit, a term, is one mode at one time.
_FRACTIONS_PER_TERM = 8  # of a modal sum, each for one pole at one point
_POINT_OVERHEAD = 8  # fractions, for each point


@dataclass(frozen=True, eq=False)
class DirectSolves:
    """Direct solves of the samples' systems, and their price.

    `at` maps pairs of a sample and an s to H, with shape (pair, output, input). A sample whose
    nodes need more than `max_at_nodes` of them keeps to its modal sums. `terms` is the `Effort` of
    one solve.
    """

    at: Callable[[Array, Array], Array]
    max_at_nodes: float
    terms: int


class GainCurve:
    """The gain in dB at the nodes `x`, as `levels`. Both have shape (sample, node).

    A sample with fewer nodes repeats its last. `samples` holds the indices of all samples.

    `port` is the pair (output, input), and `zeros` (sample, zero) are the zeros of its transfer
    function that nodes must resolve, filled up with NaN. `ends` (2, sample) are the angular
    frequencies of the first node and the last. At nodes, a gain below `floor` times the highest
    need only be as accurate as one of that size. The count of arithmetic is added to `effort`.
    """

    def __init__(
        self,
        forms: ModalForms,
        port: tuple[int, int],
        solves: DirectSolves,
        zeros: Array,
        ends: Array,
        floor: float,
        effort: Effort,
    ) -> None:
        self._port = port
        self._solves = solves
        self._effort = effort
        # These three have the sample as their last axis.
        self._poles = np.ascontiguousarray(forms.poles.T)
        self._residues = np.ascontiguousarray(forms.residues[:, :, *port].T)
        self._direct = forms.direct[:, :, *port].T
        self._relative_errors = forms.relative_errors[:, *port]
        self._absolute_errors = forms.absolute_errors[:, *port]
        self.samples = np.arange(len(forms.poles))

        # Near poles at zero that the output lacks, a direct solve shows their rounding, so it is
        # trusted only from some |s| on.
        lacks_poles_at_zero = ~(forms.residues[:, :, *port] * forms.is_at_zero).any(axis=1)
        zero_pole_errors = (forms.pole_errors * forms.is_at_zero).max(axis=1, initial=0.0)
        self._has_pole_at_zero = zero_pole_errors > 0
        self._solvable_from = np.where(lacks_poles_at_zero, _ZERO_POLE_MARGIN * zero_pole_errors, 0)

        is_undamped = np.hstack([forms.is_undamped, is_on_the_axis(zeros)])
        roots = np.hstack([forms.poles, zeros])
        if forms.is_complex:
            # A root below the real axis has no partner above it. It bends the gain no more than a
            # real one of its size, which gets its nodes.
            roots = np.where(roots.imag < 0, -np.abs(roots), roots)
        # Until they are padded below, the nodes are flat arrays, sorted by sample and then by x.
        samples, x = gain_nodes(roots, is_undamped, np.log(ends), effort)
        first_nodes = np.searchsorted(samples, self.samples)
        s = 1j * np.exp(x)
        gains, errors = self._modal_gains(samples, s)
        # `gains - errors` is a lower bound, so that an inaccurate gain cannot raise the floor.
        floors = floor * np.maximum.reduceat(gains - errors, first_nodes)
        needs_solve = errors > _NODE_TOLERANCE * np.maximum(gains, floors[samples])
        self._can_afford_solves = np.bincount(samples, needs_solve) <= solves.max_at_nodes
        to_solve = np.flatnonzero(needs_solve & self._can_afford_solves[samples])
        gains[to_solve] = self._solved_gains(samples[to_solve], s[to_solve])

        counts = np.bincount(samples)
        padded = first_nodes[:, None] + np.minimum(np.arange(counts.max()), counts[:, None] - 1)
        self.x = x[padded]
        self.levels = _decibels(gains)[padded]

    def at(self, samples: Array, s: Array) -> Array:
        """The gain in dB for pairs of a sample and a point s."""
        gains, errors = self._modal_gains(samples, s)
        needs_solve = errors > _SEARCH_TOLERANCE * gains
        # A form with absolute errors is that of a projection, whose full system is dear to solve.
        may_solve = self._can_afford_solves[samples] & (self._absolute_errors[samples] == 0)
        to_solve = np.flatnonzero(needs_solve & may_solve)
        gains[to_solve] = self._solved_gains(samples[to_solve], s[to_solve])
        return _decibels(gains)

    def exactly_at(self, x: Array) -> tuple[Array, Array]:
        """The gain of each sample at its x, and its curve's error; both in dB.

        The gain is from a direct solve, except too near a pole at zero that H lacks.
        """
        s = 1j * np.exp(x)
        levels = _decibels(self._solved_gains(self.samples, s))
        modal_gains, _ = self._modal_gains(self.samples, s)
        # Beside a pole at zero, rounding may spoil the direct solve or the modal sum. Only their
        # difference shows that, so it is added to the error.
        gaps = np.abs(levels - _decibels(modal_gains))
        return levels, self.error_at(levels) + np.where(self._has_pole_at_zero, gaps, 0.0)

    def error_at(self, levels: Array) -> Array:
        """The error in dB that each sample's projection, if it is one, has at the given level."""
        relative_errors = self._absolute_errors / 10 ** (levels / 20)
        return _DB_PER_NEPER * np.log1p(np.nan_to_num(relative_errors))

    def locate_extrema(self, sign: int, beyond: Array, short_of: Array | float = np.inf) -> None:
        """Moves each node at which `sign` times the level has a local peak onto that peak.

        So 1 locates peaks, and -1 dips. Only nodes move at which that product lies above the
        sample's `beyond` and below its `short_of`.
        """
        heights = sign * self.levels
        left = heights[:, :-2]
        middle = heights[:, 1:-1]
        right = heights[:, 2:]
        is_peak = (middle > left) & (middle >= right)
        is_peak &= self.x[:, 2:] > self.x[:, 1:-1]  # not a last node that repeats
        is_peak &= (middle > beyond[:, None]) & (middle < np.reshape(short_of, (-1, 1)))
        # Where the gain is flat to rounding, noise makes peaks that hold nothing.
        is_peak &= 2 * middle - left - right > LEVEL_TOLERANCE
        samples, left_nodes = np.nonzero(is_peak)
        if not len(samples):
            return
        found = find_minimum(
            lambda x, samples: -sign * self._levels_at_x(x, samples),
            tuple(self.x[samples, left_nodes + offset] for offset in range(3)),
            args=(samples,),
            tolerances={
                "xatol": _PEAK_X_TOLERANCE,
                "xrtol": 0.0,
                "fatol": LEVEL_TOLERANCE,
                "frtol": 0.0,
            },
        )
        moved = samples[found.success], left_nodes[found.success] + 1
        self.x[moved] = found.x[found.success]
        self.levels[moved] = -sign * found.f_x[found.success]

    def first_fall(self, nodes: Array, level: Array, direction: int) -> Array:
        """The x at which each sample's gain first falls to its `level`, going from its node.

        `nodes` has the index of each sample's starting node. `direction` is 1 towards higher
        frequencies, and -1 towards lower. NaN if the gain starts below the level, or is below it at
        no node in that direction. A search that fails gives its bracket's end nearer to the level.
        """
        steps_away = direction * (np.arange(self.x.shape[1]) - nodes[:, None])
        has_fallen = (steps_away > 0) & (self.levels < level[:, None])
        steps_away = np.where(has_fallen, steps_away, np.inf)
        starts_above = self.levels[self.samples, nodes] >= level
        samples = np.flatnonzero(has_fallen.any(axis=1) & starts_above)
        first_below = steps_away[samples].argmin(axis=1)
        bracket = self.x[samples, first_below - direction], self.x[samples, first_below]
        found = find_root(
            lambda x, samples, targets: self._levels_at_x(x, samples) - targets,
            bracket[::direction],  # in ascending order
            args=(samples, level[samples]),
            tolerances={
                "xatol": _CROSSING_X_TOLERANCE,
                "xrtol": 0.0,
                "fatol": _CROSSING_LEVEL_TOLERANCE,
            },
        )
        # A node that lies on the level, to its own accuracy, can spoil the bracket.
        lower_gap, upper_gap = np.abs(found.f_bracket)
        nearer_end = np.where(lower_gap < upper_gap, *found.bracket)
        crossings = np.full(len(nodes), np.nan)
        crossings[samples] = np.where(found.success, found.x, nearer_end)
        return crossings

    def _levels_at_x(self, x: Array, samples: Array) -> Array:
        """`at` for SciPy's searches, which may pass the indices of the samples as floats."""
        return self.at(samples.astype(int), 1j * np.exp(x))

    def _modal_gains(self, samples: Array, s: Array) -> tuple[Array, Array]:
        """|H| from the modal forms for pairs of a sample and an s, and how far it may be off."""
        modes = len(self._poles)
        gains = np.empty(len(samples))
        term_sizes = np.empty(len(samples))
        for block in blocks(len(samples), _TERMS_IN_CACHE / (modes + 1)):
            chosen = samples[block]
            points = s[block]
            fractions = self._residues.take(chosen, axis=1) / (
                points - self._poles.take(chosen, axis=1)
            )
            total = fractions.sum(axis=0)
            term_sizes[block] = np.abs(fractions).sum(axis=0)
            for power, coefficients in enumerate(self._direct):
                if coefficients.any():
                    direct_term = coefficients[chosen] * points**power
                    total += direct_term
                    term_sizes[block] += np.abs(direct_term)
            gains[block] = np.abs(total)
        self._effort.terms += len(samples) * (modes + _POINT_OVERHEAD) // _FRACTIONS_PER_TERM
        form_errors = _ERROR_MARGIN * self._relative_errors[samples] * term_sizes
        return gains, form_errors + self._absolute_errors[samples]

    def _solved_gains(self, samples: Array, s: Array) -> Array:
        """|H| by direct solves; but from the modal form beside a pole at zero that H lacks."""
        self._effort.terms += len(samples) * self._solves.terms
        gains = np.nan_to_num(np.abs(self._solves.at(samples, s)[:, *self._port]), nan=_HUGE_GAIN)
        too_near_zero = np.flatnonzero(np.abs(s) < self._solvable_from[samples])
        gains[too_near_zero], _ = self._modal_gains(samples[too_near_zero], s[too_near_zero])
        return gains


def is_on_the_axis(zeros: Array) -> Array:
    """For each zero, whether its damping is too small to tell it from one on the imaginary axis."""
    return np.abs(zeros.real) <= LEAST_DAMPING * np.abs(zeros)


def _decibels(gains: Array) -> Array:
    return 20 * np.log10(np.maximum(gains, _TINY_GAIN))

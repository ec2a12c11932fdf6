"""One gain over frequency, at nodes that its own poles and zeros lay out.

Over x = log(omega), the gain in dB is a sum of smooth terms, one for each pole and zero. A term
bends only near its root, so nodes that are closer together than the nearest root is to them miss
no peak and no dip, however sharp.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize.elementwise import find_minimum, find_root

from chaosieve.solvers.modes.form import ModalForms
from chaosieve.solvers.modes.response import Effort
from chaosieve.support.arrays import Array, blocks

LEVEL_TOLERANCE = 1e-11  # dB, to which a peak or a dip is located
_SPACING = 0.35  # of the distance to the nearest root: a node is within 0.15 dB of a peak
_WIDEST = np.log(10)  # a decade, even where no root is known
_SHARPEST = 1e-10  # the least damping ratio that nodes resolve
_UNDAMPED_WIDTH = 1e-6  # that to which they approach a root on the axis
_AT_NODES = 1e-3  # the relative error of a modal sum that a node can bear
_BETWEEN_NODES = 1e-7  # and that a search can
_BEYOND_A_BLUR = 1e3  # times the error of a pole at zero
_TERMS_IN_CACHE = 40_000  # complex numbers: 640 kB
_DB_FOR_A_RATIO = 20 / np.log(10)


@dataclass(frozen=True, eq=False)
class DirectSolves:
    """`at` maps pairs of a sample and an s to H, with shape (pair, output, input).

    `most` is how many of them a sample's nodes may take, and `terms` what each costs.
    """

    at: Callable[[Array, Array], Array]
    most: float
    terms: int


class GainCurve:
    """The gain in dB at the nodes `x`, as `levels`. Both have shape (sample, node).

    A sample with fewer nodes repeats its last. `ends` (2, sample) are the angular frequencies of
    the first and the last. Gains below `floor` times the highest need not be accurate.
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
        self._port, self._solves, self._effort = port, solves, effort
        self._poles = np.ascontiguousarray(forms.poles.T)
        self._residues = np.ascontiguousarray(forms.residues[:, :, *port].T)
        self._direct = forms.direct[:, :, *port].T
        self._relative_errors = forms.relative_errors[:, *port]
        self._absolute_errors = forms.absolute_errors[:, *port]
        self.samples = np.arange(len(forms.poles))
        # Near poles at zero that the output lacks, a direct solve shows their rounding.
        is_hidden = ~(forms.residues[:, :, *port] * forms.is_at_zero).any(axis=1)
        blurs = (forms.pole_errors * forms.is_at_zero).max(axis=1, initial=0.0)
        self._has_pole_at_zero = blurs > 0
        self._solvable_from = _BEYOND_A_BLUR * blurs * is_hidden

        is_undamped = np.hstack([forms.is_undamped, is_on_the_axis(zeros)])
        roots = np.hstack([forms.poles, zeros])
        samples, x = _nodes(roots, is_undamped, np.log(ends), effort)
        firsts = np.searchsorted(samples, self.samples)
        counts = np.bincount(samples)
        s = 1j * np.exp(x)
        sizes, errors = self._modal_sums(samples, s)
        floors = floor * np.maximum.reduceat(sizes - errors, firsts)
        is_doubtful = errors > _AT_NODES * np.maximum(sizes, floors[samples])
        self._can_solve = np.bincount(samples, is_doubtful) <= solves.most
        rows = np.flatnonzero(is_doubtful & self._can_solve[samples])
        sizes[rows] = self._solved(samples[rows], s[rows])
        padded = firsts[:, None] + np.minimum(np.arange(counts.max()), counts[:, None] - 1)
        self.x, self.levels = x[padded], _decibels(sizes)[padded]

    def at(self, samples: Array, s: Array) -> Array:
        """The gain in dB for pairs of a sample and a point s."""
        sizes, errors = self._modal_sums(samples, s)
        rows = np.flatnonzero((errors > _BETWEEN_NODES * sizes) & self._is_cheap(samples))
        sizes[rows] = self._solved(samples[rows], s[rows])
        return _decibels(sizes)

    def exactly_at(self, x: Array) -> tuple[Array, Array]:
        """The gain of each sample at its x by a direct solve, and the error in dB of its curve."""
        s = 1j * np.exp(x)
        levels = _decibels(self._solved(self.samples, s))
        # Beside a pole at zero either may be rounding, which only their difference shows.
        gaps = np.abs(levels - _decibels(self._modal_sums(self.samples, s)[0]))
        return levels, self.error_at(levels) + np.where(self._has_pole_at_zero, gaps, 0.0)

    def error_at(self, levels: Array) -> Array:
        """In dB, by how much each curve may be off where it has its level."""
        ratios = self._absolute_errors / 10 ** (levels / 20)
        return _DB_FOR_A_RATIO * np.log1p(np.nan_to_num(ratios))

    def locate_extrema(self, sign: int, beyond: Array, short_of: Array | float = np.inf) -> None:
        """Moves the nodes at which `sign` times the gain has a local peak onto that peak.

        Only those where that product lies between the sample's `beyond` and `short_of`.
        """
        heights = sign * self.levels
        left, middle, right = heights[:, :-2], heights[:, 1:-1], heights[:, 2:]
        is_peak = (middle > left) & (middle >= right) & (self.x[:, 2:] > self.x[:, 1:-1])
        is_peak &= (middle > beyond[:, None]) & (middle < np.reshape(short_of, (-1, 1)))
        # Where the gain is flat to rounding, noise makes peaks that hold nothing.
        is_peak &= 2 * middle - left - right > LEVEL_TOLERANCE
        samples, nodes = np.nonzero(is_peak)
        if not len(samples):
            return
        found = find_minimum(
            lambda x, rows: -sign * self.at(rows.astype(int), 1j * np.exp(x)),
            tuple(self.x[samples, nodes + offset] for offset in range(3)),
            args=(samples,),
            tolerances={"xatol": 1e-12, "xrtol": 0.0, "fatol": LEVEL_TOLERANCE, "frtol": 0.0},
        )
        samples, nodes = samples[found.success], nodes[found.success] + 1
        self.x[samples, nodes] = found.x[found.success]
        self.levels[samples, nodes] = -sign * found.f_x[found.success]

    def first_fall(self, nodes: Array, level: Array, direction: int) -> Array:
        """The x at which each gain first falls to its `level`, going from its node; else NaN."""
        steps = direction * (np.arange(self.x.shape[1]) - nodes[:, None])
        steps = np.where((steps > 0) & (self.levels < level[:, None]), steps, np.inf)
        is_above = self.levels[self.samples, nodes] >= level
        samples = np.flatnonzero(np.isfinite(steps.min(axis=1)) & is_above)
        outer = steps[samples].argmin(axis=1)
        bracket = self.x[samples, outer - direction], self.x[samples, outer]
        found = find_root(
            lambda x, rows, levels: self.at(rows.astype(int), 1j * np.exp(x)) - levels,
            bracket[::direction],
            args=(samples, level[samples]),
            tolerances={"xatol": 1e-13, "xrtol": 0.0, "fatol": 1e-9},
        )
        # A node that lies on the level, to its own accuracy, can spoil the bracket.
        nearer = np.where(np.less(*np.abs(found.f_bracket)), *found.bracket)
        edges = np.full(len(nodes), np.nan)
        edges[samples] = np.where(found.success, found.x, nearer)
        return edges

    def _is_cheap(self, samples: Array) -> Array:
        """Whether a search may take direct solves: dear ones only where the sum has no digits."""
        return self._can_solve[samples] & (self._absolute_errors[samples] == 0)

    def _modal_sums(self, samples: Array, s: Array) -> tuple[Array, Array]:
        """|H|, and how far it may be off."""
        sizes, summed = np.empty((2, len(samples)))
        for rows in blocks(len(samples), _TERMS_IN_CACHE / (len(self._poles) + 1)):
            chosen, points = samples[rows], s[rows]
            terms = self._residues.take(chosen, axis=1) / (
                points - self._poles.take(chosen, axis=1)
            )
            total, summed[rows] = terms.sum(axis=0), np.abs(terms).sum(axis=0)
            for power, coefficients in enumerate(self._direct):
                if coefficients.any():
                    term = coefficients[chosen] * points**power
                    total += term
                    summed[rows] += np.abs(term)
            sizes[rows] = np.abs(total)
        self._effort.terms += len(samples) * (len(self._poles) + 8) // 8
        return sizes, 4 * self._relative_errors[samples] * summed + self._absolute_errors[samples]

    def _solved(self, samples: Array, s: Array) -> Array:
        """|H| by direct solves, where those can tell."""
        self._effort.terms += len(samples) * self._solves.terms
        sizes = np.nan_to_num(np.abs(self._solves.at(samples, s)[:, *self._port]), nan=1e300)
        blurred = np.flatnonzero(np.abs(s) < self._solvable_from[samples])
        sizes[blurred] = self._modal_sums(samples[blurred], s[blurred])[0]
        return sizes


def is_on_the_axis(zeros: Array) -> Array:
    """For each zero, whether its damping is rounding."""
    return np.abs(zeros.real) <= _SHARPEST * np.abs(zeros)


def _decibels(sizes: Array) -> Array:
    return 20 * np.log10(np.maximum(sizes, 1e-300))


def _nodes(roots: Array, is_undamped: Array, ends: Array, effort: Effort) -> tuple[Array, Array]:
    """The samples and the x of all nodes, sorted by both. `roots` may be filled up with NaN."""
    is_upper = (roots.imag >= 0) & (np.abs(roots) > 0)
    count = int(is_upper.sum(axis=1).max(initial=0))
    kept = np.arange(len(roots))[:, None], np.argsort(~is_upper, axis=1)[:, :count]
    with np.errstate(all="ignore"):
        places = np.where(is_upper, np.log(np.abs(roots)), np.inf)[kept].T.copy()
    angles = np.nan_to_num(np.arctan2(np.abs(roots.real), roots.imag))
    angles = np.where(is_undamped, _UNDAMPED_WIDTH, _SHARPEST).clip(min=angles)
    squared_angles = angles[kept].T.copy() ** 2

    samples = np.arange(len(roots))
    middles, radii = ends.mean(axis=0), (ends[1] - ends[0]) / 2
    # A node just inside each end shows whether the gain still rises there.
    inside = 1e-4 * np.minimum(radii, 1e-2)
    all_samples, all_x = [samples] * 4, [*ends, ends[0] + inside, ends[1] - inside]
    while len(samples):
        squared_distances = np.empty(len(samples))
        for rows in blocks(len(samples), _TERMS_IN_CACHE / (count + 1)):
            squares = (places.take(samples[rows], axis=1) - middles[rows]) ** 2
            squares += squared_angles.take(samples[rows], axis=1)
            squared_distances[rows] = squares.min(axis=0, initial=np.inf)
        effort.terms += len(samples) * (count + 20) // 40
        is_wide = (2 * radii) ** 2 > np.minimum(_SPACING**2 * squared_distances, _WIDEST**2)
        samples, middles, radii = samples[is_wide], middles[is_wide], radii[is_wide] / 2
        all_samples.append(samples)
        all_x.append(middles)
        middles = np.append(middles - radii, middles + radii)
        samples, radii = np.tile(samples, 2), np.tile(radii, 2)
    samples, x = np.concatenate(all_samples), np.concatenate(all_x)
    order = np.lexsort((x, samples))
    return samples[order], x[order]

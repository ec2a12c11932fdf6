"""Frequencies that resolve a gain curve, laid out from its roots: its poles and zeros.

Over x = log(omega), the gain in dB is a sum of smooth terms, one for each root r. A term is
singular at x = log |r| +- i a, where a is the angle between r and the imaginary axis; for a lightly
damped root, that is its damping ratio. The term bends only near that point. So nodes that are
closer together than the nearest such point is to them miss no peak and no dip, down to a damping
ratio of `LEAST_DAMPING`.
"""

import numpy as np

from chaosieve.solvers.modes.response import Effort
from chaosieve.support.arrays import Array, blocks

LEAST_DAMPING = 1e-10  # the least damping ratio that nodes resolve
# Stands in for the angle of a root on the axis, so that fewer nodes crowd it.
_UNDAMPED_ANGLE = 1e-6
# The widest interval, as a share of its middle's distance to the nearest singular point. Some node
# then lies within 0.15 dB of the peak of a simple pole.
_SPACING = 0.35
_WIDEST_GAP = np.log(10)  # in x: a decade, even where no root is known
# A node just inside each end of the band shows whether the gain still rises there.
_INSET_SHARE = 1e-4  # its distance from the end, as a share of half the band's width in x
_INSET_RADIUS = 1e-2  # caps that half-width, and so keeps the distance within 1e-6
_PAIRS_IN_CACHE = 40_000  # of a root and an interval, that are compared at once

# An `Effort` counts work in terms, each about the cost of evaluating one mode at one time.
_DISTANCES_PER_TERM = 40  # so many distances, from an interval to a root, count as one term
_INTERVAL_OVERHEAD = 20  # the other work on an interval counts as so many distances


def gain_nodes(
    roots: Array, is_undamped: Array, ends: Array, effort: Effort
) -> tuple[Array, Array]:
    """The sample and the x of every node of a batch of curves, sorted by sample and then by x.

    `roots` (sample, root) may be filled up with NaN, and `is_undamped` marks those on the imaginary
    axis. `ends` (2, sample) are the first and the last x. Each band is halved, with a node at every
    cut, until its intervals are narrow beside their distance to the nearest singular point. The
    work is added to `effort`.
    """
    root_x, squared_angles = _singular_points(roots, is_undamped)
    root_count = len(root_x)
    # The intervals that are still to be tested: the sample, the middle and the radius of each.
    samples = np.arange(len(roots))
    middles = ends.mean(axis=0)
    radii = (ends[1] - ends[0]) / 2
    insets = _INSET_SHARE * np.minimum(radii, _INSET_RADIUS)
    node_x = [ends[0], ends[1], ends[0] + insets, ends[1] - insets]
    node_samples = [samples] * len(node_x)
    while len(samples):
        squared_distances = np.empty(len(samples))
        for block in blocks(len(samples), _PAIRS_IN_CACHE / (root_count + 1)):
            to_each_root = (root_x.take(samples[block], axis=1) - middles[block]) ** 2
            to_each_root += squared_angles.take(samples[block], axis=1)
            squared_distances[block] = to_each_root.min(axis=0, initial=np.inf)
        effort.terms += len(samples) * (root_count + _INTERVAL_OVERHEAD) // _DISTANCES_PER_TERM
        is_wide = (2 * radii) ** 2 > np.minimum(_SPACING**2 * squared_distances, _WIDEST_GAP**2)

        cuts = middles[is_wide]
        node_x.append(cuts)
        node_samples.append(samples[is_wide])
        half_radii = radii[is_wide] / 2
        samples = np.tile(samples[is_wide], 2)
        middles = np.append(cuts - half_radii, cuts + half_radii)
        radii = np.tile(half_radii, 2)
    samples = np.concatenate(node_samples)
    x = np.concatenate(node_x)
    order = np.lexsort((x, samples))
    return samples[order], x[order]


def _singular_points(roots: Array, is_undamped: Array) -> tuple[Array, Array]:
    """log |r| and the squared angle a of the roots, both with shape (root, sample).

    Roots at zero and below the real axis bend no gain, or repeat another. They are left out, or
    where a sample must be filled up, put infinitely far away.
    """
    is_relevant = (roots.imag >= 0) & (np.abs(roots) > 0)
    most_roots = int(is_relevant.sum(axis=1).max(initial=0))
    kept = np.arange(len(roots))[:, None], np.argsort(~is_relevant, axis=1)[:, :most_roots]
    with np.errstate(all="ignore"):
        root_x = np.where(is_relevant, np.log(np.abs(roots)), np.inf)
    angles = np.nan_to_num(np.arctan2(np.abs(roots.real), roots.imag))
    angles = np.maximum(angles, np.where(is_undamped, _UNDAMPED_ANGLE, LEAST_DAMPING))
    return root_x[kept].T.copy(), angles[kept].T.copy() ** 2

"""What the pattern of given points means for cross-validation.

Leaving a point out tests a fit only if the points that stay say no more about it than about a
fresh one. Copies and clusters do, and so do
points that share coordinates, as in Saltelli's and Morris's designs.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import product

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from chaosieve.support.arrays import Array

_FEWEST_GROUPS = 5
_NEARLY_EQUAL = 0.05  # of the distance between neighbours in an even design
_MOST_POINTS_SEARCHED = 20_000
_ROUNDING = 1e-7  # of a column's standard deviation
# Two degrees above the basis must show, as one of them may vanish by symmetry.
_SPARE_LEVELS = 3


def levels_of(column: Array) -> Array:
    """For each value, the rank of its level; values that differ by rounding share one."""
    values, inverse = np.unique(column, return_inverse=True)
    return np.append(0, np.cumsum(np.diff(values) > _ROUNDING * column.std()))[inverse]


def related_groups(points: Array) -> Array:
    """A number for each point, from 0 in order of appearance, that its relatives share.

    The widest relation is taken that still leaves groups to validate with.
    """
    levels = np.column_stack([levels_of(column) for column in points.T])
    copies = _copies(points)
    near = [_clusters(points), copies]
    shared: list[Iterable[Array]] = [
        _sharing_one(levels),
        _differing_in_one(levels),
        _along_paths(levels),
        [],
    ]
    for links, close in product(map(list, shared), near):
        groups = _joined(len(points), [copies, close, *links])
        if np.bincount(groups).max() * _FEWEST_GROUPS <= len(points):
            return groups
    return _joined(len(points), [copies])


def distinct_rows(points: Array) -> Array:
    """The first of each set of points that are equal, or nearly so."""
    return np.unique(_joined(len(points), [_copies(points)]), return_index=True)[1]


def blind_spot(points: Array, names: Sequence[str], degree: int) -> str | None:
    """Why cross-validation cannot see the error of a basis of this degree, with the cure."""
    distinct = points[distinct_rows(points)]
    counts = [np.bincount(levels_of(column)) for column in distinct.T]
    for name, own in zip(names, counts, strict=True):
        if len(own) < min(degree + _SPARE_LEVELS, 0.75 * len(distinct)):
            return (
                f"'{name}' takes only {len(own)} value{'s' * (len(own) > 1)}, so no point shows "
                f"what lies between them (degree {degree} needs {degree + _SPARE_LEVELS})"
            )
    crowded = [own.max() > max(0.25, 2 / len(own)) * len(distinct) for own in counts]
    if sum(crowded) >= 2:
        return "they lie along the axes, so they show little of how parameters act together"
    return None


def _copies(points: Array) -> Array:
    return _within(points, _NEARLY_EQUAL)


def _clusters(points: Array) -> Array:
    """Near pairs, if far more points have one than chance would give."""
    for chance in (0.2, 0.02) if len(points) <= _MOST_POINTS_SEARCHED else ():
        pairs = _within(points, np.sqrt(3) * chance ** (1 / points.shape[1]))
        if len(np.unique(pairs[:, pairs[0] != pairs[1]])) > (0.15 + 2 * chance) * len(points):
            return pairs
    return np.empty((2, 0), dtype=int)


def _within(points: Array, share: float) -> Array:
    """Pairs (2, pair) of points closer than `share` of n^(-1/d) deviations in every parameter."""
    from scipy.spatial import KDTree

    distinct, first, inverse = np.unique(points, return_index=True, return_inverse=True, axis=0)
    scales = np.where(np.ptp(distinct, axis=0) > 0, distinct.std(axis=0), 1.0)
    radius = share * len(distinct) ** (-1 / points.shape[1])
    near = KDTree(distinct / scales).query_pairs(radius, p=np.inf, output_type="ndarray")
    return np.hstack([[np.arange(len(points)), first[inverse]], first[near].T])


def _along_paths(levels: Array) -> Iterator[Array]:
    """Rows that follow each other by a step in one parameter, unless they fill their grid."""
    if np.log(levels.max(axis=0) + 1).sum() > np.log(1.2 * len(levels)):
        steps = np.flatnonzero(np.count_nonzero(np.diff(levels, axis=0), axis=1) == 1)
        yield np.array([steps, steps + 1])


def _sharing_one(levels: Array) -> Iterator[Array]:
    for column in levels.T:
        yield _equal_keys(column)


def _differing_in_one(levels: Array) -> Iterator[Array]:
    hashes = levels * np.random.default_rng(0).integers(2**62, size=levels.shape[1])
    for column in hashes.T:
        yield _equal_keys(hashes.sum(axis=1) - column)


def _equal_keys(keys: Array) -> Array:
    first, inverse = np.unique(keys, return_index=True, return_inverse=True)[1:]
    return np.array([np.arange(len(keys)), first[inverse]])


def _joined(count: int, links: Sequence[Array]) -> Array:
    pairs = np.hstack(links)
    graph = sparse.coo_array((np.ones(pairs.shape[1]), tuple(pairs)), (count, count))
    return connected_components(graph, directed=False)[1]

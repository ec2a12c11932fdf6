"""Patterns among given parameter points, and what they mean for cross-validation.

Leaving a point out tests a fit only if the points that stay say no more about it than about a
fresh one. Copies and clusters do say more, and so do points that share coordinates, as in
Saltelli's and Morris's designs. Such related points must be left out together.

The levels of a parameter are the distinct values that it takes. Links are an array (2, link) of
the rows of points that are related. Points have shape (sample, parameter).
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from chaosieve.support.arrays import Array

_ROUNDING = 1e-7  # of a column's standard deviation: values that differ less share a level
_FEWEST_GROUPS = 5  # no group may hold over a fifth of the points, or too few folds are left
_COPY_RADIUS = 0.05  # of the spacing of an even design: points that are nearer count as copies

_MOST_POINTS_FOR_CLUSTERS = 20_000  # bounds the time and the memory of the search for them
# The radii of that search, each given as the mean number of neighbours that a point would have
# within it if the points were independent and uniform.
_CHANCE_NEIGHBOURS = (0.2, 0.02)
# Points are clustered if the share that has a neighbour exceeds this plus twice that mean number.
_CLUSTERED_SHARE = 0.15

_FILLED_GRID = 1.2  # nodes for each point, up to which points fill the grid of their levels
_HASH_RANGE = 2**62  # of the random factors that hash a row; so wide that rows hardly collide

# A degree p needs p + 1 levels. Two degrees above it must show, as one may vanish by symmetry.
_LEVELS_OVER_THE_DEGREE = 3
# A parameter with at least this many levels per distinct point hardly repeats its values. It never
# counts as having too few levels, since the design is then merely small.
_UNREPEATED = 0.75
_CROWDED_LEVEL = 0.25  # share of the points on one level, as on the centre of an axial design


def levels_of(column: Array) -> Array:
    """For each value, the rank of its level from 0. Values that differ by rounding share one."""
    values, inverse = np.unique(column, return_inverse=True)
    starts_a_level = np.diff(values) > _ROUNDING * column.std()
    return np.append(0, np.cumsum(starts_a_level))[inverse]


def related_groups(points: Array) -> Array:
    """For each point, the number of its group of related points, from 0 in order of appearance.

    Relations are tried from the widest to the narrowest, and the first is taken whose groups are
    small enough to validate with. Each is tried with the clusters joined too, and then without. If
    none will do, only copies are grouped: they always share a group, however large that makes it.
    """
    levels = np.column_stack([levels_of(column) for column in points.T])
    copies = _links_of_copies(points)
    clusters = _links_of_clusters(points)
    relations = [
        [_links_of_equal_keys(column) for column in levels.T],  # any one coordinate is shared
        _links_differing_in_one(levels),
        _links_along_paths(levels),
        [],
    ]
    for by_coordinates in relations:
        for by_distance in (clusters, copies):
            groups = _connected_groups(len(points), [copies, by_distance, *by_coordinates])
            if np.bincount(groups).max() * _FEWEST_GROUPS <= len(points):
                return groups
    return _connected_groups(len(points), [copies])


def distinct_rows(points: Array) -> Array:
    """The row of the first of each set of points that are equal, or nearly so."""
    groups = _connected_groups(len(points), [_links_of_copies(points)])
    return np.unique(groups, return_index=True)[1]


def obstacle_to_validation(points: Array, names: Sequence[str], degree: int) -> str | None:
    """Why cross-validation on these points cannot see the error of a basis of this degree.

    Either a parameter has too few levels, or the points lie along the axes. None if neither holds.
    """
    distinct = points[distinct_rows(points)]
    level_counts = [np.bincount(levels_of(column)) for column in distinct.T]
    needed = degree + _LEVELS_OVER_THE_DEGREE
    for name, counts in zip(names, level_counts, strict=True):
        if len(counts) < min(needed, _UNREPEATED * len(distinct)):
            noun = "values" if len(counts) > 1 else "value"
            return (
                f"'{name}' takes only {len(counts)} {noun}, so no point shows "
                f"what lies between them (degree {degree} needs {needed})"
            )
    if sum(_has_a_crowded_level(counts, len(distinct)) for counts in level_counts) >= 2:
        return "they lie along the axes, so they show little of how parameters act together"
    return None


def _has_a_crowded_level(counts: Array, total: int) -> bool:
    """Whether one level holds a large share of the points, and over twice its even share."""
    return counts.max() > max(_CROWDED_LEVEL, 2 / len(counts)) * total


def _links_of_copies(points: Array) -> Array:
    return _links_within(points, _COPY_RADIUS)


def _links_of_clusters(points: Array) -> Array:
    """Links between near points, if far more points have a neighbour than by chance; else none.

    There are none either among too many points to search.
    """
    if len(points) <= _MOST_POINTS_FOR_CLUSTERS:
        for chance in _CHANCE_NEIGHBOURS:
            # A uniform law reaches sqrt(3) deviations to each side, so a box of this radius holds
            # `chance` points on average.
            links = _links_within(points, np.sqrt(3) * chance ** (1 / points.shape[1]))
            with_a_neighbour = np.unique(links[:, links[0] != links[1]])
            if len(with_a_neighbour) > (_CLUSTERED_SHARE + 2 * chance) * len(points):
                return links
    return np.empty((2, 0), dtype=int)


def _links_within(points: Array, spacings: float) -> Array:
    """Links between points that are within this many `spacings` of each other in every parameter.

    The spacing of n distinct points in d dimensions is taken as n^(-1/d) standard deviations.
    Each point is also linked to its first exact copy, which may be itself.
    """
    from scipy.spatial import KDTree  # slow to import

    distinct, first, inverse = np.unique(points, return_index=True, return_inverse=True, axis=0)
    scales = np.where(np.ptp(distinct, axis=0) > 0, distinct.std(axis=0), 1.0)
    radius = spacings * len(distinct) ** (-1 / points.shape[1])
    near = KDTree(distinct / scales).query_pairs(radius, p=np.inf, output_type="ndarray")
    return np.hstack([[np.arange(len(points)), first[inverse]], first[near].T])


def _links_differing_in_one(levels: Array) -> list[Array]:
    """For each parameter, links between points that agree in all the others, as Saltelli's do.

    The others are compared by a hash: the sum of their levels times random integers.
    """
    terms = levels * np.random.default_rng(0).integers(_HASH_RANGE, size=levels.shape[1])
    hashes = terms.sum(axis=1)
    return [_links_of_equal_keys(hashes - column) for column in terms.T]


def _links_along_paths(levels: Array) -> list[Array]:
    """Links between successive rows that differ in just one parameter, as on Morris's paths.

    There are none if the points fill their grid, whose rows follow each other in that way too.
    """
    log_of_nodes = np.log(levels.max(axis=0) + 1).sum()
    if log_of_nodes <= np.log(_FILLED_GRID * len(levels)):
        return []
    steps = np.flatnonzero(np.count_nonzero(np.diff(levels, axis=0), axis=1) == 1)
    return [np.array([steps, steps + 1])]


def _links_of_equal_keys(keys: Array) -> Array:
    """Links from each row to the first one with the same key."""
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    return np.array([np.arange(len(keys)), first[inverse]])


def _connected_groups(count: int, links: Sequence[Array]) -> Array:
    """For each of `count` points, the number of its connected component under all these links."""
    pairs = np.hstack(links)
    graph = sparse.coo_array((np.ones(pairs.shape[1]), tuple(pairs)), (count, count))
    return connected_components(graph, directed=False)[1]

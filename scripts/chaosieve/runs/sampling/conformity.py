"""Tests of whether given points can have come from the laws that the model declares.

A study's statistics are computed for those laws, whatever the points are, so a mismatch misleads.
The tests look at u = F(x), which is uniform on [0, 1] if x has the distribution function F. They
object to any value far out in a tail, to a wide gap in a grid, and otherwise only to what is both
large and beyond chance. They allow for grids, Gauss rules and Sobol sequences.

Points have shape (sample, parameter). A parameter's levels are the distinct values that it takes.
Related points, such as near copies or a cluster, form a group, and count as one independent point.
`groups` is the number of such groups.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import hadamard
from scipy.special import chdtrc, ndtr, ndtri

from chaosieve.model.laws.distributions import Distribution, Uniform
from chaosieve.model.polynomials.basis import Parameters
from chaosieve.runs.sampling.structure import levels_of, related_groups
from chaosieve.support.arrays import Array

_SIGNIFICANCE = 2e-5  # the chance of a false alarm from one kind of test, over all parameters
_QUOTED_QUANTILES = (0.025, 0.5, 0.975)  # the median and the central 95%, for messages

_MOST_GRID_LEVELS = 33  # a nested sparse grid's rule of 2^5 + 1 nodes still counts as a grid
_CROWDED_ONE_IN = 8  # a level with over one in this many points marks a sparse grid
_MOST_GAUSS_NODES = 100  # no Gauss rule is computed for more levels
_NODE_TOLERANCE = 0.02  # of the least gap between Gauss nodes; allows for rounded values

_FAR_TAIL = ndtr(-6.5)  # the probability beyond 6.5 standard deviations of a normal law
_ON_A_BOUND = 1e-6  # relative distance from a bound of the law, where u = 0 or 1 is no outlier

_FEWEST_INDEPENDENT = 3  # values that the test of coverage assumes, however few the groups
_LEAST_COVERAGE = 0.8  # range of u that raises no objection
_LEAST_GRID_COVERAGE = 0.5  # the same for a grid, whose few levels may stay off the tails
_USELESS_COVERAGE = 0.1  # range of u below which no fit can stand for the law

_FEWEST_LEVELS_FOR_A_GAP = 5  # a grid with fewer may have wide gaps by design
_WIDEST_GAP = 0.6  # in u, between neighbouring levels of a grid
_SHAPE_TERMS = 4  # Legendre polynomials in Neyman's test
_SHAPE_MARGIN = 10  # divides the significance, as the test's chi-squared tail is only asymptotic
_LARGE_DEVIATION = 0.2  # of the density of u from 1, as a root mean square

_LARGE_CORRELATION = 0.2  # of ranks; a smaller one raises no objection
_NEARLY_ONE = 0.99  # a correlation of ranks that neither chance nor a Sobol design excuses
_FEWEST_FOR_NEARLY_ONE = 10  # independent points, from which chance cannot excuse _NEARLY_ONE
_LEADING_DIGITS = 3  # binary digits of u in which two columns of a Sobol sequence are compared
_CELL_EDGE = 1e-5  # added to u, so that a rounded value on the edge of a cell falls into it
# From this many points on, one may break the pattern of `_share_a_binary_digit`; a rule of thumb.
_FEWEST_FOR_A_STRAY = 48


@dataclass(frozen=True)
class Objection:
    """A way in which the points do not follow their laws, and the `text` that describes it.

    `kind` is `far` if most values lie outside a law or far out in its tails, or `narrow` if they
    cover very little of it. No fit can then stand for that law. Any lesser mismatch is `doubtful`.
    """

    kind: str
    text: str


def objections(points: Array, parameters: Parameters) -> list[Objection]:
    """At most one objection for each parameter, and then at most one to correlated pairs."""
    points = np.unique(points, axis=0)
    groups = related_groups(points).max() + 1
    significance = _SIGNIFICANCE / len(parameters)
    found = [
        _objection_to_values(name, law, column, groups, significance)
        for (name, law), column in zip(parameters.items(), points.T, strict=True)
    ]
    found.append(_objection_to_correlations(points, parameters, groups))
    return [objection for objection in found if objection is not None]


def is_fair_sample(points: Array, parameters: Parameters) -> bool:
    """Whether unweighted means over the distinct points estimate those under the laws.

    A Gauss rule, or a grid that `_is_grid` recognises, needs weights. So it is never fair, even if
    it raises no objection. Any other points are taken to be fair if they raise none.
    """
    points = np.unique(points, axis=0)
    for law, column in zip(parameters.values(), points.T, strict=True):
        if _is_grid(column) or _is_gauss_rule(law, column):
            return False
    return not objections(points, parameters)


def _is_grid(column: Array) -> bool:
    """Whether it has few levels: each used often (a tensor grid), or one very often (sparse)."""
    counts = np.bincount(levels_of(column))
    if len(counts) > min(_MOST_GRID_LEVELS, len(column) // 2):
        return False
    is_tensor_grid = len(counts) ** 2 <= len(column)
    is_sparse_grid = _CROWDED_ONE_IN * counts.max() > len(column)
    return bool(is_tensor_grid or is_sparse_grid)


def _is_gauss_rule(law: Distribution, column: Array) -> bool:
    """Whether the column's levels are the nodes of a Gauss rule of the law."""
    values = column[np.unique(levels_of(column), return_index=True)[1]]
    if not 2 <= len(values) <= _MOST_GAUSS_NODES:
        return False
    with np.errstate(over="ignore"):
        nodes = law.gauss_rule(len(values))[0]
    distance = np.abs(law.to_standard(values) - nodes).max()
    return bool(distance <= _NODE_TOLERANCE * np.diff(nodes).min())


def _objection_to_values(
    name: str, law: Distribution, column: Array, groups: int, significance: float
) -> Objection | None:
    """The gravest objection to one parameter's values: to their place, range or shape."""
    if _is_gauss_rule(law, column):
        return None
    u = law.cdf(column)
    is_on_a_bound = np.isclose(column[:, None], law.support, rtol=_ON_A_BOUND, atol=0).any(axis=1)
    is_far = (np.minimum(u, 1 - u) < _FAR_TAIL) & ~is_on_a_bound
    contrast = _describe_contrast(law, column)
    if is_far.mean() > 0.5:
        return Objection("far", f"'{name}' lies far outside its distribution: {contrast}")
    coverage = np.ptp(u)
    if _covers_too_little(column, coverage, groups, significance):
        kind = "narrow" if coverage < _USELESS_COVERAGE else "doubtful"
        text = f"'{name}' covers only {coverage:.0%} of its distribution: {contrast}"
        return Objection(kind, text)
    if _has_another_shape(column, u, groups, significance) or is_far.any():
        return Objection("doubtful", f"'{name}' does not follow its distribution: {contrast}")
    return None


def _describe_contrast(law: Distribution, column: Array) -> str:
    """The range and the median of the values, beside those of their law."""
    with np.errstate(over="ignore"):
        low, median, high = law.quantile(np.array(_QUOTED_QUANTILES))
    text = (
        f"its values run from {column.min():.4g} to {column.max():.4g} (median "
        f"{np.median(column):.4g}), and 95% of its {law.title} law from {low:.4g} to {high:.4g} "
        f"(median {median:.4g})"
    )
    if law.kind == "lognormal":
        text += "; `mu` and `sigma` are those of the logarithm, `mean` and `std` of the value"
    return text


def _covers_too_little(column: Array, coverage: float, groups: int, significance: float) -> bool:
    """Whether the range r = `coverage` of u is small, and smaller than chance explains.

    n independent uniform values have a range of at most r with the chance r^(n-1) (n - (n-1) r).
    For a grid, n counts all points. Otherwise it counts the levels, or the groups if those are
    fewer, where the groups are taken to be at least `_FEWEST_INDEPENDENT`.
    """
    if _is_grid(column):
        n = len(column)
        least_coverage = _LEAST_GRID_COVERAGE
    else:
        levels = len(np.bincount(levels_of(column)))
        n = min(levels, max(groups, _FEWEST_INDEPENDENT))
        least_coverage = _LEAST_COVERAGE
    p_value = coverage ** (n - 1) * (n - (n - 1) * coverage)
    return p_value < significance and coverage < least_coverage


def _has_another_shape(column: Array, u: Array, groups: int, significance: float) -> bool:
    """Whether u is clearly not uniform: by a wide gap on a grid, or else by Neyman's smooth test.

    That test expands the density of u in orthonormal Legendre polynomials. For n uniform values,
    n times the sum of the squared coefficients after the constant one is chi-squared.
    """
    counts = np.bincount(levels_of(column))
    if _is_grid(column):
        return len(counts) >= _FEWEST_LEVELS_FOR_A_GAP and np.diff(np.sort(u)).max() > _WIDEST_GAP
    coefficients = Uniform(0, 1).polynomials(2 * u - 1, _SHAPE_TERMS)[1:].mean(axis=1)
    squared_deviation = coefficients @ coefficients
    # Repeated values count as fewer independent ones: Kish's effective size, n^2 / sum(counts^2).
    effective_count = min(len(u) ** 2 / (counts @ counts), groups)
    p_value = chdtrc(_SHAPE_TERMS, effective_count * squared_deviation)
    is_significant = p_value < significance / _SHAPE_MARGIN
    # A few levels are far from any smooth density, even where they are placed well.
    has_enough_levels = len(counts) >= 2 * _SHAPE_TERMS
    return is_significant and has_enough_levels and squared_deviation > _LARGE_DEVIATION**2


def _objection_to_correlations(
    points: Array, parameters: Parameters, groups: int
) -> Objection | None:
    """An objection that names the pair with the largest rank correlation, if any is too large."""
    varying = np.flatnonzero(np.ptp(points, axis=0) > 0)
    if len(varying) < 2:
        return None
    strengths = np.abs(np.corrcoef([_mid_ranks(column) for column in points.T[varying]]))
    laws = list(parameters.values())
    correlated = []
    for pair in np.argwhere(np.triu(strengths, 1) > _correlation_limit(len(varying), groups)):
        strength = strengths[*pair]
        i, j = varying[pair]
        is_excused = strength <= _NEARLY_ONE and _share_a_binary_digit(
            laws[i].cdf(points[:, i]), laws[j].cdf(points[:, j])
        )
        if not is_excused:
            correlated.append((strength, i, j))
    if not correlated:
        return None
    _, i, j = max(correlated)
    names = list(parameters)
    correlation = np.corrcoef(points[:, i], points[:, j])[0, 1]
    others = f", as are {len(correlated) - 1} more pairs" if len(correlated) > 1 else ""
    return Objection(
        "doubtful",
        f"'{names[i]}' and '{names[j]}' are correlated ({correlation:.2f}){others}, but parameters "
        "are taken to be independent",
    )


def _correlation_limit(columns: int, groups: int) -> float:
    """The size above which a rank correlation among this many columns is large and significant.

    That of n independent points is about normal, with the variance 1 / n. For few points this
    puts the limit above 1, though ranks that agree almost fully are no chance; so it is capped.
    """
    tails = columns * (columns - 1)  # two for each pair
    limit = max(-ndtri(_SIGNIFICANCE / tails) / np.sqrt(groups), _LARGE_CORRELATION)
    return min(limit, _NEARLY_ONE) if groups >= _FEWEST_FOR_NEARLY_ONE else limit


def _mid_ranks(column: Array) -> Array:
    """The rank of each value, where those on one level share the mean of their ranks."""
    levels = levels_of(column)
    counts = np.bincount(levels)
    return (np.cumsum(counts) - counts / 2)[levels]


def _share_a_binary_digit(u: Array, other_u: Array) -> bool:
    """Whether the leading binary digits of u and `other_u` are tied at all points, or all but one.

    They are tied if some sum modulo 2 of u's leading digits always equals, or always opposes, one
    of `other_u`'s.

    A short Sobol sequence in many dimensions repeats digits from column to column, and so is
    correlated by design. Scrambling adds a column's digits to each other modulo 2, so all such
    sums are compared. They are the Walsh functions: the rows of a Hadamard matrix.
    """
    cells = 2**_LEADING_DIGITS
    walsh = hadamard(cells)[1:]
    signs, other_signs = (
        walsh[:, (cells * (values + _CELL_EDGE)).astype(int) % cells] for values in (u, other_u)
    )
    # A sequence without its first point ends with a stray one from the next block.
    strays = 1 if len(u) >= _FEWEST_FOR_A_STRAY else 0
    agreements = np.abs(signs @ other_signs.T)  # each point that disagrees takes off 2
    return bool((agreements >= len(u) - 2 * strays).any())

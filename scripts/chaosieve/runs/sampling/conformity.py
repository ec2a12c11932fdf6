"""Whether given points can have come from the laws that the model declares.

Every statistic is computed for those laws, whatever the points are. Each test looks at u = F(x),
which is uniform under the law F, and objects only to what is both large and beyond chance.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import hadamard
from scipy.special import chdtrc, ndtr, ndtri

from chaosieve.model.laws.distributions import Distribution, Uniform
from chaosieve.model.polynomials.basis import Parameters
from chaosieve.runs.sampling.structure import levels_of, related_groups
from chaosieve.support.arrays import Array

_CHANCE = 2e-5  # of a false alarm from one kind of test, over all parameters
_FAR_TAIL = ndtr(-6.5)
_MOST_GRID_LEVELS = 33
_MOST_GAUSS_NODES = 100
_SHAPE_TERMS = 4
_LARGE_DEVIATION = 0.2  # of the density of u from 1, in the mean square; or of a correlation
_LEADING_DIGITS = 3


@dataclass(frozen=True)
class Objection:
    """`kind` is `far` or `narrow`, where no fit can stand for the law, or else `doubtful`."""

    kind: str
    text: str


def objections(points: Array, parameters: Parameters) -> list[Objection]:
    points = np.unique(points, axis=0)
    groups = related_groups(points).max() + 1
    found = [
        objection
        for (name, law), column in zip(parameters.items(), points.T, strict=True)
        if (objection := _against_law(name, law, column, groups, _CHANCE / len(parameters)))
    ]
    return [*found, *_correlations(points, parameters, groups)]


def is_fair_sample(points: Array, parameters: Parameters) -> bool:
    """Whether plain means over the distinct points estimate those of the laws."""
    points = np.unique(points, axis=0)
    laws = zip(parameters.values(), points.T, strict=True)
    chosen = any(_is_grid(column) or _is_gauss_rule(law, column) for law, column in laws)
    return not chosen and not objections(points, parameters)


def _is_grid(column: Array) -> bool:
    """Few levels, each used often as in a tensor grid, or one very often as in a sparse grid."""
    counts, n = np.bincount(levels_of(column)), len(column)
    few = len(counts) <= min(_MOST_GRID_LEVELS, n // 2)
    return few and bool(len(counts) ** 2 <= n or 8 * counts.max() > n)


def _is_gauss_rule(law: Distribution, column: Array) -> bool:
    values = column[np.unique(levels_of(column), return_index=True)[1]]
    if not 2 <= len(values) <= _MOST_GAUSS_NODES:
        return False
    with np.errstate(over="ignore"):
        nodes = law.gauss_rule(len(values))[0]
    return bool(np.abs(law.standard(values) - nodes).max() <= 0.02 * np.diff(nodes).min())


def _against_law(
    name: str, law: Distribution, column: Array, groups: int, chance: float
) -> Objection | None:
    if _is_gauss_rule(law, column):
        return None
    u, counts = law.cdf(column), np.bincount(levels_of(column))
    on_a_bound = np.isclose(column[:, None], law.support, rtol=1e-6, atol=0).any(axis=1)
    covered, far = np.ptp(u), (np.minimum(u, 1 - u) < _FAR_TAIL) & ~on_a_bound
    with np.errstate(over="ignore"):
        low, middle, high = law.quantile(np.array([0.025, 0.5, 0.975]))
    contrast = (
        f"its values run from {column.min():.4g} to {column.max():.4g} (median "
        f"{np.median(column):.4g}), and 95% of its {law.title} law from {low:.4g} to {high:.4g} "
        f"(median {middle:.4g})"
    )
    if law.kind == "lognormal":
        contrast += "; `mu` and `sigma` are those of the logarithm, `mean` and `std` of the value"
    if far.mean() > 0.5:
        return Objection("far", f"'{name}' lies far outside its distribution: {contrast}")
    # The chance that this many independent values cover no more.
    n = len(column) if _is_grid(column) else min(len(counts), max(groups, 3))
    too_narrow = covered ** (n - 1) * (n - (n - 1) * covered) < chance
    if too_narrow and covered < (0.5 if _is_grid(column) else 0.8):
        text = f"'{name}' covers only {covered:.0%} of its distribution: {contrast}"
        return Objection("narrow" if covered < 0.1 else "doubtful", text)
    if _is_grid(column):
        misshapen = len(counts) >= 5 and np.diff(np.sort(u)).max() > 0.6
    else:
        # Neyman's smooth test. Repeated values count as fewer independent ones.
        terms = Uniform(0, 1).polynomials(2 * u - 1, _SHAPE_TERMS)[1:].mean(axis=1)
        square, independent = terms @ terms, min(len(u) ** 2 / (counts @ counts), groups)
        unlikely = chdtrc(_SHAPE_TERMS, independent * square) < chance / 10
        misshapen = unlikely and len(counts) >= 2 * _SHAPE_TERMS and square > _LARGE_DEVIATION**2
    if misshapen or far.any():
        return Objection("doubtful", f"'{name}' does not follow its distribution: {contrast}")
    return None


def _correlations(points: Array, parameters: Parameters, independent: int) -> Iterator[Objection]:
    varying = np.flatnonzero(np.ptp(points, axis=0) > 0)
    if len(varying) < 2:
        return
    ranks = np.corrcoef([_mid_ranks(column) for column in points.T[varying]])
    pairs = len(varying) * (len(varying) - 1)
    limit = max(-ndtri(_CHANCE / pairs) / np.sqrt(independent), _LARGE_DEVIATION)
    names, laws = list(parameters), list(parameters.values())
    suspects = np.argwhere(np.triu(np.abs(ranks), 1) > min(limit, _nearly_one(independent)))
    found = [
        (abs(ranks[i, j]), *varying[[i, j]])
        for i, j in suspects
        if abs(ranks[i, j]) > 0.99
        or not _share_a_digit(*(laws[k].cdf(points[:, k]) for k in varying[[i, j]]))
    ]
    if found:
        _, i, j = max(found)
        more = f", as are {len(found) - 1} more pairs" * (len(found) > 1)
        strength = np.corrcoef(points[:, i], points[:, j])[0, 1]
        yield Objection(
            "doubtful",
            f"'{names[i]}' and '{names[j]}' are correlated ({strength:.2f}){more}, but parameters "
            "are taken to be independent",
        )


def _nearly_one(count: int) -> float:
    """From ten points on, ranks that agree this well are no chance, though Gauss's tail says so."""
    return 0.99 if count >= 10 else np.inf


def _mid_ranks(column: Array) -> Array:
    counts = np.bincount(levels := levels_of(column))
    return (np.cumsum(counts) - counts / 2)[levels]


def _share_a_digit(one: Array, other: Array) -> bool:
    """A short Sobol sequence in many dimensions repeats binary digits from column to column.

    Scrambling adds a column's digits to each other, so all their sums are compared.
    """
    cells = 2**_LEADING_DIGITS
    signs = hadamard(cells)[1:]
    first, second = (signs[:, (cells * (u + 1e-5)).astype(int) % cells] for u in (one, other))
    strays = len(one) >= 48  # a sequence without its first point ends with one of the next block
    return bool((np.abs(first @ second.T) >= len(one) - 2 * strays).any())

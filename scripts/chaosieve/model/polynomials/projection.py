"""Inner products E[f Phi_i Phi_j], by quadrature over just the parameters in f.

Gauss rules are refined until two agree. That proves nothing if both step over a kink or a narrow
peak, so f itself is compared with its interpolant on the rule's nodes. Where they differ,
composite rules with many panels take over.
"""

import logging
from collections.abc import Mapping, Sequence
from math import prod
from typing import Protocol, TypeAlias

import numpy as np
from scipy import sparse

from chaosieve.model.laws.distributions import Distribution
from chaosieve.model.polynomials.basis import Basis
from chaosieve.model.polynomials.indices import index_keys
from chaosieve.support import limits
from chaosieve.support.arrays import Array, Sparse, blocks
from chaosieve.support.errors import ConvergenceError

logger = logging.getLogger(__name__)
_TOLERANCE = 1e-13
_SILENT_UP_TO = 1e-9
_USABLE_UP_TO = 1e-5
_EXTRA_NODES = (1, 2, 3, 5, 7, 10, 14, 20, 28, 40, 56, 80, 112)
_PROBES = 50_000
_PROBED_PRODUCTS = 2e9
_MOST_PANELS = 50_000
_FEWEST_PANELS = 20

Rule: TypeAlias = tuple[Array, Array]
"""Standardised nodes of one parameter, and weights that sum to one."""


class Function(Protocol):
    @property
    def names(self) -> frozenset[str]: ...

    @property
    def degree(self) -> float: ...

    def evaluate(self, values: Mapping[str, Array]) -> Array: ...


def inner_products(factors: Sequence[Function], basis: Basis) -> Sparse:
    """The matrix E[f Phi_i Phi_j] for f the product of factors that share no parameter.

    An entry vanishes unless i and j agree in every parameter that f does not hold.
    """
    names = list(basis.parameters)
    columns = [sorted(map(names.index, factor.names)) for factor in factors]
    others = basis.indices.copy()
    others[:, [column for group in columns for column in group]] = 0
    family = np.unique(index_keys(others), return_inverse=True)[1]
    members = sparse.csr_array((np.ones(len(basis)), (np.arange(len(basis)), family)))
    products = (members @ members.T).tocoo()
    for factor, group in zip(factors, columns, strict=True):
        own = basis.indices[:, group]
        _, first, local = np.unique(index_keys(own), return_index=True, return_inverse=True)
        marginal = Basis({names[c]: basis.parameters[names[c]] for c in group}, own[first])
        products.data *= _converged_table(factor, marginal)[
            local[products.row], local[products.col]
        ]
    products.eliminate_zeros()
    return products.tocsr()


def _converged_table(function: Function, basis: Basis) -> Array:
    table, error = _by_gauss_rules(function, basis)
    if error > _SILENT_UP_TO:
        table, error = min((table, error), _by_composite_rules(function, basis), key=lambda x: x[1])
    if error > _USABLE_UP_TO:
        raise ConvergenceError(
            f"the Galerkin projection of '{function!s:.200}' does not converge within "
            f"{limits.QUADRATURE_NODES:,} quadrature nodes. It must be smooth and finite wherever "
            "its parameters can lie: bound them (uniform, truncated_normal, lognormal), or split "
            "it into factors with fewer parameters."
        )
    if error > _SILENT_UP_TO:
        logger.info("The projection of '%s' is accurate to %.0e only.", function, error)
    # What is zero by orthogonality must be stored as zero, or the system would fill in.
    table[np.abs(table) < _TOLERANCE * np.abs(table).max()] = 0.0
    return table


def _distance(table: Array, other: Array) -> float:
    return float(np.abs(table - other).max() / (np.abs(table).max() or 1.0))


def _by_gauss_rules(function: Function, basis: Basis) -> tuple[Array, float]:
    """The best table, and its relative error."""
    best, best_error, previous = np.empty(0), np.inf, None
    linear = all(law.is_linear for law in basis.parameters.values())
    degree = function.degree if linear else np.inf
    for extra in _EXTRA_NODES:
        counts = [int(top) + extra for top in basis.indices.max(axis=0)]
        if prod(counts) > limits.QUADRATURE_NODES:
            break
        laws = zip(basis.parameters.values(), counts, strict=True)
        rules = [law.gauss_rule(count) for law, count in laws]
        table = _table(function, basis, rules)
        if not np.isfinite(table).all():
            break
        if degree < 2 * extra:
            return table, 0.0
        error = change = np.inf if previous is None else _distance(table, previous)
        if change < min(best_error, _USABLE_UP_TO) and np.isinf(function.degree):
            # For a smooth f the table, exact to twice the degree, errs by the misfit's square.
            misfit = _interpolation_error(function, basis, rules)
            if not misfit <= np.clip(np.sqrt(change), _SILENT_UP_TO, 10 * _USABLE_UP_TO):
                error = max(change, misfit)
        if error < best_error:
            best, best_error = table, error
        if error <= _TOLERANCE:
            break
        previous = table
    return best, best_error


def _interpolation_error(function: Function, basis: Basis, rules: list[Rule]) -> float:
    """The mean distance of f from its interpolant over f's mean size, on a Latin hypercube."""
    laws = basis.parameters
    grid = np.ix_(*(law.physical(rule[0]) for law, rule in zip(laws.values(), rules, strict=True)))
    series = function.evaluate(dict(zip(laws, grid, strict=True)))
    for law, (nodes, weights) in zip(laws.values(), rules, strict=True):
        series = np.tensordot(series, law.polynomials(nodes, len(nodes) - 1) * weights, (0, 1))
    count, generator = int(min(_PROBES, _PROBED_PRODUCTS / series.size)), np.random.default_rng(0)
    probes = {
        name: law.quantile((generator.permutation(count) + 0.5) / count)
        for name, law in laws.items()
    }
    exact, interpolated = function.evaluate(probes), np.empty(count)
    for block in blocks(count, 2e6 / max(series[0].size, len(series))):
        first, *others = (
            law.polynomials(law.standard(probes[name][block]), size - 1).T
            for (name, law), size in zip(laws.items(), series.shape, strict=True)
        )
        partial = np.tensordot(first, series, 1)
        for polynomials in others:
            partial = np.einsum("pk,pk...->p...", polynomials, partial)
        interpolated[block] = partial
    if not np.isfinite(exact).all():
        return np.inf
    return float(np.abs(exact - interpolated).sum() / (np.abs(exact).sum() or 1.0))


def _by_composite_rules(function: Function, basis: Basis) -> tuple[Array, float]:
    laws = basis.parameters.values()
    panels = int(min(_MOST_PANELS, limits.QUADRATURE_NODES ** (1 / len(laws)) / 4))
    if panels < _FEWEST_PANELS:
        return np.empty(0), np.inf
    fine, *coarse = (
        _table(function, basis, [_composite_rule(law, int(share * panels)) for law in laws])
        for share in (1, 0.77, 0.59)
    )
    if not np.isfinite([fine, *coarse]).all():
        return fine, np.inf
    errors = [_distance(fine, other) for other in coarse]
    # The rules end far out in the tails, which polynomials of high degree can still feel.
    for law, top in zip(laws, basis.indices.max(axis=0), strict=True):
        nodes, weights = _composite_rule(law, panels)
        errors.append(abs(law.polynomials(nodes, top + 1)[-1] ** 2 @ weights - 1))
    return fine, max(errors)


def _composite_rule(law: Distribution, panels: int) -> Rule:
    """Four Gauss nodes in each of equal panels of the normal score, from -8 to 8."""
    from scipy.special import ndtr

    nodes, weights = np.polynomial.legendre.leggauss(4)
    scores = 16 * (np.arange(panels)[:, None] + (nodes + 1) / 2).ravel() / panels - 8
    weights = np.tile(weights, panels) * np.exp(-(scores**2) / 2)
    return law.standard(law.quantile(ndtr(scores))), weights / weights.sum()


def _table(function: Function, basis: Basis, rules: list[Rule]) -> Array:
    factors = []
    for (name, law), (nodes, weights), degrees in zip(
        basis.parameters.items(), rules, basis.indices.T, strict=True
    ):
        weighted = law.polynomials(nodes, int(degrees.max()))[degrees] * np.sqrt(weights)
        factors.append((name, law.physical(nodes), weighted))
    table, counts = np.zeros((len(basis), len(basis))), [len(nodes) for nodes, _ in rules]
    for block in blocks(prod(counts), 2e6 / len(basis)):
        positions = np.unravel_index(np.arange(block.start, block.stop), counts)
        values, polynomials = {}, np.ones((len(basis), 1))
        for (name, nodes, weighted), position in zip(factors, positions, strict=True):
            values[name] = nodes[position]
            polynomials = polynomials * weighted[:, position]
        with np.errstate(all="ignore"):
            table += (polynomials * function.evaluate(values)) @ polynomials.T
    return table

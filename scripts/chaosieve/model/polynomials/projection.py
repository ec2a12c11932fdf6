"""Inner products E[f Phi_i Phi_j], by quadrature over just the parameters in f.

Here f is a scalar function of the random parameters, and the Phi_i are the orthonormal polynomials
of a basis. These matrices are what a Galerkin projection is built from. A "table" is such a matrix
in dense form, for a basis in only the parameters that f holds. Its error is relative to its
largest entry. A law's polynomials take its parameter's standardised value, and f the physical one.

Tensor Gauss rules are refined until one is exact or two agree. Agreement proves nothing if both
step over a kink or a narrow peak, so an f that is no polynomial is also compared with its
interpolant through the rule's nodes. If the estimated error stays large, composite rules with many
panels are tried too, and the table with the smaller estimate is kept.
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

# A table's error at the level of rounding. Refinement stops there, and smaller entries are zeroed.
_TOLERANCE = 1e-13
# The next three are rules of thumb. Lower ones cost work or refuse more models, and higher ones let
# more of the quadrature's error into the results.
# Above this error composite rules are tried too, and an error that stays above it is logged.
_GOOD_ERROR = 1e-9
# Above this error the projection is refused.
_MAX_ERROR = 1e-5
# An f whose relative distance from its interpolant is above this is never taken to be smooth.
_MAX_SMOOTH_MISFIT = 10 * _MAX_ERROR

# Nodes of successive Gauss rules beyond the basis's degree in each parameter. They grow by about
# sqrt(2), so that a rule is clearly better than the last and few are needed.
_EXTRA_NODES = (1, 2, 3, 5, 7, 10, 14, 20, 28, 40, 56, 80, 112)

# The most probes: points at which f is compared with its interpolant. A feature that is less
# probable than one in so many may escape.
_MAX_PROBES = 50_000
# The bound on probes times terms of the interpolant, which limits the work of that comparison.
_MAX_PROBE_PRODUCTS = 2e9

# The most panels of a composite rule in a parameter. It limits the work where f has just one.
_MAX_PANELS = 50_000
# With fewer panels a composite rule is too coarse to be worth trying.
_MIN_PANELS = 20
_NODES_PER_PANEL = 4  # few, as a kink is resolved by narrow panels and not by a high order
# The normal score (see `_composite_rule`) at which composite rules end. Just beyond it,
# probabilities round to 1.
_MAX_SCORE = 8
# Panels of two coarser rules, as shares of the finest's. They are in no simple ratio, so that a
# kink falls at another place within a panel of each, and their errors do not agree by accident.
_COARSER_SHARES = (0.77, 0.59)

_ENTRIES_PER_BLOCK = 2e6  # of a temporary array: 16 MB

Rule: TypeAlias = tuple[Array, Array]
"""Standardised nodes of one parameter, and weights that sum to one."""


class Function(Protocol):
    """A scalar function of the parameters, such as an expression. Messages show its `str`."""

    @property
    def names(self) -> frozenset[str]:
        """The parameters that it holds."""

    @property
    def degree(self) -> float:
        """A bound on its total degree; infinite unless it is a polynomial."""

    def evaluate(self, values: Mapping[str, Array]) -> Array:
        """Its values, given arrays of physical values that broadcast together."""


def inner_products(factors: Sequence[Function], basis: Basis) -> Sparse:
    """The sparse matrix E[f Phi_i Phi_j], for f the product of factors that share no parameter.

    By orthonormality an entry vanishes unless i and j have the same degree in every parameter that
    f does not hold. By independence any other entry is a product of one table entry per factor.
    Raises ConvergenceError if a factor cannot be integrated.
    """
    names = list(basis.parameters)
    factor_columns = [sorted(map(names.index, factor.names)) for factor in factors]
    held_columns = [column for columns in factor_columns for column in columns]
    products = _pairs_equal_elsewhere(basis, held_columns)
    for factor, columns in zip(factors, factor_columns, strict=True):
        marginal, positions = _marginal_basis(basis, columns)
        table = _converged_table(factor, marginal)
        products.data *= table[positions[products.row], positions[products.col]]
        del table  # the next factor's may be as large
    products.eliminate_zeros()
    return products.tocsr()


def _pairs_equal_elsewhere(basis: Basis, columns: list[int]) -> Sparse:
    """A COO matrix with a 1 for each pair of multi-indices that differ only in these columns."""
    other_degrees = basis.indices.copy()
    other_degrees[:, columns] = 0
    _, groups = np.unique(index_keys(other_degrees), return_inverse=True)
    membership = sparse.csr_array((np.ones(len(basis)), (np.arange(len(basis)), groups)))
    return (membership @ membership.T).tocoo()


def _marginal_basis(basis: Basis, columns: list[int]) -> tuple[Basis, Array]:
    """The basis restricted to the parameters in these `columns` of its multi-indices.

    Polynomials that then coincide are listed once. The array gives each original one's position.
    """
    names = list(basis.parameters)
    laws = {names[column]: basis.parameters[names[column]] for column in columns}
    degrees = basis.indices[:, columns]
    _, first, positions = np.unique(index_keys(degrees), return_index=True, return_inverse=True)
    return Basis(laws, degrees[first]), positions


def _converged_table(function: Function, basis: Basis) -> Array:
    """The table by Gauss rules, or if their error is large, by composite rules that do better."""
    table, error = _table_by_gauss_rules(function, basis)
    if error > _GOOD_ERROR:
        composite_table, composite_error = _table_by_composite_rules(function, basis)
        if composite_error < error:
            table = composite_table
            error = composite_error
    if error > _MAX_ERROR:
        raise ConvergenceError(
            f"the Galerkin projection of '{function!s:.200}' does not converge within "
            f"{limits.QUADRATURE_NODES:,} quadrature nodes. It must be smooth and finite wherever "
            "its parameters can lie: bound them (uniform, truncated_normal, lognormal), or split "
            "it into factors with fewer parameters."
        )
    if error > _GOOD_ERROR:
        logger.info("The projection of '%s' is accurate to %.0e only.", function, error)
    # What is zero by orthogonality must be stored as zero, or the Galerkin system would fill in.
    table[np.abs(table) < _TOLERANCE * np.abs(table).max()] = 0.0
    return table


def _relative_distance(table: Array, other: Array) -> float:
    return float(np.abs(table - other).max() / (np.abs(table).max() or 1.0))


def _table_by_gauss_rules(function: Function, basis: Basis) -> tuple[Array, float]:
    """The table of least estimated error among ever finer tensor Gauss rules, and that error.

    The estimate is the change from the rule before, or more if `_error_with_missed_features` says
    so. It is 0 if a rule is exact for a polynomial f. It is infinite, with an empty table, if no
    rule got a finite estimate, as when fewer than two rules are affordable or f is not finite.
    """
    laws = basis.parameters.values()
    # The rules are exact for polynomials in the standardised values. A polynomial f keeps its
    # degree in those values only if they are linear in the parameters.
    standard_degree = function.degree if all(law.is_linear for law in laws) else np.inf
    best_table = np.empty(0)
    best_error = np.inf
    previous_table = None
    for extra in _EXTRA_NODES:
        counts = [int(max_degree) + extra for max_degree in basis.indices.max(axis=0)]
        if prod(counts) > limits.QUADRATURE_NODES:
            break
        rules = [law.gauss_rule(count) for law, count in zip(laws, counts, strict=True)]
        table = _table_by_tensor_rule(function, basis, rules)
        if not np.isfinite(table).all():
            break
        # For a basis of degree d, the d + extra nodes are exact up to the degree 2 d + 2 extra - 1,
        # of which Phi_i Phi_j takes 2 d.
        if standard_degree < 2 * extra:
            return table, 0.0
        error = np.inf if previous_table is None else _relative_distance(table, previous_table)
        would_be_used = error < min(best_error, _MAX_ERROR)
        if would_be_used and np.isinf(function.degree):
            error = _error_with_missed_features(function, basis, rules, change=error)
        if error < best_error:
            best_table = table
            best_error = error
        if error <= _TOLERANCE:
            break
        previous_table = table
    return best_table, best_error


def _error_with_missed_features(
    function: Function, basis: Basis, rules: list[Rule], change: float
) -> float:
    """The `change` between two tables; if f is not smooth, at least its interpolant's misfit.

    A Gauss rule is exact to twice the degree of the interpolant on its nodes, so for a smooth f
    the table errs by about the misfit's square. A misfit above the root of the change therefore
    points to a feature between the nodes. That threshold is clipped, so that a negligible misfit
    always passes and a gross one never does.
    """
    misfit = _interpolation_misfit(function, basis, rules)
    is_smooth = misfit <= np.clip(np.sqrt(change), _GOOD_ERROR, _MAX_SMOOTH_MISFIT)
    return change if is_smooth else max(change, misfit)


def _interpolation_misfit(function: Function, basis: Basis, rules: list[Rule]) -> float:
    """The mean distance of f from its interpolant on the rules' nodes, over f's mean size.

    The means are taken on a Latin hypercube with a fixed seed. The misfit is infinite if f is not
    finite there.
    """
    coefficients = _interpolant_coefficients(function, basis, rules)
    count = int(min(_MAX_PROBES, _MAX_PROBE_PRODUCTS / coefficients.size))
    generator = np.random.default_rng(0)
    probes = {
        name: law.quantile((generator.permutation(count) + 0.5) / count)
        for name, law in basis.parameters.items()
    }
    exact = function.evaluate(probes)
    interpolated = _evaluate_interpolant(coefficients, basis, probes, count)
    if not np.isfinite(exact).all():
        return np.inf
    return float(np.abs(exact - interpolated).sum() / (np.abs(exact).sum() or 1.0))


def _interpolant_coefficients(function: Function, basis: Basis, rules: list[Rule]) -> Array:
    """The interpolant of f on a tensor Gauss grid, in the laws' orthonormal polynomials.

    The result has one axis for each parameter, which runs over the degrees.
    """
    laws = basis.parameters.values()
    grid = np.ix_(*(law.to_physical(nodes) for law, (nodes, _) in zip(laws, rules, strict=True)))
    coefficients = function.evaluate(dict(zip(basis.parameters, grid, strict=True)))
    # Each pass consumes the first axis, of nodes, and appends one of degrees.
    for law, (nodes, weights) in zip(laws, rules, strict=True):
        transform = law.polynomials(nodes, len(nodes) - 1) * weights
        coefficients = np.tensordot(coefficients, transform, (0, 1))
    return coefficients


def _evaluate_interpolant(
    coefficients: Array, basis: Basis, probes: Mapping[str, Array], count: int
) -> Array:
    """The interpolant's values at `count` probes, summed over one parameter after another."""
    values = np.empty(count)
    entries_per_probe = max(coefficients[0].size, len(coefficients))
    for block in blocks(count, _ENTRIES_PER_BLOCK / entries_per_probe):
        first, *others = (
            law.polynomials(law.to_standard(probes[name][block]), size - 1).T
            for (name, law), size in zip(basis.parameters.items(), coefficients.shape, strict=True)
        )
        partial_sums = np.tensordot(first, coefficients, 1)
        for polynomials in others:
            partial_sums = np.einsum("pk,pk...->p...", polynomials, partial_sums)
        values[block] = partial_sums
    return values


def _table_by_composite_rules(function: Function, basis: Basis) -> tuple[Array, float]:
    """The table from the finest affordable composite rule, and an estimate of its error.

    The estimate covers the distance to two coarser rules, and the tails that all three omit. It is
    infinite if a table is not finite, or if f has so many parameters that each would get too few
    panels; in that case the table is empty.
    """
    laws = basis.parameters.values()
    nodes_per_parameter = limits.QUADRATURE_NODES ** (1 / len(laws))
    panels = int(min(_MAX_PANELS, nodes_per_parameter / _NODES_PER_PANEL))
    if panels < _MIN_PANELS:
        return np.empty(0), np.inf

    def table_with(panel_count: int) -> Array:
        """The table from this many panels in each parameter."""
        rules = [_composite_rule(law, panel_count) for law in laws]
        return _table_by_tensor_rule(function, basis, rules)

    fine = table_with(panels)
    coarser = [table_with(int(share * panels)) for share in _COARSER_SHARES]
    if not np.isfinite([fine, *coarser]).all():
        return fine, np.inf
    errors = [_relative_distance(fine, coarse) for coarse in coarser]
    # All three rules omit the same far tails, which matter to polynomials of high degree. That
    # shows in the squared norm of the next higher polynomial, which should be 1.
    for law, max_degree in zip(laws, basis.indices.max(axis=0), strict=True):
        nodes, weights = _composite_rule(law, panels)
        squared_norm = law.polynomials(nodes, max_degree + 1)[-1] ** 2 @ weights
        errors.append(abs(squared_norm - 1))
    return fine, max(errors)


def _composite_rule(law: Distribution, panels: int) -> Rule:
    """A Gauss-Legendre rule on equal panels of the normal score, within `_MAX_SCORE` of zero.

    The normal score s is standard normal, and gives the parameter as quantile(ndtr(s)).
    """
    from scipy.special import ndtr

    unit_nodes, unit_weights = np.polynomial.legendre.leggauss(_NODES_PER_PANEL)
    positions = (np.arange(panels)[:, None] + (unit_nodes + 1) / 2).ravel()  # from 0 to `panels`
    scores = 2 * _MAX_SCORE * positions / panels - _MAX_SCORE
    weights = np.tile(unit_weights, panels) * np.exp(-(scores**2) / 2)
    return law.to_standard(law.quantile(ndtr(scores))), weights / weights.sum()


def _table_by_tensor_rule(function: Function, basis: Basis, rules: list[Rule]) -> Array:
    """The table by the tensor product of one rule for each parameter, a block of nodes at a time.

    With P[i, n] = Phi_i(node n) sqrt(weight n), the table is P diag(f) P^T.
    """
    physical_nodes = {}
    univariate = {}  # each parameter's factor of P, with shape (basis, that parameter's node)
    for (name, law), (nodes, weights), degrees in zip(
        basis.parameters.items(), rules, basis.indices.T, strict=True
    ):
        univariate[name] = law.polynomials(nodes, int(degrees.max()))[degrees] * np.sqrt(weights)
        physical_nodes[name] = law.to_physical(nodes)
    counts = [len(nodes) for nodes, _ in rules]
    table = np.zeros((len(basis), len(basis)))
    for block in blocks(prod(counts), _ENTRIES_PER_BLOCK / len(basis)):
        node_numbers = np.unravel_index(np.arange(block.start, block.stop), counts)
        points = {}
        polynomials = np.ones((len(basis), 1))
        for name, numbers in zip(basis.parameters, node_numbers, strict=True):
            points[name] = physical_nodes[name][numbers]
            polynomials = polynomials * univariate[name][:, numbers]
        with np.errstate(all="ignore"):  # callers test the table for being finite
            table += (polynomials * function.evaluate(points)) @ polynomials.T
    return table

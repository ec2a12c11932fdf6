"""Inner products E[f Phi_i Phi_j], by Gauss quadrature over just the parameters in f."""

import logging
from collections.abc import Mapping, Sequence
from typing import Protocol

import numpy as np
from scipy import sparse

from chaosieve import limits
from chaosieve.arrays import Array, Sparse, blocks
from chaosieve.errors import ConvergenceError
from chaosieve.polynomials.basis import Basis
from chaosieve.polynomials.indices import index_keys

logger = logging.getLogger(__name__)
_TOLERANCE = 1e-13
_SILENT_UP_TO = 1e-9
_USABLE_UP_TO = 1e-5
_EXTRA_NODES = (1, 2, 3, 5, 7, 10, 14, 20, 28, 40, 56, 80, 112)


class Function(Protocol):
    @property
    def names(self) -> frozenset[str]: ...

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
    best, best_error, previous = np.empty(0), np.inf, None
    for extra in _EXTRA_NODES:
        counts = [int(top) + extra for top in basis.indices.max(axis=0)]
        if np.prod(counts, dtype=float) > limits.QUADRATURE_NODES:
            break
        table = _gauss_table(function, basis, counts)
        if not np.isfinite(table).all():
            break
        if previous is not None:
            error = np.abs(table - previous).max() / (np.abs(table).max() or 1.0)
            if error < best_error:
                best, best_error = table, error
            if error <= _TOLERANCE:
                break
        previous = table
    if best_error > _USABLE_UP_TO:
        raise ConvergenceError(
            f"the Galerkin projection of '{function}' does not converge within "
            f"{limits.QUADRATURE_NODES:,} quadrature nodes. It must be smooth and finite wherever "
            "its parameters can lie: bound them (uniform, truncated_normal, lognormal), or split "
            "it into factors with fewer parameters."
        )
    if best_error > _SILENT_UP_TO:
        logger.warning("The projection of '%s' is accurate to %.0e only.", function, best_error)
    # What is zero by orthogonality must be stored as zero, or the system would fill in.
    best[np.abs(best) < _TOLERANCE * np.abs(best).max()] = 0.0
    return best


def _gauss_table(function: Function, basis: Basis, counts: list[int]) -> Array:
    rules = []
    for (name, law), count, degrees in zip(
        basis.parameters.items(), counts, basis.indices.T, strict=True
    ):
        nodes, weights = law.gauss_rule(count)
        weighted = law.polynomials(nodes, int(degrees.max()))[degrees] * np.sqrt(weights)
        rules.append((name, law.physical(nodes), weighted))
    table = np.zeros((len(basis), len(basis)))
    for block in blocks(int(np.prod(counts)), 2e6 / len(basis)):
        positions = np.unravel_index(np.arange(block.start, block.stop), counts)
        values, polynomials = {}, np.ones((len(basis), 1))
        for (name, nodes, weighted), position in zip(rules, positions, strict=True):
            values[name] = nodes[position]
            polynomials = polynomials * weighted[:, position]
        with np.errstate(all="ignore"):
            table += (polynomials * function.evaluate(values)) @ polynomials.T
    return table

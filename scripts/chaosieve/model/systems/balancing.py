"""Scaling that takes a model's units out of its matrices before any tolerance meets them."""

from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg

from chaosieve.model.systems.linear import LinearSystem
from chaosieve.model.systems.parametric import RandomSystem
from chaosieve.support.arrays import Array, Sparse

# Without damping, factors would pile up along a one-way chain of states until the far end
# vanished from every norm.
_DAMPING = 0.2
_FREE = 100.0


@lru_cache(maxsize=4)
def balanced(system: RandomSystem) -> RandomSystem:
    """An equivalent system with entries of like size. Powers of two keep it exact."""
    return system.scaled(*scales_of(system))


@lru_cache(maxsize=4)
def scales_of(system: RandomSystem) -> tuple[Array, Array]:
    """The factors on the equations and on the states that `balanced` applies."""
    return _scales(system.at(system.typical_points(1)[0]))


def _scales(system: LinearSystem) -> tuple[Array, Array]:
    """Ward's least-squares fit of the entries' logarithms, then a few Sinkhorn sweeps."""
    n = system.states
    e, a, b, c = (sparse.coo_array(abs(m)) for m in (system.E, system.A, system.B, system.C))
    equations, logarithms = [], []
    # Unknowns: a factor for each equation and state, and a nearly undamped one for each matrix.
    for position, matrix in enumerate((e, a, b, c)):
        matrix.eliminate_zeros()
        entries = np.arange(matrix.nnz)
        parts = [(np.full(matrix.nnz, 2 * n + position), _FREE)]
        if matrix is not c:
            parts.append((matrix.row, 1.0))
        if matrix is not b:
            parts.append((matrix.col + n, 1.0))
        shape = (matrix.nnz, 2 * n + 4)
        equations.append(
            sum(sparse.csr_array((np.full(matrix.nnz, w), (entries, at)), shape) for at, w in parts)
        )
        logarithms.append(np.log2(matrix.data))
    exponents = _damped_fit(sparse.vstack(equations).tocsr(), -np.concatenate(logarithms))
    rows, columns = 2 ** exponents[:n], 2 ** exponents[n : 2 * n]
    weight_e, weight_a = 2 ** (_FREE * exponents[2 * n : 2 * n + 2])
    # The fit gives negligible entries as much say as large ones; the sweeps undo that.
    pencil = (weight_e * e + weight_a * a).tocsr()
    for _ in range(3):
        rows = _reciprocal(pencil @ columns)
        columns = _reciprocal(pencil.T @ rows)
    return 2 ** np.round(np.log2(rows * weight_a)), 2 ** np.round(np.log2(columns))


def _damped_fit(matrix: Sparse, values: Array) -> Array:
    """By the normal equations, which are far fewer. The result is rounded to whole numbers."""
    normal = (matrix.T @ matrix + _DAMPING**2 * sparse.eye_array(matrix.shape[1])).tocsr()
    scale = sparse.diags_array(normal.diagonal() ** -0.5)
    return scale @ cg(scale @ normal @ scale, scale @ (values @ matrix), rtol=1e-9, maxiter=300)[0]


def _reciprocal(sums: Array) -> Array:
    return 1 / np.where(sums > 0, sums, 1.0)

"""The outputs of a system with few states, as fixed combinations of a few *readings*.

Thousands of outputs y = C x + D u cost far more than the states and inputs that they read. So a
system can be run for those, and y = readings @ readout be formed only where it is needed.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from chaosieve.model.systems.parametric import RandomSystem
from chaosieve.model.systems.parametric_matrix import ParametricMatrix
from chaosieve.support.arrays import Array

# Readings cost their number squared at each time, so more of them would save little.
_MOST_READINGS = 1000


def split_outputs(system: RandomSystem) -> tuple[RandomSystem, Array | None]:
    """The system whose outputs are the readings, and the readout; itself and None if too many.

    With C = sum_k f_k(p) C_k, a reading is f_k(p) x_j for a column j that C_k uses. D gives more.
    """
    used = [
        (name, monomial, term, np.unique(term.indices))
        for name in ("C", "D")
        for monomial, term in getattr(system, name).terms.items()
    ]
    count = sum(len(columns) for *_, columns in used)
    if not 0 < count <= min(_MOST_READINGS, system.C.shape[0]):
        return system, None

    matrices = {
        name: ParametricMatrix.zeros((count, getattr(system, name).shape[1])) for name in ("C", "D")
    }
    readout = []
    first_row = 0
    for name, monomial, term, columns in used:
        rows = first_row + np.arange(len(columns))
        shape = matrices[name].shape
        picks = sparse.csr_array((np.ones(len(columns)), (rows, columns)), shape)
        matrices[name] += ParametricMatrix.from_terms(shape, [(monomial, picks)])
        readout.append(term[:, columns].toarray().T)
        first_row += len(columns)
    return replace(system, C=matrices["C"], D=matrices["D"]), np.vstack(readout)


def with_fitted_readings(system: RandomSystem, readout: Array) -> RandomSystem:
    """The system whose outputs are the readings that best give those of `system`, by `readout`.

    It lets a full model repeat a run for the reduced one whose readout that is.
    """
    sizes = np.linalg.norm(readout, axis=0)
    sizes[sizes == 0] = 1.0
    combinations = sparse.csr_array(np.linalg.pinv((readout / sizes).T) / sizes)
    c, d = (
        matrix.two_sided_product(combinations, sparse.eye_array(matrix.shape[1]))
        for matrix in (system.C, system.D)
    )
    return replace(system, C=c, D=d)

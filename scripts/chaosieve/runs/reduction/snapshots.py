"""The directions in which the full model's states move: a proper orthogonal decomposition."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from chaosieve.model.systems.linear import LinearSystem
from chaosieve.solvers.factors.sparse_lu import ShiftedFactors
from chaosieve.solvers.time.transient import Integrator
from chaosieve.support.arrays import Array
from chaosieve.support.errors import ConvergenceError

_MOST_STORED_STATES = 3e7
_MOST_RATES = 8
_FAST_WEIGHT = 0.03
_NEGLIGIBLE = 3e-8  # of the largest singular value; a Gram matrix resolves no less


def run_with_states(
    integrator: Integrator, system: LinearSystem, leading: int, most: int
) -> tuple[Array, Array]:
    """The outputs, and `principal` rows of the first `leading` states. All inputs count alike."""
    n = system.states
    if integrator.pilot_solution.factors:
        solution = integrator(system)
        outputs = solution.outputs
        parts = [
            np.linalg.qr(z, mode="r") @ vectors[:, :leading] for z, vectors in solution.factors
        ]
    elif n * len(integrator.pilot_solution.outputs) <= _MOST_STORED_STATES:
        readout = sparse.vstack([system.C, sparse.eye_array(leading, n)], format="csr")
        both = integrator(replace(system, C=readout, D=np.pad(system.D, [(0, leading), (0, 0)])))
        outputs, *parts = np.hsplit(both.outputs, [system.outputs])
    else:
        raise ConvergenceError("too many of its modes ring")
    rows = np.vstack([part / (np.linalg.norm(part) or 1.0) for part in parts])
    return outputs.copy(), principal(rows, most)


def fast_responses(system: LinearSystem, leading: int, slowest: float, fastest: float) -> Array:
    """Rows for what an input starts at these rates, and which has died away at any output time.

    A symmetric model does without them. In a circuit, their lack leaves false slow modes.
    """
    count = min(_MOST_RATES, int(np.ceil(2 * np.log10(fastest / slowest))))
    rows = [np.empty((0, leading))]
    for rate in np.geomspace(slowest, fastest, max(count, 0)):
        states = ShiftedFactors(system, rate, many=True)(system.B)[:leading].T
        rows += [_FAST_WEIGHT * own[None] / np.linalg.norm(own) for own in states if own.any()]
    return np.vstack(rows)


def principal(rows: Array, most: int) -> Array:
    """The leading right singular vectors as rows, each as long as its singular value."""
    tall = len(rows) > rows.shape[1]
    squares, vectors = np.linalg.eigh(rows.T @ rows if tall else rows @ rows.T)
    kept = np.flatnonzero(squares > _NEGLIGIBLE**2 * squares[-1])[::-1][:most]
    leading = np.ascontiguousarray(vectors[:, kept].T)
    return np.sqrt(squares[kept, None]) * leading if tall else leading @ rows

"""The transient of a large ODE that is not stiff, from the Taylor series of the exponential."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from chaosieve.arrays import Array, Sparse
from chaosieve.errors import ConvergenceError
from chaosieve.progress import tracked
from chaosieve.signals import Signal, TimeGrid, smooth_steps
from chaosieve.solvers.arnoldi import norm
from chaosieve.system.linear import LinearSystem, equilibrated

_RADIANS_IN_A_WINDOW = 9.0  # longer windows save few products and lose digits to cancellation
_TOLERANCE = 1e-14
_MOST_TERMS = 70
_MOST_CANCELLATION = 1e5
_MOST_FILL = 40


def sparse_inverse(matrix: Sparse) -> Sparse | None:
    """The inverse of a matrix that falls into small regular blocks; otherwise None."""
    matrix, row_scale, column_scale = equilibrated(matrix)
    matrix = matrix.tocoo()
    _, block = connected_components(matrix, directed=False)
    sizes = np.bincount(block)
    if np.sum(sizes.astype(float) ** 2) > _MOST_FILL * len(block):
        return None
    order = np.argsort(block, kind="stable")
    place = np.empty_like(block)
    place[order] = np.arange(len(block)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    inverse = sparse.csr_array(matrix.shape)
    for size in np.unique(sizes):
        members = order[sizes[block[order]] == size].reshape(-1, size)
        own = sizes[block[matrix.row]] == size
        rows, columns = matrix.row[own], matrix.col[own]
        dense = np.zeros((len(members), size, size))
        which = np.searchsorted(block[members[:, 0]], block[rows])
        dense[which, place[rows], place[columns]] = matrix.data[own]
        if not (np.linalg.cond(dense, 1) < 1e6).all():
            return None
        positions = np.repeat(members, size, axis=1).ravel(), np.tile(members, size).ravel()
        inverse += sparse.csr_array((np.linalg.inv(dense).ravel(), positions), matrix.shape)
    return sparse.diags_array(column_scale) @ inverse @ sparse.diags_array(row_scale)


class TaylorIntegrator:
    """Sums the series over windows that span several output times."""

    def __init__(self, system: LinearSystem, inverse_of_e: Sparse) -> None:
        self._system = system
        self._dynamics = sparse.csr_array(inverse_of_e @ system.A)
        self._gains = inverse_of_e @ system.B
        vector, growths = np.random.default_rng(0).standard_normal(system.states), []
        for _ in range(30):
            vector = self._dynamics @ (vector / (norm(vector) or 1.0))
            growths.append(norm(vector))
        self.spectral_radius = 1.1 * float(np.prod(np.array(growths[10:]) ** (1 / 20)))

    def transient(self, signals: Sequence[Signal], grid: TimeGrid) -> Array:
        """Outputs of shape (time, output)."""
        outputs = np.zeros((grid.points, self._system.outputs))
        for signal, gain, feedthrough in zip(signals, self._gains.T, self._system.D.T, strict=True):
            if feedthrough.any():
                outputs += np.outer(signal(grid.times), feedthrough)
            if gain.any():
                self._add_response(outputs, gain, signal, grid)
        return outputs

    def _add_response(self, outputs: Array, gain: Array, signal: Signal, grid: TimeGrid) -> None:
        rate = max(self.spectral_radius, signal.rate(grid.end), 1 / grid.end)
        unit = min(_RADIANS_IN_A_WINDOW / rate, signal.longest_step(grid.end))
        edges = smooth_steps(signal, grid.edges[[0, -1]], unit)
        generator = signal.generator(unit)
        n, order = len(gain), len(generator)
        coupling = sparse.csr_array(unit * gain[:, None]) @ sparse.eye_array(1, order)
        joint = _compact(
            sparse.block_array(
                [[unit * self._dynamics, coupling], [None, sparse.csr_array(generator)]]
            )
        )
        drive = signal.derivatives(edges[:-1], unit, order).T
        observed = np.unique(self._system.C.indices)
        readout, times = self._system.C[:, observed], grid.times
        finished = np.searchsorted(times, edges, side="right")
        terms = np.zeros((_MOST_TERMS, n + order))
        for window, (start, stop) in enumerate(tracked(list(pairwise(edges)), "time stepping")):
            terms[0, n:] = drive[window]
            count = _fill_series(terms, joint, (stop - start) / unit, n)
            inside = slice(finished[window], finished[window + 1])
            powers = ((times[inside, None] - start) / (stop - start)) ** np.arange(count)
            outputs[inside] += (readout @ (powers @ terms[:count, observed]).T).T
            terms[0] = np.ones(count) @ terms[:count]


def _compact(matrix: Sparse) -> Sparse:
    """CSR with 32-bit indices: the products are bound by memory traffic."""
    matrix = sparse.csr_array(matrix)
    return sparse.csr_array(
        (matrix.data, matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)), matrix.shape
    )


def _fill_series(terms: Array, matrix: Sparse, length: float, states: int) -> int:
    """Write (length M)^k terms[0] / k! into `terms` until they are negligible; give the count."""
    sizes = [norm(terms[0, :states])]
    largest = sizes[0]
    for k in range(1, len(terms)):
        np.multiply(matrix @ terms[k - 1], length / k, out=terms[k])
        sizes.append(norm(terms[k, :states]))
        largest = max(largest, sizes[k])
        # The input's k-th derivative first shows in term k + 1.
        if k > terms.shape[1] - states and sizes[k] + sizes[k - 1] <= _TOLERANCE * largest:
            if largest <= _MOST_CANCELLATION * max(sizes[: terms.shape[1] - states + 1]):
                return k + 1
            break
    raise ConvergenceError("The Taylor series did not converge")

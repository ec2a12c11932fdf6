"""The directions in which the full model's states move: a proper orthogonal decomposition (POD).

A snapshot is a row that holds the first `length` states at one time, or at one rate: a real value
of the Laplace variable s. Those are all the states, or the positions of a second-order system. The
larger the norm of a row, the more it counts.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from chaosieve.model.systems.linear import LinearSystem
from chaosieve.solvers.factors.sparse_lu import ShiftedFactors
from chaosieve.solvers.time.transient import Integrator
from chaosieve.support.arrays import Array
from chaosieve.support.errors import ConvergenceError

_MOST_STORED_VALUES = 3e7  # states times output times: 240 MB
_RATES_IN_A_DECADE = 2  # at which fast responses are taken
_MOST_RATES = 8  # each costs a factorisation
_FAST_WEIGHT = 0.03  # the norm of a fast response, where a run's snapshots have a norm of 1
_NEGLIGIBLE = 3e-8  # of the largest singular value; a Gram matrix resolves nothing smaller


def run_with_snapshots(
    integrator: Integrator, system: LinearSystem, length: int, most: int
) -> tuple[Array, Array]:
    """One run's outputs (time, output), and up to `most` principal directions of its states.

    A Krylov solver gives the states of each input apart, and these then count alike. Any other
    solver must store all states as outputs; if they are too many, a ConvergenceError is raised.
    """
    # The pilot is the first system that the integrator solved. Only a Krylov solver leaves
    # `state_factors` in a solution.
    times = len(integrator.pilot_solution.outputs)
    if integrator.pilot_solution.state_factors:
        solution = integrator(system)
        outputs = solution.outputs
        # The states are Z V, for `coordinates` Z and `vectors` V. With Z = Q R, the few rows R V
        # have the same principal directions.
        parts = [
            np.linalg.qr(coordinates, mode="r") @ vectors[:, :length]
            for coordinates, vectors in solution.state_factors
        ]
    elif system.states * times <= _MOST_STORED_VALUES:
        with_states = replace(
            system,
            C=sparse.vstack([system.C, sparse.eye_array(length, system.states)], format="csr"),
            D=np.pad(system.D, [(0, length), (0, 0)]),
        )
        outputs, states = np.hsplit(integrator(with_states).outputs, [system.outputs])
        parts = [states]
    else:
        raise ConvergenceError("too many of its modes ring")
    snapshots = np.vstack([with_unit_norm(part) for part in parts])
    # The copy frees the states, of which the outputs may be a view.
    return outputs.copy(), principal_directions(snapshots, most)


def fast_snapshots(system: LinearSystem, length: int, slowest: float, fastest: float) -> Array:
    """Snapshots (sE - A)^-1 B at real s from `slowest` to `fastest`, if `fastest` is larger.

    They stand for what an input starts and what has died away by the first output time. The
    caller takes none for a symmetric model. In a circuit, their lack leaves false slow modes.
    """
    count = min(_MOST_RATES, int(np.ceil(_RATES_IN_A_DECADE * np.log10(fastest / slowest))))
    rows = [np.empty((0, length))]
    for rate in np.geomspace(slowest, fastest, max(count, 0)):
        responses = ShiftedFactors(system, rate, many=True)(system.B)[:length].T
        for response in responses:
            if response.any():
                rows.append(_FAST_WEIGHT * response[None] / np.linalg.norm(response))
    return np.vstack(rows)


def with_unit_norm(snapshots: Array) -> Array:
    """The snapshots divided by their Frobenius norm, unless that is 0."""
    return snapshots / (np.linalg.norm(snapshots) or 1.0)


def principal_directions(snapshots: Array, most: int) -> Array:
    """Up to `most` leading right singular vectors, as rows scaled by their singular values.

    So they can stand for the `snapshots` when more are added. They come from the eigenvectors of
    the smaller of the two Gram matrices.
    """
    is_tall = len(snapshots) > snapshots.shape[1]
    gram = snapshots.T @ snapshots if is_tall else snapshots @ snapshots.T
    squares, vectors = np.linalg.eigh(gram)
    del gram
    kept = np.flatnonzero(squares > _NEGLIGIBLE**2 * squares[-1])[::-1][:most]
    leading = np.ascontiguousarray(vectors[:, kept].T)
    return np.sqrt(squares[kept, None]) * leading if is_tall else leading @ snapshots

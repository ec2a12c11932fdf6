"""Exact time stepping for batches of small systems, by the matrix exponential.

Between its knots the input is the first state of a small ODE z' = S z. Joined with it, the
system has no input left, and one exponential of [[F, g e1'], [0, S]] gives x at the end of a step
from x and z at its start (Van Loan, 1978). A step that holds knots sums the responses to its
pieces, each from its own z, so that the huge slopes of a steep edge never have to cancel.
"""

from dataclasses import dataclass

import numpy as np

from chaosieve.model.signals import Signal, TimeGrid
from chaosieve.support import limits
from chaosieve.support.arrays import Array, blocks
from chaosieve.support.errors import ModelError

_TAYLOR_RADIUS = 1 / 16
_TAYLOR_DEGREE = 9
_STORED_STATES = 2e6


@dataclass(frozen=True, eq=False)
class Realisation:
    """x' = F x + G u, y = C x + sum_k D[k] u^(k), with time measured in output steps.

    Shapes: F (batch, n, n), G (batch, n, input), C (batch, output, n) and
    D (batch, output, input, k).
    """

    F: Array
    G: Array
    C: Array
    D: Array


def propagate(system: Realisation, column: int, signal: Signal, grid: TimeGrid) -> Array:
    """The response to one input, with shape (batch, time, output), for any stiffness and knots."""
    substeps = max(1, int(np.ceil(grid.step / signal.longest_step(grid.end))))
    fine = TimeGrid(grid.end, grid.points * substeps)
    if fine.points > 10 * limits.TIME_POINTS:
        raise ModelError("the input oscillates too often to resolve; lower its final frequency.")
    batch, n = system.F.shape[:2]
    generator = signal.generator(fine.step)
    joint = np.zeros((batch, n + len(generator), n + len(generator)))
    joint[:, :n, :n] = system.F / substeps
    gain = np.abs(system.G[:, :, column]).max(axis=1, initial=np.finfo(float).tiny)
    joint[:, :n, n] = system.G[:, :, column] / gain[:, None] / substeps
    joint[:, n:, n:] = generator

    exponential, broken_steps, broken_forcing = _step_maps(joint, n, signal, fine)
    transition = np.ascontiguousarray(exponential[:, :n, :n].mT)
    drive = signal.derivatives(fine.edges[:-1], fine.step, len(generator)).T
    readout = (system.C * gain[:, None, None]).mT
    state, outputs = np.zeros((batch, 1, n)), np.empty((batch, grid.points, system.C.shape[1]))
    for times in blocks(grid.points, max(1024, _STORED_STATES / batch / max(n, 1)) / substeps):
        first, last = times.start * substeps, times.stop * substeps
        forcing = drive[first:last] @ exponential[:, :n, n:].mT
        own = (broken_steps >= first) & (broken_steps < last)
        forcing[:, broken_steps[own] - first] = broken_forcing[:, own]
        states = _recurrence(transition, forcing, state)
        outputs[:, times], state = states[:, substeps - 1 :: substeps] @ readout, states[:, -1:]
    if (direct := system.D[:, :, column]).any():
        outputs += (direct @ signal.derivatives(grid.times, grid.step, direct.shape[2])).mT
    return outputs


def _step_maps(joint: Array, n: int, signal: Signal, grid: TimeGrid) -> tuple[Array, Array, Array]:
    """exp(joint); the steps that hold knots; what the input adds to x in each (batch, step, n)."""
    edges, order = grid.edges, joint.shape[1] - n
    broken = np.flatnonzero(signal.knots_before(edges[1:]) > signal.knots_passed(edges[:-1]))
    if not len(broken):
        return _exponentials(joint)[0], broken, np.empty((len(joint), 0, n))
    starts = np.union1d(edges[broken], signal.knots)
    steps = np.searchsorted(edges, starts, side="right") - 1
    starts, steps = starts[np.isin(steps, broken)], steps[np.isin(steps, broken)]
    stops = np.minimum(np.append(starts[1:], np.inf), edges[steps + 1])
    fractions = np.clip(np.array([stops - starts, edges[steps + 1] - stops]) / grid.step, 0, 1)
    # The pieces of an evenly sampled table come in few kinds, up to rounding.
    rounded = np.round(1e11 * np.log(np.maximum(fractions, 1e-300)))
    _, examples, kinds = np.unique(rounded, axis=1, return_index=True, return_inverse=True)
    widths, remainders = np.repeat(fractions[:, examples], order, axis=1)
    units = np.tile(np.eye(n + order)[:, n:], (len(joint), 1, len(examples)))
    exponential, responses = _exponentials(joint, units, widths)
    responses = _exponentials(joint[:, :n, :n], responses[:, :n], remainders)[1].mT
    drive = signal.derivatives(starts, grid.step, order)
    pieces = sum(responses[:, order * kinds.ravel() + k] * drive[k, :, None] for k in range(order))
    return exponential, broken, np.add.reduceat(pieces, np.searchsorted(steps, broken), axis=1)


def _recurrence(transition: Array, forcing: Array, start: Array) -> Array:
    """The rows x_k = x_k-1 T + f_k, for f of shape (batch, step, n).

    All stretches of about sqrt(steps) advance together: once from zero, which with a power of T
    gives their true starts, and once more from those. That makes few, large products.
    """
    batch, steps, n = forcing.shape
    length = 2 ** (steps.bit_length() // 2)
    count = -(-steps // length)
    states = np.zeros((batch, count * length, n))
    states[:, :steps] = forcing
    states = np.ascontiguousarray(np.moveaxis(states.reshape(batch, count, length, n), 2, 0))
    ends = states[0]
    for added in states[1:]:
        ends = ends @ transition + added
    leap, starts = np.linalg.matrix_power(transition, length), [start]
    for stretch in range(count - 1):
        starts.append(starts[-1] @ leap + ends[:, stretch : stretch + 1])
    previous = np.concatenate(starts, axis=1)
    for current in states:
        current += previous @ transition
        previous = current
    return np.moveaxis(states, 0, 2).reshape(batch, count * length, n)[:, :steps]


def _exponentials(
    matrix: Array, vectors: Array | None = None, fractions: Array | None = None
) -> tuple[Array, Array]:
    """exp(M), and exp(fraction * M) v for each column v of `vectors`.

    Squaring exp(M) - I rather than exp(M) keeps the slow modes of a stiff M accurate. The
    squares on the way up are also the binary digits of every fraction.
    """
    if vectors is None or fractions is None:
        vectors, fractions = matrix[:, :, :0], np.empty(0)
    size = np.abs(matrix).sum(axis=1).max(initial=_TAYLOR_RADIUS)
    squarings = int(np.ceil(np.log2(size / _TAYLOR_RADIUS)))
    small = matrix / 2.0**squarings
    whole, leftover = np.divmod(fractions * 2.0**squarings, 1)
    moved = vectors
    for order in range(_TAYLOR_DEGREE, 0, -1):
        moved = vectors + small @ moved * (leftover / order)
    increment = _taylor_increment(small)
    for level in range(squarings + 1):
        if level:
            increment = 2 * increment + increment @ increment
        whole, digit = np.divmod(whole, 2)
        moved = moved + increment @ moved * digit
    return increment + np.eye(matrix.shape[1]), moved


def _taylor_increment(x: Array) -> Array:
    """The series of exp(X) - I, three terms to a product (Paterson and Stockmeyer)."""
    square = x @ x
    cube = square @ x
    weights = 1 / np.cumprod(np.arange(1.0, _TAYLOR_DEGREE + 1))
    total, *lower = (a * x + b * square + c * cube for a, b, c in weights.reshape(-1, 3)[::-1])
    for terms in lower:
        total = terms + cube @ total
    return total

"""Exact time stepping for batches of small systems, by the matrix exponential.

The knots of an input are the times at which it or one of its derivatives jumps. Between them it is
the first state of a small ODE z' = S z, where z holds u and its derivatives. Joined with that, the
system x' = F x + g u, for one column g of G, has no input left. One exponential of the "joint"
matrix [[F, g e_1^T], [0, S]] gives x at the end of a step from x and z at its start (Van Loan,
1978).

A step that holds knots is "broken" into pieces. It sums the responses to those, each from its own
z, so that the huge slopes of a steep edge never have to cancel.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from chaosieve.model.signals.interface import Signal
from chaosieve.model.signals.time_grid import TimeGrid
from chaosieve.support import limits
from chaosieve.support.arrays import Array, blocks
from chaosieve.support.errors import ModelError

_TAYLOR_RADIUS = 1 / 16  # the 1-norm to which a matrix is scaled down for its Taylor series
_TAYLOR_DEGREE = 9  # exact to rounding within that radius; it must be a multiple of 3
_MAX_STEPS = 10 * limits.TIME_POINTS  # with substeps; it bounds the time and memory for a chirp
_STORED_STATES = 2e6  # floats in the states of one block of steps: 16 MB
_MIN_BLOCK_STEPS = 1024  # each block takes a matrix power, which fewer steps would not repay
# Pieces whose lengths agree to one part in this many share their exponentials.
_LENGTH_RESOLUTION = 1e11
_TINY_LENGTH = 1e-300  # stands in for a length of zero, which has no logarithm


@dataclass(frozen=True, eq=False)
class Realisation:
    """A batch of ODEs x' = F x + G u, y = C x + sum_k D[..., k] u^(k), with time in output steps.

    u^(k) is the k-th derivative of the input. Shapes: F (batch, n, n), G (batch, n, input),
    C (batch, output, n) and D (batch, output, input, k).
    """

    F: Array
    G: Array
    C: Array
    D: Array


class _StepMaps(NamedTuple):
    """What advances the states by one step."""

    exponential: Array  # of the joint matrix, for the steps without a knot
    broken_steps: Array  # the indices of the steps that hold knots
    broken_forcing: Array  # what the input adds to x in each of those: (batch, broken step, n)


def propagate(system: Realisation, column: int, signal: Signal, grid: TimeGrid) -> Array:
    """The response from rest to `signal` on the input `column`, as (batch, time, output).

    It has no error of discretisation, for any stiffness and any knots. The exception is a chirp,
    which is a Taylor polynomial on substeps; ModelError is raised if it needs too many. At a jump
    the output is the limit from the right, without impulses.
    """
    substeps = max(1, int(np.ceil(grid.step / signal.longest_step(grid.end))))
    fine_grid = TimeGrid(grid.end, grid.points * substeps)
    if fine_grid.points > _MAX_STEPS:
        raise ModelError("the input oscillates too often to resolve; lower its final frequency.")
    batch, n = system.F.shape[:2]
    generator = signal.generator(fine_grid.step)
    # g is scaled to a peak of 1, so that its units do not add to the norm of the joint matrix.
    # `readout` undoes that scaling.
    gain = np.abs(system.G[:, :, column]).max(axis=1, initial=np.finfo(float).tiny)
    joint = np.zeros((batch, n + len(generator), n + len(generator)))
    joint[:, :n, :n] = system.F / substeps
    joint[:, :n, n] = system.G[:, :, column] / gain[:, None] / substeps
    joint[:, n:, n:] = generator
    maps = _step_maps(joint, n, signal, fine_grid)

    # States are rows from here on, so each matrix that acts on them is transposed.
    transition = np.ascontiguousarray(maps.exponential[:, :n, :n].mT)
    input_to_state = maps.exponential[:, :n, n:].mT
    readout = (system.C * gain[:, None, None]).mT
    input_states = signal.derivatives(fine_grid.edges[:-1], fine_grid.step, len(generator)).T
    state = np.zeros((batch, 1, n))
    outputs = np.empty((batch, grid.points, system.C.shape[1]))
    block_steps = max(_MIN_BLOCK_STEPS, _STORED_STATES / batch / max(n, 1))
    for block in blocks(grid.points, block_steps / substeps):
        first = block.start * substeps
        stop = block.stop * substeps
        forcing = input_states[first:stop] @ input_to_state
        is_in_block = (maps.broken_steps >= first) & (maps.broken_steps < stop)
        forcing[:, maps.broken_steps[is_in_block] - first] = maps.broken_forcing[:, is_in_block]
        states = _solve_recurrence(transition, forcing, state)
        outputs[:, block] = states[:, substeps - 1 :: substeps] @ readout
        state = states[:, -1:]

    feedthrough = system.D[:, :, column]
    if feedthrough.any():
        derivatives = signal.derivatives(grid.times, grid.step, feedthrough.shape[2])
        outputs += (feedthrough @ derivatives).mT
    return outputs


def _step_maps(joint: Array, n: int, signal: Signal, grid: TimeGrid) -> _StepMaps:
    """The maps for the steps of `grid`, where the first `n` states of `joint` are the system's."""
    edges = grid.edges  # the boundaries of the steps, from t = 0 on
    batch = len(joint)
    order = joint.shape[1] - n  # of the input's ODE
    broken = np.flatnonzero(signal.knots_before(edges[1:]) > signal.knots_passed(edges[:-1]))
    if not len(broken):
        exponential, _ = _exponential_and_actions(joint, joint[:, :, :0], np.empty(0))
        return _StepMaps(exponential, broken, np.empty((batch, 0, n)))

    # A piece starts at a knot or with its step, and stops at the next knot or with its step.
    starts = np.union1d(edges[broken], signal.knots)
    step_of = np.searchsorted(edges, starts, side="right") - 1
    is_in_broken_step = np.isin(step_of, broken)
    starts = starts[is_in_broken_step]
    step_of = step_of[is_in_broken_step]
    stops = np.minimum(np.append(starts[1:], np.inf), edges[step_of + 1])
    # As fractions of a step: the width of each piece, and the time that its step lasts after it.
    fractions = np.clip(np.array([stops - starts, edges[step_of + 1] - stops]) / grid.step, 0, 1)

    # Pieces are of one kind if both their fractions agree up to rounding. An evenly sampled table
    # has few kinds. `examples` indexes one piece of each kind, and `kinds` gives each piece's kind.
    keys = np.round(_LENGTH_RESOLUTION * np.log(np.maximum(fractions, _TINY_LENGTH)))
    _, examples, kinds = np.unique(keys, axis=1, return_index=True, return_inverse=True)
    widths, remainders = np.repeat(fractions[:, examples], order, axis=1)
    # For each kind, each unit vector of z drives x over the piece; then x runs free.
    unit_inputs = np.tile(np.eye(n + order)[:, n:], (batch, 1, len(examples)))
    exponential, responses = _exponential_and_actions(joint, unit_inputs, widths)
    responses = _exponential_and_actions(joint[:, :n, :n], responses[:, :n], remainders)[1].mT

    input_states = signal.derivatives(starts, grid.step, order)
    # `responses` is (batch, row, n), where row order * kind + k answers the k-th unit vector of z.
    by_piece = sum(
        responses[:, order * kinds.ravel() + k] * input_states[k, :, None] for k in range(order)
    )
    by_step = np.add.reduceat(by_piece, np.searchsorted(step_of, broken), axis=1)
    return _StepMaps(exponential, broken, by_step)


def _solve_recurrence(transition: Array, forcing: Array, start: Array) -> Array:
    """The rows x_k = x_(k-1) T + f_k after `start`; they and f have shape (batch, step, n).

    The steps are cut into stretches of about sqrt(steps), which all advance together: once from
    zero, which with a power of T gives their true starts, and once more from those. That makes few
    large products out of many small ones.
    """
    batch, steps, n = forcing.shape
    length = 2 ** (steps.bit_length() // 2)
    stretches = (steps + length - 1) // length
    # `states` starts as the forcing, with the axes (step in its stretch, batch, stretch, n).
    states = np.zeros((batch, stretches * length, n))
    states[:, :steps] = forcing
    states = np.ascontiguousarray(np.moveaxis(states.reshape(batch, stretches, length, n), 2, 0))

    ends_from_zero = states[0]
    for step_forcing in states[1:]:
        ends_from_zero = ends_from_zero @ transition + step_forcing
    stretch_transition = np.linalg.matrix_power(transition, length)
    starts = [start]
    for stretch in range(stretches - 1):
        starts.append(starts[-1] @ stretch_transition + ends_from_zero[:, stretch : stretch + 1])

    previous = np.concatenate(starts, axis=1)
    for current in states:
        current += previous @ transition
        previous = current
    return np.moveaxis(states, 0, 2).reshape(batch, stretches * length, n)[:, :steps]


def _exponential_and_actions(
    matrix: Array, vectors: Array, fractions: Array
) -> tuple[Array, Array]:
    """exp(M), and exp(f M) v for each column v of `vectors` and its fraction f in [0, 1].

    M is `matrix` (batch, n, n). `vectors` is (batch, n, column), and `fractions` is (column).

    By scaling and squaring. Squaring exp(M) - I rather than exp(M) keeps the slow modes of a stiff
    M accurate. Each square on the way up stands for one binary digit of a fraction, and is applied
    to the vectors whose fraction has that digit.
    """
    one_norm = np.abs(matrix).sum(axis=1).max(initial=_TAYLOR_RADIUS)
    squarings = int(np.ceil(np.log2(one_norm / _TAYLOR_RADIUS)))
    scaled = matrix / 2.0**squarings
    # f M = (whole + leftover) * scaled. The leftover takes a Taylor series, in Horner's form.
    whole, leftover = np.divmod(fractions * 2.0**squarings, 1)
    actions = vectors
    for order in range(_TAYLOR_DEGREE, 0, -1):
        actions = vectors + scaled @ actions * (leftover / order)
    increment = _taylor_increment(scaled)
    for level in range(squarings + 1):
        if level:
            increment = 2 * increment + increment @ increment
        whole, digit = np.divmod(whole, 2)
        actions = actions + increment @ actions * digit
    return increment + np.eye(matrix.shape[1]), actions


def _taylor_increment(x: Array) -> Array:
    """exp(X) - I by its Taylor series, at three terms for a product (Paterson and Stockmeyer)."""
    square = x @ x
    cube = square @ x
    inverse_factorials = 1 / np.cumprod(np.arange(1.0, _TAYLOR_DEGREE + 1))
    highest_first = inverse_factorials.reshape(-1, 3)[::-1]
    total, *lower_groups = (a * x + b * square + c * cube for a, b, c in highest_first)
    for group in lower_groups:
        total = group + cube @ total
    return total

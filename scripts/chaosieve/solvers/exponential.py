"""Exact time stepping for batches of small systems, by the matrix exponential."""

from dataclasses import dataclass

import numpy as np

from chaosieve import limits
from chaosieve.arrays import Array
from chaosieve.errors import ModelError
from chaosieve.signals import Signal, TimeGrid

_TAYLOR_RADIUS = 1 / 16
_TAYLOR_DEGREE = 9
_BUFFERED_STEPS = 64


@dataclass(frozen=True, eq=False)
class Realisation:
    """x' = F x + g u, y = C x + sum_k D[k] u^(k), with time measured in output steps.

    Shapes: F (batch, n, n), g (batch, n), C (batch, output, n), D (batch, output, k).
    """

    F: Array
    g: Array
    C: Array
    D: Array


def propagate(system: Realisation, signal: Signal, grid: TimeGrid) -> Array:
    """The outputs, with shape (batch, time, output), for any stiffness and any knots."""
    substeps = max(1, int(np.ceil(grid.step / signal.longest_step(grid.end))))
    fine = TimeGrid(grid.end, grid.points * substeps)
    if fine.points > 10 * limits.TIME_POINTS:
        raise ModelError("the input oscillates too often to resolve; lower its final frequency.")
    batch, n = system.g.shape
    generator = signal.generator(fine.step)
    joint = np.zeros((batch, n + len(generator), n + len(generator)))
    joint[:, :n, :n] = system.F / substeps
    gain = np.abs(system.g).max(axis=1, initial=np.finfo(float).tiny)
    joint[:, :n, n] = system.g / gain[:, None] / substeps
    joint[:, n:, n:] = generator

    passed = signal.knots_passed(fine.edges)
    knots = np.arange(passed[0], passed[-1])
    knot_steps = np.searchsorted(passed, knots, side="right") - 1
    remaining = np.clip((fine.times[knot_steps] - signal.knots[knots]) / fine.step, 0, 1)
    kicks = np.zeros((batch, joint.shape[1], len(knots)))
    kicks[:, n:] = signal.jumps(fine.step)[:, knots]
    transition, kicks = _exponentials(joint, kicks, remaining)

    transition = np.ascontiguousarray(transition[:, :n])
    drive = signal.derivatives(fine.edges[:-1], fine.step, len(generator)).T
    readout = (system.C * gain[:, None, None]).transpose(0, 2, 1)
    bounds = (passed - passed[0]).tolist()
    state = np.zeros((batch, joint.shape[1]))
    recent = np.empty((batch, _BUFFERED_STEPS, n))
    outputs = np.empty((batch, grid.points, system.C.shape[1]))
    for step in range(fine.points):
        state[:, n:] = drive[step]
        state[:, :n] = np.einsum("bij,bj->bi", transition, state)
        if bounds[step + 1] > bounds[step]:
            state[:, :n] += kicks[:, :n, bounds[step] : bounds[step + 1]].sum(axis=2)
        if (step + 1) % substeps == 0:
            done = (step + 1) // substeps
            slot = (done - 1) % _BUFFERED_STEPS
            recent[:, slot] = state[:, :n]
            if slot + 1 == _BUFFERED_STEPS or done == grid.points:
                outputs[:, done - slot - 1 : done] = recent[:, : slot + 1] @ readout
    if system.D.any():
        derivatives = signal.derivatives(grid.times, grid.step, system.D.shape[2])
        outputs += (system.D @ derivatives).transpose(0, 2, 1)
    return outputs


def _exponentials(matrix: Array, vectors: Array, fractions: Array) -> tuple[Array, Array]:
    """exp(M), and exp(fraction * M) v for each column v of `vectors`.

    Squaring exp(M) - I rather than exp(M) keeps the slow modes of a stiff M accurate. The
    squares on the way up are also the binary digits of every fraction.
    """
    size = max(np.abs(matrix).sum(axis=1).max(), _TAYLOR_RADIUS)
    squarings = int(np.ceil(np.log2(size / _TAYLOR_RADIUS)))
    small = matrix / 2.0**squarings
    whole, leftover = np.divmod(fractions * 2.0**squarings, 1)
    increment, moved = small / _TAYLOR_DEGREE, vectors
    for order in range(_TAYLOR_DEGREE - 1, 0, -1):
        increment = (small + small @ increment) / order
        moved = vectors + small @ moved * (leftover / order)
    for level in range(squarings + 1):
        if level:
            increment = 2 * increment + increment @ increment
        whole, digit = np.divmod(whole, 2)
        moved = moved + increment @ moved * digit
    return increment + np.eye(matrix.shape[1]), moved

"""Seeded systems that are hard to integrate, each with its response in closed form.

A case is built from modes, y = Re sum c / (s - pole) u + sum P[k] u^(k), and then disguised.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from chaosieve.model.signals.interface import Signal
from chaosieve.model.signals.piecewise_linear import PiecewiseLinear
from chaosieve.model.signals.sinusoid import Sinusoid
from chaosieve.model.signals.time_grid import TimeGrid
from chaosieve.model.systems.linear import LinearSystem
from helpers import linear

KINDS = ["wave", "rod", "stiff", "ringing", "hidden ringing", "index 1", "index 2", "index 3"]


@dataclass
class Case:
    title: str
    system: LinearSystem
    signal: Signal
    grid: TimeGrid
    exact: np.ndarray
    scale: np.ndarray  # of each output: its peak, unless the input hardly reaches it


@dataclass
class Modes:
    e: np.ndarray
    a: np.ndarray
    b: np.ndarray
    c: np.ndarray
    poles: np.ndarray
    residues: np.ndarray
    polynomial: np.ndarray


def decades(rng, low, high, size=None):
    return 10 ** rng.uniform(low, high, size)


def from_poles(rng, poles):
    """Blocks of unit static gain, seen by two outputs."""
    blocks, loads, readouts, residues = [], [], [], []
    for pole in poles:
        readout = rng.standard_normal((2, 2 if pole.imag else 1))
        turn = [[pole.real, -pole.imag], [pole.imag, pole.real]]
        blocks.append(turn if pole.imag else [[pole.real]])
        loads += [abs(pole), 0][: readout.shape[1]]
        readouts.append(readout)
        residues.append(abs(pole) * (readout @ [1, -1j][: readout.shape[1]]))
    a = linalg.block_diag(*blocks)
    ports = np.array(loads)[:, None], np.hstack(readouts)
    return Modes(np.eye(len(a)), a, *ports, poles, np.transpose(residues), np.zeros((2, 3)))


def chain(rng, n, second_order):
    """Masses, or the cells of a rod, driven at one end; read there and further along."""
    rate = n * decades(rng, -0.5, 0.7) if second_order else n**2 * decades(rng, -2, 1.5)
    springs = 2 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1)
    angles = np.pi * np.arange(1, n + 1) / (n + 1)
    shapes = np.sqrt(2 / (n + 1)) * np.sin(np.outer(np.arange(1, n + 1), angles))
    read, values = [0, rng.integers(n)], 4 * np.sin(angles / 2) ** 2
    gains, first, none = shapes[read] * shapes[0], np.eye(n)[:, :1], np.zeros((2, 3))
    if not second_order:
        matrices = np.eye(n), -rate * springs, rate * first, np.eye(n)[read]
        return Modes(*matrices, -rate * values + 0j, rate * gains, none)
    alpha, beta = decades(rng, -3, -1), rng.choice([0, decades(rng, -4, -1)]) / rate
    decays = (alpha + beta * rate**2 * values) / 2
    poles = -decays + 1j * np.sqrt(rate**2 * values - decays**2)
    damping = alpha * np.eye(n) + beta * rate**2 * springs
    a = np.block([[0 * springs, np.eye(n)], [-(rate**2) * springs, -damping]])
    matrices = np.eye(2 * n), a, np.vstack([0 * first, rate**2 * first]), np.eye(2 * n)[read]
    return Modes(*matrices, poles, -1j * rate**2 * gains / poles.imag, none)


def constraints(rng, index):
    """N x' = x - e_1 u with a shift N gives x = (u, u', u'', ...)."""
    readout = rng.standard_normal((2, index)) * (rng.random((2, index)) < 0.8)
    matrices = np.eye(index, k=-1), np.eye(index), -np.eye(index)[:, :1], readout
    return Modes(
        *matrices, np.empty(0), np.empty((2, 0)), np.pad(readout, [(0, 0), (0, 3 - index)])
    )


def joined(one, other):
    return Modes(
        linalg.block_diag(one.e, other.e),
        linalg.block_diag(one.a, other.a),
        np.vstack([one.b, other.b]),
        np.hstack([one.c, other.c]),
        np.append(one.poles, other.poles),
        np.hstack([one.residues, other.residues]),
        one.polynomial + other.polynomial,
    )


def modes_of(rng, kind, size):
    def stiff(count):
        return from_poles(rng, -decades(rng, -1, rng.uniform(1, 10), count) + 0j)

    def ringing(count):
        omega = decades(rng, 0, rng.uniform(1, 7), count)
        return from_poles(rng, 1j * omega - np.minimum(decades(rng, -1, 3, count), omega))

    if kind in ("wave", "rod"):
        return chain(rng, size, kind == "wave")
    if kind == "stiff":
        return stiff(size)
    if kind == "ringing":
        return joined(ringing(min(size, 6)), stiff(2))
    if kind == "hidden ringing":
        return joined(chain(rng, size, False), ringing(1))
    finite = [stiff, ringing, lambda count: chain(rng, size, False)][rng.integers(3)](min(size, 5))
    return joined(finite, constraints(rng, int(kind[-1])))


def disguised(rng, modes, unit):
    """Other equations and states, in other units; time is measured in `unit`."""
    n = len(modes.a)
    left, right = np.eye(n), np.eye(n)
    style = rng.choice(["plain", "shuffled", "added", "rotated"])
    # Mixing rounds the matrices, which must not move the slow poles.
    if style in ("added", "rotated") and np.abs(modes.poles).max() > 1e4:
        style = "shuffled"
    if style == "rotated" and n <= 30:
        left, right = np.linalg.qr(rng.standard_normal((2, n, n)))[0]
    elif style != "plain":
        for mixer in (left, right) * (style == "added"):
            mixer += np.diag(rng.choice([0, 0, -0.5, 0.5], n - 1), 1)
        left, right = left[rng.permutation(n)], right[:, rng.permutation(n)]
    span = rng.choice([0, 3, 9])
    left, right = decades(rng, -span, span, (n, 1)) * left, right * decades(rng, -span, span, n)
    parts = unit * left @ modes.e @ right, left @ modes.a @ right, left @ modes.b, modes.c @ right
    return f"{style}, scales 1e±{span}", linear(*parts)


def input_of(rng, grid):
    """A sine's keys, or the corners of a piecewise linear input."""
    kind = rng.choice(["sine", "step", "on the grid", "off the grid", "table", "steep"])
    on_grid = np.sort(rng.choice(grid.edges[:-1], 2, replace=False)) if grid.points > 1 else [0, 1]
    off_grid = np.sort(rng.uniform(0, 0.8 * grid.end, 2))
    if kind == "sine":
        return kind, {"omega": decades(rng, -0.5, 2), "phase": rng.choice([0, 1.0])}
    if kind == "step":
        return kind, ([0, 0], [0, 1])
    if kind == "table":
        times = np.sort([0, *on_grid[1:], *rng.uniform(0, grid.end, 6), 1.1 * grid.end])
        return kind, (times, rng.standard_normal(len(times)))
    if kind == "steep":
        return kind, (off_grid[0] * np.array([1, 1 + decades(rng, -15.5, -5)]), [0, 1])
    return kind, (np.repeat(on_grid if kind == "on the grid" else off_grid, 2), [0, 1, 1, -0.5])


def sine_response(poles, omega, phase, times):
    """Each mode, as (pole, time), and u with two derivatives."""
    states = 0
    for s, weight in (
        (1j * omega, np.exp(1j * phase) / 2j),
        (-1j * omega, 0.5j / np.exp(1j * phase)),
    ):
        states += (
            weight * (np.exp(s * times) - np.exp(np.outer(poles, times))) / (s - poles[:, None])
        )
    return states, [omega**k * np.sin(omega * times + phase + k * np.pi / 2) for k in range(3)]


def linear_response(poles, knots, values, times):
    """The same for straight pieces: each adds a ramp that ends, or a step."""
    poles, u, slope = poles[:, None], np.full(len(times), float(values[0])), np.zeros(len(times))
    states = values[0] * np.expm1(poles * times) / poles
    for start, stop, change in zip(knots, knots[1:], np.diff(values), strict=False):
        since = np.maximum(times - stop, 0)
        span = np.clip(times - start, 0, stop - start)
        risen = span / (stop - start) if stop > start else times >= start
        z = poles * span
        with np.errstate(all="ignore"):
            phi = np.where(abs(z) < 1e-3, 1 / 2 + z / 6 + z**2 / 24, (np.expm1(z) - z) / z**2)
        states += (
            change * risen * (np.exp(poles * since) * span * phi + np.expm1(poles * since) / poles)
        )
        u += change * risen
        if stop > start:
            slope += change / (stop - start) * ((times >= start) & (times < stop))
    return states, [u, slope, 0 * u]


def generate(seed, largest=70):
    rng = np.random.default_rng(seed)
    kind, size = KINDS[seed % len(KINDS)], int(decades(rng, 0.4, np.log10(largest)))
    modes, grid = modes_of(rng, kind, size), TimeGrid(4.0, int(rng.choice([1, 4, 16, 128, 1024])))
    unit = 2.0 ** rng.choice([0, -30, 12])
    style, system = disguised(rng, modes, unit)
    shape, keys = input_of(rng, grid)
    if shape == "sine":
        signal = Sinusoid(keys["omega"] / unit, phase=keys["phase"])
        states, derivatives = sine_response(modes.poles, **keys, times=grid.times)
    else:
        signal = PiecewiseLinear(unit * np.array(keys[0]), keys[1])
        states, derivatives = linear_response(modes.poles, *keys, grid.times)
    exact = ((modes.residues @ states).real + modes.polynomial @ derivatives).T
    static = (np.abs(modes.residues) / np.abs(modes.poles)).sum(axis=1).max()
    title = f"seed {seed}: {kind}, {system.states} states, {style}, {shape}, {grid.points} times"
    scale = np.abs(exact).max(axis=0) + 1e-4 * static
    return Case(title, system, signal, TimeGrid(unit * grid.end, grid.points), exact, scale)

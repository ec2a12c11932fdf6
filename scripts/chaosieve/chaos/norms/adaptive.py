"""H2 and H-infinity norms from an adaptive piecewise polynomial model of |H|^2.

The whole axis is covered: x in [-1, 0] is linear in omega up to the band, x in [0, L] is
logarithmic inside it, and x in [L, L + 1] is linear in 1/omega beyond it. A panel holds the
Legendre series through 16 Gauss nodes, whose last terms estimate its error.

A resonance between two nodes shows at them as a faint ripple only, smaller than its peak by its
width over their distance. The Galerkin system has such peaks wherever the parameters can move a
nominal one, so there the ripple in H counts with that factor.
"""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre

from chaosieve.chaos.norms.response import squared
from chaosieve.solvers.poles.spectrum import Spectrum
from chaosieve.support.arrays import Array
from chaosieve.support.errors import ConvergenceError

logger = logging.getLogger(__name__)
_NODES, _WEIGHTS = legendre.leggauss(16)
_TO_SERIES = np.linalg.inv(legendre.legvander(_NODES, len(_NODES) - 1))
_SEARCH_GRID = -np.cos(np.linspace(0, np.pi, 65))
_MOST_PANELS = 6000
_WIDEST_PANEL = np.log(30.0)
_NEGLIGIBLE = 1e-6  # norms this far below their output's largest need no relative accuracy
_NODE_GAP = 0.1  # of a panel's width
_POLES_MAY_MOVE_BY = 4.0  # the factor by which parameters change a frequency or a damping ratio
_SOLVER_NOISE = 1e-11


@dataclass(frozen=True, eq=False)
class _Panel:
    start: float
    stop: float
    value: Array  # the integral, or the peak
    error: Array
    hidden: Array  # how much a resonance between the nodes could add
    peak_at: Array | None = None


def adaptive_norms(
    response: Callable[[Array], Array], kind: str, spectrum: Spectrum, tolerance: float
) -> tuple[Array, Array, Array | None]:
    """Norms (output, basis), their estimated relative errors, and for `hinf` the peaks' omega.

    `response` maps frequencies to H, with shape (frequency, input, output, basis).
    """
    low = spectrum.slowest / 3
    length = float(np.log(3 * spectrum.fastest / low))

    def frequency(x: Array) -> tuple[Array, Array]:
        """omega and d omega / dx."""
        beyond = np.maximum(np.minimum(length + 1 - x, 1.0), 1e-30)
        inner = low * np.exp(np.clip(x, 0, length))
        return inner * np.minimum(1 + x, 1) / beyond, inner / beyond**2

    def panel(start: float, stop: float) -> _Panel:
        middle, half = (start + stop) / 2, (stop - start) / 2
        omega, slope = frequency(middle + half * _NODES)
        values = squared(amplitudes := response(omega))
        gap = _NODE_GAP * (stop - start)
        sharpness = gap / _least_damping(spectrum, omega[0], omega[-1])
        ripple = _ripple(amplitudes) * (sharpness > 1)
        if kind == "h2":
            values *= (slope * half / np.pi)[:, None, None]
        series = np.tensordot(_TO_SERIES, values, 1)
        tail = np.abs(series[-2:]).sum(axis=0)
        if kind == "h2":
            # Gauss quadrature errs first at degree 32; credit part of the decay seen up to 15.
            earlier = np.abs(series[8:10]).sum(axis=0)
            decay = np.minimum(2 * tail / np.maximum(earlier, np.finfo(float).tiny), 1.0)
            hidden = ripple**2 * sharpness * gap * omega[len(omega) // 2] / 4
            return _Panel(start, stop, 2 * series[0], tail * decay**2, hidden)
        peak, where = _maximum(series)
        hidden = ripple * sharpness * (ripple * sharpness + 2 * np.sqrt(np.abs(peak)))
        return _Panel(start, stop, peak, tail, hidden, frequency(middle + half * where)[0])

    panels = [panel(a, b) for a, b in pairwise(_first_edges(spectrum.poles, low, length))]
    panels, squares, errors = _refined(panels, panel, kind, tolerance, search=False)
    # A norm in which the search finds nothing stands, so that stored references keep their digits.
    panels, searched, doubts = _refined(panels, panel, kind, tolerance, search=True)
    changed = np.abs(searched - squares) > 2 * tolerance * searched
    squares, errors = np.where(changed, searched, squares), np.where(changed, doubts, errors)
    logger.info("The norms took %d panels of %d frequencies.", len(panels), len(_NODES))
    peak_at = None
    if kind == "hinf":
        highest = np.argmax([p.value for p in panels], axis=0)[None]
        peak_at = np.take_along_axis(np.array([p.peak_at for p in panels]), highest, 0)[0]
    return np.sqrt(squares), errors, peak_at


def _refined(
    panels: list[_Panel],
    panel: Callable[[float, float], _Panel],
    kind: str,
    tolerance: float,
    search: bool,
) -> tuple[list[_Panel], Array, Array]:
    """The panels, the squared norms and their errors; `search` also counts hidden resonances."""
    while True:
        squares, shares = _totals(panels, kind, search)
        errors = shares.sum(axis=0) if kind == "h2" else shares.max(axis=0)
        if errors.max() <= tolerance:
            return panels, squares, errors
        if len(panels) > _MOST_PANELS or not np.isfinite(errors).all():
            raise ConvergenceError(
                f"the norms did not reach a relative error of {tolerance:g} in "
                f"{len(panels)} panels; a mode may be almost undamped. Raise "
                "`norms.tolerance`, or add damping."
            )
        worst = shares[:, errors > tolerance].max(axis=1)
        refined = []
        for old, split in zip(panels, worst >= 0.25 * min(worst.max(), 4 * tolerance), strict=True):
            middle = (old.start + old.stop) / 2
            refined += [panel(old.start, middle), panel(middle, old.stop)] if split else [old]
        panels = refined


def _totals(panels: list[_Panel], kind: str, search: bool) -> tuple[Array, Array]:
    """The squared norms, and each panel's part in each norm's relative error."""
    values, errors = np.array([p.value for p in panels]), np.array([p.error for p in panels])
    squares = values.sum(axis=0) if kind == "h2" else values.max(axis=0)
    hidden = np.array([p.hidden for p in panels])
    if kind == "hinf":
        errors = np.where(values + 20 * errors < squares, 0.0, errors)
        hidden = values + hidden - squares
    if search:
        errors = np.maximum(errors, hidden)
    floor = _NEGLIGIBLE**2 * squares.max(axis=1, keepdims=True)
    return squares, errors / (2 * np.maximum(np.maximum(squares, floor), np.finfo(float).tiny))


def _ripple(amplitudes: Array) -> Array:
    """The last terms of the Legendre series of H, as far as they stand above the solver's noise."""
    last = np.abs(np.tensordot(_TO_SERIES[-2:], amplitudes, 1)).sum(axis=(0, 1))
    noise = _SOLVER_NOISE * np.abs(amplitudes).max(axis=(0, 1, 3))[:, None]
    return np.maximum(last - noise, 0.0)


def _least_damping(spectrum: Spectrum, low: float, high: float) -> float:
    """The least damping ratio that a pole of the Galerkin system may have in a band."""
    poles = np.append(spectrum.poles, spectrum.frontier)
    near = (poles.imag > low / _POLES_MAY_MOVE_BY) & (poles.imag < high * _POLES_MAY_MOVE_BY)
    ratios = -poles.real / np.abs(poles)
    # An estimate on the axis is one whose damping is unknown.
    ratios = np.where(ratios > 0, ratios, ratios[ratios > 0].min(initial=1.0))
    return float(ratios[near].min(initial=np.inf) / _POLES_MAY_MOVE_BY)


def _first_edges(poles: Array, low: float, length: float) -> Array:
    """Nodes crowd at a panel's ends, so an edge on each sharp resonance keeps it from hiding."""
    sharp = poles[poles.imag > 10 * np.abs(poles.real)]
    edges = [0.0]
    for position in np.sort(np.log(sharp.imag / low)):
        if edges[-1] + 0.02 < position < length:
            edges.append(position)
    filled = [
        np.linspace(a, b, int(np.ceil((b - a) / _WIDEST_PANEL)), endpoint=False)
        for a, b in pairwise([*edges, length])
    ]
    return np.concatenate([[-1.0], *filled, [length, length + 1]])


def _maximum(series: Array) -> tuple[Array, Array]:
    """The largest value of each Legendre series on [-1, 1] and its place, by Newton's method."""
    on_grid = np.tensordot(legendre.legvander(_SEARCH_GRID, len(series) - 1), series, 1)
    where, first = _SEARCH_GRID[on_grid.argmax(axis=0)], legendre.legder(series)
    second = legendre.legder(first)
    for _ in range(3):
        slope, curvature = (legendre.legval(where, c, tensor=False) for c in (first, second))
        step = slope / np.where(curvature < 0, -curvature, np.inf)
        where = np.clip(where + np.clip(step, -0.05, 0.05), -1, 1)
    return np.maximum(legendre.legval(where, series, tensor=False), on_grid.max(axis=0)), where

"""Panels of the frequency axis, on each of which a polynomial models the squared gain |H|^2.

H stands for every component of a Galerkin system at once: one for each output and polynomial, with
|H|^2 summed over the inputs. A panel holds the Legendre series through 16 Gauss nodes. From it come
the panel's part of the squared H2 norm, or its peak for the H-infinity norm, and from its last
terms their error.

A resonance between two nodes shows at them only as a faint "ripple" in H, smaller than its peak by
the "sharpness": the nodes' distance over the resonance's width. The Galerkin system has such peaks
wherever the parameters can move a nominal one. So there a panel also estimates what a hidden
resonance of the height ripple * sharpness would add.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre

from chaosieve.chaos.norms.response import squared_gains
from chaosieve.solvers.poles.spectrum import Spectrum
from chaosieve.support.arrays import Array

NODES_PER_PANEL = 16  # so the series has degree 15, and the Gauss rule is exact to degree 31
_NODES = legendre.leggauss(NODES_PER_PANEL)[0]  # on [-1, 1]
# The matrix that takes values at the nodes to Legendre coefficients.
_TO_SERIES = np.linalg.inv(legendre.legvander(_NODES, NODES_PER_PANEL - 1))
# The terms whose size estimates the error: two, as a symmetric function lacks every other one.
_LAST_TERMS = slice(-2, None)
_MIDDLE_TERMS = slice(8, 10)  # two earlier ones, against which the decay is measured

# The axis and its first panels. x is the coordinate of `FrequencyAxis`.
_BAND_MARGIN = 3  # the factor by which the logarithmic band reaches beyond the poles on each side
_NEAREST_TO_INFINITY = 1e-30  # in x: keeps omega finite at the very end of the axis
_WIDEST_PANEL = np.log(30.0)  # in x: a first panel spans a factor of 30 in frequency at most
_NARROWEST_PANEL = 0.02  # in x: sharp resonances within 2% in frequency share one edge
_SHARP_POLE_RATIO = 10  # of imaginary to real part, above which a pole gets an edge

# Hidden resonances. A resonance beyond these rules of thumb may be missed.
_NODE_GAP = 0.1  # of a panel's width: about the largest distance between neighbouring nodes
_POLES_MAY_MOVE_BY = 4.0  # the factor by which parameters may change a frequency or a damping ratio
_SOLVER_NOISE = 1e-11  # of an output's largest |H| on the panel: a ripple this small is no sign

# The search for a panel's peak, on [-1, 1].
_SEARCH_GRID = -np.cos(np.linspace(0, np.pi, 65))  # Chebyshev points, four times as dense as nodes
_NEWTON_STEPS = 3  # few suffice from the best point of that grid
_MAX_NEWTON_STEP = 0.05  # about that grid's widest spacing, so that a step stays near its peak


@dataclass(frozen=True)
class FrequencyAxis:
    """A finite coordinate x for all angular frequencies from 0 to infinity.

    The band of the poles starts at omega = `low`, and L = `length` is the logarithm of the ratio of
    its ends. x in [-1, 0] is linear in omega below the band, x in [0, L] is logarithmic inside it,
    and x in [L, L + 1] is linear in 1 / omega beyond it.
    """

    low: float
    length: float

    @classmethod
    def around(cls, spectrum: Spectrum) -> "FrequencyAxis":
        """The axis whose band holds the moduli of all the poles, with a margin."""
        low = spectrum.slowest / _BAND_MARGIN
        return cls(low, float(np.log(_BAND_MARGIN * spectrum.fastest / low)))

    def frequency(self, x: Array) -> tuple[Array, Array]:
        """omega at x, and the derivative d omega / dx."""
        in_band = self.low * np.exp(np.clip(x, 0, self.length))
        # Each of these two is 1, except on its side of the band, where it falls linearly to 0.
        below = np.minimum(1 + x, 1)
        beyond = np.maximum(np.minimum(self.length + 1 - x, 1.0), _NEAREST_TO_INFINITY)
        return in_band * below / beyond, in_band / beyond**2

    def first_edges(self, poles: Array) -> Array:
        """The ascending x of the edges of the first panels, from -1 to L + 1.

        Nodes crowd at a panel's ends, so an edge is put on each sharp resonance to resolve it.
        """
        sharp_poles = poles[poles.imag > _SHARP_POLE_RATIO * np.abs(poles.real)]
        edges = [0.0]
        for x in np.sort(np.log(sharp_poles.imag / self.low)):
            if edges[-1] + _NARROWEST_PANEL < x < self.length:
                edges.append(x)
        subdivided = [
            np.linspace(start, stop, int(np.ceil((stop - start) / _WIDEST_PANEL)), endpoint=False)
            for start, stop in pairwise([*edges, self.length])
        ]
        return np.concatenate([[-1.0], *subdivided, [self.length, self.length + 1]])


@dataclass(frozen=True, eq=False)
class Panel:
    """What one interval of the axis tells of the squared norms. Arrays have shape (output, basis).

    Attributes:
        start: The x at which the panel begins.
        stop: The x at which it ends.
        value: For "h2", the integral of |H|^2 / pi over the panel; for "hinf", the peak of |H|^2.
        error: The estimated absolute error of `value`.
        hidden: How much a resonance between the nodes could add to `value`.
        peak_frequency: For "hinf", the omega of the peak.
    """

    start: float
    stop: float
    value: Array
    error: Array
    hidden: Array
    peak_frequency: Array | None = None


@dataclass(frozen=True, eq=False)
class PanelRule:
    """What it takes to compute any panel of one system.

    Attributes:
        response: Maps angular frequencies to H, with shape (frequency, input, output, basis).
        kind: "h2" or "hinf".
        spectrum: The poles of the nominal system.
        axis: The map from x to omega.
    """

    response: Callable[[Array], Array]
    kind: str
    spectrum: Spectrum
    axis: FrequencyAxis

    def panel(self, start: float, stop: float) -> Panel:
        """The panel from x = `start` to `stop`, which costs the response at its nodes.

        A hidden resonance has the height h = ripple * sharpness, and the width omega * gap /
        sharpness, for nodes that are `gap` apart in x. For "h2" it is taken to add h^2 times that
        width / 4: a resonance of half-width w would add h^2 w, and the 4 is a rule of thumb. For
        "hinf" it raises the squared peak P^2 to (P + h)^2.
        """
        middle = (start + stop) / 2
        half_width = (stop - start) / 2
        omega, slope = self.axis.frequency(middle + half_width * _NODES)
        amplitudes = self.response(omega)
        squares = squared_gains(amplitudes)
        gap = _NODE_GAP * (stop - start)
        # In log omega, which is x inside the band, a resonance's half-width is its damping ratio.
        sharpness = gap / _least_damping_ratio(self.spectrum, omega[0], omega[-1])
        # A resonance that is wider than the gap cannot hide.
        ripple = _ripple(amplitudes) if sharpness > 1 else np.zeros(squares.shape[1:])

        if self.kind == "h2":
            squares *= (slope * half_width / np.pi)[:, None, None]  # the integrand on [-1, 1]
            integral, error = _integral(np.tensordot(_TO_SERIES, squares, 1))
            hidden = ripple**2 * sharpness * gap * omega[len(omega) // 2] / 4
            return Panel(start, stop, integral, error, hidden)

        series = np.tensordot(_TO_SERIES, squares, 1)
        error = np.abs(series[_LAST_TERMS]).sum(axis=0)
        peak, place = _maximum(series)
        height = ripple * sharpness
        hidden = height * (height + 2 * np.sqrt(np.abs(peak)))
        peak_frequency, _ = self.axis.frequency(middle + half_width * place)
        return Panel(start, stop, peak, error, hidden, peak_frequency)


def _integral(series: Array) -> tuple[Array, Array]:
    """The integral over [-1, 1] of each Legendre series (term, ...), and its estimated error.

    The Gauss rule first errs at degree 32, far beyond the last terms. So the error is their size,
    reduced by a cautious part of the decay seen so far: last * min(2 last / middle, 1)^2.
    """
    last = np.abs(series[_LAST_TERMS]).sum(axis=0)
    middle = np.abs(series[_MIDDLE_TERMS]).sum(axis=0)
    decay = np.minimum(2 * last / np.maximum(middle, np.finfo(float).tiny), 1.0)
    return 2 * series[0], last * decay**2


def _maximum(series: Array) -> tuple[Array, Array]:
    """The largest value on [-1, 1] of each Legendre series (term, ...), and its place.

    Newton's method on the derivative refines the best point of a grid.
    """
    on_grid = np.tensordot(legendre.legvander(_SEARCH_GRID, len(series) - 1), series, 1)
    place = _SEARCH_GRID[on_grid.argmax(axis=0)]
    first_derivative = legendre.legder(series)
    second_derivative = legendre.legder(first_derivative)
    for _ in range(_NEWTON_STEPS):
        slope = legendre.legval(place, first_derivative, tensor=False)
        curvature = legendre.legval(place, second_derivative, tensor=False)
        step = slope / np.where(curvature < 0, -curvature, np.inf)  # zero unless concave
        place = np.clip(place + np.clip(step, -_MAX_NEWTON_STEP, _MAX_NEWTON_STEP), -1, 1)
    return np.maximum(legendre.legval(place, series, tensor=False), on_grid.max(axis=0)), place


def _ripple(amplitudes: Array) -> Array:
    """The size of the last Legendre terms of H itself, less the solver's noise: (output, basis).

    `amplitudes` is H at the nodes, with shape (node, input, output, basis).
    """
    last = np.abs(np.tensordot(_TO_SERIES[_LAST_TERMS], amplitudes, 1)).sum(axis=(0, 1))
    noise = _SOLVER_NOISE * np.abs(amplitudes).max(axis=(0, 1, 3))[:, None]
    return np.maximum(last - noise, 0.0)


def _least_damping_ratio(spectrum: Spectrum, low: float, high: float) -> float:
    """The least damping ratio that a Galerkin pole between two frequencies may have.

    The parameters are taken to change a nominal pole's frequency and damping ratio by a factor of
    at most `_POLES_MAY_MOVE_BY`. It is infinite if no oscillating pole can then get there.
    """
    # A large system's `poles` are incomplete, and its `frontier` has estimates of the others.
    poles = np.append(spectrum.poles, spectrum.frontier)
    is_near = (poles.imag > low / _POLES_MAY_MOVE_BY) & (poles.imag < high * _POLES_MAY_MOVE_BY)
    ratios = -poles.real / np.abs(poles)
    # An estimate on the imaginary axis has an unknown damping, and gets the least that is known.
    # If none is known, it gets 1, the largest that a damping ratio can be.
    ratios = np.where(ratios > 0, ratios, ratios[ratios > 0].min(initial=1.0))
    return float(ratios[is_near].min(initial=np.inf) / _POLES_MAY_MOVE_BY)

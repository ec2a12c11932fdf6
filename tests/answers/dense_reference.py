"""Measures of a system whose modes are known, from closed forms and with no code of the product.

A system is a sum of branches, each a cascade of first- and second-order sections. In time, its
response is a sum of exponentials between the input's knots. That bounds how far it strays from a
chord, so a grid is made denser exactly where a peak or a crossing can still hide. In frequency,
the grid is graded towards each pole, and holds every root of the gain's slope.
"""

from dataclasses import dataclass
from functools import cached_property
from math import factorial

import numpy as np
from scipy import optimize, special
from scipy.optimize import elementwise

OF_A_STEP = ("overshoot", "rise_time", "settling_time")
IN_DECIBELS = ("gain", "peak_gain", "min_gain", "ripple")
IN_FREQUENCY = (*IN_DECIBELS, "peak_frequency", "bandwidth")

_TOLERANCE = 1e-9  # of the curve's size
_SAME_TIME = 1e-14  # relative: times that differ by rounding alone
_MAX_CANCELLATION = 1e6  # of the modes' sizes over the curve's; leaves nine digits
_MAX_WORK = 4e6  # exponentials in one search: some tenths of a second
_HORIZON = 45  # time constants, after which a mode is below rounding
_CONTOUR_NODES = 28  # the trapezoid rule then errs by 3^-28
_GAUSS_NODES = 20
_GAUSS_RADIANS = 12  # of a mode in one interval: its square is still integrated to rounding
_BATCH = 512  # intervals that a search for a crossing refines at once
_NUDGE = 1e-5  # relative change of a threshold, which shows whether a measure leaps
_TIE = 1e-5  # relative difference below which two peaks are equally high
_ROUNDING = 1e-7  # of a measure's natural size
_ROUNDING_DECIBELS = 1e-6


class UnresolvedError(Exception):
    """The reference would need too much work or too many digits."""


@dataclass(frozen=True)
class Section:
    """n(x) / (1 + x), or with a `zeta` n(x) / (1 + 2 zeta x + x^2), where x = s / omega.

    `numerator` has the three coefficients of n, lowest power first. `omega_by` and `zeta_by` name
    the parameters that multiply `omega` and `zeta`.
    """

    omega: float
    zeta: float | None
    numerator: tuple[float, float, float]
    omega_by: tuple[str, ...] = ()
    zeta_by: tuple[str, ...] = ()

    @property
    def order(self):
        return 1 if self.zeta is None else 2


@dataclass(frozen=True)
class Branch:
    """A gain times a cascade of sections. If `clustered`, their poles (nearly) coincide."""

    gain: float
    sections: tuple[Section, ...]
    gain_by: tuple[str, ...] = ()
    clustered: bool = False


class Transfer:
    """The transfer function of a sum of branches, at one point of the parameters."""

    def __init__(self, branches, point):
        def factor(names):
            return np.prod([point[name] for name in names])

        sections = [section for branch in branches for section in branch.sections]
        self._branches = branches
        self._firsts = np.cumsum([0, *(len(branch.sections) for branch in branches[:-1])])
        self._gains = np.array([branch.gain * factor(branch.gain_by) for branch in branches])
        self._omegas = np.array([part.omega * factor(part.omega_by) for part in sections])
        self._is_pair = np.array([part.order == 2 for part in sections])
        zetas = np.array([(part.zeta or 0) * factor(part.zeta_by) for part in sections])
        self._numerators = np.array([part.numerator for part in sections], dtype=float).T
        linear = np.where(self._is_pair, 2 * zetas, 1)
        self._denominators = np.array([np.ones_like(linear), linear, self._is_pair])
        upper_roots = -zetas + 1j * np.sqrt(1 - zetas**2)
        self.poles = self._omegas * np.where(self._is_pair, upper_roots, -1)
        leading = np.where(self._is_pair, self._numerators[2], self._numerators[1])
        self.feedthrough = self._gains @ np.multiply.reduceat(leading, self._firsts)
        self.static = self(np.zeros(1))[0].real

    def __call__(self, s):
        top, bottom = self._polynomials(s)
        return np.multiply.reduceat(top / bottom, self._firsts, axis=1) @ self._gains

    def slope(self, omegas):
        """d log |H| / d log omega, in the shape of `omegas`."""
        s = 1j * np.ravel(omegas)
        top, bottom = self._polynomials(s)
        x = s[:, None] / self._omegas
        top_slope = x * (self._numerators[1] + 2 * x * self._numerators[2]) / top
        bottom_slope = x * (self._denominators[1] + 2 * x * self._denominators[2]) / bottom
        slopes = np.add.reduceat(top_slope - bottom_slope, self._firsts, axis=1)
        terms = np.multiply.reduceat(top / bottom, self._firsts, axis=1) * self._gains
        return ((terms * slopes).sum(axis=1) / terms.sum(axis=1)).real.reshape(np.shape(omegas))

    @cached_property
    def modes(self):
        """Poles p and residues r whose impulse response is the real part of sum r exp(p t).

        Partial fractions fail for a cluster, which gets the nodes of Cauchy's integral instead.
        """
        poles, residues = [], []
        for branch, first, gain in zip(self._branches, self._firsts, self._gains, strict=True):
            members = slice(first, first + len(branch.sections))
            nodes = self.poles[members]
            with_conjugate = np.where(self._is_pair[members], 2, 1)
            if branch.clustered:
                turns = (np.arange(_CONTOUR_NODES) + 0.5) / _CONTOUR_NODES
                radii = nodes.mean().real / 3 * np.exp(2j * np.pi * turns)
                nodes = nodes.mean() + radii
                weights = with_conjugate[0] * radii / _CONTOUR_NODES
                top, bottom = self._polynomials(nodes, members)
            else:
                weights = with_conjugate
                top, bottom = self._polynomials(nodes, members)
                omegas = self._omegas[members]
                derivatives = np.where(self._is_pair[members], 2j * nodes.imag / omegas, 1) / omegas
                np.fill_diagonal(bottom, derivatives)
            poles.append(nodes)
            residues.append(gain * weights * (top / bottom).prod(axis=1))
        return np.concatenate(poles), np.concatenate(residues)

    def _polynomials(self, s, members=slice(None)):
        """The sections' numerators and denominators, each with shape (s, section)."""
        x = s[:, None] / self._omegas[members]
        return [
            rows[0, members] + x * (rows[1, members] + x * rows[2, members])
            for rows in (self._numerators, self._denominators)
        ]


@dataclass(frozen=True)
class Input:
    """u = level + slope tau + sum of sizes exp(rates tau), with tau counted from the last knot.

    `sizes` has shape (knot, rate). The input is `before` until t = 0, and first changes at `onset`.
    """

    knots: np.ndarray
    levels: np.ndarray
    slopes: np.ndarray
    sizes: np.ndarray
    rates: np.ndarray
    before: float
    onset: float


def input_of(keys, end, cutoff):
    """The input that a study's keys describe, without the edges that begin after `cutoff`."""
    keys = {"amplitude": 1.0, "offset": 0.0, "start": 0.0} | keys
    if keys["type"] == "chirp":
        return _chirp(keys, end)
    if keys["type"] == "sine":
        return _sine(keys)
    if keys["type"] == "exponential":
        return _exponential(keys, cutoff)
    times, values = _corners(keys, end)
    count = np.searchsorted(times, cutoff, side="right") + 1
    while 2 <= count < len(times) and np.prod(np.diff(values[count - 2 : count + 1])) > 0:
        count += 1  # the edge goes on in its direction
    return _polyline(times[:count], keys["offset"] + keys["amplitude"] * values[:count])


def _corners(keys, end):
    """Times and values of a step, a pulse or a table, repeated until after the end."""
    period = keys.get("period")
    if keys["type"] == "table":
        times, values = np.array(keys["times"]), np.array(keys["values"])
        if not period:
            return times, values
        first = times[-1] - period
        cycle_times = np.append(first, times[times > first])
        cycle_values = np.append(np.interp(first, times, values), values[times > first])
        shifts = period * np.arange(1, end // period + 3)
        times = np.append(times, cycle_times + shifts[:, None])
        return np.maximum.accumulate(times), np.append(values, np.tile(cycle_values, len(shifts)))
    rise = keys.get("rise", 0.0)
    if keys["type"] == "step":
        return keys["start"] + np.array([0, rise]), np.array([0.0, 1.0])
    times = keys["start"] + np.cumsum([0, rise, keys["width"], keys.get("fall", 0.0)])
    shifts = period * np.arange(keys.get("cycles", end // period + 2)) if period else np.zeros(1)
    return (times + shifts[:, None]).ravel(), np.tile([0.0, 1.0, 1.0, 0.0], len(shifts))


def _polyline(times, values):
    onset = times[np.flatnonzero(np.diff(values))[0]]
    times, values = np.append(0.0, times), np.append(values[0], values)
    widths = np.append(np.diff(times), np.inf)
    lasts = widths > _SAME_TIME * times
    slopes = np.append(np.diff(values), 0)[lasts] / widths[lasts]
    sizes = np.zeros((lasts.sum(), 0))
    return Input(times[lasts], values[lasts], slopes, sizes, np.zeros(0), values[0], onset)


def _of_pieces(pieces, rates, before):
    """The input that is `before`, and then follows each (knot, level, sizes) in turn."""
    onset = pieces[0][0]
    if onset > 0:
        pieces = [(0.0, before, np.zeros(len(rates))), *pieces]
    knots, levels, sizes = map(np.array, zip(*pieces, strict=True))
    return Input(knots, levels, np.zeros(len(knots)), sizes, np.array(rates), before, onset)


def _sine(keys):
    omega = keys.get("omega") or 2 * np.pi * keys["frequency"]
    rate = complex(-keys.get("decay", 0), omega)
    size = -1j * keys["amplitude"] * np.exp(1j * keys.get("phase", 0))
    pieces = [(keys["start"], keys["offset"], [size / 2, size.conjugate() / 2])]
    if "cycles" in keys:
        duration = 2 * np.pi * keys["cycles"] / omega
        held = keys["offset"] + (size * np.exp(rate * duration)).real
        pieces.append((keys["start"] + duration, held, [0, 0]))
    return _of_pieces(pieces, [rate, rate.conjugate()], keys["offset"] + size.real)


def _exponential(keys, cutoff):
    amplitude, offset, rise = keys["amplitude"], keys["offset"], keys["rise"]
    pieces = [(keys["start"], offset + amplitude, [-amplitude, 0])]
    if keys["start"] + keys.get("width", np.inf) <= cutoff:
        still_to_rise = amplitude * np.exp(-keys["width"] / rise)
        pieces.append((keys["start"] + keys["width"], offset, [-still_to_rise, amplitude]))
    return _of_pieces(pieces, [-1 / rise, -1 / keys.get("fall", rise)], offset)


def _chirp(keys, end):
    """The chirp as a Fourier series of period 2 end, under a window that is 1 during the run."""
    count = 4096  # resolves a few hundred cycles
    steepness = 24  # erfc(24 / 4) is below rounding
    shares = np.fft.ifftshift(np.arange(count) * 2 / count - 1) + 0.5
    window = special.erfc(steepness * (np.abs(shares - 0.5) - 0.75)) / 2
    sweep = keys["omega_end"] - keys["omega_start"]
    values = window * np.sin((keys["omega_start"] + sweep * shares / 2) * shares * end)
    rates = 2j * np.pi * np.fft.fftfreq(count, 2 * end / count)
    sizes = np.fft.fft(values) / count * np.exp(-rates * end / 2)
    matters = np.abs(sizes) > 1e-14
    pieces = [(0.0, keys["offset"], keys["amplitude"] * sizes[matters])]
    return _of_pieces(pieces, rates[matters], keys["offset"])


def _phi2(z):
    """(exp(z) - 1 - z) / z^2, by its series where that would cancel."""
    is_small = np.abs(z) < 0.05
    large = np.where(is_small, 1, z)
    result = (np.expm1(large) - large) / large**2
    result[is_small] = np.polyval([1 / factorial(k) for k in range(10, 1, -1)], z[is_small])
    return result


# Times are counted from the knot of a piece, so that a fast mode keeps its digits late in a run.
_INTERVAL = np.dtype(
    [("piece", int), *((name, float) for name in ("left", "right", "at_left", "at_right"))]
)


class Response:
    """The output for all t >= 0. `size` is about its largest absolute value in `window`."""

    def __init__(self, transfer, signal, steady, window):
        poles, residues = transfer.modes
        self._poles, self._residues, self._feedthrough = poles, residues, transfer.feedthrough
        self._knots, self._slopes = signal.knots, signal.slopes
        self._rates = np.append(poles, signal.rates)
        self._work = 0
        resolvent = 1 / (signal.rates[:, None] - poles)
        forced = signal.sizes * (resolvent @ residues + transfer.feedthrough)
        driven = signal.sizes @ resolvent
        state = -signal.before / poles if steady else np.zeros_like(poles)
        states, free = [], []
        for piece, width in enumerate(np.diff(signal.knots, append=signal.knots[-1])):
            states.append(state)
            free.append(state + signal.levels[piece] / poles - driven[piece])
            state = state + free[-1] * np.expm1(poles * width)
            state += signal.sizes[piece] * np.expm1(signal.rates * width) @ resolvent
            if signal.slopes[piece]:
                state += signal.slopes[piece] * width**2 * _phi2(poles * width)
        at_knots = signal.levels + signal.sizes.sum(axis=1)
        self._starts = (np.array(states) @ residues + transfer.feedthrough * at_knots).real
        self._weights = np.hstack([np.array(free) * residues, forced])
        of_ramps = np.outer(signal.slopes, np.append(residues / poles**2, np.zeros(len(resolvent))))
        self._amplitudes = np.abs(self._weights + of_ramps)

        intervals = self._intervals(*window)
        for _ in range(3 if len(intervals) < 100 else 1):
            intervals = self._split(intervals)
        self.size = max(np.abs(intervals[side]).max() for side in ("at_left", "at_right"))
        changes = np.minimum(np.abs(self._rates) * intervals["right"][:, None], 1)
        terms = (np.abs(self._weights[intervals["piece"]]) * changes).sum(axis=1).max()
        terms += (np.abs(states) @ np.abs(residues))[intervals["piece"]].max()
        if not terms < _MAX_CANCELLATION * self.size:
            raise UnresolvedError("the modes cancel")

    def at(self, time):
        """The value at a time; at a jump, the one after it."""
        piece = self._piece_at(time)
        return self._value(max(time - self._knots[piece], 0), piece)

    def highest(self, score, start, stop):
        """The maximum of score(y), for a convex score whose slope is at most 1."""
        intervals, best = self._intervals(start, stop), -np.inf
        while len(intervals):
            ends = np.maximum(score(intervals["at_left"]), score(intervals["at_right"]))
            best = max(best, ends.max())
            may_be_higher = ends + self._slack(intervals) > best + _TOLERANCE * self.size
            intervals = self._split(intervals[may_be_higher])
        return best

    def reaches(self, score, start, stop, last=False):
        """The time from `start` to the first (or last) score(y) >= 0; 0 if there is none."""
        near, far = ("right", "left") if last else ("left", "right")
        direction = -1 if last else 1
        intervals = self._intervals(start, stop)[::direction]
        waiting = intervals[:0]
        while len(intervals) or len(waiting):
            intervals = np.append(intervals, waiting)
            intervals, waiting = intervals[:_BATCH], intervals[_BATCH:]
            ends = np.maximum(score(intervals["at_left"]), score(intervals["at_right"]))
            slack = self._slack(intervals)
            is_straight = slack < 1e-3 * _TOLERANCE * self.size
            may_reach = np.where(is_straight, ends, ends + slack) >= 0
            if (ends >= 0).any():
                may_reach[np.argmax(ends >= 0) + 1 :] = False
                waiting = waiting[:0]
            intervals = intervals[may_reach]
            if not len(intervals):
                continue
            first = intervals[0]
            origin = self._knots[first["piece"]] - start
            if score(first[f"at_{near}"]) >= 0:
                return origin + first[near]
            if is_straight[may_reach][0]:
                return origin + self._root(score, first["piece"], first[near], first[far])
            intervals = self._split(intervals[::direction])[::direction]
        return 0.0

    def average(self, function, start, stop):
        """The mean of function(y), by Gauss's rule on intervals that resolve each living mode."""
        intervals, total = self._intervals(start, stop), 0.0
        nodes, weights = special.roots_sh_legendre(_GAUSS_NODES)
        while len(intervals):
            widths = intervals["right"] - intervals["left"]
            is_fast = widths[:, None] * np.abs(self._rates) > _GAUSS_RADIANS
            unresolved = (self._envelopes(intervals) * is_fast).sum(axis=1)
            is_done = unresolved < _TOLERANCE * self.size
            times = intervals["left"][is_done, None] + widths[is_done, None] * nodes
            values = self._values(intervals["piece"][is_done].repeat(_GAUSS_NODES), times.ravel())
            total += widths[is_done] @ function(values).reshape(times.shape) @ weights
            intervals = self._split(intervals[~is_done], parts=2)
        return total / (stop - start)

    def _piece_at(self, time):
        return np.searchsorted(self._knots, time * (1 + _SAME_TIME), side="right") - 1

    def _root(self, score, piece, near, far):
        def excess(time):
            return score(self._value(time, piece))

        if excess(near) * excess(far) >= 0:  # an end is the root, to rounding
            return min(near, far, key=lambda time: abs(excess(time)))
        return optimize.brentq(excess, near, far, xtol=1e-12 * max(near, far))

    def _value(self, time, piece):
        return self._values(np.array([piece]), np.array([time]))[0]

    def _values(self, pieces, times):
        self._work += len(times) * len(self._rates)
        if self._work > _MAX_WORK:
            raise UnresolvedError("too many swings")
        changes = self._weights[pieces] * np.expm1(times[:, None] * self._rates)
        values = self._starts[pieces] + changes.sum(axis=1).real
        if (on_ramp := self._slopes[pieces] != 0).any():
            times = times[on_ramp]
            lag = (_phi2(times[:, None] * self._poles) @ self._residues).real
            values[on_ramp] += (
                self._slopes[pieces[on_ramp]] * times * (self._feedthrough + times * lag)
            )
        return values

    def _intervals(self, start, stop):
        """The first intervals of a search: the pieces in the closed window, graded from a knot."""
        self._work = 0
        rows, ends = [], np.append(self._knots[1:], np.inf)
        shortest = 1 / np.abs(self._rates).max()
        for piece in range(self._piece_at(start), self._piece_at(stop) + 1):
            left = max(start - self._knots[piece], 0)
            right = max(min(stop, ends[piece]) - self._knots[piece], left)
            while 8 * (left + shortest) < right:
                rows.append((piece, left, 4 * (left + shortest), 0, 0))
                left = 4 * (left + shortest)
            rows.append((piece, left, right, 0, 0))
        intervals = np.array(rows, dtype=_INTERVAL)
        for side in ("left", "right"):
            intervals[f"at_{side}"] = self._values(intervals["piece"], intervals[side])
        return intervals

    def _split(self, intervals, parts=3):
        edges = np.linspace(intervals["left"], intervals["right"], parts + 1, axis=1)
        inner = self._values(intervals["piece"].repeat(parts - 1), edges[:, 1:-1].ravel())
        inner = inner.reshape(-1, parts - 1)
        values = np.column_stack([intervals["at_left"], inner, intervals["at_right"]])
        result = intervals.repeat(parts)
        result["left"], result["right"] = edges[:, :-1].ravel(), edges[:, 1:].ravel()
        result["at_left"], result["at_right"] = values[:, :-1].ravel(), values[:, 1:].ravel()
        return result

    def _envelopes(self, intervals):
        """Each exponential's largest size on each interval; none of them grows."""
        decays = np.exp(intervals["left"][:, None] * self._rates.real)
        return self._amplitudes[intervals["piece"]] * decays

    def _slack(self, intervals):
        """A bound on the distance between the curve and its chord, on each interval."""
        radians = (intervals["right"] - intervals["left"])[:, None] * np.abs(self._rates)
        return (self._envelopes(intervals) * np.minimum(radians**2 / 8, 2)).sum(axis=1)


class StepResponse:
    """The response from the input's first change on, on its way from one level to another."""

    def __init__(self, transfer, keys):
        end, steady = keys["time"]["end"], keys.get("start") == "steady"
        signal = input_of(keys["input"], end, cutoff=end * (1 - _SAME_TIME))
        at_rest = signal.onset == 0 and not steady
        first = signal.before * (transfer.feedthrough if at_rest else transfer.static)
        change = signal.levels[-1] - (0.0 if at_rest else signal.before)
        returns = abs(change) < 1e-12 * abs(keys["input"].get("amplitude", 1))
        is_fed_through = at_rest and first != 0
        self.way = transfer.static * signal.levels[-1] - first
        if returns and not is_fed_through:
            self.way = 0.0
        if not self.way:
            return
        rates = np.append(transfer.modes[0], signal.rates[signal.sizes[-1] != 0])
        self._final = transfer.static * signal.levels[-1]
        self._window = signal.onset, signal.knots[-1] + _HORIZON / -rates.real.max()
        self._response = Response(transfer, signal, steady, self._window)
        self.swing = self._response.size / abs(self.way)
        if self.swing > 1e4:
            raise UnresolvedError("the way is lost in the swings")

    def overshoot(self):
        return 100 * max(self._response.highest(self._beyond, *self._window), 0) / abs(self.way)

    def time_to(self, share):
        rest = (1 - share) * abs(self.way)
        return self._response.reaches(lambda y: self._beyond(y) + rest, *self._window)

    def settling_time(self, band):
        width = band * abs(self.way)
        return self._response.reaches(
            lambda y: np.abs(y - self._final) - width, *self._window, last=True
        )

    def _beyond(self, values):
        return np.sign(self.way) * (values - self._final)


class Gains:
    """|H(i omega)| on a grid between whose points it is monotonic."""

    def __init__(self, transfer):
        self._transfer = transfer
        poles = transfer.poles
        low, high = np.log10(np.abs(poles).min()) - 5, np.log10(np.abs(poles).max()) + 5
        grids = [np.logspace(low, high, int(60 * (high - low)))]
        for pole in poles[poles.imag > 0]:
            reach = np.arcsinh(0.3 * pole.imag / -pole.real)
            grids.append(pole.imag + pole.real * np.sinh(np.arange(-reach, reach, 0.2)))
        grid = np.unique(np.concatenate(grids))
        rises = transfer.slope(grid) > 0
        turns = np.flatnonzero(rises[:-1] != rises[1:])
        roots = elementwise.find_root(
            transfer.slope, (grid[turns], grid[turns + 1]), tolerances={"xrtol": 1e-13}
        ).x
        # Where the gain is flat to rounding, a bracket may fail; any point of it will do.
        roots = np.where(np.isfinite(roots), roots, grid[turns])
        self._tops = roots[rises[turns]]
        self._omegas = np.union1d(grid, roots)
        self._gains = self.at(self._omegas)

    def at(self, omegas):
        omegas = np.atleast_1d(omegas)
        gains = np.abs(self._transfer(1j * np.where(np.isinf(omegas), 0, omegas)))
        return np.where(np.isinf(omegas), abs(self._transfer.feedthrough), gains)

    def extremes(self, low=0.0, high=np.inf):
        """The lowest and the highest gain in a band."""
        inside = (self._omegas > low) & (self._omegas < high)
        gains = np.append(self._gains[inside], self.at([low, high]))
        return gains.min(), gains.max()

    def peak(self, low=0.0, high=np.inf):
        """Where the gain is highest (NaN at an end), and whether another place ties with that."""
        tops = self._tops[(self._tops > low) & (self._tops < high)]
        gains = self.at([low, high, *tops])
        is_tied = np.sum(gains >= (1 - _TIE) * gains.max()) > 1
        return [np.nan, np.nan, *tops][gains.argmax()], is_tied

    def bandwidth(self, shape, share):
        """The width in radians at which the gain is `share` of that in the pass band."""
        if shape == "band-pass":
            centre, _ = self.peak()
            crossings = self._crossings(share * self.at(centre)[0])
            return crossings[crossings > centre][0] - crossings[crossings < centre][-1]
        crossings = self._crossings(share * self.at(np.inf if shape == "high-pass" else 0.0)[0])
        first, last = crossings[0], crossings[-1]
        return {"low-pass": first, "high-pass": last, "notch": last - first}[shape]

    def _crossings(self, level):
        def excess(omega):
            return self.at(omega)[0] - level

        places = np.flatnonzero(np.diff(self._gains > level))
        brackets = zip(self._omegas[places], self._omegas[places + 1], strict=True)
        return np.array([optimize.brentq(excess, a, b, xtol=1e-15 * a) for a, b in brackets])


class Reference:
    """The measures of one run. `keys` are the study's, and `shape` is that of a filter."""

    def __init__(self, branches, point, keys, shape=None):
        self._transfer, self._keys, self._shape = Transfer(branches, point), keys, shape

    @cached_property
    def gains(self):
        return Gains(self._transfer)

    @cached_property
    def response(self):
        end, steady = self._keys["time"]["end"], self._keys.get("start") == "steady"
        signal = input_of(self._keys["input"], end, cutoff=end * (1 + _SAME_TIME))
        return Response(self._transfer, signal, steady, (0, end))

    @cached_property
    def _step(self):
        return StepResponse(self._transfer, self._keys)

    def value(self, measure, nudge=1.0):
        """The measure, or NaN if the run lacks it. `nudge` multiplies its thresholds."""
        if measure["of"] in IN_FREQUENCY:
            return self._in_frequency(measure, nudge)
        if measure["of"] in OF_A_STEP:
            return self._of_a_step(measure, nudge)
        return self._in_time(measure)

    def rounding(self, measure):
        """The error that rounding excuses."""
        kind = measure["of"]
        if kind in IN_DECIBELS:
            return _ROUNDING_DECIBELS
        if kind in IN_FREQUENCY:
            return _ROUNDING * self.value(measure)
        if kind not in OF_A_STEP:
            return _ROUNDING * self.response.size
        if kind == "overshoot":
            return _ROUNDING * 100 * self._step.swing
        duration = self._step.time_to(0.9) if kind == "rise_time" else self.value(measure)
        return _ROUNDING * duration + _SAME_TIME * self._keys["time"]["end"]

    def leaps(self, measure):
        """Whether the measure is so near a discontinuity that either side of it is right."""
        kind = measure["of"]
        is_at_peak = kind == "peak_frequency" or (kind, self._shape) == ("bandwidth", "band-pass")
        if is_at_peak and self.gains.peak(*_band_of(measure))[1]:
            return True
        if kind not in ("rise_time", "settling_time", "bandwidth"):
            return False
        below, middle, above = (self.value(measure, 1 + k * _NUDGE) for k in (-1, 0, 1))
        return abs(below - 2 * middle + above) > _ROUNDING * middle

    def _in_time(self, measure):
        kind, end, response = measure["of"], self._keys["time"]["end"], self.response
        window = measure.get("between", (0, end))
        if kind in ("final", "value"):
            return response.at(measure.get("at", end))
        if kind == "mean":
            return response.average(np.positive, *window)
        if kind == "rms":
            return np.sqrt(response.average(np.square, *window))
        if kind == "min":
            return -response.highest(np.negative, *window)
        return response.highest(np.abs if kind == "peak" else np.positive, *window)

    def _of_a_step(self, measure, nudge):
        step = self._step
        if not step.way:
            return np.nan
        if measure["of"] == "overshoot":
            return step.overshoot()
        if measure["of"] == "rise_time":
            return step.time_to(0.9 * nudge) - step.time_to(0.1 * nudge)
        return step.settling_time(measure.get("band", 0.02) * nudge)

    def _in_frequency(self, measure, nudge):
        kind = measure["of"]
        if kind == "gain":
            return 20 * np.log10(abs(self._transfer(np.array([2j * np.pi * measure["at"]]))[0]))
        if kind == "bandwidth":
            return self.gains.bandwidth(self._shape, nudge / np.sqrt(2)) / (2 * np.pi)
        if kind == "peak_frequency":
            return self.gains.peak(*_band_of(measure))[0] / (2 * np.pi)
        lowest, highest = self.gains.extremes(*_band_of(measure))
        if kind == "ripple":
            return 20 * np.log10(highest / lowest)
        return 20 * np.log10(highest if kind == "peak_gain" else lowest)


def _band_of(measure):
    return 2 * np.pi * np.array(measure.get("between", (0, np.inf)))

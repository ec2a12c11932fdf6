"""Whole studies from a seed: a model built from known modes, an input, a grid and measures."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse, stats

from answers.dense_reference import (
    IN_FREQUENCY,
    OF_A_STEP,
    Branch,
    Reference,
    Section,
    Transfer,
    UnresolvedError,
)

RUNS = 32
_FILTERS = ("low-pass", "high-pass", "band-pass", "notch")
_OVER_A_WINDOW = ("max", "min", "peak", "rms", "mean")
_MAX_VARIATION = 0.3
_MAX_ZETA = 0.7  # stays below 1 under the largest variation
_MIN_ZETA = 1e-4
# Mixing the states rounds each pole by 1e-16 of the fastest, which must not show in the slowest.
_MAX_MIXED_STIFFNESS = 1e5
# How far below its peak a gain is still known from the rounded matrices.
_MIN_GAIN = 1e-6
_MIN_MIXED_GAIN = 1e-3
_CHEAP_SURROGATE = {
    "galerkin": False,
    "basis": {"degree": 1},
    "sampling": {"count": 16},
    "validation": {"count": 0},
}


@dataclass(frozen=True)
class HiddenMode:
    """A mode that the output sees and the input does not excite.

    Its poles are rate (parameter - threshold) +- i omega: unstable above the threshold.
    """

    rate: float
    omega: float
    parameter: str
    threshold: float


@dataclass(frozen=True)
class Study:
    """`model` and `keys` are the arguments of `analyse`; the rest is what they were built from."""

    title: str
    model: dict
    keys: dict
    branches: list[Branch]
    hidden: list[HiddenMode]
    shape: str | None

    @property
    def nominal_point(self):
        return dict.fromkeys(self.model["parameters"], 1.0)

    def reference(self, point):
        return Reference(self.branches, point, self.keys, self.shape)

    def stability_margin(self, point):
        """The way that a parameter has left until a mode is unstable; negative if one is."""
        return min((mode.threshold - point[mode.parameter] for mode in self.hidden), default=np.inf)


class Draws:
    """Random choices, and the parameters that they may use; each of those is 1 on average."""

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        names = "abc"[: self.integer(1, 3)]
        self.variations = {name: self.log_uniform(0.01, _MAX_VARIATION) for name in names}

    def chance(self, probability):
        return self.rng.random() < probability

    def integer(self, lowest, highest):
        return int(self.rng.integers(lowest, highest + 1))

    def uniform(self, lowest, highest):
        return float(self.rng.uniform(lowest, highest))

    def log_uniform(self, lowest, highest):
        return float(np.exp(self.uniform(np.log(lowest), np.log(highest))))

    def choice(self, options):
        return options[self.integer(0, len(options) - 1)]

    def sign(self):
        return self.choice((-1, 1))

    def parameter(self, probability):
        """One parameter's name in a tuple, or an empty one."""
        return (self.choice(list(self.variations)),) if self.chance(probability) else ()

    def zeta(self):
        is_light = self.chance(0.4)
        return self.log_uniform(_MIN_ZETA, 0.05) if is_light else self.uniform(0.05, _MAX_ZETA)

    def section(self, omega, zeta, numerator):
        return Section(omega, zeta, numerator, self.parameter(0.8), self.parameter(0.5))


def generate(seed):
    """The study of a seed. A draft is drawn again if the reference cannot resolve its measures."""
    draws = Draws(seed)
    family = draws.choice(
        ["large"] * 2 + ["modal"] * 9 + ["zeros"] * 3 + [*_FILTERS, *_FILTERS[::2]]
    )
    while True:
        study = _draft(draws, family)
        if len(study.keys["measures"]) >= 3:
            return study


def _draft(draws, family):
    slowest = draws.log_uniform(1e-6, 1e9) if draws.chance(0.6) else 1.0
    output_unit = draws.log_uniform(1e-9, 1e9) if draws.chance(0.5) else 1.0
    branches, hidden = _system(draws, family, slowest)
    poles = Transfer(branches, dict.fromkeys(draws.variations, 1.0)).poles
    rates = [*np.abs(poles), *(max(mode.rate, mode.omega) for mode in hidden)]
    is_mixed = max(rates) < _MAX_MIXED_STIFFNESS * -poles.real.max() and draws.chance(0.5)
    system, form = _matrices(draws, branches, hidden, is_mixed, output_unit)
    branches = [replace(branch, gain=branch.gain * output_unit) for branch in branches]
    parameters = {
        name: {"distribution": "uniform", "mean": 1.0, "variation": variation}
        for name, variation in draws.variations.items()
    }
    keys = _time_keys(draws, poles)
    title = (
        f"{family}, {form}, poles from {np.abs(poles).min():.3g} to {np.abs(poles).max():.3g}, "
        f"least damping {np.min(-poles.real / np.abs(poles)):.2g}"
    )
    shape = family if family in _FILTERS else None
    study = Study(
        title, {"parameters": parameters, "system": system}, keys, branches, hidden, shape
    )
    measures = _measures(draws, study, poles, _MIN_MIXED_GAIN if is_mixed else _MIN_GAIN)
    in_frequency = [measure["of"] in IN_FREQUENCY for measure in measures.values()]
    keys = {} if all(in_frequency) else keys | _CHEAP_SURROGATE
    if any(in_frequency):
        keys["frequency_response"] = _plotted_band(draws, poles)
    return replace(study, keys=keys | {"measures": measures, "measure_runs": RUNS})


def _system(draws, family, slowest):
    """The branches and the hidden modes."""
    if family == "large":
        return _large_system(draws, slowest)
    fastest = slowest * 10 ** draws.uniform(0.3, draws.choice([2, 4, 9]))
    hidden = [_hidden_mode(draws, slowest, fastest, can_grow=True)] if draws.chance(0.05) else []
    if family == "modal":
        return _modal_sum(draws, slowest, fastest), hidden
    cascade = {
        "zeros": _with_zeros,
        "low-pass": _low_pass,
        "high-pass": _high_pass,
        "band-pass": _band_pass,
        "notch": _notch,
    }[family](draws, slowest, fastest)
    return [replace(cascade, gain=draws.sign(), gain_by=draws.parameter(0.5))], hidden


def _mode(draws, omega, zeta):
    """A section whose static gain is 1, and which may have a zero on either side of the axis."""
    has_zero = zeta is not None and draws.chance(0.5)
    return draws.section(omega, zeta, (1, draws.uniform(-2, 2) if has_zero else 0, 0))


def _cluster(draws, section, count):
    """A cascade of equal or nearly equal sections."""
    gap = (section.zeta or 1) * draws.log_uniform(1e-9, 3e-3) if draws.chance(0.5) else 0
    sections = (replace(section, omega=section.omega * (1 + k * gap)) for k in range(count))
    return Branch(1, tuple(sections), clustered=True)


def _modal_sum(draws, slowest, fastest):
    count = int(draws.log_uniform(1, 41))
    share_of_pairs, share_negative = draws.choice([0, 0.5, 0.5, 1]), draws.choice([0, 0.3, 0.5])
    branches = []
    for index in range(count):
        omega = (slowest, fastest)[index] if index < 2 else draws.log_uniform(slowest, fastest)
        section = _mode(draws, omega, draws.zeta() if draws.chance(share_of_pairs) else None)
        branch = Branch(1, (section,))
        if draws.chance(0.15 / count):
            branch = _cluster(draws, section, 2 if section.zeta else draws.integer(2, 4))
        elif branches and draws.chance(0.1):
            twin = branches[-1].sections[0]
            gap = draws.choice([0, draws.log_uniform(1e-8, 1e-2)])
            branch = Branch(1, (replace(twin, omega=twin.omega * (1 + gap)),))
        gain = draws.log_uniform(0.02, 1) * (-1 if draws.chance(share_negative) else 1)
        branches.append(replace(branch, gain=gain, gain_by=draws.parameter(0.4)))
    if draws.chance(0.3):
        section = draws.section(draws.log_uniform(slowest, fastest), None, (0, 1, 0))
        feedthrough = draws.sign() * draws.log_uniform(0.01, 2)
        branches.append(Branch(feedthrough, (section,), draws.parameter(0.4)))
    return branches


def _large_system(draws, slowest):
    """Modes as of heat flow or of a structure, whose weights fall so that they can be reduced."""
    states, is_structure = int(draws.log_uniform(110, 500)), draws.chance(0.4)
    count = int(states * draws.uniform(0.3, 0.9)) // (2 if is_structure else 1)
    growth, falloff = draws.uniform(1, 2), draws.uniform(1, 2.5)
    least_zeta, alternates = draws.log_uniform(2e-3, 0.1), draws.chance(0.5)
    branches = []
    for number in range(1, count + 1):
        zeta = min(least_zeta * number, _MAX_ZETA) if is_structure else None
        section = draws.section(slowest * number**growth, zeta, (1, 0, 0))
        gain = draws.uniform(0.3, 1) * number**-falloff * (draws.sign() if alternates else 1)
        branches.append(Branch(gain, (section,), draws.parameter(0.3)))
    fastest = slowest * count**growth
    hidden = [_hidden_mode(draws, slowest, fastest, can_grow=draws.chance(0.6))]
    while _order(branches, hidden) < states:
        hidden.append(_hidden_mode(draws, slowest, fastest, can_grow=False))
    return branches, hidden


def _hidden_mode(draws, slowest, fastest, can_grow):
    (name,) = draws.parameter(1)
    threshold = 1 + draws.variations[name] * draws.uniform(0.3, 0.9) if can_grow else 2.0
    rate = draws.log_uniform(slowest, fastest)
    omega = rate * draws.log_uniform(0.3, 10) if draws.chance(0.5) else 0.0
    return HiddenMode(rate, omega, name, threshold)


def _with_zeros(draws, slowest, fastest):
    """A cascade with real and complex zeros on either side of the axis."""
    sections = []
    for _ in range(draws.integer(1, 5)):
        zeta = draws.zeta() if draws.chance(0.5) else None
        ratio = draws.log_uniform(0.1, 10)  # of the pole to the zero
        numerators = [(1, 0, 0), (1, draws.sign() * ratio, 0)]
        if zeta:
            numerators.append((1, draws.sign() * 2 * draws.zeta() * ratio, ratio**2))
        omega = draws.log_uniform(slowest, fastest)
        sections.append(draws.section(omega, zeta, draws.choice(numerators)))
    return Branch(1, tuple(sections))


def _low_pass(draws, slowest, fastest):
    """Butterworth's or Chebyshev's poles, a repeated one, or scattered ones."""
    kind = draws.choice(["classical", "repeated", "scattered", "scattered"])
    first = draws.section(slowest, draws.zeta() if draws.chance(0.6) else None, (1, 0, 0))
    if kind == "repeated":
        return _cluster(draws, first, 2 if first.zeta else draws.integer(2, 6))
    sections = [first]
    if kind == "scattered":
        for _ in range(draws.integer(0, 4)):
            zeta = draws.zeta() if draws.chance(0.4) else None
            sections.append(draws.section(draws.log_uniform(slowest, fastest), zeta, (1, 0, 0)))
        return Branch(1, tuple(sections))
    order = draws.integer(2, 8)
    flattening = draws.choice([1, draws.uniform(0.3, 0.9)])  # of the poles' circle
    angles = np.pi * np.arange(1, order + 1, 2) / (2 * order)
    sections = []
    for angle in angles:
        omega = float(np.hypot(flattening * np.sin(angle), np.cos(angle)))
        zeta = None if np.isclose(angle, np.pi / 2) else float(flattening * np.sin(angle) / omega)
        sections.append(Section(slowest * omega, zeta, (1, 0, 0), first.omega_by))
    return Branch(1, tuple(sections))


def _high_pass(draws, slowest, fastest):
    """A low-pass with s replaced by its reciprocal."""
    low_pass = _low_pass(draws, slowest, fastest)
    sections = (
        replace(
            section,
            omega=slowest * fastest / section.omega,
            numerator=(0, 0, 1) if section.zeta else (0, 1, 0),
        )
        for section in low_pass.sections
    )
    return replace(low_pass, sections=tuple(sections))


def _band_pass(draws, slowest, fastest):
    kind = draws.choice(["resonator", "leaking", "staggered", "wide"])
    if kind == "wide":
        rising = draws.section(slowest, None, (0, 1, 0))
        return Branch(1, (rising, draws.section(fastest, None, (1, 0, 0))))
    leak = draws.log_uniform(1e-5, 1e-2) if kind == "leaking" else 0  # 34 dB down, or more
    sections = []
    for index in range(draws.integer(2, 3) if kind == "staggered" else 1):
        zeta = draws.zeta()
        omega = slowest * (1 + index * zeta * draws.uniform(0.5, 3))
        sections.append(draws.section(omega, zeta, (2 * zeta * leak, 2 * zeta, 0)))
    return Branch(1, tuple(sections))


def _notch(draws, slowest, fastest):
    sections = []
    for omega in (slowest, fastest)[: draws.choice([1, 1, 2])]:
        zeta, depth = draws.zeta(), draws.log_uniform(1e-4, 0.2)
        sections.append(draws.section(omega, zeta, (1, 2 * zeta * depth, 1)))
    return Branch(1, tuple(sections))


def _order(branches, hidden):
    excited = sum(section.order for branch in branches for section in branch.sections)
    return excited + sum(2 if mode.omega else 1 for mode in hidden)


def _system_matrix(draws, branches, hidden):
    """[[A, B], [C, D]], as a matrix for each product of parameters, by the tuple of their names."""
    n = _order(branches, hidden)
    terms = defaultdict(lambda: np.zeros((n + 1, n + 1)))

    def add(row, signal, size, names):
        # A signal is a list of (parameters, column, weight).
        for factors, column, weight in signal:
            if weight:
                terms[tuple(sorted(factors + names))][row, column] += size * weight

    state = 0
    for branch in branches:
        signal = [((), n, 1.0)]
        for section in branch.sections:
            # With x = s / omega and the denominator d, the states are u / d and x u / d.
            highest = [*signal, ((), state, -1.0)]
            if section.zeta:
                highest.append((section.zeta_by, state + 1, -2 * section.zeta))
                add(state, [((), state + 1, 1.0)], section.omega, section.omega_by)
            add(state + section.order - 1, highest, section.omega, section.omega_by)
            signal = [((), state + k, section.numerator[k]) for k in range(section.order)]
            if leading := section.numerator[section.order]:
                signal += [(names, column, leading * weight) for names, column, weight in highest]
            state += section.order
        add(n, signal, branch.gain, branch.gain_by)
    for mode in hidden:
        rows = [state, state + 1] if mode.omega else [state]
        terms[(mode.parameter,)][rows, rows] = mode.rate
        terms[()][rows, rows] = -mode.rate * mode.threshold
        if mode.omega:
            terms[()][rows, rows[::-1]] = mode.omega, -mode.omega
        terms[()][n, state] = draws.uniform(-1, 1)
        state += len(rows)
    return dict(terms)


def _as_dae(terms):
    """The system matrix with one more state, algebraic, which is the output."""
    n = len(next(iter(terms.values()))) - 1
    result = defaultdict(lambda: np.zeros((n + 2, n + 2)))
    for names, matrix in terms.items():
        result[names][: n + 1] = np.insert(matrix, n, 0, axis=1)
    result[()][[n, n + 1], n] = -1, 1
    return dict(result)


def _rotation(draws, n):
    """A random orthogonal matrix; a large one mixes its states in fours, and so stays sparse."""
    sizes = [n] if n < 100 else [4] * (n // 4) + [1] * (n % 4)
    blocks = [stats.ortho_group.rvs(k, random_state=draws.rng) if k > 1 else [[1.0]] for k in sizes]
    return sparse.block_diag(blocks).toarray()[:, draws.rng.permutation(n)]


def _matrices(draws, branches, hidden, is_mixed, output_unit):
    """The model's `system`, and a description of its form."""
    terms, n = _system_matrix(draws, branches, hidden), _order(branches, hidden)
    is_dae, is_scaled = draws.chance(0.2), draws.chance(0.4)
    if is_dae:
        terms = _as_dae(terms)
    size = n + 1 if is_dae else n
    rotation = np.eye(size + 1)
    if is_mixed:
        rotation[:n, :n] = _rotation(draws, n)
    decades = 4 if is_scaled else 0
    state_units = 10 ** draws.rng.uniform(-decades, decades, size)
    has_mass = is_dae or draws.chance(0.3)
    row_units = 10 ** draws.rng.uniform(-decades, decades, size) if has_mass else 1 / state_units
    left = sparse.csr_array(np.append(row_units, output_unit)[:, None] * rotation)
    right = sparse.csr_array(rotation.T * np.append(state_units, 1))
    states, port = slice(size), slice(size, None)
    blocks = {"A": (states, states), "B": (states, port), "C": (port, states), "D": (port, port)}
    system = defaultdict(list)
    for names, matrix in terms.items():
        transformed = left @ matrix @ right
        for key, block in blocks.items():
            if transformed[block].any():
                entries = sparse.csr_array(transformed[block])
                system[key].append({"matrix": entries, "factor": " * ".join(names) or 1})
    if has_mass:
        masses = np.where(np.arange(size) < n, row_units * state_units, 0)
        system["E"] = sparse.diags_array(masses).tocsr()
    traits = {"mixed": is_mixed, "scaled": is_scaled, "DAE": is_dae, "hidden modes": hidden}
    return dict(system), ", ".join([f"{size} states", *filter(traits.get, traits)])


def _time_keys(draws, poles):
    """The keys `time`, `input` and `start`. A run lasts about as long as some mode, or far less."""
    pole = draws.choice([poles[poles.real.argmax()], draws.choice(poles)])
    time_scale = 1 / draws.choice([abs(pole), -pole.real])
    length = draws.log_uniform(1e-3, 0.3) if draws.chance(0.15) else draws.log_uniform(0.3, 100)
    time = {"end": float(time_scale * length), "points": int(draws.log_uniform(4, 201))}
    makers = [_step, _step, _step, _pulse, _pulse, _exponential, _sine, _sine, _chirp, _table]
    signal = draws.choice(makers)(draws, time, poles)
    if draws.chance(0.5):
        signal["amplitude"] = draws.sign() * draws.log_uniform(1e-3, 1e3)
    if draws.chance(0.3):
        signal["offset"] = signal.get("amplitude", 1) * draws.sign() * draws.log_uniform(0.1, 10)
    return {"time": time, "input": signal} | ({"start": "steady"} if draws.chance(0.25) else {})


def _instant(draws, time, latest=1.0):
    """A time after 0 and up to the share `latest` of the run, on the grid or off it."""
    if draws.chance(0.5):
        return draws.integer(1, int(latest * time["points"])) * time["end"] / time["points"]
    return draws.uniform(0.001, latest) * time["end"]


def _duration(draws, time):
    """A time that may be far below a grid step, or outlast the run."""
    if draws.chance(0.4):
        return _instant(draws, time)
    return time["end"] * draws.log_uniform(draws.choice([1e-7, 1e-2]), 1.5)


def _start(draws, time):
    return {"start": _instant(draws, time, latest=0.6)} if draws.chance(0.5) else {}


def _step(draws, time, poles):
    rise = {"rise": _duration(draws, time)} if draws.chance(0.3) else {}
    return {"type": "step"} | _start(draws, time) | rise


def _pulse(draws, time, poles):
    keys = {"type": "pulse"} | _start(draws, time)
    edges = [name for name in ("rise", "fall") if draws.chance(0.3)]
    if draws.chance(0.6):
        return keys | {name: _duration(draws, time) for name in ("width", *edges)}
    step = time["end"] / time["points"]
    period = draws.choice([step * draws.integer(1, 4), time["end"] / draws.log_uniform(1.5, 200)])
    keys |= {"period": period, "width": period * draws.choice([0.5, draws.log_uniform(1e-4, 0.5)])}
    keys |= {name: period * draws.log_uniform(1e-3, 0.2) for name in edges}
    return keys | ({"cycles": draws.integer(1, 20)} if draws.chance(0.3) else {})


def _exponential(draws, time, poles):
    keys = {"type": "exponential", "rise": _duration(draws, time)} | _start(draws, time)
    if draws.chance(0.5):
        keys["width"] = _duration(draws, time)
        if draws.chance(0.6):
            keys["fall"] = _duration(draws, time)
    return keys


def _sine(draws, time, poles):
    """A sine at any frequency, at a mode's, or at one that the grid samples always in one phase."""
    end = time["end"]
    cycles = draws.log_uniform(0.2, 2000)
    resonant = float(abs(draws.choice(poles))) * end / (2 * np.pi)
    aliased = time["points"] * draws.integer(1, 8)
    cycles = draws.choice([cycles, cycles, aliased, resonant if 0.2 < resonant < 2000 else cycles])
    speed = draws.choice([{"frequency": cycles / end}, {"omega": 2 * np.pi * cycles / end}])
    keys = {"type": "sine"} | speed | _start(draws, time)
    if draws.chance(0.4):
        keys["phase"] = draws.uniform(-np.pi, np.pi)
    if draws.chance(0.3):
        keys["decay"] = draws.log_uniform(0.3, 100) / end
    if draws.chance(0.3):
        count = cycles * draws.log_uniform(0.02, 1)
        keys["cycles"] = draws.choice([count, float(np.ceil(count))])
    return keys


def _chirp(draws, time, poles):
    fast = 2 * np.pi * draws.log_uniform(1, 100) / time["end"]
    slow = draws.choice([0, fast * draws.uniform(0, 0.8)])
    first, last = draws.choice([(slow, fast), (slow, fast), (fast, slow)])
    return {"type": "chirp", "omega_start": first, "omega_end": last}


def _table(draws, time, poles):
    """Straight lines, perhaps with a jump or a narrow spike, a row after the end, or a period."""
    times = sorted({0.0, *(_instant(draws, time, 0.9) for _ in range(draws.integer(2, 12)))})
    if len(times) > 2 and draws.chance(0.5):
        gap = draws.choice([0, (times[2] - times[1]) * draws.log_uniform(1e-6, 0.1)])
        times.insert(2, times[1] + gap)
    keys = {"type": "table", "times": times}
    if draws.chance(0.2):
        keys["period"] = times[-1] * draws.uniform(0.3, 1)
    elif draws.chance(0.3):
        times += [1.2 * time["end"], 1.5 * time["end"]]
    values = [draws.uniform(-1, 1) for _ in times]
    if len(times) > 2 and draws.chance(0.3):
        values[1] = values[0]
    return keys | {"values": values}


def _comes_to_rest(keys):
    """Whether the input has a last level, so that the measures of a step apply."""
    signal = keys["input"]
    if signal["type"] != "sine":
        return signal["type"] != "chirp" and "period" not in signal
    if "cycles" not in signal:
        return "decay" in signal
    frequency = signal.get("frequency") or signal["omega"] / (2 * np.pi)
    return signal.get("start", 0) + signal["cycles"] / frequency < 0.99 * keys["time"]["end"]


def _frequency(draws, poles):
    """A frequency in cycles: within a few widths of a resonance, or within a decade or so."""
    pole = draws.choice(poles)
    spread = -pole.real / abs(pole) if draws.chance(0.3) else 1
    return float(abs(pole) * np.exp(spread * draws.uniform(-3, 3)) / (2 * np.pi))


def _plotted_band(draws, poles):
    band = {"count": 16, "points": draws.integer(2, 12)}
    if draws.chance(0.6):
        low = _frequency(draws, poles)
        band |= {"frequency_min": low, "frequency_max": low * draws.log_uniform(1.05, 100)}
    return band


def _measure(draws, kind, time, poles):
    keys = {"of": kind}
    if kind == "value":
        keys["at"] = _instant(draws, time) * draws.choice([1, 1, draws.log_uniform(1e-6, 1)])
    elif kind == "gain":
        keys["at"] = _frequency(draws, poles)
    elif kind == "settling_time" and draws.chance(0.5):
        keys["band"] = draws.log_uniform(1e-3, 0.2)
    elif kind in _OVER_A_WINDOW and draws.chance(0.5):
        start, stop = sorted([_instant(draws, time), _instant(draws, time)])
        if start == stop or draws.chance(0.2):
            start = draws.choice([0.0, stop * (1 - draws.log_uniform(1e-4, 0.1))])
        keys["between"] = [start, min(stop, time["end"])]
    elif kind in ("min_gain", "ripple") or (kind.startswith("peak_") and draws.chance(0.5)):
        keys["between"] = sorted([_frequency(draws, poles), _frequency(draws, poles)])
    if kind == "value":
        keys["at"] = min(keys["at"], time["end"])  # the last grid time may round above the end
    return keys


def _measures(draws, study, poles, min_gain):
    """Up to six measures, by name, that the reference resolves at the nominal point."""
    in_time = [*_OVER_A_WINDOW, "final", "value"]
    if _comes_to_rest(study.keys):
        in_time += 2 * OF_A_STEP
    in_frequency = [kind for kind in IN_FREQUENCY if kind != "bandwidth"]
    kinds = draws.choice([in_time, in_time, in_time + in_frequency, in_frequency])
    chosen = [draws.choice(kinds) for _ in range(draws.integer(3, 6))]
    if study.shape and draws.chance(0.8):
        chosen[0] = "bandwidth"
    reference, measures = study.reference(study.nominal_point), {}
    for number, kind in enumerate(chosen):
        measure = _measure(draws, kind, study.keys["time"], poles)
        if measure in measures.values() or not _is_resolved(reference, measure, min_gain):
            continue
        # A measure that does not exist tests little, so few of those are kept.
        if np.isfinite(reference.value(measure)) or draws.chance(0.25):
            measures[f"{kind}_{number}"] = measure
    return measures


def _is_resolved(reference, measure, min_gain):
    try:
        reference.value(measure)
    except UnresolvedError:
        return False
    if measure["of"] not in IN_FREQUENCY or not measure.keys() & {"at", "between"}:
        return True
    omegas = 2 * np.pi * np.array(measure.get("between") or [measure["at"]] * 2)
    lowest, highest = reference.gains.extremes(*omegas)
    gain = highest if measure["of"].startswith("peak_") else lowest
    return gain > min_gain * reference.gains.extremes()[1]

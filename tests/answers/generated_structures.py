"""Generated structures with their questions, and plain SciPy's answers to those."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import integrate, linalg, sparse

from helpers import uniform

DAMPINGS = ("none", "rayleigh", "dashpots", "heavy")
SHAPES = ("plain", "twins", "free", "massless", "skewed", "first order", "accelerations")
FIELD = 90  # outputs


class AmbiguousError(Exception):
    """No pair of poles clearly belongs to the mode."""


@dataclass
class Structure:
    """Matrices by their factors, and the keys of a study."""

    title: str
    shape: str
    rate: float
    mass: dict
    damping: dict
    stiffness: dict
    load: np.ndarray
    sensors: np.ndarray
    keys: dict

    @property
    def model(self):
        def terms(matrices, place=sparse.csr_array):
            return [{"matrix": place(matrix), "factor": name} for name, matrix in matrices.items()]

        size = len(self.load)
        model = {
            "parameters": {name: uniform(1, 0.2) for name in ("m", "d", "k1", "k2")},
            "outputs": [f"u{i}" for i in range(len(self.sensors))],
        }
        if self.shape != "first order":
            sensor = "output_acceleration" if self.shape == "accelerations" else "output"
            matrices = {key: terms(getattr(self, key)) for key in ("mass", "damping", "stiffness")}
            return model | {"mechanical": matrices | {"input": self.load, sensor: self.sensors}}

        def block(row, column, sign=1):
            corner = sparse.csr_array(([sign], ([row], [column])), (2, 2))
            return lambda matrix: sparse.csr_array(sparse.kron(corner, matrix))

        one = {"1": np.eye(size)}
        system = {
            "E": terms(one, block(0, 0)) + terms(self.mass, block(1, 1)),
            "A": terms(one, block(0, 1))
            + terms(self.stiffness, block(1, 0, -1))
            + terms(self.damping, block(1, 1, -1)),
            "B": np.vstack([0 * self.load, self.load]),
            "C": np.hstack([self.sensors, 0 * self.sensors]),
        }
        return model | {"system": system}


def generate(seed, is_small_field=False):
    """A chain of masses in any units. One in eight is too large for dense eigenvalues."""
    random = np.random.default_rng(seed)
    shape = SHAPES[seed % len(SHAPES)]
    damped = DAMPINGS[seed // len(SHAPES) % len(DAMPINGS) if seed >= len(SHAPES) else 1 + seed % 2]
    size = int(
        random.integers(105, 125)
        if random.random() < 1 / 8 and not is_small_field
        else random.integers(5, 16)
    )
    size = size // 2 + 1 if shape == "twins" else size
    kilogram, rate = 10 ** random.uniform(-6, 6), 10 ** random.uniform(-3, 5)

    links = np.eye(size) - np.eye(size, k=-1)  # the first ties the chain to the ground
    springs = kilogram * (rate * size) ** 2 * random.uniform(0.5, 2, size)
    springs[0] *= shape != "free"
    masses = kilogram * random.uniform(0.5, 2, size)
    masses[1::3] *= shape != "massless"
    is_root = np.arange(size) < size // 2
    stiffness = {
        name: links.T @ np.diag(springs * where) @ links
        for name, where in (("k1", is_root), ("k2", ~is_root))
    }
    mass = {"m": np.diag(masses * is_root), "1": np.diag(masses * ~is_root)}
    ratio = {"none": 0, "heavy": 1.5}.get(damped, 10 ** random.uniform(-5, -1.5))
    if damped == "dashpots":
        dashpots = springs * ratio / rate * random.uniform(0, 2, size)
        damping = {"d": links.T @ np.diag(dashpots) @ links}
    else:
        damping = {f"d * {name}": 2 * ratio * rate * part for name, part in mass.items()}
        if damped == "rayleigh":
            damping |= {f"d * {name}": ratio / rate * part for name, part in stiffness.items()}

    def transform(function):
        for matrices in (mass, damping, stiffness):
            matrices.update({name: function(matrix) for name, matrix in matrices.items()})

    if shape == "twins":  # two such chains, in coordinates that mix them
        turn = np.kron(np.eye(size), [[0.8, 0.6], [-0.6, 0.8]])
        transform(lambda matrix: turn @ np.kron(matrix, np.eye(2)) @ turn.T)
        size *= 2
    if shape == "skewed":  # each equation takes a share of the next
        transform(lambda matrix: (np.eye(size) + 0.3 * np.eye(size, k=1)) @ matrix)

    count = FIELD if random.random() < 0.5 or is_small_field else 4
    places = np.linspace(0, size - 1, count)[:, None]
    sensors = np.maximum(1 - np.abs(places - np.arange(size)), 0) * random.uniform(
        -1, 2, (count, 1)
    )
    load = random.uniform(0.2, 1, (size, 1))
    hertz = rate / (2 * np.pi)
    psd = np.column_stack([hertz * np.array([0.2, 1.1, 4, 12]), 10 ** random.uniform(-4, 0, 4)])
    level = random.uniform(-3, 3)
    measures = {
        "first": {"of": "natural_frequency"},
        "higher": {"of": "natural_frequency", "mode": int(random.integers(2, 4))},
        "ratio": {"of": "damping_ratio", "mode": int(random.integers(2, 4))},
        "sag": {"of": "static", "output": "u1"},
        "top": {"of": "static", "output": "u*", "upper": 1},
        "widest": {"of": "static", "output": ["u0", "u?"]},
        "shake": {"of": "random_rms", "output": "u2", "psd": psd.tolist()},
        "loudest": {"of": "random_rms", "output": "u*", "psd": psd.tolist(), "upper": 1},
        "hiss": {"of": "random_rms", "output": "u3", "psd": 0.3},
        "gap": {"formula": "higher / k1 - first"},
        "swing": {"of": "max", "output": "u*", "upper": 1},
    }
    keys = {"input": {"type": "step", "amplitude": level}, "time": {"end": 8 / rate}}
    if shape in ("massless", "free", "accelerations") or size > 100:
        del measures["swing"], keys["time"]
    title = f"{shape}, {damped}, {size} masses, {count} outputs"
    return Structure(
        title, shape, rate, mass, damping, stiffness, load, sensors, keys | {"measures": measures}
    )


class Reference:
    """The measures of one structure at one point, whose values go by name."""

    def __init__(self, structure, point):
        def total(matrices):
            weights = [np.prod([point.get(f, 1) for f in name.split(" * ")]) for name in matrices]
            return np.tensordot(weights, list(matrices.values()), 1)

        self._structure, self._point = structure, point
        self._k = total(structure.stiffness)
        # In units in which the entries are near 1, as QZ needs.
        self._force = np.abs(self._k).max()
        self._rate = np.sqrt(self._force / np.abs(total(structure.mass)).max())
        self._k = self._k / self._force
        self._m = total(structure.mass) * self._rate**2 / self._force
        self._g = total(structure.damping) * self._rate / self._force
        self._f = structure.load[:, 0] / self._force
        self._level = structure.keys["input"]["amplitude"]

    def value(self, name):
        keys = self._structure.keys["measures"][name]
        if "formula" in keys:
            return self.value("higher") / self._point["k1"] - self.value("first")
        if keys["of"] in ("natural_frequency", "damping_ratio"):
            omega, ratio = self._mode(keys.get("mode", 1) - 1, keys["of"] == "damping_ratio")
            return ratio if keys["of"] == "damping_ratio" else omega * self._rate / (2 * np.pi)
        values = getattr(self, f"_{keys['of']}")(keys)
        if keys["output"] == "u*":
            return values.max()
        if isinstance(keys["output"], list):
            return values[np.abs(values[:10]).argmax()]
        return values[int(keys["output"][1:])]

    @cached_property
    def _pencil(self):
        one, zero = np.eye(len(self._k)), 0 * self._k
        return np.block([[zero, one], [-self._k, -self._g]]), linalg.block_diag(one, self._m)

    @cached_property
    def _poles(self):
        poles, vectors = linalg.eig(*self._pencil)
        is_finite = np.abs(poles) < 1e9
        return poles[is_finite], vectors[:, is_finite]

    def _mode(self, mode, needs_ratio):
        poles, vectors = self._poles
        if self._structure.shape == "first order":
            pairs = poles[poles.imag > 0.045 * np.abs(poles)]
            pole = np.append(pairs[np.argsort(np.abs(pairs))], [np.nan] * 3)[mode]
            return abs(pole), -pole.real / abs(pole)
        squares, shapes = linalg.eig(self._k, self._m)
        chosen = np.argsort(np.abs(squares))[mode]
        omega = np.sqrt(abs(squares[chosen])) * (abs(squares[chosen]) > 1e-13)
        if not needs_ratio:
            return omega, None
        is_twin = np.isclose(squares, squares[chosen], rtol=1e-8, atol=0)
        span = linalg.orth(shapes[:, is_twin])
        motions = vectors[: len(self._k)]
        likeness = np.linalg.norm(span.conj().T @ motions, axis=0) / np.linalg.norm(motions, axis=0)
        own = poles[likeness > 0.97]
        if len(own) != 2 * is_twin.sum():
            raise AmbiguousError
        return omega, -own.real.mean() / np.exp(np.log(np.abs(own)).mean())

    def _static(self, keys):
        sensors = self._structure.sensors
        if self._structure.shape == "free":
            return np.full(len(sensors), np.nan)
        is_seen = self._structure.shape != "accelerations"
        return is_seen * self._level * sensors @ np.linalg.solve(self._k, self._f)

    def _max(self, keys):
        steps = 20_000
        a, e = self._pencil
        forces = np.append(0 * self._f, self._level * self._f)
        grown = np.vstack([np.linalg.solve(e, np.column_stack([a, forces])), np.zeros(len(a) + 1)])
        step = linalg.expm(grown * self._structure.keys["time"]["end"] * self._rate / steps)
        states = np.eye(len(step))[:, -1:]
        while states.shape[1] <= steps:
            states, step = np.hstack([states, step @ states]), step @ step
        return (self._structure.sensors @ states[: len(self._k), : steps + 1]).max(axis=1)

    def _random_rms(self, keys):
        shape, psd = self._structure.shape, keys["psd"]
        is_white = np.isscalar(psd)
        if not self._g.any() or (is_white and shape in ("free", "accelerations")):
            return np.full(len(self._structure.sensors), np.inf)
        return self._white * np.sqrt(psd) if is_white else self._shaped

    @cached_property
    def _white(self):
        """By Lyapunov's equation; or with massless nodes, which it cannot take, by quadrature."""
        sensors, size = self._structure.sensors, len(self._k)
        if self._structure.shape == "massless":
            follows_at_once = (self._m.diagonal() == 0) & (self._g.diagonal() == 0)
            if sensors[3, follows_at_once].any():
                return np.full(4, np.inf)
            wide = np.array([[1e-9 * self._rate, 1], [1e13 * self._rate, 1]])
            return np.repeat(self._integral(wide, sensors[3:4]), 4)
        a, e = self._pencil
        b = np.linalg.solve(e, np.append(0 * self._f, self._f))
        covariance = linalg.solve_continuous_lyapunov(np.linalg.solve(e, a), -np.outer(b, b))
        squares = np.einsum("oi,ij,oj->o", sensors, covariance[:size, :size], sensors)
        return np.sqrt(squares * self._rate / 2)

    @cached_property
    def _shaped(self):
        psd = np.array(self._structure.keys["measures"]["shake"]["psd"])
        return self._integral(psd, self._structure.sensors)

    def _integral(self, psd, sensors):
        corners = np.log(2 * np.pi * psd[:, 0] / self._rate)
        poles = self._poles[0]
        resonances = np.log(poles.imag[poles.imag > 0.5 * np.abs(poles)])
        rows, columns = np.nonzero(np.abs(self._k) + np.abs(self._m) + np.abs(self._g))
        width = np.abs(rows - columns).max()
        bands = np.zeros((3, 2 * width + 1, len(self._k)))
        for band, matrix in zip(bands, (self._m, self._g, self._k), strict=True):
            band[width + rows - columns, columns] = matrix[rows, columns]

        def integrand(x):
            s = 1j * np.exp(x)
            pencil = s * s * bands[0] + s * bands[1] + bands[2]
            z = linalg.solve_banded((width, width), pencil, self._f + 0j)
            if self._structure.shape == "accelerations":
                z = z * (s * self._rate) ** 2
            density = np.exp(np.interp(x, corners, np.log(psd[:, 1])))
            return np.abs(sensors @ z) ** 2 * density * s.imag * self._rate / (2 * np.pi)

        points = [*corners, *resonances]
        squares, _ = integrate.quad_vec(
            integrand, corners[0], corners[-1], epsabs=0, epsrel=1e-7, points=points
        )
        return np.sqrt(squares)

"""Seeded finite-element models with symmetric matrices, and their exact answers by dense algebra.

They are small, so that the answers are cheap. `as_large` makes them take the route of large ones.
MESH_CASES=100 runs a long slice in place of the quick one, from the seed MESH_FIRST on.
"""

import os
import runpy
from contextlib import contextmanager
from dataclasses import dataclass
from unittest.mock import patch

import numpy as np
from scipy import linalg, sparse

from chaosieve.runs.symmetric import form
from helpers import EXAMPLES
from large_models import ELEMENTS

SOLIDS = runpy.run_path(str(EXAMPLES / "solids.py"))
KINDS = ("solid", "heat", "plate", "free plate")
DAMPINGS = ("rayleigh", "dashpot", "modal", "light", "structural")


def seeds(quick):
    first = int(os.environ.get("MESH_FIRST", "0"))
    return range(first, first + int(os.environ.get("MESH_CASES", "0"))) or quick


@contextmanager
def as_large():
    with patch.object(form, "_LARGE_ABOVE", 100):
        yield
    form.symmetric_form.cache_clear()


@dataclass(frozen=True)
class Mesh:
    """`terms` lists (role, factor, matrix), where a factor is a parameter's name or "1"."""

    kind: str
    damping: str
    parameters: dict
    terms: list
    load: np.ndarray
    sensors: dict
    slowest: float  # the angular frequency or the rate of the slowest mode that is not free

    @property
    def model(self):
        def role(name, sign=1):
            return [{"matrix": sign * m, "factor": f} for r, f, m in self.terms if r == name]

        if self.kind == "heat":
            system = {"E": role("damping"), "A": role("stiffness", -1), "B": self.load}
            return {"parameters": self.parameters, "system": system | {"C": self.sensors["output"]}}
        roles = {name: role(name) for name, _, _ in self.terms}
        if self.damping == "modal":
            roles["modal_damping"] = "zeta"
        outputs = [f"y{i}" for i in range(sum(map(len, self.sensors.values())))]
        mechanical = roles | {"input": self.load} | self.sensors
        return {"parameters": self.parameters, "mechanical": mechanical, "outputs": outputs}

    def matrices(self, point):
        values = dict(zip(self.parameters, point, strict=True)) | {"1": 1.0}
        n = len(self.load)
        found = {name: np.zeros((n, n)) for name in ("mass", "damping", "stiffness")}
        found["structural_damping"] = np.zeros((n, n))
        for role, factor, matrix in self.terms:
            found[role] += values[factor] * matrix.toarray()
        if self.damping == "modal":
            squares, modes = linalg.eigh(found["stiffness"], found["mass"])
            forces = found["mass"] @ modes
            omegas = np.sqrt(np.where(squares > 1e-6 * self.slowest**2, squares, 0))
            found["damping"] += 2 * values["zeta"] * (forces * omegas) @ forces.T
        return found

    def state_space(self, point):
        """A, B, C and D in the coordinates of the undamped modes, which are well scaled."""
        m = self.matrices(point)
        if self.kind == "heat":
            rates, modes = linalg.eigh(m["stiffness"], m["damping"])
            c = self.sensors["output"] @ modes
            return np.diag(-rates), modes.T @ self.load, c, np.zeros((len(c), 1))
        squares, modes = linalg.eigh(m["stiffness"], m["mass"])
        squares = np.where(squares > 1e-6 * self.slowest**2, squares, 0)
        scales = np.sqrt(np.maximum(squares, self.slowest**2))
        n = len(scales)
        forces = np.hstack([np.diag(-squares / scales), -modes.T @ m["damping"] @ modes])
        a = np.vstack([np.hstack([np.zeros((n, n)), np.diag(scales)]), forces])
        b = np.vstack([np.zeros((n, 1)), modes.T @ self.load])
        readers = {
            "output": (np.eye(n, 2 * n) / scales[:, None], 0 * b[n:]),
            "output_velocity": (np.eye(n, 2 * n, n), 0 * b[n:]),
            "output_acceleration": (forces, b[n:]),
        }
        c, d = (
            np.vstack([rows @ modes @ readers[name][part] for name, rows in self.sensors.items()])
            for part in (0, 1)
        )
        return a, b, c, d

    def response(self, point, times, omega=None):
        """The outputs (time, output) on even times, under a unit step or sin(omega t)."""
        a, b, c, d = self.state_space(point)
        n = len(a)
        joint = linalg.block_diag(a, [[0, omega or 0], [-(omega or 0), 0]])
        scale = np.abs(b).max() / self.slowest
        joint[:n, n] = b[:, 0] / scale
        step = linalg.expm(joint * times[0])
        state = np.append(np.zeros(n), [0, 1] if omega else [1, 0])
        outputs = []
        for _ in times:
            state = step @ state
            outputs.append(scale * c @ state[:n] + d[:, 0] * state[n])
        return np.array(outputs)

    def transfer(self, point, omega):
        m = self.matrices(point)
        s = 1j * omega
        pencil = s**2 * m["mass"] + s * m["damping"] + m["stiffness"]
        pencil += 1j * np.sign(omega) * m["structural_damping"]
        scales = np.abs(np.diag(m["stiffness"])) ** -0.5
        z = scales * np.linalg.solve(scales[:, None] * pencil * scales, scales * self.load[:, 0])
        powers = {"output": 1, "output_velocity": s, "output_acceleration": s**2}
        return np.concatenate([powers[name] * rows @ z for name, rows in self.sensors.items()])

    def frequencies(self, point):
        m = self.matrices(point)
        squares = linalg.eigvalsh(m["stiffness"], m["mass"])
        return np.sqrt(np.where(squares > 1e-6 * self.slowest**2, squares, 0)) / (2 * np.pi)


def generate(seed, dampings=DAMPINGS[:4]):
    rng = np.random.default_rng(seed)
    kind = KINDS[seed % len(KINDS)]
    damping = "none" if kind == "heat" else dampings[seed // len(KINDS) % len(dampings)]
    zones, storage = _zones_and_storage(kind, rng)
    n = storage.shape[0]
    variation = 10 ** rng.uniform(-3, -0.3)
    parameters = {}

    def random(name, mean=1.0):
        law = rng.choice(["uniform", "lognormal"])
        share = variation if law == "uniform" else variation / 3
        parameters[name] = {"distribution": str(law), "mean": mean, "variation": share}
        return name

    # Each unknown has a unit of its own, and so has time.
    units = sparse.diags_array(10 ** rng.uniform(-2, 2, n))
    zones = [units @ zone @ units * 10 ** rng.uniform(-0.5, 0.5) for zone in zones]
    storage = units @ storage @ units * 10 ** rng.uniform(-8, 4)
    eigenvalues = linalg.eigvalsh(sum(zones).toarray(), storage.toarray())
    lowest = eigenvalues[3 if kind == "free plate" else 0]
    terms = [("stiffness", random(f"k{i}"), zone) for i, zone in enumerate(zones)]
    terms.append(("damping" if kind == "heat" else "mass", random("rho"), storage))
    slowest = lowest if kind == "heat" else np.sqrt(lowest)
    if damping in ("rayleigh", "dashpot", "light"):
        ratio = 1e-4 if damping == "light" else 10 ** rng.uniform(-2.5, -1)
        terms += [("damping", f"k{i}", ratio / slowest * zone) for i, zone in enumerate(zones)]
        terms.append(("damping", "rho", ratio * slowest * storage))
    if damping == "dashpot":
        place = rng.integers(n // 2, n)
        strength = 0.02 * slowest * n * storage.diagonal()[place]
        terms.append(
            ("damping", random("c"), sparse.coo_array(([strength], ([place], [place])), (n, n)))
        )
    if damping == "modal":
        random("zeta", 10 ** rng.uniform(-2, -1))
    if damping == "structural":
        terms += [
            ("structural_damping", f"k{i}", rng.uniform(0.01, 0.1) * z) for i, z in enumerate(zones)
        ]

    points = np.eye(n)[rng.choice(np.arange(n // 3, n), 3, replace=False)] @ units
    load = points[0] if rng.random() < 0.5 else storage @ (1 / units.diagonal())
    sensors = {"output": np.array([points[0], points[1] - points[2]])}
    if kind != "heat" and damping != "light" and rng.random() < 0.5:
        sensors[str(rng.choice(["output_velocity", "output_acceleration"]))] = points[1:2]
    return Mesh(kind, damping, parameters, terms, load[:, None], sensors, slowest)


def _zones_and_storage(kind, rng):
    if kind == "solid":
        m = SOLIDS["bar"](int(rng.integers(4, 7)), 2)
        return [m["k1"], m["k2"], m["k3"]], m["m1"] + m["m2"] + m["m3"]
    if kind == "heat":
        m = ELEMENTS["blocks"](int(rng.integers(11, 16)))
        return [sum(m[f"k{j}"] for j in (i, i + 3, i + 6)) for i in (1, 2, 3)], m["mass"]
    m = ELEMENTS["beam"](int(rng.integers(15, 24)), 2, clamped=kind == "plate")
    return [m["k1"], m["k2"], m["k3"]], m["mass"]

"""Modal and structural damping of generated structures, against plain SciPy.

`DAMPING_CASES=400` runs that many, and `DAMPING_FIRST` says from which on.
"""

import os
from dataclasses import dataclass

import numpy as np
import pytest
from scipy import linalg, optimize

from chaosieve.runs.evaluators.interface import Status
from chaosieve.runs.evaluators.large_system import full_evaluator
from chaosieve.runs.evaluators.quantity import Quantity
from chaosieve.runs.evaluators.subject import Subject
from chaosieve.study.study_file.signal_schema import Step
from helpers import assert_near, uniform
from structures import frequency_responses, model_of, step_responses, times

FIRST = int(os.environ.get("DAMPING_FIRST", 0))
CASES = range(FIRST, FIRST + int(os.environ.get("DAMPING_CASES", 12)))
LAWS = {"e": uniform(1, 0.3), "rho": uniform(1, 0.3), "z": uniform(1, 0.5)}
SENSORS = ("output", "output_velocity", "output_acceleration")


@dataclass
class Structure:
    """Its mass is M0 + rho M1, its stiffness K0 + e K1, and z multiplies both new dampings."""

    masses: np.ndarray
    springs: np.ndarray
    viscous: np.ndarray
    ratio: float
    loss: np.ndarray | float
    rigid_modes: int
    load: np.ndarray
    sensor: np.ndarray
    derivative: int
    start: np.ndarray
    units: np.ndarray
    rate: float  # the model's unit of frequency, in which the matrices here are of order 1

    def system(self, in_time):
        """The model, with each unknown and the time in units of their own."""
        units, rate = self.units, self.rate
        scale = np.outer(units, units)
        keys = {
            "mass": [
                self.masses[0] * scale / rate**2,
                times("rho", self.masses[1] * scale / rate**2),
            ],
            "stiffness": [self.springs[0] * scale, times("e", self.springs[1] * scale)],
            "damping": self.viscous * scale / rate,
            "modal_damping": f"{self.ratio} * z",
            "input": self.load * units,
            SENSORS[self.derivative]: self.sensor * units / rate**self.derivative,
        }
        if in_time:
            keys["initial_position"] = self.start[0] / units
            keys["initial_velocity"] = self.start[1] / units * rate
        elif np.ndim(self.loss):
            keys["structural_damping"] = times("z", self.loss * scale)
        else:
            keys["structural_damping"] = f"{self.loss} * z"
        return model_of(LAWS, mechanical=keys).system

    def matrices(self, point):
        """M, G, K and S. The modes are those left when massless unknowns are condensed out."""
        e, rho, z = point
        mass = self.masses[0] + rho * self.masses[1]
        stiffness = self.springs[0] + e * self.springs[1]
        heavy = np.ix_(*[mass.diagonal() > 0] * 2)
        squares, shapes = linalg.eigh(condensed(stiffness, mass.diagonal() > 0), mass[heavy])
        squares[: self.rigid_modes] = 0
        momenta = mass[heavy] @ shapes
        damping = self.viscous.copy()
        damping[heavy] += 2 * self.ratio * z * (momenta * np.sqrt(squares)) @ momenta.T
        return (
            mass,
            damping,
            stiffness,
            z * (self.loss if np.ndim(self.loss) else self.loss * stiffness),
        )

    def transfer(self, point):
        mass, damping, stiffness, loss = self.matrices(point)

        def at(omegas):
            s = 1j * np.asarray(omegas)[..., None, None]
            states = np.linalg.solve(s**2 * mass + s * damping + stiffness + 1j * loss, self.load)
            return s[..., 0, 0] ** self.derivative * (states @ self.sensor)

        return at

    def step_response(self, point, instants):
        mass, damping, stiffness, _ = self.matrices(point)
        is_heavy = mass.diagonal() > 0
        n, heavy = is_heavy.sum(), np.ix_(is_heavy, is_heavy)
        forces = np.c_[-condensed(stiffness, is_heavy), -damping[heavy], self.load[is_heavy]]
        dynamics = np.r_[
            np.eye(n, 2 * n + 1, n), linalg.solve(mass[heavy], forces), [[0] * (2 * n + 1)]
        ]
        read = self.sensor[is_heavy] @ np.linalg.matrix_power(dynamics, self.derivative)[:n]
        start = np.r_[self.start[:, is_heavy].ravel(), 1]
        return np.array([read @ linalg.expm(dynamics * t) @ start for t in instants])


def condensed(stiffness, kept):
    coupling = stiffness[np.ix_(~kept, kept)]
    return stiffness[np.ix_(kept, kept)] - coupling.T @ np.linalg.solve(
        stiffness[np.ix_(~kept, ~kept)], coupling
    )


def generate(case):
    """Cases go through all mixes of free or held, massless unknowns, and the kinds of damping."""
    random = np.random.default_rng(case)
    n = int(random.integers(3, 9))
    rigid_modes = int(case % 4 == 3)
    is_heavy = np.arange(n) >= (case % 5 == 4)

    def semidefinite(basis):
        factor = basis @ random.normal(size=(basis.shape[1], 2 * n)) / np.sqrt(2 * n)
        return factor @ factor.T

    strains = linalg.null_space(np.ones((1, n))) if rigid_modes else np.eye(n)
    has_modal, has_structural = [(True, False), (False, True), (True, True)][case % 3]
    loss = 10 ** random.uniform(-2.5, -0.5) * has_structural
    structure = Structure(
        masses=np.array([semidefinite(np.eye(n)[:, is_heavy]) for _ in range(2)]),
        springs=np.array([semidefinite(strains) for _ in range(2)]),
        viscous=0.05 * random.integers(2) * semidefinite(np.eye(n)[:, is_heavy]),
        ratio=10 ** random.uniform(-2.5, -0.5) * has_modal,
        loss=loss * semidefinite(strains) if random.integers(2) else loss,
        rigid_modes=rigid_modes,
        load=random.normal(size=n) * is_heavy,
        sensor=random.normal(size=n) * is_heavy,
        derivative=int(random.integers(3)),
        start=random.normal(size=(2, n)) * random.integers(2),
        units=10 ** random.uniform(-3, 3, n),
        rate=10 ** random.uniform(-3, 5),
    )
    return structure, random.uniform(0.7, 1.3, (2, 3))


def extreme(function, grid, sign):
    """The place and the value of the highest of `sign` times the function."""
    values = sign * function(grid)
    is_peak = np.r_[True, values[1:] >= values[:-1]] & np.r_[values[:-1] >= values[1:], True]
    found = [(values[0], grid[0]), (values[-1], grid[-1])]
    for i in np.flatnonzero(is_peak):
        bounds = grid[max(i - 1, 0)], grid[min(i + 1, len(grid) - 1)]
        best = optimize.minimize_scalar(
            lambda x: -sign * function(np.array([x]))[0], bounds=bounds, options={"xatol": 1e-12}
        )
        found.append((-best.fun, best.x))
    value, place = max(found)
    return place, sign * value


@pytest.mark.parametrize("case", CASES)
def test_in_time(case):
    structure, points = generate(case)
    system = structure.system(in_time=True)
    end = 12 / structure.rate
    exact = [structure.step_response(point, np.linspace(1.2, 12, 10)) for point in points]
    assert_near(step_responses(system, end, points)[..., 0], exact, 1e-7)

    final = Quantity("value", 0, at=end)
    signals = [Step(type="step").signal(end)] * system.B.shape[1]
    found = full_evaluator(Subject(system, signals, end, [final])).evaluate(points, [final])
    assert abs(found.values[:, 0] - np.array(exact)[:, -1]).max() < 1e-6 * np.abs(exact).max()


@pytest.mark.parametrize("case", CASES)
def test_in_frequency(case):
    structure, points = generate(case)
    system = structure.system(in_time=False)
    omegas = np.geomspace(0.05, 8, 3000)
    response = frequency_responses(system, omegas[::100] * structure.rate, points)[..., 0]
    cycles = structure.rate / (2 * np.pi)
    band = (omegas[0] * cycles, omegas[-1] * cycles)
    kinds = ("peak_gain", "min_gain", "ripple", "peak_frequency")
    quantities = [Quantity(kind, 0, between=band) for kind in kinds] + [
        Quantity("gain", 0, at=cycles)
    ]
    found = full_evaluator(Subject(system, [], None, quantities)).evaluate(points, quantities)
    assert (found.status[:, :3] == Status.FINE).all()

    for point, curve, values in zip(points, response, found.values, strict=True):
        transfer = structure.transfer(point)
        np.testing.assert_allclose(curve, transfer(omegas[::100]), rtol=1e-5)

        def gain(omegas, transfer=transfer):
            return 20 * np.log10(np.abs(transfer(omegas)))

        (peak_omega, peak), (_, dip) = (extreme(gain, omegas, sign) for sign in (1, -1))
        assert values[[0, 1, 2, 4]] == pytest.approx([peak, dip, peak - dip, gain(1.0)], abs=1e-4)
        is_inside = omegas[1] < peak_omega < omegas[-2]
        assert values[3] / cycles == pytest.approx(
            peak_omega if is_inside else np.nan, 1e-4, nan_ok=True
        )

"""Bode bands against closed forms and direct solves."""

from pathlib import Path

import numpy as np
import pytest

import large_models
from chaosieve.api import analyse
from chaosieve.runs.frequency.transfer import Transfer
from chaosieve.runs.reduction.band import reduce_on_band
from chaosieve.runs.sampling.designs import draw_points
from chaosieve.study.model_file.model import build_model
from chaosieve.study.objects import model_keys
from helpers import between, uniform

LEVELS = [0.025, 0.25, 0.5, 0.75, 0.975]


def response(parameters, top, bottom, **band):
    model = {
        "parameters": parameters,
        "transfer_function": {"numerator": top, "denominator": bottom},
    }
    results = analyse(model, frequency_response={"omega_min": 0.3, "omega_max": 3} | band)
    assert set(results) == {"response"}
    return results["response"].isel(output=0, input=0)


def solve_directly(system, points, omegas):
    return np.array(
        [
            [
                fixed.C @ np.linalg.solve((s * fixed.E - fixed.A).toarray(), fixed.B) + fixed.D
                for s in 1j * omegas
            ]
            for fixed in map(system.at, points)
        ]
    )


def test_the_bands_of_a_resonance():
    laws = {"z": between(0.01, 0.05), "w": between(0.9, 1.1)}
    found = response(laws, "w^2", [1, "2*z*w", "w^2"], points=41)
    cells = (np.arange(400) + 0.5) / 400
    z, w = (axis.reshape(-1, 1) for axis in np.meshgrid(0.01 + 0.04 * cells, 0.9 + 0.2 * cells))
    ratio = 2 * np.pi * found["frequency"].values / w
    inverse = 1 - ratio**2 + 2j * z * ratio
    gains, phases = -20 * np.log10(abs(inverse)), -np.angle(inverse, deg=True)
    np.testing.assert_allclose(found["gain_db"], np.quantile(gains, LEVELS, axis=0), atol=0.05)
    np.testing.assert_allclose(found["phase_deg"], np.quantile(phases, LEVELS, axis=0), atol=0.5)


def test_phases_turn_as_far_as_they_truly_do():
    """Two sharp resonances within one step of the grid; a notch whose zeros take either side."""
    twice = response({"w": uniform(1, 0.01)}, 1, [1, 0.002, "2 * w", "0.002 * w", "w^2"], points=6)
    np.testing.assert_allclose(twice["phase_deg"][:, -1], -360, atol=1)
    notch = response({"e": between(-0.02, 0.03)}, [1, "e", 1], [1, 1, 1], count=256)
    assert np.ptp(notch["phase_deg"].values[:, -1]) < 2


@pytest.mark.parametrize("bottom", [np.poly([-1] * 8), np.poly(-np.geomspace(1, 1e6, 7))])
def test_repeated_poles_and_deep_stop_bands_keep_their_digits(bottom):
    ratio = {"numerator": "g", "denominator": bottom.tolist()}
    model = {"parameters": {"g": uniform(1)}, "transfer_function": ratio}
    system, omegas = build_model(model, Path("model"), None).system, np.geomspace(0.01, 1e5, 30)
    values = next(Transfer(system, [0], omegas).batches(np.array([[1.05]]))).values
    np.testing.assert_allclose(values[0, :, 0, 0], 1.05 / np.polyval(bottom, 1j * omegas), 1e-5)


@pytest.mark.parametrize(
    ("case", "band"),
    [("beam", (100, 2e4)), ("convection", (0.1, 30)), ("ladder", (1e2, 1e6))],
)
def test_a_model_reduced_on_a_band_holds_there(case, band):
    full = build_model(model_keys(getattr(large_models, case)()[0]), Path("model"), None).system
    omegas, points = np.geomspace(*band, 25), draw_points(full.parameters, 2, 5)
    small = reduce_on_band(full, range(full.inputs), omegas).system
    assert small.states < 0.7 * full.states
    exact = solve_directly(full, points, omegas)
    values = next(Transfer(small, range(full.inputs), omegas).batches(points)).values
    assert (abs(values - exact) < 2e-3 * (abs(exact) + 1e-6 * abs(exact).max(axis=(0, 1)))).all()

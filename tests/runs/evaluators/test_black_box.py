"""The errors of a step's quantities, where half the times do not show it at rest."""

import numpy as np

from chaosieve.runs.evaluators.black_box import read_curves
from chaosieve.runs.evaluators.quantity import Quantity


def overshoots(times, decay, omega):
    """Of 1 - exp(-decay t) cos(omega t), as they are read, and in closed form."""
    y = 1 - np.exp(-np.outer(decay, times)) * np.cos(omega * times)
    phase = np.pi - np.arctan(decay / omega)
    exact = -100 * np.exp(-decay * phase / omega) * np.cos(phase)
    return read_curves(times, y[:, :, None], [Quantity("overshoot")]), exact


def test_a_value_that_half_the_times_lack_has_an_error_that_covers_its_miss():
    found, exact = overshoots(np.linspace(0, 10, 16), np.array([0.8]), 5.83)
    assert 20 < abs(found.values - exact) <= found.errors < np.inf


def test_a_resolved_curve_that_only_just_rests_keeps_a_small_error():
    found, _ = overshoots(np.linspace(0, 10, 101), np.linspace(0.5, 1.0, 2000), 1.525)
    assert 0 < np.isnan(found.values).mean() < 1
    assert found.errors.max() < 0.5

"""The errors of a step's quantities, where the times do not resolve it."""

import numpy as np
import pytest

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
    assert 20 < abs(found.values - exact) <= found.errors


def test_a_resolved_curve_that_only_just_rests_keeps_a_small_error():
    found, _ = overshoots(np.linspace(0, 10, 101), np.linspace(0.5, 1.0, 2000), 1.525)
    assert 0 < np.isnan(found.values).mean() < 1
    assert found.errors.max() < 0.5


def test_a_start_that_is_extrapolated_from_fast_ringing_has_an_error_that_covers_its_miss():
    found, exact = overshoots(np.arange(1, 51) * 0.2, np.array([0.94]), 7.8)
    assert 20 < abs(found.values - exact) <= found.errors


def test_a_step_at_six_times_has_an_error_that_covers_its_miss():
    found, exact = overshoots(np.linspace(0, 10, 6), np.array([1.0]), np.pi)
    assert 20 < abs(found.values - exact) <= found.errors


def test_noise_and_a_late_first_time_leave_a_resolved_step_its_small_error():
    times = np.arange(1, 51) * 0.2
    noise = np.random.default_rng(0).normal(0, 0.002, (500, 50, 1))
    y = (1 - np.exp(-1.1 * times) * np.cos(1.9 * times))[:, None] + noise
    assert read_curves(times, y, [Quantity("overshoot")]).errors.max() < 5


def test_a_plain_exponential_on_a_coarse_grid_keeps_a_finite_error():
    times = np.arange(1, 21) * 2.0
    found = read_curves(times, -np.expm1(-times)[None, :, None], [Quantity("overshoot")])
    assert found.values == 0 and found.errors < 1


@pytest.mark.parametrize(("delay", "time_constant"), [(0.2, 0.3), (0.25, 0.3), (0, 0.04)])
def test_a_kinked_or_steep_start_leaves_a_settling_time_a_finite_error(delay, time_constant):
    times = np.arange(1, 101) * 0.1
    y = -np.expm1(-np.maximum(times - delay, 0) / time_constant)
    assert read_curves(times, y[None, :, None], [Quantity("settling_time")]).errors < 1

"""True runs of the measures of generated meshes, against dense algebra."""

import numpy as np
import pytest
from scipy import integrate

from chaosieve.model.signals.piecewise_linear import UNIT_STEP
from chaosieve.runs.evaluators.quantity import Quantity
from chaosieve.runs.evaluators.subject import Subject
from chaosieve.runs.evaluators.symmetric import symmetric_evaluator
from chaosieve.runs.sampling.designs import draw_points
from chaosieve.study.model_file.model import build_model
from chaosieve.study.objects import model_keys
from generated_meshes import DAMPINGS, as_large, generate, seeds

REFERENCE_RUNS = 6


def questions_of(mesh):
    """Pairs of a quantity and a function from a point to its exact value."""
    end = 5 / mesh.slowest
    low, high = np.array([0.5, 2]) * mesh.slowest / (2 * np.pi)

    def random_rms(point):
        def density(f):
            return abs(mesh.transfer(point, 2 * np.pi * f)[0]) ** 2

        peaks = [f for f in mesh.frequencies(point) if low < f < high]
        return np.sqrt(integrate.quad(density, low, high, points=peaks, epsabs=0, epsrel=1e-7)[0])

    if mesh.kind != "free plate":
        yield Quantity("static", output=1), lambda point: mesh.transfer(point, 0)[1].real
    if mesh.damping != "structural":
        last = sum(map(len, mesh.sensors.values())) - 1
        yield Quantity("final", output=last), lambda point: mesh.response(point, [end])[0, last]
    if mesh.kind != "heat":
        mode = 5 if mesh.kind == "free plate" else 3
        yield Quantity("natural_frequency", mode=mode), lambda p: mesh.frequencies(p)[mode - 1]
    if mesh.kind != "heat" and mesh.damping in ("modal", "structural"):
        yield Quantity("random_rms", psd=((low, 1.0), (high, 1.0))), random_rms
        yield (
            Quantity("gain", at=high),
            lambda point: 20 * np.log10(abs(mesh.transfer(point, 2 * np.pi * high)[0])),
        )


@pytest.mark.parametrize("seed", seeds(quick=[1, 4, 18]))
def test_true_runs_are_right_to_a_small_share_of_the_deviation(seed, tmp_path):
    mesh = generate(seed, DAMPINGS)
    quantities, references = zip(*questions_of(mesh), strict=True)
    system = build_model(model_keys(mesh.model), tmp_path, None).system
    points = draw_points(system.parameters, REFERENCE_RUNS, seed)
    exact = np.array([[reference(point) for reference in references] for point in points])
    with as_large():
        evaluator = symmetric_evaluator(Subject(system, [UNIT_STEP], 5 / mesh.slowest, quantities))
        found = evaluator.evaluate(points, quantities)
    errors = np.abs(found.values - exact)
    noise = 1e-7 * np.abs(exact).max(axis=0)
    assert (errors <= 1e-3 * exact.std(axis=0) + noise).all()

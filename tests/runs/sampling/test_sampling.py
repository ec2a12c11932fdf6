import numpy as np
import pytest
from scipy import stats

from chaosieve.model.laws.distributions import Gamma, Uniform
from chaosieve.model.signals.piecewise_linear import PiecewiseLinear
from chaosieve.model.signals.sinusoid import Sinusoid
from chaosieve.model.signals.time_grid import TimeGrid
from chaosieve.runs.sampling.designs import draw_points
from chaosieve.runs.sampling.simulation import simulate
from chaosieve.solvers.time.transient import TimeSolver
from chaosieve.study.model_file.model import load_model
from chaosieve.support.errors import ModelError
from helpers import EXAMPLES, assert_near, slicot, uniform

PARAMETERS = {"a": Uniform(0, 1), "b": Gamma(2, 3)}


@pytest.mark.parametrize("design", ["random", "lhs", "sobol"])
def test_designs_are_seeded_and_follow_the_distributions(design):
    points = draw_points(PARAMETERS, 256, 1, design)
    np.testing.assert_array_equal(points, draw_points(PARAMETERS, 256, 1, design))
    for other in (
        draw_points(PARAMETERS, 256, 2, design),
        draw_points(PARAMETERS, 256, 1, design, "holdout"),
    ):
        assert not np.isin(other, points).any()
    assert stats.kstest(points[:, 1], stats.gamma(2, scale=3).cdf).pvalue > 1e-3
    assert (len(np.unique((256 * points[:, 0]).astype(int))) == 256) == (design != "random")


@pytest.mark.parametrize(
    ("model", "signal", "end", "peer", "tolerance"),
    [
        ("mass_spring_damper", Sinusoid(0.1), 100, "rk45", 1e-5),
        ("circuit_model", Sinusoid(5e5, sweep=5e9), 5e-5, "direct", 1e-8),
        ("heat_model", PiecewiseLinear([0, 130, 700], [0, 20, 5]), 2000, "direct", 1e-8),
    ],
)
def test_the_fast_paths_match_a_plain_solver(model, signal, end, peer, tolerance):
    system = load_model(EXAMPLES / f"{model}.yaml").system
    arguments = system, draw_points(system.parameters, 2, 0), [signal], TimeGrid(end, 70)
    assert_near(
        simulate(*arguments, TimeSolver()), simulate(*arguments, TimeSolver(peer)), tolerance
    )


@pytest.mark.parametrize("states", [1, 150])
def test_an_unstable_sample_is_named(model_from, caplog, states):
    matrices = {"A": {"identity": states, "factor": "-a"}, "B": [1] * states, "C": [1] * states}
    system = model_from({"parameters": {"a": uniform(1, 2)}, "system": matrices}).system
    arguments = system, np.array([[1.0], [-0.5]]), [Sinusoid(1.0)], TimeGrid(5, 10), TimeSolver()
    with pytest.raises(ModelError, match=r"sample is unstable: at a = -0\.5 it has a pole at 0\.5"):
        simulate(*arguments)
    assert np.isfinite(simulate(*arguments, tolerate_unstable=True)).all()
    assert "In 1 of the held-out runs" in caplog.text


def test_rounding_does_not_make_a_passive_circuit_unstable(model_from):
    term = {"file": str(slicot("mna1"))}
    matrices = {key: term | {"variable": key} for key in "EAB"}
    matrices["C"] = matrices["B"] | {"transpose": True}
    matrices["A"]["factor"] = "a"
    system = model_from({"parameters": {"a": uniform(1)}, "system": matrices}).system
    signals = [Sinusoid(1e9)] * 9
    y = simulate(system, np.array([[1.05]]), signals, TimeGrid(1e-8, 100), TimeSolver())
    assert np.isfinite(y).all() and y.any()

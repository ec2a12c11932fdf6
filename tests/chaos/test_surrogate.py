import numpy as np
import pytest
from scipy import stats

from chaosieve.chaos.galerkin.transient import galerkin_coefficients
from chaosieve.chaos.surrogate import (
    ExtrapolationWarning,
    FormChoice,
    ResolutionWarning,
    Surrogate,
    choose_form,
)
from chaosieve.model.laws.distributions import Normal, Uniform
from chaosieve.model.polynomials.basis import Basis, Vandermonde
from chaosieve.model.polynomials.statistics import sobol_indices
from chaosieve.model.signals.sinusoid import Sinusoid
from chaosieve.model.signals.time_grid import TimeGrid
from chaosieve.runs.sampling.simulation import simulate
from chaosieve.solvers.time.transient import TimeSolver
from helpers import tensor_rule


def surrogate_of(function, parameters, degree):
    basis = Basis.of_degree(parameters, degree)
    points, weights = tensor_rule(parameters, degree + 2)
    coefficients = Vandermonde(basis, points).columns() @ (weights * function(*points.T))
    return Surrogate(basis, coefficients[:, None, None], np.ones(1), ("y",), np.zeros(1))


def test_sobol_indices_of_the_ishigami_function():
    def ishigami(x, y, z):
        return np.sin(x) + 7 * np.sin(y) ** 2 + 0.1 * z**4 * np.sin(x)

    surrogate = surrogate_of(ishigami, dict.fromkeys("xyz", Uniform(-np.pi, np.pi)), 16)
    alone, second, joint = (1 + np.pi**4 / 50) ** 2 / 2, 49 / 8, 0.08 * np.pi**8 / 225
    whole = alone + second + joint
    first, total = surrogate.sobol_indices()
    assert first.ravel() == pytest.approx(np.array([alone, second, 0]) / whole, abs=1e-8)
    assert total.ravel() == pytest.approx(
        np.array([alone + joint, second, joint]) / whole, abs=1e-8
    )
    assert surrogate.standard_deviation().item() == pytest.approx(whole**0.5)


def test_galerkin_sobol_indices_match_a_sampling_estimate(oscillator):
    run, basis = (
        ([Sinusoid(3.0)], TimeGrid(4, 4), TimeSolver()),
        Basis.of_degree(oscillator.parameters, 6),
    )
    first, total = sobol_indices(
        basis.indices, galerkin_coefficients(oscillator, basis, *run)[..., 0]
    )
    laws = [
        stats.uniform(law.lower, law.upper - law.lower) for law in oscillator.parameters.values()
    ]
    peer = stats.sobol_indices(
        func=lambda x: simulate(oscillator, x.T, *run)[..., 0].T, n=8192, dists=laws, rng=0
    )
    np.testing.assert_allclose(first.T, peer.first_order, atol=0.01)
    np.testing.assert_allclose(total.T, peer.total_order, atol=0.01)


def test_predictions_and_quantiles():
    surrogate = surrogate_of(lambda a, b: 3 * a + 0 * b, {"a": Normal(1, 2), "b": Uniform(0, 1)}, 2)
    points = np.column_stack([np.arange(7.0), np.full(7, 0.5)])
    assert surrogate.predict(points, batch_size=3).ravel() == pytest.approx(
        3 * np.arange(7), abs=1e-12
    )
    assert surrogate.predict({"b": 0.5, "a": [1, 2]}).ravel() == pytest.approx([3, 6])
    assert surrogate.quantiles([0.1, 0.9]).ravel() == pytest.approx(
        stats.norm(3, 6).ppf([0.1, 0.9]), abs=0.25
    )
    with pytest.warns(ExtrapolationWarning, match="1 of 1 points have b outside"):
        surrogate.predict([0, 1.1])
    for bad in ([[1, 2, 3]], {"a": 1}, [np.nan, 0]):
        with pytest.raises(ValueError, match=r"shape|lack|cannot take"):
            surrogate.predict(bad)


@pytest.mark.filterwarnings("error")
def test_a_quantile_beyond_its_count_is_warned_of_and_the_advice_works():
    surrogate = surrogate_of(lambda a: a, {"a": Normal(0, 1)}, 1)
    surrogate.quantiles([0.0005, 0.9995])
    with pytest.warns(ResolutionWarning, match="20,000 evaluations.*0.999999.*count=10_000_000 "):
        surrogate.quantiles([0.5, 1 - 1e-6])
    quantile = surrogate.quantiles([1 - 1e-6], count=10_000_000).item()
    assert 0.5e-6 < stats.norm.sf(quantile) < 2e-6
    with pytest.warns(ResolutionWarning, match="no bound"):
        surrogate.quantiles([0])
    with pytest.raises(ValueError, match="between 0 and 1"):
        surrogate.quantiles([95])


def test_the_choice_prefers_few_terms_unless_more_are_clearly_better():
    curve = np.array([0.5, 0.101, 0.1])
    omp = np.append(curve, np.nan)
    assert choose_form({"omp": omp, "weighted": np.append(2 * curve, 0.1)}) == FormChoice("omp", 2)
    assert choose_form({"omp": omp, "weighted": np.append(curve, 0.05)}) == FormChoice(
        "weighted", None
    )

"""The general family against closed forms and SciPy's own moments."""

import numpy as np
import pytest
from scipy import stats

from chaosieve.api import analyse, load_surrogate
from chaosieve.model.laws.distributions import Gamma
from chaosieve.model.laws.general import General
from chaosieve.model.polynomials.basis import are_bounded
from chaosieve.study.model_file.parameter_schema import PARAMETERS
from chaosieve.study.model_file.scipy_laws import parameter_from_scipy
from chaosieve.support.errors import InputError
from helpers import assert_near

HISTOGRAM = stats.rv_histogram(([1, 4, 2], [1.0, 2, 3, 4]), density=False)
LAWS = {
    "loguniform": stats.loguniform(0.1, 4.7),
    "triangular": stats.triang(0.2, 1, 2),
    "weibull": stats.weibull_min(1.5, 0, 2),
    "heavy weibull": stats.weibull_min(0.6),
    "gumbel": stats.gumbel_r(3, 0.3),
    "student": stats.t(8, 3, 0.1),
    "shifted lognormal": stats.lognorm(0.5, 1),
    "no inverse": stats.exponnorm(1.5, 3, 0.1),
    "histogram": HISTOGRAM,
}


@pytest.mark.parametrize("name", LAWS)
def test_polynomials_are_orthonormal_under_the_true_law(name):
    frozen, law = LAWS[name], parameter_from_scipy(LAWS[name], name).law()
    low, high = frozen.ppf(1e-13), frozen.isf(1e-13)
    edges = np.unique([low, *frozen.ppf(stats.norm.cdf(np.linspace(-7, 7, 281))), high])
    edges = np.unique([*edges, *(kink for kink in (1.4, 2, 3) if low < kink < high)])
    nodes, weights = np.polynomial.legendre.leggauss(6)
    x = (edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2).ravel()
    masses = np.outer(np.diff(edges), weights / 2).ravel() * frozen.pdf(x)
    values = law.polynomials(law.to_standard(x), 3)
    # Cubics between quantiles round off a histogram's steps.
    assert_near((values * masses) @ values.T, np.eye(4), 1e-3 if name == "histogram" else 1e-4)
    assert_near(
        law.to_physical(law.to_standard(x[600:1000])),
        x[600:1000],
        1e-3 * bool(law.quantiles) + 1e-9,
    )


def test_the_exponential_law_finds_laguerres_polynomials():
    ours, closed, x = General("expon", (0, 2e-9)), Gamma(1, 2e-9), np.linspace(0, 4e-8, 9)
    np.testing.assert_allclose(
        ours.polynomials(ours.to_standard(x), 30),
        closed.polynomials(closed.to_standard(x), 30),
        1e-7,
    )


@pytest.mark.parametrize(
    ("keys", "mean", "std"),
    [
        ({"distribution": "weibull", "mean": 3, "std": 1.2}, 3, 1.2),
        ({"distribution": "weibull", "shape": 2, "scale": 2}, np.pi**0.5, (4 - np.pi) ** 0.5),
        ({"distribution": "gumbel", "mean": -3, "variation": 0.1}, -3, 0.3),
        ({"distribution": "triangular", "mean": 3, "variation": 0.1}, 3, 0.3 / 6**0.5),
        ({"distribution": "triangular", "lower": 0, "mode": 0, "upper": 3}, 1, 0.5**0.5),
        ({"distribution": "exponential", "rate": 4, "lower": 1}, 1.25, 0.25),
        ({"distribution": "loguniform", "lower": 1, "upper": np.e}, np.e - 1, 0.4919711449),
    ],
)
def test_a_files_keys(keys, mean, std):
    law = PARAMETERS[keys["distribution"]](**keys).law()
    nodes, weights = law.gauss_rule(12)
    x = law.to_physical(nodes)
    np.testing.assert_allclose([x @ weights, ((x - mean) ** 2 @ weights) ** 0.5], [mean, std], 1e-7)


@pytest.mark.parametrize("name", ["loguniform", "triangular", "gumbel", "student", "histogram"])
def test_a_decay_under_such_a_law_and_its_stored_surrogate(tmp_path, name):
    frozen, keys = LAWS[name], {"input": {"type": "step"}, "time": {"end": 1, "points": 2}}
    model = {"parameters": {"k": frozen}, "system": {"A": [["-k"]], "B": [["k"]], "C": [[1]]}}
    results = analyse(model, **keys, basis={"degree": 8}, validation={"count": 50})
    k = frozen.ppf((np.arange(200_000) + 0.5) / 200_000)
    final = results["galerkin"].isel(time=-1, output=0)
    assert float(final["expected_value"]) == pytest.approx(1 - np.exp(-k).mean(), rel=1e-4)
    assert float(final["standard_deviation"]) == pytest.approx(np.exp(-k).std(), rel=2e-3)
    results["surrogate"].to_netcdf(tmp_path / "s.nc")
    some = k[20_000::40_000]
    assert_near(
        load_surrogate(tmp_path / "s.nc").predict(some[:, None])[:, -1, 0], 1 - np.exp(-some), 1e-3
    )


@pytest.mark.parametrize(
    ("frozen", "message"),
    [(stats.t(2), "no variance"), (stats.poisson(3), "discrete"), (stats.triang(2), "rejects")],
)
def test_a_law_without_polynomials_is_refused(frozen, message):
    with pytest.raises(InputError, match=f"parameters.k: .*{message}"):
        parameter_from_scipy(frozen, "k")


@pytest.mark.parametrize(
    ("law", "is_bounded"),
    [
        (stats.Normal(), False),
        (stats.Uniform(a=0, b=1), True),
        (HISTOGRAM, True),
    ],
)
def test_a_law_keeps_its_tails_in_a_table_of_quantiles(law, is_bounded):
    assert are_bounded({"k": parameter_from_scipy(law, "k").law()}) == is_bounded

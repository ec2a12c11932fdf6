import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from chaosieve.model.laws import distributions as laws
from chaosieve.model.laws.families import from_description

PAIRS = [
    (laws.Uniform(1, 3), stats.uniform(1, 2)),
    (laws.Normal(3, 0.5), stats.norm(3, 0.5)),
    (laws.Beta(1, 4, 2, 5), stats.beta(2, 5, 1, 3)),
    (laws.Beta(1, 4, 0.5, 0.5), stats.beta(0.5, 0.5, 1, 3)),
    (laws.Beta(1, 4, 1, 1), stats.beta(1, 1, 1, 3)),
    (laws.Gamma(3.5, 2), stats.gamma(3.5, scale=2)),
    (laws.Lognormal(0.3, 0.2), stats.lognorm(0.2, scale=np.exp(0.3))),
    (laws.TruncatedNormal(2, 1, 1.5, 4), stats.truncnorm(-0.5, 2, 2, 1)),
    (laws.TruncatedNormal(2, 1, 3), stats.truncnorm(1, np.inf, 2, 1)),
]


@pytest.mark.parametrize(("law", "peer"), PAIRS)
def test_moments_and_quantiles_match_scipy(law, peer):
    nodes, weights = law.gauss_rule(20)
    for order in range(1, 5):
        assert weights @ law.to_physical(nodes) ** order == pytest.approx(
            peer.moment(order), rel=1e-9
        )
    levels = np.array([0.01, 0.4, 0.99])
    np.testing.assert_allclose(law.quantile(levels), peer.ppf(levels), rtol=1e-10)
    assert from_description(law.describe()) == law


@pytest.mark.parametrize(("law", "peer"), PAIRS)
def test_polynomials_are_orthonormal_under_the_true_density(law, peer):
    def product(x, i, j):
        values = law.polynomials(law.to_standard(np.array([x])), 4)[:, 0]
        return values[i] * values[j]

    for i, j in [(4, 4), (4, 2), (3, 0)]:
        assert peer.expect(lambda x, i=i, j=j: product(x, i, j)) == pytest.approx(
            float(i == j), abs=1e-6
        )


@given(st.floats(0.3, 20), st.floats(0.3, 20))
def test_beta_rule_has_the_closed_form_third_moment(alpha, beta):
    law = laws.Beta(0, 1, alpha, beta)
    nodes, weights = law.gauss_rule(2)
    exact = np.prod([(alpha + k) / (alpha + beta + k) for k in range(3)])
    assert weights @ law.to_physical(nodes) ** 3 == pytest.approx(exact, rel=1e-9)

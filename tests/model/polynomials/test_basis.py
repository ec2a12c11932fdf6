import numpy as np
import pytest
from scipy import stats

from chaosieve.model.expressions.parser import parse
from chaosieve.model.expressions.tree import expand, independent_factors
from chaosieve.model.laws.distributions import Gamma, Lognormal, Normal, Uniform
from chaosieve.model.polynomials.basis import Basis, Vandermonde
from chaosieve.model.polynomials.indices import polynomial_label, sorted_by_degree, total_degree
from chaosieve.model.polynomials.projection import inner_products
from chaosieve.support.errors import ConvergenceError
from helpers import assert_near, tensor_rule

MIXED = {"a": Uniform(1, 2), "b": Gamma(60, 0.1), "c": Lognormal(0, 0.2)}


def projected(text, basis):
    terms = expand(parse(text, basis.parameters, {})).items()
    return sum(w * inner_products(independent_factors(m), basis) for m, w in terms)


def test_total_degree_set_is_sorted_and_labelled():
    indices = total_degree(14, 3)
    assert np.bincount(indices.sum(axis=1)).tolist() == [1, 14, 105, 560]
    np.testing.assert_array_equal(sorted_by_degree(np.vstack([indices[::-1], indices])), indices)
    assert polynomial_label(np.array([2, 0, 1]), ["m4", "k1", "k6"]) == "m4^2 k6"


@pytest.mark.parametrize(
    "text",
    [
        "a + 2",
        "1 / (a * b)",
        "sqrt(a * c)",
        "exp(-a) * log(b)",
        "a * b / (a + c)",
        "(a + b)^2 * (a - c)",
    ],
)
@pytest.mark.parametrize("kept", [slice(None), [0, 1, 3, 5, 9, 12, 19]])
def test_inner_products_match_full_tensor_quadrature(text, kept):
    basis = Basis(MIXED, total_degree(3, 3)[kept])
    points, weights = tensor_rule(MIXED, 24)
    columns = Vandermonde(basis, points).columns()
    values = parse(text, MIXED, {}).evaluate(dict(zip(MIXED, points.T, strict=True)))
    assert_near(projected(text, basis).toarray(), columns * (weights * values) @ columns.T, 1e-11)


def test_an_affine_term_stays_tridiagonal():
    assert projected("a", Basis.of_degree({"a": Uniform(1, 2)}, 10)).nnz == 11 + 2 * 10


def test_a_pole_inside_the_support_is_refused():
    with pytest.raises(ConvergenceError, match="does not converge"):
        projected("1 / r", Basis.of_degree({"r": Normal(1, 0.6)}, 2))


@pytest.mark.parametrize(
    ("text", "law", "mean"),
    [
        ("abs(p - 0.91) + p - 0.91", Uniform(-1, 1), 0.09**2 / 2),
        ("abs(p + 0.9995) - p - 0.9995", Uniform(-1, 1), 0.0005**2 / 2),
        ("abs(p - 3) + p - 3", Normal(0, 1), 2 * (stats.norm.pdf(3) - 3 * stats.norm.sf(3))),
        ("1 + tanh(500 * (p - 0.93))", Uniform(-1, 1), 0.07),
        ("exp(-(300 * (p - 0.3))^2)", Uniform(-1, 1), np.pi**0.5 / 600),
    ],
)
def test_a_feature_between_the_gauss_nodes_is_not_missed(text, law, mean):
    assert projected(text, Basis.of_degree({"p": law}, 3))[0, 0] == pytest.approx(mean, abs=1e-9)


def test_a_kink_in_one_corner_of_many_parameters_is_refused():
    basis = Basis.of_degree(dict.fromkeys("abcd", Uniform(0, 1)), 1)
    with pytest.raises(ConvergenceError, match="must be smooth"):
        projected("abs(a * b * c * d - 0.3)^0.1", basis)

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from chaosieve.model.expressions.parser import parse
from chaosieve.model.expressions.tree import Operation, expand

VALUES = {"a": np.array([1.5]), "b": np.array([0.25]), "lambda": np.array([3.0])}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-a^2", -2.25),
        ("2^3**2", 512),
        ("a - b - 1", 0.25),
        ("a / b / 2", 3),
        ("2^-1 * lambda", 1.5),
        ("sqrt(b) * c", 5),
        ("1e-2 + .5E1", 5.01),
        ("cos(pi)", -1),
    ],
)
def test_precedence_and_names(text, expected):
    assert parse(text, VALUES, {"c": 10}).evaluate(VALUES) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("open('file')", "unknown function"),
        ("a.real", "unexpected '.'"),
        ("2 a", r"write 2 \* a"),
        ("(a", "unexpected end"),
        ("1,5", "decimal point"),
        ("lamda", "did you mean 'lambda'"),
        ("(" * 500 + "a" + ")" * 500, "nested deeper"),
        ("a+" * 6000 + "a", "longer than"),
    ],
)
def test_what_is_not_arithmetic_is_refused(text, message):
    with pytest.raises(ValueError, match=message):
        parse(text, VALUES, {})


EXPRESSIONS = st.recursive(
    st.sampled_from(["a", "b", "2", "0.3"]),
    lambda inner: (
        st.builds("({}{}{})".format, inner, st.sampled_from("+*/"), inner)
        | inner.map("({})^2".format)
    ),
    max_leaves=8,
)


@given(EXPRESSIONS)
def test_expansion_keeps_the_value(text):
    expression = parse(text, VALUES, {})
    terms = expand(expression).items()
    total = sum(w * (Operation("*", m).evaluate(VALUES) if m else 1) for m, w in terms)
    assert total == pytest.approx(expression.evaluate(VALUES), rel=1e-10)


@pytest.mark.parametrize("factor", ["(1 + a + b + lambda)", "((a + b) * (a - 1) * (b + 2) + 1)"])
def test_a_long_product_is_not_multiplied_out(factor):
    expression = parse("*".join([factor] * 200), VALUES, {})
    terms = expand(expression)
    total = sum(w * Operation("*", m).evaluate(VALUES) for m, w in terms.items())
    assert len(terms) < 10 and total == pytest.approx(expression.evaluate(VALUES), rel=1e-10)

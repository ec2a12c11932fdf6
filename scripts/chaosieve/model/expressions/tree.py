"""Arithmetic expressions in the random parameters, as trees that NumPy evaluates.

A tree is made of `Number`, `Name` and `Operation` nodes. It is immutable and compares by value,
so it can be a key of a dict. `expand` writes it as a weighted sum of monomials. A monomial here
is a product of any expressions, such as sqrt(k) * m^-1, and not only of powers.
"""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from math import prod
from operator import add, mul
from typing import Any, TypeAlias

import numpy as np

from chaosieve.support.arrays import Array

FUNCTIONS: dict[str, Callable[..., Any]] = {
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "log10": np.log10,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "tanh": np.tanh,
    "abs": np.abs,
}
_BINARY_OPERATORS: dict[str, Callable[[Any, Any], Any]] = {"+": add, "*": mul, "^": np.power}

# The most monomials for which a product of sums is multiplied out in full. Their number grows
# exponentially with the sums, and a model keeps a matrix for each. A rule of thumb: sums that stay
# whole need a quadrature over all their parameters at once.
_MAX_EXPANDED_TERMS = 256


class Expression(ABC):
    """A scalar function of the parameters. Its `str` is in the syntax of `parser`."""

    @property
    @abstractmethod
    def names(self) -> frozenset[str]:
        """The parameters that it holds; none for a constant."""

    @abstractmethod
    def evaluate(self, values: Mapping[str, Array]) -> Array:
        """Its values, given an array for each parameter. The arrays are broadcast together."""

    @property
    def degree(self) -> float:
        """A bound on the total degree in the parameters; infinite unless this is a polynomial."""
        return 1.0 if self.names else 0.0  # right for a leaf; `Operation` overrides it


@dataclass(frozen=True)
class Number(Expression):
    """A constant."""

    value: float

    @property
    def names(self) -> frozenset[str]:
        return frozenset()

    def evaluate(self, values: Mapping[str, Array]) -> Array:
        return np.array(self.value)

    def __str__(self) -> str:
        return repr(float(self.value)).removesuffix(".0")


@dataclass(frozen=True)
class Name(Expression):
    """One random parameter."""

    name: str

    @property
    def names(self) -> frozenset[str]:
        return frozenset([self.name])

    def evaluate(self, values: Mapping[str, Array]) -> Array:
        return values[self.name]

    def __str__(self) -> str:
        return self.name


@dataclass(frozen=True)
class Operation(Expression):
    """`+` or `*` of any number of operands, `^` of two, or one of `FUNCTIONS` of one.

    There is no `-` or `/`: a - b is written as a + (-1) * b, and a / b as a * b^-1.
    """

    operator: str
    operands: tuple[Expression, ...]

    @property
    def names(self) -> frozenset[str]:
        return self._names

    @cached_property
    def _names(self) -> frozenset[str]:
        return frozenset().union(*(operand.names for operand in self.operands))

    def evaluate(self, values: Mapping[str, Array]) -> Array:
        operands = [operand.evaluate(values) for operand in self.operands]
        with np.errstate(all="ignore"):  # NaN and infinity are returned without a warning
            if self.operator in FUNCTIONS:
                return FUNCTIONS[self.operator](*operands)
            return reduce(_BINARY_OPERATORS[self.operator], operands)

    @property
    def degree(self) -> float:
        if not self.names:
            return 0.0
        degrees = [operand.degree for operand in self.operands]
        if self.operator == "+":
            return max(degrees)
        if self.operator == "*":
            return sum(degrees)
        if self.operator == "^":
            base_degree, exponent_degree = degrees
            if exponent_degree == 0:
                power = float(self.operands[1].evaluate({}))
                if power > 0 and power.is_integer():
                    return power * base_degree
        return np.inf

    def __str__(self) -> str:
        if self.operator in FUNCTIONS:
            return f"{self.operator}({self.operands[0]})"
        texts = [
            f"({operand})" if _has_operator(operand, "+", "*", "^") else str(operand)
            for operand in self.operands
        ]
        if self.operator != "^":
            return f" {self.operator} ".join(texts)
        if texts[0].startswith("-"):  # -2^a would be read as -(2^a)
            texts[0] = f"({texts[0]})"
        return "^".join(texts)


Monomial: TypeAlias = tuple[Expression, ...]
"""The factors of a product of expressions; the empty one is 1."""


def expand(expression: Expression) -> dict[Monomial, float]:
    """The expression as a sum of monomials: the constant weight of each.

    Products are multiplied out, and a whole power of a product is taken factor by factor, so that
    each factor holds few parameters. `k + 2 / (r * c)` gives {(k,): 1, (c^-1, r^-1): 2}, whose
    expectations need only one-dimensional quadrature. Anything else, such as sqrt(k * m) or
    (a + b)^2, stays one factor; so do some sums in a very long product (`_expand_product`).
    """
    if not expression.names:
        return {(): float(expression.evaluate({}))}
    if isinstance(expression, Operation):
        operands = expression.operands
        if expression.operator == "+":
            return _collect([term for operand in operands for term in expand(operand).items()])
        if expression.operator == "*":
            return _expand_product(operands)
        if expression.operator == "^":
            base, exponent = operands
            if _has_operator(base, "*") and _is_whole_number(exponent):
                assert isinstance(base, Operation)
                powers = (Operation("^", (factor, exponent)) for factor in base.operands)
                return expand(Operation("*", tuple(powers)))
    return {(expression,): 1.0}


def independent_factors(monomial: Monomial) -> list[Expression]:
    """The monomial's factors, multiplied together into groups that have no parameter in common.

    The groups are independent random variables, so their expectations can be taken one by one.
    """
    groups: list[Expression] = []
    for factor in monomial:
        linked = [group for group in groups if group.names & factor.names]
        groups = [group for group in groups if group not in linked]
        groups.append(Operation("*", (*linked, factor)) if linked else factor)
    return groups


def _has_operator(expression: Expression, *operators: str) -> bool:
    return isinstance(expression, Operation) and expression.operator in operators


def _is_whole_number(expression: Expression) -> bool:
    return not expression.names and float(expression.evaluate({})).is_integer()


def _collect(terms: list[tuple[Monomial, float]]) -> dict[Monomial, float]:
    """The summed weight of each monomial. Its factors are sorted, so that a * b meets b * a."""
    weights: dict[Monomial, float] = defaultdict(float)
    for monomial, weight in terms:
        weights[tuple(sorted(monomial, key=str))] += weight
    return dict(weights)


def _expand_product(operands: tuple[Expression, ...]) -> dict[Monomial, float]:
    """The product of the operands, multiplied out.

    Where that would give more than `_MAX_EXPANDED_TERMS`, only the longest sum is multiplied out,
    and each other sum stays one factor.
    """
    sums = [expand(operand) for operand in operands]
    if prod(map(len, sums)) > _MAX_EXPANDED_TERMS:
        longest = max(sums, key=len)
        sums = [
            terms if terms is longest or len(terms) == 1 else {(operand,): 1.0}
            for terms, operand in zip(sums, operands, strict=True)
        ]
    product: list[tuple[Monomial, float]] = [((), 1.0)]
    for terms in sums:
        product = [
            ((*left, *right), left_weight * right_weight)
            for left, left_weight in product
            for right, right_weight in terms.items()
        ]
    return _collect(product)

"""Arithmetic expressions in the parameters, as trees that NumPy evaluates."""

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
_MOST_EXPANDED_TERMS = 256


class Expression(ABC):
    @property
    @abstractmethod
    def names(self) -> frozenset[str]: ...

    @abstractmethod
    def evaluate(self, values: Mapping[str, Array]) -> Array: ...

    @property
    def degree(self) -> float:
        """A bound on the total degree; infinite unless this is a polynomial."""
        return float(bool(self.names))


@dataclass(frozen=True)
class Number(Expression):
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
    """`+` or `*` of any number of operands, `^` of two, or a function of one."""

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
        with np.errstate(all="ignore"):  # callers name what is not finite
            if self.operator in FUNCTIONS:
                return FUNCTIONS[self.operator](*operands)
            combine: Any = {"+": add, "*": mul, "^": np.power}[self.operator]
            return reduce(combine, operands)

    @property
    def degree(self) -> float:
        if not self.names:
            return 0.0
        degrees = [operand.degree for operand in self.operands]
        if self.operator in ("+", "*"):
            return max(degrees) if self.operator == "+" else sum(degrees)
        if self.operator == "^" and not degrees[1]:
            power = float(self.operands[1].evaluate({}))
            if power > 0 and power.is_integer():
                return power * degrees[0]
        return np.inf

    def __str__(self) -> str:
        if self.operator in FUNCTIONS:
            return f"{self.operator}({self.operands[0]})"
        parts = [f"({x})" if _is(x, "+", "*", "^") else str(x) for x in self.operands]
        if self.operator == "^" and parts[0].startswith("-"):
            parts[0] = f"({parts[0]})"
        return ("^" if self.operator == "^" else f" {self.operator} ").join(parts)


Monomial: TypeAlias = tuple[Expression, ...]
"""A product of expressions; the empty one is 1."""


def expand(expression: Expression) -> dict[Monomial, float]:
    """Write an expression as a sum of products of factors with few parameters each.

    `k1 + 2 / (r * c)` gives the monomials (k1,) and (c^-1, r^-1), so that its projection
    needs one-dimensional quadrature only.
    """
    if not expression.names:
        return {(): float(expression.evaluate({}))}
    if isinstance(expression, Operation):
        if expression.operator == "+":
            return _collect([pair for x in expression.operands for pair in expand(x).items()])
        if expression.operator == "*":
            return _expand_product(expression.operands)
        if expression.operator == "^" and not expression.operands[1].names:
            base, exponent = expression.operands
            if _is(base, "*") and float(exponent.evaluate({})).is_integer():
                assert isinstance(base, Operation)
                powers = (Operation("^", (factor, exponent)) for factor in base.operands)
                return expand(Operation("*", tuple(powers)))
    return {(expression,): 1.0}


def independent_factors(monomial: Monomial) -> list[Expression]:
    """Regroup a product into factors of which no two share a parameter."""
    groups: list[Expression] = []
    for factor in monomial:
        linked = [group for group in groups if group.names & factor.names]
        groups = [group for group in groups if group not in linked]
        groups.append(Operation("*", (*linked, factor)) if linked else factor)
    return groups


def _is(expression: Expression, *operators: str) -> bool:
    return isinstance(expression, Operation) and expression.operator in operators


def _collect(pairs: list[tuple[Monomial, float]]) -> dict[Monomial, float]:
    total: dict[Monomial, float] = defaultdict(float)
    for monomial, weight in pairs:
        total[tuple(sorted(monomial, key=str))] += weight
    return dict(total)


def _expand_product(operands: tuple[Expression, ...]) -> dict[Monomial, float]:
    """Where that would give too many terms, only the longest sum is multiplied out."""
    sums = [expand(operand) for operand in operands]
    if prod(map(len, sums)) > _MOST_EXPANDED_TERMS:
        longest = max(sums, key=len)
        sums = [
            terms if terms is longest or len(terms) == 1 else {(operand,): 1.0}
            for terms, operand in zip(sums, operands, strict=True)
        ]
    product: list[tuple[Monomial, float]] = [((), 1.0)]
    for terms in sums:
        product = [(a + b, v * w) for a, v in product for b, w in terms.items()]
    return _collect(product)

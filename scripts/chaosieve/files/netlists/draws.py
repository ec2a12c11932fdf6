"""The random variables of a netlist, and arithmetic on values that may hold them."""

from dataclasses import dataclass, field

import numpy as np

from chaosieve.model.expressions.tree import Expression, Name, Number, Operation, expand
from chaosieve.model.laws.distributions import Distribution, Normal, Uniform

Value = float | Expression


def expression(value: Value) -> Expression:
    return value if isinstance(value, Expression) else Number(value)


def combined(operator: str, *values: Value) -> Value:
    """By `+`, `*`, `^` or a function. Constants are worked out."""
    if operator == "*" and any(own == 0 for own in values):
        return 0.0
    if operator in ("+", "*"):
        values = tuple(own for own in values if own != float(operator == "*")) or values[:1]
        if len(values) == 1:
            return values[0]
    result = Operation(operator, tuple(map(expression, values)))
    return result if result.names else float(result.evaluate({}))


def reciprocal(value: Value) -> Value:
    return combined("^", value, -1.0)


@dataclass
class Draws:
    """Each variable has a key `#n`, and a title once something has claimed it."""

    laws: dict[str, Distribution] = field(default_factory=dict)
    titles: dict[str, str] = field(default_factory=dict)

    def add(self, law: Distribution, title: str = "") -> Expression:
        self.laws[key := f"#{len(self.laws)}"] = law
        if title:
            self.titles[key] = title
        return Name(key)

    def deviation(self, is_normal: bool, size: Value) -> Value:
        """`size` times a standard normal variable, or one that is uniform within 1 of zero."""
        if size == 0:
            return 0.0
        return combined("*", size, self.add(Normal(0.0, 1.0) if is_normal else Uniform(-1.0, 1.0)))

    def nominal(self, value: Value) -> float:
        own = expression(value)
        return float(own.evaluate({key: np.array(self.laws[key].nominal) for key in own.names}))

    def claimed(self, value: Value, title: str) -> Value:
        """Names the variables that are new in `value`.

        One that enters by a constant factor is rescaled to stand for the value itself, so that a
        resistor's parameter is in ohms.
        """
        new = [key for key in self.variables_in(value) if key not in self.titles]
        self.titles |= dict.fromkeys(new, title)
        if len(new) != 1:
            return value
        terms, variable, centre = expand(expression(value)), Name(new[0]), self.nominal(value)
        slope = abs(terms.pop((variable,), 0.0))
        is_elsewhere = any(new[0] in factor.names for monomial in terms for factor in monomial)
        if is_elsewhere or not centre - slope < centre + slope:
            return value
        is_normal = isinstance(self.laws[new[0]], Normal)
        self.laws[new[0]] = (
            Normal(centre, slope) if is_normal else Uniform(centre - slope, centre + slope)
        )
        terms[()] = terms.get((), 0.0) - centre
        return combined("+", variable, *(combined("*", size, *key) for key, size in terms.items()))

    def variables_in(self, value: Value) -> list[str]:
        """In the order of their making."""
        keys = expression(value).names & self.laws.keys()
        return sorted(keys, key=lambda key: int(key[1:]))


def renamed(value: Value, names: dict[str, str]) -> Expression:
    if isinstance(value, Operation):
        return Operation(value.operator, tuple(renamed(own, names) for own in value.operands))
    return Name(names[value.name]) if isinstance(value, Name) else expression(value)

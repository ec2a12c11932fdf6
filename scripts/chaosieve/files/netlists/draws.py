"""The random variables of a netlist, and arithmetic on values that may hold them.

A draw is one independent random variable. Each evaluation of a tolerance such as `mc(1k, 0.1)`
makes a new one; no random number is generated here.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from chaosieve.model.expressions.tree import Expression, Name, Number, Operation, expand
from chaosieve.model.laws.distributions import Distribution, Normal, Uniform

Value = float | Expression
"""A fixed number, or an expression in random variables.

While a controlled source is read, the expression may also name voltages and currents.
"""

# The operand that changes nothing in a sum or in a product.
_IDENTITY = {"+": 0.0, "*": 1.0}


def as_expression(value: Value) -> Expression:
    """The value as an expression, even if it is a fixed number."""
    return value if isinstance(value, Expression) else Number(value)


def combine(operator: str, *operands: Value) -> Value:
    """The result of `+`, `*`, `^` or a function such as `sqrt`; a float if it holds no variable.

    Terms of 0 and factors of 1 are dropped, and a factor of 0 gives 0, even beside an infinite one.
    """
    if operator == "*" and any(operand == 0 for operand in operands):
        return 0.0
    if operator in _IDENTITY:
        effective = tuple(operand for operand in operands if operand != _IDENTITY[operator])
        operands = effective or operands[:1]
        if len(operands) == 1:
            return operands[0]
    result = Operation(operator, tuple(map(as_expression, operands)))
    return result if result.names else float(result.evaluate({}))


def difference(left: Value, right: Value) -> Value:
    """left - right."""
    return combine("+", left, combine("*", -1.0, right))


def reciprocal(value: Value) -> Value:
    """1 / value."""
    return combine("^", value, -1.0)


def rename_variables(value: Value, names: dict[str, str]) -> Expression:
    """The value as an expression in which each variable has the new name that `names` gives it."""
    if isinstance(value, Operation):
        operands = tuple(rename_variables(operand, names) for operand in value.operands)
        return Operation(value.operator, operands)
    return Name(names[value.name]) if isinstance(value, Name) else as_expression(value)


@dataclass
class Draws:
    """The independent random variables made so far, by their keys `#0`, `#1`, ...

    Attributes:
        laws: Each variable's distribution.
        titles: What each variable is named after, such as a part, a `.param` or a production lot.
            One from `add_deviation` has none until `claim` gives it one.
    """

    laws: dict[str, Distribution] = field(default_factory=dict)
    titles: dict[str, str] = field(default_factory=dict)

    def add(self, law: Distribution, title: str = "") -> Expression:
        """A new variable with the distribution `law`."""
        key = f"#{len(self.laws)}"
        self.laws[key] = law
        if title:
            self.titles[key] = title
        return Name(key)

    def add_deviation(self, size: Value, *, is_normal: bool) -> Value:
        """`size` times a new variable, standard normal or uniform on [-1, 1]; 0 for a size of 0."""
        if size == 0:
            return 0.0
        law = Normal(0.0, 1.0) if is_normal else Uniform(-1.0, 1.0)
        return combine("*", size, self.add(law))

    def nominal(self, value: Value) -> float:
        """The number that `value` is when each variable has its nominal value."""
        expression = as_expression(value)
        point = {key: np.array(self.laws[key].nominal) for key in expression.names}
        return float(expression.evaluate(point))

    def claim(self, value: Value, title: str) -> Value:
        """The value to use in place of `value`, whose untitled variables get the `title`.

        If there is just one such variable, it is rescaled where possible to stand for the value
        itself, so that a resistor's variable is in ohms. Any other expression in that variable is
        then wrong, so values that may share an untitled variable need `claim_together`.
        """
        return self.claim_together([value], title)[0]

    def claim_together(self, values: Iterable[Value], title: str) -> list[Value]:
        """`claim` for each value in turn, with a rescaled variable put right in all the others."""
        claimed = list(values)
        for position in range(len(claimed)):
            # Names of voltages and currents have no law, and are left out.
            keys = as_expression(claimed[position]).names & self.laws.keys()
            oldest_first = sorted(keys, key=lambda key: int(key.removeprefix("#")))
            untitled = [key for key in oldest_first if key not in self.titles]
            self.titles |= dict.fromkeys(untitled, title)
            if len(untitled) == 1:
                self._absorb_scale(claimed, position, untitled[0])
        return claimed

    def _absorb_scale(self, values: list[Value], position: int, key: str) -> None:
        """Move and scale the variable `key` to stand for `values[position]`, and rewrite `values`.

        The variable is a z from `add_deviation`, and x = centre + slope * z takes its place, where
        the value is slope * z + rest and centre is its nominal. So the value becomes
        x + (rest - centre), and in the other values z becomes (x - centre) / slope. The law of x
        needs only |slope|, as z is symmetric. Nothing changes if z also occurs in the rest, or if
        the slope is lost in rounding beside the centre.
        """
        variable = Name(key)
        terms = expand(as_expression(values[position]))
        centre = self.nominal(values[position])
        slope = terms.pop((variable,), 0.0)
        width = abs(slope)
        occurs_in_rest = any(key in factor.names for monomial in terms for factor in monomial)
        has_spread = centre - width < centre + width
        if occurs_in_rest or not has_spread:
            return
        if isinstance(self.laws[key], Normal):
            self.laws[key] = Normal(centre, width)
        else:
            self.laws[key] = Uniform(centre - width, centre + width)
        for other, value in enumerate(values):
            if other != position and key in as_expression(value).names:
                former_variable = combine("*", 1 / slope, difference(variable, centre))
                values[other] = _substitute(value, variable, former_variable)
        terms[()] = terms.get((), 0.0) - centre
        rest = (combine("*", weight, *monomial) for monomial, weight in terms.items())
        values[position] = combine("+", variable, *rest)


def _substitute(value: Value, variable: Name, replacement: Value) -> Expression:
    """The value as an expression with `replacement` wherever it had the `variable`."""
    if isinstance(value, Operation):
        operands = tuple(_substitute(operand, variable, replacement) for operand in value.operands)
        return Operation(value.operator, operands)
    return as_expression(replacement if value == variable else value)

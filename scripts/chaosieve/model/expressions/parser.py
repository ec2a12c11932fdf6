"""A recursive-descent parser for expressions. Nothing here reaches Python's `eval`."""

import math
import re
from collections.abc import Collection, Mapping
from difflib import get_close_matches

from chaosieve.model.expressions.tree import FUNCTIONS, Expression, Name, Number, Operation
from chaosieve.support import limits
from chaosieve.support.quantities import quantity

NAME = re.compile(r"[^\W\d]\w*")
_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_TOKEN = re.compile(rf"{_NUMBER.pattern}(?:%|\w*)|{NAME.pattern}|\*\*|\S")
_MINUS_ONE = Number(-1.0)

Definitions = Mapping[str, float | Expression]


def parse(text: str, parameters: Collection[str], constants: Definitions) -> Expression:
    """Parse `text`, with defined names replaced by what they stand for. Raises ValueError."""
    if len(text) > limits.EXPRESSION_LENGTH:
        raise ValueError(
            f"the expression is longer than {limits.EXPRESSION_LENGTH:,} characters; "
            "split it into several terms"
        )
    require_no_product(text, {*parameters, *constants})
    if (value := quantity(text)) is not None:
        return Number(value)
    return _Parser(text, parameters, {"pi": math.pi, **constants}).whole()


def require_no_product(text: str, names: Collection[str]) -> None:
    """Raises ValueError for `2k` where k is one of the `names`."""
    match = re.fullmatch(rf"\s*([-+]?{_NUMBER.pattern})\s*({NAME.pattern})\s*", text)
    if match and match[2] in names and not re.fullmatch(r"\s*[-+]?" + _NUMBER.pattern, text):
        scaled = quantity(text)
        other = "" if scaled is None else f", or {scaled:g} for the number"
        raise ValueError(
            f"'{text.strip()}' is ambiguous, as {match[2]} is a parameter; write "
            f"{match[1]} * {match[2]} for the product{other}"
        )


class _Parser:
    def __init__(self, text: str, parameters: Collection[str], constants: Definitions):
        self._quoted = repr(text if len(text) <= 60 else text[:57] + "...")
        self._tokens = _TOKEN.findall(text.replace("\N{MINUS SIGN}", "-"))[::-1]
        self._parameters = parameters
        self._constants = constants
        self._depth = 0

    def whole(self) -> Expression:
        expression = self._sum()
        if self._tokens:
            raise self._unexpected()
        return expression

    def _take(self, *tokens: str) -> str | None:
        return self._tokens.pop() if self._tokens and self._tokens[-1] in tokens else None

    def _sum(self) -> Expression:
        terms = [self._product()]
        while sign := self._take("+", "-"):
            term = self._product()
            terms.append(term if sign == "+" else Operation("*", (_MINUS_ONE, term)))
        return terms[0] if len(terms) == 1 else Operation("+", tuple(terms))

    def _product(self) -> Expression:
        factors = [self._signed_power()]
        while operator := self._take("*", "/"):
            factor = self._signed_power()
            factors.append(factor if operator == "*" else Operation("^", (factor, _MINUS_ONE)))
        return factors[0] if len(factors) == 1 else Operation("*", tuple(factors))

    def _signed_power(self) -> Expression:
        self._depth += 1
        if self._depth > limits.EXPRESSION_DEPTH:
            raise ValueError(
                f"{self._quoted} is nested deeper than {limits.EXPRESSION_DEPTH} levels; "
                "simplify it"
            )
        if sign := self._take("+", "-"):
            result = self._signed_power()
            if sign == "-":
                result = Operation("*", (_MINUS_ONE, result))
        else:
            result = self._atom()
            if self._take("^", "**"):
                result = Operation("^", (result, self._signed_power()))
        self._depth -= 1
        return result

    def _atom(self) -> Expression:
        if self._take("("):
            return self._until_bracket()
        if self._tokens and _NUMBER.fullmatch(self._tokens[-1]):
            return Number(float(self._tokens.pop()))
        if self._tokens and _NUMBER.match(self._tokens[-1]):
            require_no_product(self._tokens[-1], {*self._parameters, *self._constants})
            if (value := quantity(self._tokens[-1])) is not None:
                self._tokens.pop()
                return Number(value)
        if not self._tokens or not NAME.fullmatch(self._tokens[-1]):
            raise self._unexpected()
        name = self._tokens.pop()
        if self._take("("):
            if name not in FUNCTIONS:
                raise ValueError(
                    f"unknown function '{name}' in {self._quoted}; use {', '.join(FUNCTIONS)}"
                )
            return Operation(name, (self._until_bracket(),))
        if name in self._parameters:
            return Name(name)
        if name in self._constants:
            constant = self._constants[name]
            return constant if isinstance(constant, Expression) else Number(constant)
        known = {other.lower(): other for other in [*self._constants, *self._parameters]}
        close = get_close_matches(name.lower(), known, n=1)
        hint = f"did you mean '{known[close[0]]}'? If not, " if close else ""
        raise ValueError(
            f"unknown name '{name}' in {self._quoted}; {hint}define it under `parameters`"
        )

    def _until_bracket(self) -> Expression:
        inner = self._sum()
        if not self._take(")"):
            raise self._unexpected()
        return inner

    def _unexpected(self) -> ValueError:
        found = f"'{self._tokens[-1]}'" if self._tokens else "end"
        return ValueError(
            f"unexpected {found} in {self._quoted}; write numbers (with a decimal point) and "
            "parameters joined by + - * / ^ and brackets"
        )

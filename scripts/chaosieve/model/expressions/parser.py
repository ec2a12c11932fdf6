"""A recursive-descent parser for expressions. Nothing here reaches Python's `eval`.

The grammar, from the loosest binding to the tightest:

    sum          = product {("+" | "-") product}
    product      = signed_power {("*" | "/") signed_power}
    signed_power = ("+" | "-") signed_power | atom [("^" | "**") signed_power]
    atom         = number | name | function "(" sum ")" | "(" sum ")"

A number may end in an SI prefix or a percent sign, as in 4.7k or 5%; see `parse_quantity`. The tree
has no subtraction or division: a - b becomes a + (-1 * b), and a / b becomes a * b^-1.
"""

import math
import re
from collections.abc import Collection, Mapping
from difflib import get_close_matches

from chaosieve.model.expressions.tree import FUNCTIONS, Expression, Name, Number, Operation
from chaosieve.support import limits
from chaosieve.support.quantities import parse_quantity

NAME = re.compile(r"[^\W\d]\w*")  # letters, digits and underscores, with no digit first
_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
# A number with any `%` or word that touches it, a name, `**`, or any other character but a space.
_TOKEN = re.compile(rf"{_NUMBER.pattern}(?:%|\w*)|{NAME.pattern}|\*\*|\S")
_MINUS_ONE = Number(-1.0)  # the factor of a negation, and the exponent of a division
_MAX_QUOTED_LENGTH = 60  # characters of an expression that a message repeats

Definitions = Mapping[str, float | Expression]
"""Names that stand for a constant, or for an expression in the random parameters."""


def parse(text: str, parameters: Collection[str], definitions: Definitions) -> Expression:
    """The tree of `text`, in which only the random `parameters` are left as names.

    `pi` and the names in `definitions` are replaced by what they stand for. Raises ValueError,
    with a message for the user.
    """
    if len(text) > limits.EXPRESSION_LENGTH:
        raise ValueError(
            f"the expression is longer than {limits.EXPRESSION_LENGTH:,} characters; "
            "split it into several terms"
        )
    reject_implicit_product(text, {*parameters, *definitions})
    # A number that is the whole text may hold a space, as `10 uF` does. Within an expression it
    # may not, as the space would split it into two tokens.
    value = parse_quantity(text)
    if value is not None:
        return Number(value)
    return _Parser(text, parameters, {"pi": math.pi, **definitions}).read_all()


def reject_implicit_product(text: str, names: Collection[str]) -> None:
    """Raise ValueError if `text` is just a number followed by one of the `names`.

    Where k is a parameter, `2k` could mean 2 * k or 2000.
    """
    match = re.fullmatch(rf"\s*([-+]?{_NUMBER.pattern})\s*({NAME.pattern})\s*", text)
    if not match:
        return
    number, name = match.groups()
    if name not in names:
        return
    if re.fullmatch(r"\s*[-+]?" + _NUMBER.pattern, text):
        return  # 2e3 is a number, even where e3 is a name
    value = parse_quantity(text)
    alternative = "" if value is None else f", or {value:g} for the number"
    raise ValueError(
        f"'{text.strip()}' is ambiguous, as {name} is a parameter; write "
        f"{number} * {name} for the product{alternative}"
    )


class _Parser:
    """The state of parsing one text. A `_read` method consumes the tokens of its grammar rule."""

    def __init__(self, text: str, parameters: Collection[str], definitions: Definitions):
        self._quoted_text = _quote_briefly(text)
        # Reversed, so that the next token is the last and can be popped.
        self._tokens = _TOKEN.findall(text.replace("\N{MINUS SIGN}", "-"))[::-1]
        self._parameters = parameters
        self._definitions = definitions
        self._depth = 0

    def read_all(self) -> Expression:
        """The tree of the whole text. Raises ValueError if tokens are left over."""
        expression = self._read_sum()
        if self._tokens:
            raise self._unexpected_token_error()
        return expression

    def _next_is(self, *tokens: str) -> bool:
        return bool(self._tokens) and self._tokens[-1] in tokens

    def _accept(self, *tokens: str) -> bool:
        """Consume the next token if it is one of these, and return whether it was."""
        is_next = self._next_is(*tokens)
        if is_next:
            self._tokens.pop()
        return is_next

    def _read_sum(self) -> Expression:
        """One product, or several joined by + and -."""
        terms = [self._read_product()]
        while self._next_is("+", "-"):
            sign = self._tokens.pop()
            term = self._read_product()
            terms.append(term if sign == "+" else Operation("*", (_MINUS_ONE, term)))
        return terms[0] if len(terms) == 1 else Operation("+", tuple(terms))

    def _read_product(self) -> Expression:
        """One signed power, or several joined by * and /."""
        factors = [self._read_signed_power()]
        while self._next_is("*", "/"):
            operator = self._tokens.pop()
            factor = self._read_signed_power()
            factors.append(factor if operator == "*" else Operation("^", (factor, _MINUS_ONE)))
        return factors[0] if len(factors) == 1 else Operation("*", tuple(factors))

    def _read_signed_power(self) -> Expression:
        """An atom with any signs and exponent: -a^2 is -(a^2), and a^b^c is a^(b^c).

        Every recursion passes through this rule, so the depth of nesting is counted here.
        """
        self._depth += 1
        if self._depth > limits.EXPRESSION_DEPTH:
            raise ValueError(
                f"{self._quoted_text} is nested deeper than {limits.EXPRESSION_DEPTH} levels; "
                "simplify it"
            )
        if self._accept("+"):
            result = self._read_signed_power()
        elif self._accept("-"):
            result = Operation("*", (_MINUS_ONE, self._read_signed_power()))
        else:
            result = self._read_atom()
            if self._accept("^", "**"):
                result = Operation("^", (result, self._read_signed_power()))
        self._depth -= 1
        return result

    def _read_atom(self) -> Expression:
        """A sum in brackets, a number, a function's call or a name."""
        if self._accept("("):
            return self._read_to_closing_bracket()
        if not self._tokens:
            raise self._unexpected_token_error()
        if _NUMBER.match(self._tokens[-1]):
            return self._read_number()
        if not NAME.fullmatch(self._tokens[-1]):
            raise self._unexpected_token_error()
        name = self._tokens.pop()
        if not self._accept("("):
            return self._resolve_name(name)
        if name not in FUNCTIONS:
            raise ValueError(
                f"unknown function '{name}' in {self._quoted_text}; use {', '.join(FUNCTIONS)}"
            )
        return Operation(name, (self._read_to_closing_bracket(),))

    def _read_number(self) -> Number:
        """A plain number, or one with a prefix such as 4.7k."""
        token = self._tokens[-1]
        if _NUMBER.fullmatch(token):
            return Number(float(self._tokens.pop()))
        reject_implicit_product(token, {*self._parameters, *self._definitions})
        value = parse_quantity(token)
        if value is None:
            raise self._unexpected_token_error()
        self._tokens.pop()
        return Number(value)

    def _read_to_closing_bracket(self) -> Expression:
        inner = self._read_sum()
        if not self._accept(")"):
            raise self._unexpected_token_error()
        return inner

    def _resolve_name(self, name: str) -> Expression:
        """What `name` stands for. The error for an unknown one suggests the nearest spelling."""
        if name in self._parameters:
            return Name(name)
        if name in self._definitions:
            definition = self._definitions[name]
            return definition if isinstance(definition, Expression) else Number(definition)
        spellings = {known.lower(): known for known in [*self._definitions, *self._parameters]}
        nearest = get_close_matches(name.lower(), spellings, n=1)
        hint = f"did you mean '{spellings[nearest[0]]}'? If not, " if nearest else ""
        raise ValueError(
            f"unknown name '{name}' in {self._quoted_text}; {hint}define it under `parameters`"
        )

    def _unexpected_token_error(self) -> ValueError:
        found = f"'{self._tokens[-1]}'" if self._tokens else "end"
        return ValueError(
            f"unexpected {found} in {self._quoted_text}; write numbers (with a decimal point) and "
            "parameters joined by + - * / ^ and brackets"
        )


def _quote_briefly(text: str) -> str:
    if len(text) > _MAX_QUOTED_LENGTH:
        text = text[: _MAX_QUOTED_LENGTH - len("...")] + "..."
    return repr(text)

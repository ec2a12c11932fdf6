"""Parsing SPICE's numbers and expressions. Nothing here reaches Python's `eval`.

Malformed text raises ValueError. The module `scope` evaluates the trees.
"""

import re
from functools import lru_cache
from typing import Any

from chaosieve.support import limits

Tree = tuple[Any, ...]
"""A parsed expression, in lower case. It is one of:

    ("number", text)             4.7k
    ("name", name)               rload
    ("probe", kind, *names)      v(a,b) or i(v1): a voltage or a current of the circuit
    ("call", name, *arguments)   mc(1k, 0.1); also `c ? a : b` and `!c`, as calls of "if"
    (operator, left, right)      a + b; also -b, as 0 - b
"""

# The power of ten of each scale, the suffix of a number. As in every SPICE, `M` is milli like `m`.
_SCALES = {"t": 12, "g": 9, "meg": 6, "k": 3, "m": -3, "u": -6, "n": -9, "p": -12, "f": -15}
# The scale `mil`: a thousandth of an inch, in metres.
_MIL = 25.4e-6
# Characters of an exponent that are read, with its sign. The rest is dropped: a float's exponent
# has at most three digits, and `int` refuses very long texts. Leading zeros count too.
_MAX_EXPONENT_LENGTH = 6
# Parsed expressions that are kept, since a large netlist repeats a few values many times.
_CACHED_TREES = 4096

# Mantissa, exponent, scale, decimals after the scale, and unit: `1.5e3`, `10uf`, `4k7`, `4r7ohm`.
_NUMBER = re.compile(
    r"(\d+\.?\d*|\.\d+)(e[-+]?\d+)?(meg|mil|[tgkmunpfrx])?(\d*)([a-z/]*)", re.ASCII
)
_TOKEN = re.compile(
    r"[vi]\s*\([^()]*\)"  # a probe: `v(a,b)`
    r"|(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?\w*%?"  # a number: `4k7`, `1e-3`, `5%`
    r"|[^\W\d]\w*"  # a name: `r_load`
    r"|\*\*|[<>=!]=|&&|\|\|"  # an operator of two characters: `**`, `<=`
    r"|\S"  # any other character: `+`, `(`
)
# The start of a token that is no operator or bracket: the `r` of `r1`, the `.5` of `.5k`.
_OPERAND_START = re.compile(r"\w|\.\d")
# Each name in a probe's brackets: `a` and `in+` in `(a, in+)`.
_PROBED_NAME = re.compile(r"[^\s,()]+")

# The binary operators, from the loosest binding to the tightest. Powers bind tighter still.
_PRECEDENCE = (("|", "||"), ("&", "&&"), ("==", "!=", "<", ">", "<=", ">="), ("+", "-"), ("*", "/"))
_SYNONYMS = {"||": "|", "&&": "&"}
_CLOSING = {"(": ")", "{": "}", "'": "'", '"': '"'}
_TO_ASCII = str.maketrans(
    {
        "\N{MICRO SIGN}": "u",
        "\N{GREEK SMALL LETTER MU}": "u",
        "\N{GREEK SMALL LETTER OMEGA}": "ohm",
        "\N{MINUS SIGN}": "-",
        # This precedes a micro sign where UTF-8 was read as an 8-bit code page, and is dropped.
        "\N{LATIN SMALL LETTER A WITH CIRCUMFLEX}": "",
    }
)


def parse_number(text: str, x_is_mega: bool = False) -> float:
    """The value of an unsigned number in lower case, such as `10uf`, `5%` or `4k7` (4700).

    Letters after the scale are a unit, and have no effect. `r` only marks the decimal point, as in
    `4r7`. Only in Xyce is `x` the scale of a million.
    """
    if text.endswith("%"):
        return parse_number(text[:-1]) / 100
    match = _NUMBER.fullmatch(text)
    if not match or _has_misplaced_decimals(match):
        raise ValueError(f"'{text}' is not a number. Write it as in 4.7k, 10u or 1e-3")
    mantissa, exponent, scale, decimals, _unit = match.groups()
    if decimals:
        mantissa = f"{mantissa}.{decimals}"
    if scale == "x" and x_is_mega:
        scale = "meg"
    power = int(exponent.removeprefix("e")[:_MAX_EXPONENT_LENGTH]) if exponent else 0
    power += _SCALES.get(scale, 0)
    # The scale joins the exponent in the text, so that the number is rounded only once.
    value = float(f"{mantissa}e{power}")
    return value * _MIL if scale == "mil" else value


def _has_misplaced_decimals(number: re.Match[str]) -> bool:
    """Whether digits follow the scale though it cannot stand for the point, as in `4.1k7`."""
    mantissa, exponent, scale, decimals, _unit = number.groups()
    return bool(decimals and (exponent or not scale or not mantissa.isdigit()))


@lru_cache(maxsize=_CACHED_TREES)
def parse_expression(text: str) -> Tree:
    """The tree of an expression such as `{2*mc(1k, tol)}`, or of a plain number."""
    if len(text) > limits.EXPRESSION_LENGTH:
        raise ValueError(f"an expression is longer than {limits.EXPRESSION_LENGTH:,} characters")
    return _Parser(text).parse()


class _Parser:
    """A recursive-descent parser for one expression.

    Each rule takes its tokens and returns their tree. `depth` counts the nesting, which is limited.
    """

    def __init__(self, text: str) -> None:
        self._text = text
        # Reversed, so that the next token is the last and can be popped.
        self._tokens = _TOKEN.findall(text.lower().translate(_TO_ASCII))[::-1]

    def parse(self) -> Tree:
        """The tree of the whole text."""
        tree = self._conditional(depth=0)
        if self._tokens:
            raise self._unexpected_token()
        return tree

    def _conditional(self, depth: int) -> Tree:
        """`condition ? a : b`, or anything that binds more tightly."""
        tree = self._binary(0, depth)
        if not self._take("?"):
            return tree
        if_true = self._conditional(depth + 1)
        self._expect(":")
        if_false = self._conditional(depth + 1)
        return "call", "if", tree, if_true, if_false

    def _binary(self, level: int, depth: int) -> Tree:
        """Operands joined, from left to right, by the operators `_PRECEDENCE[level]`."""
        if level == len(_PRECEDENCE):
            return self._signed_power(depth, allow_powers=True)
        tree = self._binary(level + 1, depth)
        while True:
            operator = self._take(*_PRECEDENCE[level])
            if not operator:
                return tree
            self._refuse_negated_power()
            tree = _SYNONYMS.get(operator, operator), tree, self._binary(level + 1, depth)

    def _refuse_negated_power(self) -> None:
        """Refuse `-2^2` after an operator: simulators differ on whether the base has the sign.

        Only a base of one token is noticed, so `3*-(a)^2` passes, as 3 * -(a^2).
        """
        if self._peek() == "-" and self._peek(skip=2) in ("^", "**"):
            raise ValueError(
                f"simulators differ on the sign before the power in {self._text!r:.60}. Add "
                "brackets"
            )

    def _signed_power(self, depth: int, allow_powers: bool) -> Tree:
        """An atom with any of `+`, `-` and `!` before it, and any powers after it.

        As in ngspice, `-2**2` is -4 and `2**3**2` is (2**3)**2. For the latter, an exponent is
        parsed without `allow_powers`.
        """
        if depth > limits.EXPRESSION_DEPTH:
            raise ValueError(f"{self._text!r:.60} is nested too deeply. Simplify it")
        prefix = self._take("+", "-", "!")
        if prefix:
            operand = self._signed_power(depth + 1, allow_powers)
            if prefix == "!":
                return "call", "if", operand, ("number", "0"), ("number", "1")
            return prefix, ("number", "0"), operand
        tree = self._atom(depth)
        while allow_powers and self._peek() in ("**", "^"):
            operator = self._tokens.pop()
            tree = operator, tree, self._signed_power(depth + 1, allow_powers=False)
        return tree

    def _atom(self, depth: int) -> Tree:
        """An expression in brackets or quotes, a probe, a number, a name or a call."""
        opening = self._take(*_CLOSING)
        if opening:
            tree = self._conditional(depth + 1)
            self._expect(_CLOSING[opening])
            return tree
        if not _OPERAND_START.match(self._peek()):
            raise self._unexpected_token()
        token = self._tokens.pop()
        if token.endswith(")"):  # only a probe is one token with its brackets
            return "probe", token[0], *_PROBED_NAME.findall(token[1:])
        if token[0] in ".0123456789":
            return "number", token
        if not self._take("("):
            return "name", token
        arguments: list[Tree] = []
        while self._peek() != ")" and (not arguments or self._take(",")):
            arguments.append(self._conditional(depth + 1))
        self._expect(")")
        return "call", token, *arguments

    def _peek(self, skip: int = 0) -> str:
        """The next token, or the one `skip` places after it; empty beyond the end."""
        return self._tokens[-1 - skip] if skip < len(self._tokens) else ""

    def _take(self, *wanted: str) -> str | None:
        """The next token, consumed, if it is one of `wanted`; otherwise None."""
        return self._tokens.pop() if self._tokens and self._tokens[-1] in wanted else None

    def _expect(self, token: str) -> None:
        if not self._take(token):
            raise self._unexpected_token()

    def _unexpected_token(self) -> ValueError:
        found = f"'{self._tokens[-1]}'" if self._tokens else "end"
        return ValueError(f"unexpected {found} in {self._text!r:.60}. Correct the expression")

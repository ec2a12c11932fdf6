"""SPICE's numbers and expressions, as trees of tuples. Nothing here reaches Python's `eval`."""

import re
from functools import lru_cache
from typing import Any

from chaosieve.support import limits

Tree = tuple[Any, ...]
"""("number", text), ("name", name), ("probe", kind, *names), ("call", name, *trees), or
(operator, left, right)."""

_POWERS = {"t": 12, "g": 9, "meg": 6, "k": 3, "m": -3, "u": -6, "n": -9, "p": -12, "f": -15}
_NUMBER = re.compile(
    r"(\d+\.?\d*|\.\d+)(e[-+]?\d+)?(meg|mil|[tgkmunpfrx])?(\d*)([a-z/]*)", re.ASCII
)
_TOKEN = re.compile(
    r"[vi]\s*\([^()]*\)|(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?\w*%?|[^\W\d]\w*|\*\*|[<>=!]=|&&|\|\||\S"
)
_LEVELS = (("|", "||"), ("&", "&&"), ("==", "!=", "<", ">", "<=", ">="), ("+", "-"), ("*", "/"))
_CLOSING = {"(": ")", "{": "}", "'": "'", '"': '"'}
_LETTERS = str.maketrans(
    {"\N{MICRO SIGN}": "u", "\N{GREEK SMALL LETTER MU}": "u", "\N{GREEK SMALL LETTER OMEGA}": "ohm"}
    | {"\N{MINUS SIGN}": "-", "\N{LATIN SMALL LETTER A WITH CIRCUMFLEX}": ""}  # of UTF-8 misread
)


def number(text: str, x_is_mega: bool = False) -> float:
    """`4k7` is 4700, and letters after the scale are a unit. Raises ValueError."""
    if text.endswith("%"):
        return number(text[:-1]) / 100
    match = _NUMBER.fullmatch(text)
    if not match or (match[4] and (match[2] or not match[3] or not match[1].isdigit())):
        raise ValueError(f"'{text}' is not a number. Write it as in 4.7k, 10u or 1e-3")
    digits, exponent, scale, decimals, _ = match.groups()
    power = int((exponent or "e0")[1:][:6]) + _POWERS.get(scale, 6 * (scale == "x" and x_is_mega))
    return float(f"{digits}{'.' * bool(decimals)}{decimals}e{power}") * (
        25.4e-6 if scale == "mil" else 1
    )


@lru_cache(maxsize=4096)
def tree_of(text: str) -> Tree:
    """Raises ValueError."""
    if len(text) > limits.EXPRESSION_LENGTH:
        raise ValueError(f"an expression is longer than {limits.EXPRESSION_LENGTH:,} characters")
    parser = _Parser(text)
    tree = parser.choice(0)
    if parser.tokens:
        raise parser.unexpected()
    return tree


class _Parser:
    def __init__(self, text: str) -> None:
        self._text, self.tokens = text, _TOKEN.findall(text.lower().translate(_LETTERS))[::-1]

    def choice(self, depth: int) -> Tree:
        tree = self._binary(0, depth)
        if not self._take("?"):
            return tree
        yes = self.choice(depth + 1)
        if not self._take(":"):
            raise self.unexpected()
        return "call", "if", tree, yes, self.choice(depth + 1)

    def unexpected(self) -> ValueError:
        found = f"'{self.tokens[-1]}'" if self.tokens else "end"
        return ValueError(f"unexpected {found} in {self._text!r:.60}. Correct the expression")

    def _take(self, *tokens: str) -> str | None:
        return self.tokens.pop() if self.tokens and self.tokens[-1] in tokens else None

    def _binary(self, level: int, depth: int) -> Tree:
        if level == len(_LEVELS):
            return self._signed(depth, powers=True)
        tree = self._binary(level + 1, depth)
        while operator := self._take(*_LEVELS[level]):
            if self.tokens[-1:] == ["-"] and self.tokens[-3:-2] in (["^"], ["**"]):
                raise ValueError(
                    f"simulators differ on the sign before the power in {self._text!r:.60}. Add "
                    "brackets"
                )
            tree = operator[0] if level < 2 else operator, tree, self._binary(level + 1, depth)
        return tree

    def _signed(self, depth: int, powers: bool) -> Tree:
        if depth > limits.EXPRESSION_DEPTH:
            raise ValueError(f"{self._text!r:.60} is nested too deeply. Simplify it")
        if sign := self._take("+", "-", "!"):
            zero, tree = ("number", "0"), self._signed(depth + 1, powers)
            return (
                ("call", "if", tree, zero, ("number", "1")) if sign == "!" else (sign, zero, tree)
            )
        tree = self._atom(depth)
        while powers and (operator := self._take("**", "^")):
            tree = operator, tree, self._signed(depth + 1, powers=False)
        return tree

    def _atom(self, depth: int) -> Tree:
        if opening := self._take(*_CLOSING):
            return self._closed(self.choice(depth + 1), _CLOSING[opening])
        if not self.tokens or not re.match(r"\w|\.\d", self.tokens[-1]):
            raise self.unexpected()
        token = self.tokens.pop()
        if token.endswith(")"):
            return "probe", token[0], *re.findall(r"[^\s,()]+", token[1:])
        if token[0] in ".0123456789":
            return "number", token
        if not self._take("("):
            return "name", token
        arguments: list[Tree] = []
        while self.tokens[-1:] != [")"] and (not arguments or self._take(",")):
            arguments.append(self.choice(depth + 1))
        return self._closed(("call", token, *arguments), ")")

    def _closed(self, tree: Tree, closing: str) -> Tree:
        if not self._take(closing):
            raise self.unexpected()
        return tree

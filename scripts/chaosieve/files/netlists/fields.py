"""Splitting a netlist's statement into words and `name=value` assignments.

What stands in brackets or quotes stays together. Malformed text raises ValueError.
"""

import re

# The smallest pieces of a statement: a quoted text (`'a b'`), a comparison (`<=`), a run of spaces
# and commas, a run of ordinary characters (`4.7k`), or any other one character (`(`, `=`).
_PIECE = re.compile(r"""'[^']*'|"[^"]*"|[<>=!]=|[\s,]+|[^\s,(){}'"=<>!]+|.""")
# The keyword before a subcircuit's parameters, where it touches the first name: `params:c`.
_LEADING_KEYWORD = re.compile(r"^params?:")


def split_words(text: str) -> list[str]:
    """The words between spaces and commas. An equals sign is a word by itself.

    `a,b r={1 + x}` gives `a`, `b`, `r`, `=` and `{1 + x}`.
    """
    words = [""]  # the last is the one being collected
    depth = 0
    for piece in _PIECE.findall(text):
        if piece in ("(", "{"):
            depth += 1
        elif piece in (")", "}"):
            depth -= 1
        if depth < 0:
            break
        is_separator = piece[0] == "," or piece[0].isspace()
        if depth == 0 and piece == "=":
            words += ["=", ""]
        elif depth == 0 and is_separator:
            words.append("")
        else:
            words[-1] += piece
    if depth:
        raise ValueError("its brackets do not match. Correct them")
    return [word for word in words if word]


def split_assignments(text: str) -> tuple[list[str], dict[str, list[str]]]:
    """The words before the first `name=`, and the words after each, by the name in lower case.

    `1k TC=1m, 2u m=2` gives `["1k"]` and `{"tc": ["1m", "2u"], "m": ["2"]}`. The keyword `params:`
    is dropped.
    """
    leading: list[str] = []
    named: dict[str, list[str]] = {}
    current = leading
    for word in split_words(text):
        if word.lower() in ("params:", "param:"):
            continue
        if word != "=":
            current.append(word)
            continue
        # The word before the sign is the new name, and must not be the previous name's only value.
        words_needed = 1 if current is leading else 2
        if len(current) < words_needed:
            raise ValueError("an equals sign lacks its name or its value. Write name=value")
        name = _LEADING_KEYWORD.sub("", current.pop().lower())
        current = []
        named[name] = current
    if not all(named.values()):
        raise ValueError("an equals sign lacks its value. Write name=value")
    return leading, named


def without_brackets(word: str) -> str:
    """The word without one pair of round brackets at its ends, if it has them."""
    return word[1:-1] if word.startswith("(") and word.endswith(")") else word

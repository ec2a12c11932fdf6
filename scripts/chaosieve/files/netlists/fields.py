"""The fields of a card. What stands in brackets or quotes stays together."""

import re

_PIECE = re.compile(r"""'[^']*'|"[^"]*"|[<>=!]=|[\s,]+|[^\s,(){}'"=<>!]+|.""")


def words(text: str) -> list[str]:
    """Split at spaces and commas. An equals sign is a word of its own. Raises ValueError."""
    found, depth = [""], 0
    for piece in _PIECE.findall(text):
        depth += (piece in "({") - (piece in ")}")
        if depth < 0:
            break
        if not depth and (piece == "=" or piece[0] == "," or piece[0].isspace()):
            found += [piece, ""] if piece == "=" else [""]
        else:
            found[-1] += piece
    if depth:
        raise ValueError("its brackets do not match. Correct them")
    return [word for word in found if word]


def assignments(text: str) -> tuple[list[str], dict[str, list[str]]]:
    """The words before the first `name=`, and those after each. Names are in lower case."""
    parts = [word for word in words(text) if word.lower() not in ("params:", "param:")]
    leading: list[str] = []
    named, current = dict[str, list[str]](), leading
    for word in parts:
        if word != "=":
            current.append(word)
        elif current and not (current is not leading and len(current) == 1):
            name = re.sub(r"^params?:", "", current.pop().lower())
            current = named[name] = []
        else:
            raise ValueError("an equals sign lacks its name or its value. Write name=value")
    if not all(named.values()):
        raise ValueError("an equals sign lacks its value. Write name=value")
    return leading, named


def without_brackets(word: str) -> str:
    return word[1:-1] if word.startswith("(") and word.endswith(")") else word

"""The outputs or inputs that a user means by a name, or by a pattern such as `T*`."""

import re
from collections.abc import Sequence
from fnmatch import translate

from chaosieve.files.text import did_you_mean
from chaosieve.support.errors import InputError
from chaosieve.support.wording import join_first_few

_WILDCARDS = "*?["


def matching_name(given: str | None, names: Sequence[str], where: str) -> str:
    """The name among `names` that the user means, whatever its case and spaces.

    If none is `given`, there must be just one to choose from. `where` starts the message.
    """
    if given is None and len(names) == 1:
        return names[0]
    if given is not None and (name := _name_like(given, names)):
        return name
    problem = "the model has several."
    if given:
        problem = f"there is no '{given}'.{did_you_mean(given, names)}"
    raise InputError(f"{where}: {problem} Name one of {join_first_few(names)}.")


def is_pattern(given: str, names: Sequence[str]) -> bool:
    """Whether the text has a wildcard, and is not itself one of the names."""
    return any(wildcard in given for wildcard in _WILDCARDS) and not _name_like(given, names)


def matching_positions(entries: Sequence[str], names: Sequence[str], where: str) -> list[int]:
    """The positions of all names that any entry gives or matches. Each entry must give one."""
    positions = {name: position for position, name in enumerate(names)}
    found: set[int] = set()
    for entry in entries:
        if entry in positions:
            found.add(positions[entry])
        elif not is_pattern(entry, names):
            found.add(positions[matching_name(entry, names, where)])
        elif matches := _matches(entry, names):
            found.update(matches)
        else:
            raise InputError(
                f"{where}: no output matches '{entry}'. The outputs are {join_first_few(names)}."
            )
    return sorted(found)


def _matches(pattern: str, names: Sequence[str]) -> list[int]:
    """The positions of the names that match, by the strictest reading under which any does.

    Brackets are first a set of characters, and then literal, as in `u[*]`. Case counts first.
    """
    for flags in (re.NOFLAG, re.IGNORECASE):
        for reading in (pattern, pattern.replace("[", "[[]")):
            matches = re.compile(translate(reading), flags).match
            if found := [position for position, name in enumerate(names) if matches(name)]:
                return found
    return []


def _name_like(given: str, names: Sequence[str]) -> str | None:
    """The given name if it is among `names`, or the only one that differs in case and spaces."""
    if given in names:
        return given
    alike = [name for name in names if _squeezed(name) == _squeezed(given)]
    return alike[0] if len(alike) == 1 else None


def _squeezed(name: str) -> str:
    return "".join(name.lower().split())

"""Changing a study's keys by dotted paths, for `--set` and for sweeps."""

from copy import deepcopy
from pathlib import Path
from typing import Any

from chaosieve.files.text import resolve
from chaosieve.files.yaml_file import parse_yaml
from chaosieve.study.schema import word
from chaosieve.support.errors import InputError

_FILE_KEYS = {
    ("model",),
    ("input", "file"),
    *((section, key) for section in ("sampling", "validation") for key in ("points", "values")),
}


def parse_assignment(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set {text}: write KEY.PATH=VALUE, as in --set sampling.seed=1.")
    return key.strip(), parse_yaml(value, f"--set {key}", key)


def with_value(document: dict[str, Any], key: str, value: Any, source: str) -> dict[str, Any]:
    """A copy with `key` set. A number in the path picks one of several inputs, from 0."""
    parts = key.split(".", 1) if word(key).startswith("sweep.") else key.split(".")
    node: Any = (result := deepcopy(document))
    for depth, part in enumerate(parts, 1):
        if isinstance(node, list) and len(node) == 1 and not part.isdigit():
            node = node[0]
        place: int | str
        if isinstance(node, list) and part.isdigit() and int(part) < len(node):
            place = int(part)
        elif isinstance(node, dict):
            if part == "0" and depth < len(parts):  # the only input need not stand in a list
                continue
            place = next((name for name in node if word(name) == word(part)), part)
            if node.get(place) is None:
                node[place] = {}
        else:
            raise InputError(
                f"{source}: {key}: there is no '{part}' to set. For one of several inputs, give "
                "its position from 0, as in input.0.omega."
            )
        if depth == len(parts):
            node[place] = value
        node = node[place]
    return result


def anchored(value: Any, folder: Path, key: str = "") -> Any:
    """`value`, found under `key`, with the file names in it resolved from `folder`."""
    if isinstance(value, dict):
        return {name: anchored(item, folder, f"{key}.{name}") for name, item in value.items()}
    if isinstance(value, list):
        return [anchored(item, folder, key) for item in value]
    parts = tuple(p for p in word(key).split(".") if p not in ("", "sweep") and not p.isdigit())
    return str(resolve(value, folder)) if isinstance(value, str) and parts in _FILE_KEYS else value

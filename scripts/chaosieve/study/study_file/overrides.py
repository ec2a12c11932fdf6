"""Edits to a study file's unchecked content: setting a dotted key, and resolving file names."""

from copy import deepcopy
from pathlib import Path
from typing import Any

from chaosieve.files.text import resolve_path
from chaosieve.files.yaml_file import parse_yaml
from chaosieve.study.schema import normal_key
from chaosieve.support.errors import InputError

# The keys whose values name files.
_FILE_KEYS = {
    ("model",),
    ("input", "file"),
    ("sampling", "points"),
    ("sampling", "values"),
    ("validation", "points"),
    ("validation", "values"),
}


def parse_assignment(text: str) -> tuple[str, Any]:
    """The dotted key and the value of `key.path=value`, whose value is read as YAML."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set {text}: write KEY.PATH=VALUE, as in --set sampling.seed=1.")
    return key.strip(), parse_yaml(value, f"--set {key}", key)


def with_value(document: dict[str, Any], key: str, value: Any, source: str) -> dict[str, Any]:
    """A copy of the document with the dotted `key` set, and any missing section made.

    A number in the path picks one of several inputs, from 0. With one input, `input.omega` and
    `input.0.omega` both work, whether or not it stands in a list. `source` is what messages call
    the document.
    """
    # The keys under `sweep` are dotted themselves.
    parts = key.split(".", 1) if normal_key(key).startswith("sweep.") else key.split(".")
    has_input_list = any(
        normal_key(name) == "input" and isinstance(inputs, list)
        for name, inputs in document.items()
    )
    if normal_key(key) == "input.0" and not has_input_list:  # a lone input is replaced whole
        parts = ["input"]
    changed = deepcopy(document)
    node: Any = changed
    for depth, part in enumerate(parts, 1):
        is_last = depth == len(parts)
        # `input.omega`, where the one input stands in a list.
        if isinstance(node, list) and len(node) == 1 and not part.isdigit():
            node = node[0]
        # `input.0.omega`, where it does not.
        if isinstance(node, dict) and part == "0" and not is_last:
            continue
        place = _place_in(node, part, f"{source}: {key}")
        if is_last:
            node[place] = value
        elif isinstance(node, dict) and node.get(place) is None:
            node[place] = {}
        node = node[place]
    return changed


def _place_in(node: Any, part: str, where: str) -> int | str:
    """The index or key in `node` that `part` means; a key that exists keeps the user's spelling."""
    if isinstance(node, list) and part.isdigit() and int(part) < len(node):
        return int(part)
    if isinstance(node, dict):
        return next((name for name in node if normal_key(name) == normal_key(part)), part)
    raise InputError(
        f"{where}: there is no '{part}' to set. For one of several inputs, give its position from "
        "0, as in input.0.omega."
    )


def with_resolved_paths(value: Any, folder: Path, key: str = "") -> Any:
    """`value`, with each file name in it taken as relative to `folder`.

    A name becomes a path relative to the working folder if the file lies inside that, and else an
    absolute one. `key` is the dotted key under which `value` stands; "" for a whole study file.
    """
    if isinstance(value, dict):
        return {
            name: with_resolved_paths(member, folder, f"{key}.{name}")
            for name, member in value.items()
        }
    if isinstance(value, list):
        return [with_resolved_paths(member, folder, key) for member in value]
    # `sweep.input.0.file` names a file as `input.file` does.
    parts = [part for part in normal_key(key).split(".") if part and part != "sweep"]
    names_a_file = tuple(part for part in parts if not part.isdigit()) in _FILE_KEYS
    return str(resolve_path(value, folder)) if names_a_file and isinstance(value, str) else value

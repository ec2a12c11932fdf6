"""YAML as people expect it: `1e-2` is a number, `no` and `010` are not magic, keys are unique."""

import re
from pathlib import Path
from typing import Any

import yaml

from chaosieve.files.text import read_text
from chaosieve.support import limits
from chaosieve.support.errors import InputError

_TAG = "tag:yaml.org,2002:"
_TEXT_KEYS = ("name", "model", "netlist", "outputs", "file", "variable", "column", "sheet")


class _Loader(yaml.SafeLoader):
    yaml_implicit_resolvers: dict[Any, Any] = {}  # noqa: RUF012 (PyYAML's own convention)

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        lines: dict[str, int] = {}
        for key, value in node.value:
            if isinstance(key, yaml.ScalarNode) and key.tag != f"{_TAG}merge":
                if key.value in lines:
                    problem = f"duplicate key '{key.value}' (first in line {lines[key.value]})"
                    raise yaml.MarkedYAMLError(None, None, problem, key.start_mark)
                lines[key.value] = key.start_mark.line + 1
                _keep_text(key.value, value)
        return super().construct_mapping(node, deep)


def _keep_text(key: str, node: yaml.Node) -> None:
    """A name that looks like a number, as 007 and 1.10 do, stays as it is written."""
    if key.strip().lower().rpartition(".")[2] in _TEXT_KEYS:
        for item in node.value if isinstance(node, yaml.SequenceNode) else [node]:
            if item.tag in (f"{_TAG}int", f"{_TAG}float", f"{_TAG}bool"):
                item.tag = f"{_TAG}str"


for _kind, _pattern in {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?[0-9]{1,18}",
    "float": r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
    r"|[-+]?\.(?:inf|Inf|INF)|\.(?:nan|NaN|NAN)",
    "merge": r"<<",
}.items():
    _Loader.add_implicit_resolver(_TAG + _kind, re.compile(f"^(?:{_pattern})$"), None)
_Loader.add_constructor(f"{_TAG}int", lambda _, node: int(node.value))


def parse_yaml(text: str, source: str, key: str = "") -> Any:
    """`key` is the one whose value this is, if it is no whole document."""
    try:
        loader = _Loader(text)
        root = loader.get_single_node()
        if root is None:
            return None
        if _expanded_size(root, {}) > limits.YAML_NODES:
            raise InputError(
                f"{source}: its aliases expand to more than {limits.YAML_NODES:,} values. Keep "
                "large matrices in files."
            )
        _keep_text(key, root)
        return loader.construct_document(root)
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        cure = "Check the brackets, colons and quotes there, and indent with spaces, not tabs."
        if "duplicate" in str(error.problem):
            cure = "Keep one of them."
        raise InputError(f"{source}: {line}{error.problem}. {cure}") from None
    except RecursionError:
        raise InputError(f"{source}: it is nested too deeply, or refers to itself.") from None
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"{source}: not valid YAML: {str(error).splitlines()[0]}.") from None


def read_mapping(path: Path) -> dict[str, Any]:
    document = parse_yaml(read_text(path, limits.YAML_BYTES), str(path))
    if not isinstance(document, dict):
        raise InputError(
            f"{path}: expected lines of `key: value`. `chaosieve init` writes files to start from."
        )
    return document


def _expanded_size(node: yaml.Node, known: dict[int, int]) -> int:
    if isinstance(node, yaml.ScalarNode):
        return 1
    if id(node) not in known:
        is_mapping = isinstance(node, yaml.MappingNode)
        children = [child for pair in node.value for child in pair] if is_mapping else node.value
        known[id(node)] = 1 + sum(_expanded_size(child, known) for child in children)
    return known[id(node)]

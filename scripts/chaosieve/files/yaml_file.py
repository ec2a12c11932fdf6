"""YAML, read as engineers expect it.

PyYAML follows YAML 1.1, in which `1e-2` is text, `no` is false, `010` is octal, and a repeated key
silently replaces the first. Here `1e-2` is a number, `no` is text, `010` is ten, and a repeated
key is an error.
"""

import re
from pathlib import Path
from typing import Any

import yaml

from chaosieve.files.text import read_text
from chaosieve.support import limits
from chaosieve.support.errors import InputError

_TAG = "tag:yaml.org,2002:"  # the prefix of the tags of YAML's standard types
# The values of these keys are names, and stay text even if they look like numbers. Under any other
# key that takes a name, such as `time_column`, one like `1.10` needs quotes.
_TEXT_KEYS = ("name", "model", "netlist", "outputs", "file", "variable", "column", "sheet")
# An unquoted scalar has the first of these types that it matches; otherwise it is text.
_SCALAR_PATTERNS = {
    "null": r"~|null|Null|NULL|",  # also nothing at all
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?[0-9]{1,18}",  # `-7`, `010`; a longer one may overflow 64 bits, so is a float
    "float": (
        r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"  # `1e-2`, `.5`, `3.`
        r"|[-+]?\.(?:inf|Inf|INF)|\.(?:nan|NaN|NAN)"  # `-.inf`, `.nan`
    ),
    "merge": r"<<",  # the key in `<<: *defaults`
}


class _Loader(yaml.SafeLoader):
    """A safe loader with the scalars of `_SCALAR_PATTERNS`, which refuses repeated keys."""

    # Empty, so that none of YAML 1.1's patterns is inherited.
    yaml_implicit_resolvers: dict[Any, Any] = {}  # noqa: RUF012 (PyYAML's convention)

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        line_of_key: dict[str, int] = {}
        for key, value in node.value:
            if isinstance(key, yaml.ScalarNode) and key.tag != f"{_TAG}merge":
                if key.value in line_of_key:
                    first_line = line_of_key[key.value]
                    problem = f"duplicate key '{key.value}' (first in line {first_line})"
                    raise yaml.MarkedYAMLError(None, None, problem, key.start_mark)
                line_of_key[key.value] = key.start_mark.line + 1
                _keep_names_as_text(key.value, value)
        return super().construct_mapping(node, deep)


for _type, _pattern in _SCALAR_PATTERNS.items():
    _Loader.add_implicit_resolver(_TAG + _type, re.compile(f"^(?:{_pattern})$"), None)
_Loader.add_constructor(f"{_TAG}int", lambda _, node: int(node.value))  # decimal, never octal


def read_mapping(path: Path) -> dict[str, Any]:
    """The keys and values of a YAML file, which must be a mapping at its top level."""
    document = parse_yaml(read_text(path, limits.YAML_BYTES), str(path))
    if not isinstance(document, dict):
        raise InputError(
            f"{path}: expected lines of `key: value`. `chaosieve init` writes files to start from."
        )
    return document


def parse_yaml(text: str, source: str, key: str = "") -> Any:
    """The Python value of a YAML text; None if the text is empty.

    `source` names the text in errors. If the text is the value of a single key, as in
    `--set name=007`, then `key` is that key, which decides whether 007 is a name or a number.
    """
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
        _keep_names_as_text(key, root)
        return loader.construct_document(root)
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        if "duplicate" in str(error.problem):
            cure = "Keep one of them."
        else:
            cure = "Check the brackets, colons and quotes there, and indent with spaces, not tabs."
        raise InputError(f"{source}: {line}{error.problem}. {cure}") from None
    except RecursionError:
        raise InputError(f"{source}: it is nested too deeply, or refers to itself.") from None
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"{source}: not valid YAML: {str(error).splitlines()[0]}.") from None


def _keep_names_as_text(key: str, value: yaml.Node) -> None:
    """Retag the value of one of `_TEXT_KEYS` as text, so that 007 and 1.10 stay as written.

    Of a dotted key such as `input.column`, the last part counts. A list is retagged by element.
    """
    last_part = key.strip().lower().rpartition(".")[2]
    if last_part not in _TEXT_KEYS:
        return
    nodes = value.value if isinstance(value, yaml.SequenceNode) else [value]
    for node in nodes:
        if node.tag in (f"{_TAG}int", f"{_TAG}float", f"{_TAG}bool"):
            node.tag = f"{_TAG}str"


def _expanded_size(node: yaml.Node, sizes: dict[int, int]) -> int:
    """The number of nodes in `node` if each alias were replaced by a copy of what it stands for.

    Nested aliases let a few lines stand for billions of values. `sizes` caches the counts by the
    nodes' `id`, so that counting them is cheap nevertheless.
    """
    if isinstance(node, yaml.ScalarNode):
        return 1
    if id(node) not in sizes:
        is_mapping = isinstance(node, yaml.MappingNode)
        children = [child for pair in node.value for child in pair] if is_mapping else node.value
        sizes[id(node)] = 1 + sum(_expanded_size(child, sizes) for child in children)
    return sizes[id(node)]

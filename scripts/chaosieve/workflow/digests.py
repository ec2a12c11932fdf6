"""Hashes of a job's settings, files and code, which show whether its result is out of date."""

import hashlib
import json
import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

from chaosieve.support.project import PACKAGE

_DIGEST_LENGTH = 16  # hexadecimal digits: short enough for a folder's name, and 64 bits

# The module and the names of `from chaosieve.a import b, c`, also indented or in parentheses. The
# package's import statements have no other form, and parsing every file would slow each start.
_IMPORT = re.compile(
    r"^\s*from (chaosieve[\w.]*) import \(?\s*([\w, \n]+?)\s*(?:\)|$)", re.MULTILINE
)


def digest(*values: Any) -> str:
    """A short hash of values that JSON can hold. The order of a mapping's keys has no say."""
    text = json.dumps(values, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:_DIGEST_LENGTH]


@cache
def file_digest(path: Path) -> str:
    """A hash of the file's content, as it was when this process first asked."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@cache
def code_digest(script: Path, module: str) -> str:
    """A hash of a script and of all the package's source that it imports, directly or not.

    `module` is the dotted name of a module that the script may load at run time. If it exists, it
    is hashed as if imported. An HTML template beside a hashed file, with the same stem, is hashed
    too. Other packages do not count.
    """
    reached: set[Path] = set()
    pending = [script, *_source_files([module])]
    while pending:
        path = pending.pop()
        if path not in reached:
            reached.add(path)
            pending += _imported_files(path)
    templates = [path.with_suffix(".html") for path in reached]
    return digest(sorted(file_digest(path) for path in [*reached, *templates] if path.is_file()))


@cache
def _imported_files(path: Path) -> list[Path]:
    """The package's source files that this file imports."""
    modules = []
    for package, names in _IMPORT.findall(path.read_text(encoding="utf-8")):
        modules.append(package)
        # An imported name may be a module too.
        modules += [f"{package}.{name.split(' as ')[0].strip()}" for name in names.split(",")]
    return _source_files(modules)


def _source_files(modules: Iterable[str]) -> list[Path]:
    """The files of those dotted names that are modules or packages of chaosieve."""
    candidates = []
    for module in modules:
        place = PACKAGE.joinpath(*module.split(".")[1:])
        candidates += [place.with_suffix(".py"), place / "__init__.py"]
    return [path for path in candidates if path.is_file()]

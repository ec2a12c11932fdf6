"""Digests of all that a result depends on, so that exactly the affected jobs run again."""

import hashlib
import json
import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

from chaosieve.support.project import PACKAGE, ROOT

_IMPORT = re.compile(
    r"^\s*from (chaosieve[\w.]*) import \(?\s*([\w, \n]+?)\s*(?:\)|$)", re.MULTILINE
)


def digest(*values: Any) -> str:
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:16]


@cache
def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@cache
def code_digest(script: str, module: str) -> str:
    """Of a script, a `module` that it may load by name, and all that these import from here."""
    reached: set[Path] = set()
    pending = [ROOT / script, *_sources([module])]
    while pending:
        if (path := pending.pop()) not in reached:
            reached.add(path)
            pending += _imports(path)
    templates = [path.with_suffix(".html") for path in reached]
    return digest(sorted(file_digest(path) for path in [*reached, *templates] if path.is_file()))


@cache
def _imports(path: Path) -> list[Path]:
    modules = []
    for package, names in _IMPORT.findall(path.read_text(encoding="utf-8")):
        modules += [package, *(f"{package}.{name.strip()}" for name in names.split(","))]
    return _sources(modules)


def _sources(modules: Iterable[str]) -> list[Path]:
    places = [PACKAGE.joinpath(*module.split(".")[1:]) for module in modules]
    candidates = [
        path for place in places for path in (place.with_suffix(".py"), place / "__init__.py")
    ]
    return [path for path in candidates if path.is_file()]

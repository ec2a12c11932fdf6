"""A study file as a whole: its name, and the grid of studies that its `sweep` spans."""

import json
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

from chaosieve.files.netlists.cards import is_netlist
from chaosieve.files.yaml_file import read_mapping
from chaosieve.study.overrides import anchored, with_value
from chaosieve.study.preflight import with_existing_norm
from chaosieve.study.schema import word
from chaosieve.study.study import Files, Study, resolve_study
from chaosieve.support import limits
from chaosieve.support.errors import InputError

Point = tuple[int, ...]
_NAME = re.compile(r"\w(?:[\w .,+()-]{0,98}[\w)])?")


@dataclass(frozen=True, eq=False)
class Sweep:
    """`studies` has one entry for each point of the grid, keyed by positions along `axes`.

    A study without `sweep` is a grid with no axes and one point. `main` is the point closest to
    the values that the file gives outside `sweep`.
    """

    name: str
    path: Path
    axes: dict[str, list[Any]]
    studies: dict[tuple[int, ...], Study]
    main: tuple[int, ...]

    def label(self, *points: Point) -> str:
        """The swept values that these points have in common."""
        return _label(self.axes, *points)

    @property
    def coordinates(self) -> list[list[Any]]:
        """Pairs of a swept key and its values: numbers if all are, and otherwise text."""
        return [
            [key, values if all(type(x) in (int, float) for x in values) else [*map(_text, values)]]
            for key, values in self.axes.items()
        ]


def load_sweep(path: Path, overrides: Sequence[tuple[str, Any]] = ()) -> Sweep:
    source, document = str(path), study_keys(path, overrides)
    axes = _axes(_pop(document, "sweep") or {}, source)
    name = _name(document, path)
    for key, _ in overrides:
        if word(key) in axes:
            raise InputError(
                f"{source}: {key} is swept, so --set would be ignored. Set sweep.{key}=[...]."
            )
    files, studies = Files(), {}
    for point in product(*(range(len(values)) for values in axes.values())):
        where = f"{source}, at {_label(axes, point)}" if axes else source
        own = document
        for (key, values), position in zip(axes.items(), point, strict=True):
            own = with_value(own, key, values[position], where)
        studies[point] = with_existing_norm(resolve_study(own, where, files))
    for key in ("accuracy", "time", "frequency_response", "measures"):
        if len({bool(study.settings[key]) for study in studies.values()}) > 1:
            raise InputError(
                f"{source}: sweep: only some points have `{key}`. Give it to all of them."
            )
    if len({study.typed.is_sieved for study in studies.values()}) > 1:
        raise InputError(
            f"{source}: sweep: only some points grow their basis by cross-validation. Give "
            "`basis.adaptive` to all of them."
        )
    main = tuple(_written_position(document, key, values, source) for key, values in axes.items())
    return Sweep(name, path, axes, studies, main)


def study_keys(path: Path, overrides: Sequence[tuple[str, Any]]) -> dict[str, Any]:
    """Paths in the file are relative to it; those in `overrides` to the current folder."""
    document = anchored(_written_keys(path), path.parent)
    for key, value in overrides:
        document = with_value(document, key, anchored(value, Path(), key), str(path))
    return document


def study_name(path: Path) -> str:
    return _name(_written_keys(path), path)


def _written_keys(path: Path) -> dict[str, Any]:
    if is_netlist(path):
        return {
            "name": re.sub(r"[^\w.-]+", "_", path.stem).strip(".-") or "circuit",
            "model": path.name,
        }
    return read_mapping(path)


def _text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value)


def _label(axes: Mapping[str, list[Any]], *points: Point) -> str:
    return ", ".join(
        f"{key}={_text(values[positions[0]])}"
        for (key, values), *positions in zip(axes.items(), *points, strict=True)
        if len(set(positions)) == 1
    )


def _pop(document: dict[str, Any], key: str) -> Any:
    return document.pop(next((name for name in document if word(name) == key), key), None)


def _name(document: dict[str, Any], path: Path) -> str:
    given = next((value for key, value in document.items() if word(key) == "name"), None)
    name = path.stem if given is None else str(given).strip()
    name = unicodedata.normalize("NFC", name)
    if not _NAME.fullmatch(name) or name.lower() == "reference":
        raise InputError(
            f"{path}: name: {name!r} cannot name a folder in results/. Set `name` to letters, "
            "digits, spaces, - and _, other than 'reference'."
        )
    return name


def _axes(section: Any, source: str) -> dict[str, list[Any]]:
    if not isinstance(section, dict):
        raise InputError(f"{source}: sweep: give keys with lists, as in {{sampling.seed: [0, 1]}}.")
    axes: dict[str, list[Any]] = {}
    for written, values in section.items():
        key = word(str(written))
        if isinstance(values, dict):
            axes |= _axes({f"{key}.{inner}": own for inner, own in values.items()}, source)
            continue
        if key.split(".")[0] in ("name", "sweep"):
            raise InputError(f"{source}: sweep.{key}: this key cannot be swept. Remove it.")
        if not isinstance(values, list) or not values:
            raise InputError(f"{source}: sweep.{key}: give a list of values, as in [1, 2].")
        axes[key] = values
    if (points := prod(map(len, axes.values()))) > limits.SWEEP_POINTS:
        raise InputError(
            f"{source}: sweep: {points:,} points are above the limit of {limits.SWEEP_POINTS:,}. "
            "Sweep fewer values."
        )
    for key, values in axes.items():
        if any(value in values[:i] for i, value in enumerate(values)):
            raise InputError(f"{source}: sweep.{key}: a value is listed twice. Keep one.")
    return axes


def _written_position(document: dict[str, Any], key: str, values: list[Any], source: str) -> int:
    unchanged = (
        i for i, value in enumerate(values) if with_value(document, key, value, source) == document
    )
    return next(unchanged, 0)

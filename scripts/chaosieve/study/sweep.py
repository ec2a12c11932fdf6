"""A study file as a whole: its name, and the grid of studies that its `sweep` spans."""

import json
import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from math import prod
from pathlib import Path
from typing import Any, TypeAlias

from chaosieve.files.netlists.cards import is_netlist
from chaosieve.files.yaml_file import read_mapping
from chaosieve.study.preflight import with_existing_norm
from chaosieve.study.resolution.file_cache import FileCache
from chaosieve.study.resolution.resolve import resolve_study
from chaosieve.study.schema import normal_key
from chaosieve.study.study import Study
from chaosieve.study.study_file.overrides import with_resolved_paths, with_value
from chaosieve.support import limits
from chaosieve.support.errors import InputError

Point: TypeAlias = tuple[int, ...]
"""A point of a sweep's grid: for each swept key, the position of its value in that key's list."""

# A name that is safe for a folder in the paths of a Snakemake rule: up to 100 characters, as in
# `beam v2 (hot)`.
_FOLDER_NAME = re.compile(r"\w(?:[\w .,+()-]{0,98}[\w)])?")


@dataclass(frozen=True, eq=False)
class Sweep:
    """The studies of one file. Without `sweep` there are no axes, and the one point is `()`."""

    name: str
    path: Path
    # The values of each swept key.
    axes: dict[str, list[Any]]
    studies: dict[Point, Study]
    # The point that the report is of. Each key has there the value that the file gives it outside
    # `sweep`, if that value is swept, and otherwise its first swept value.
    main: Point

    @property
    def main_study(self) -> Study:
        """The study at the main point."""
        return self.studies[self.main]

    def label(self, *points: Point) -> str:
        """The swept values that these points have in common, as in `sampling.seed=1`."""
        return _label(self.axes, *points)

    @property
    def coordinates(self) -> list[list[Any]]:
        """Pairs of a swept key and its values: numbers if all are, and otherwise text."""
        pairs = []
        for key, values in self.axes.items():
            are_numbers = all(type(value) in (int, float) for value in values)
            pairs.append([key, values if are_numbers else [_text(value) for value in values]])
        return pairs


def load_sweep(path: Path, overrides: Sequence[tuple[str, Any]] = ()) -> Sweep:
    """Every study of a study file or netlist, resolved. `overrides` are dotted keys and values."""
    source = str(path)
    document = study_keys(path, overrides)
    axes = _axes(document.pop(_spelling(document, "sweep"), None) or {}, source)
    name = _name(document, path)
    for key, _ in overrides:
        if normal_key(key) in axes:
            raise InputError(
                f"{source}: {key} is swept, so --set would be ignored. Set sweep.{key}=[...]."
            )
    studies = _resolve_points(document, axes, source)
    _require_the_same_rules(studies.values(), source)
    main = tuple(_written_position(document, key, values, source) for key, values in axes.items())
    return Sweep(name, path, axes, studies, main)


def study_keys(path: Path, overrides: Sequence[tuple[str, Any]]) -> dict[str, Any]:
    """The file's content with the `overrides` applied, not yet checked.

    Paths in the file are taken from its folder, and those in `overrides` from the current one.
    """
    document = with_resolved_paths(_written_keys(path), path.parent)
    for key, value in overrides:
        document = with_value(document, key, with_resolved_paths(value, Path(), key), str(path))
    return document


def study_name(path: Path) -> str:
    """The name of the study's folder in results/."""
    return _name(_written_keys(path), path)


def _written_keys(path: Path) -> dict[str, Any]:
    """The file's content; for a netlist, that of the study which runs it as it is."""
    if not is_netlist(path):
        return read_mapping(path)
    name = re.sub(r"[^\w.-]+", "_", path.stem).strip(".-")
    return {"name": name or "circuit", "model": path.name}


def _spelling(document: Mapping[str, Any], key: str) -> str:
    """The key as the user has spelt it; as it is, if the document lacks it."""
    return next((name for name in document if normal_key(name) == key), key)


def _name(document: dict[str, Any], path: Path) -> str:
    """The key `name`, or else the file's stem. Refuses one that cannot name a folder."""
    given = document.get(_spelling(document, "name"))
    name = unicodedata.normalize("NFC", path.stem if given is None else str(given).strip())
    # results/reference/ holds what `chaosieve regress` compares with.
    if not _FOLDER_NAME.fullmatch(name) or name.lower() == "reference":
        raise InputError(
            f"{path}: name: {name!r} cannot name a folder in results/. Set `name` to letters, "
            "digits, spaces, - and _, other than 'reference'."
        )
    return name


def _axes(section: Any, source: str) -> dict[str, list[Any]]:
    """The values of each dotted key in the `sweep` section, which may also nest its keys."""
    if not isinstance(section, dict):
        raise InputError(f"{source}: sweep: give keys with lists, as in {{sampling.seed: [0, 1]}}.")
    axes: dict[str, list[Any]] = {}
    for written, values in section.items():
        key = normal_key(str(written))
        if isinstance(values, dict):
            axes |= _axes({f"{key}.{name}": inner for name, inner in values.items()}, source)
            continue
        if key.split(".")[0] in ("name", "sweep"):
            raise InputError(f"{source}: sweep.{key}: this key cannot be swept. Remove it.")
        if not isinstance(values, list) or not values:
            raise InputError(f"{source}: sweep.{key}: give a list of values, as in [1, 2].")
        axes[key] = values
    points = prod(len(values) for values in axes.values())
    if points > limits.SWEEP_POINTS:
        raise InputError(
            f"{source}: sweep: {points:,} points are above the limit of {limits.SWEEP_POINTS:,}. "
            "Sweep fewer values."
        )
    for key, values in axes.items():
        if any(value in values[:position] for position, value in enumerate(values)):
            raise InputError(f"{source}: sweep.{key}: a value is listed twice. Keep one.")
    return axes


def _resolve_points(
    document: dict[str, Any], axes: Mapping[str, list[Any]], source: str
) -> dict[Point, Study]:
    """The study at each point of the grid, with its defaults adapted if it has no H2 norm."""
    files = FileCache()
    studies = {}
    for point in product(*(range(len(values)) for values in axes.values())):
        where = f"{source}, at {_label(axes, point)}" if axes else source
        at_point = document
        for (key, values), position in zip(axes.items(), point, strict=True):
            at_point = with_value(at_point, key, values[position], where)
        studies[point] = with_existing_norm(resolve_study(at_point, where, files))
    return studies


def _require_the_same_rules(studies: Collection[Study], source: str) -> None:
    """Refuses points that differ in kind: one set of Snakemake rules and one table serve all."""
    all_settings = [study.settings for study in studies]
    has_key = {
        "accuracy": {bool(settings.accuracy) for settings in all_settings},
        "time": {bool(settings.time) for settings in all_settings},
        "frequency_response": {bool(settings.frequency_response) for settings in all_settings},
        "measures": {bool(settings.measures) for settings in all_settings},
    }
    for key, answers in has_key.items():
        if len(answers) > 1:
            raise InputError(
                f"{source}: sweep: only some points have `{key}`. Give it to all of them."
            )
    if len({settings.is_sieved for settings in all_settings}) > 1:
        raise InputError(
            f"{source}: sweep: only some points grow their basis by cross-validation. Give "
            "`basis.adaptive` to all of them."
        )


def _written_position(document: dict[str, Any], key: str, values: list[Any], source: str) -> int:
    """The position in `values` of the one that the document gives `key`; 0 if there is none."""
    for position, value in enumerate(values):
        if with_value(document, key, value, source) == document:
            return position
    return 0


def _label(axes: Mapping[str, list[Any]], *points: Point) -> str:
    shared = []
    for axis, (key, values) in enumerate(axes.items()):
        positions = {point[axis] for point in points}
        if len(positions) == 1:
            shared.append(f"{key}={_text(values[positions.pop()])}")
    return ", ".join(shared)


def _text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value)

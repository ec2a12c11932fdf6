"""The part of a study's keys that a rule declares, and the user's files that those keys name.

A rule is a Snakemake rule. It declares the keys that it reads, so that it reruns when they change.

Keys are plain data here, in the form of `Settings.keys`. A declaration is a list of whole keys,
such as `basis`, and of dotted ones, such as `sampling.seed`.
"""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from chaosieve.study.sections import RUN_SETS
from chaosieve.study.study import Study
from chaosieve.study.study_file.signal_schema import Tabulated


def declared_part(keys: Mapping[str, Any], declared: Collection[str]) -> dict[str, Any]:
    """Those of the study's `keys` that are `declared`.

    A dotted one is skipped if its section lacks it, as a section lacks any field at its default.
    """
    parts = []
    for dotted in declared:
        section, _, name = dotted.partition(".")
        if not name:
            parts.append({section: keys[section]})
        elif name in keys[section]:
            parts.append({section: {name: keys[section][name]}})
    return merge_parts(parts)


def merge_parts(parts: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """All keys of these parts of one study, sorted. Parts of the same section are joined."""
    merged: dict[str, Any] = {}
    for part in parts:
        for key, value in part.items():
            merged[key] = merged.get(key, {}) | value if isinstance(value, dict) else value
    return dict(sorted(merged.items()))


def declared_files(study: Study, declared: Collection[str]) -> list[Path]:
    """The model's files, the signals' tables and the given runs, as far as they are `declared`."""
    settings = study.settings
    names: list[str | None] = []
    if "input" in declared:
        names += [signal.file for signal in settings.input if isinstance(signal, Tabulated)]
    for run_set in RUN_SETS:
        runs = settings.runs(run_set)
        for key, name in (("points", runs.points), ("values", runs.values)):
            if run_set in declared or f"{run_set}.{key}" in declared:
                names.append(name)
    model_files = study.model.files if "model" in declared else ()
    return [*model_files, *(Path(name) for name in names if name)]

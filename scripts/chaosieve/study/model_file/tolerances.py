"""The tolerances that a model file gives a netlist's parts, by kind or by name."""

import re
from collections.abc import Mapping
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from chaosieve.files.netlists.circuit import values_of
from chaosieve.files.netlists.draws import Value, combined
from chaosieve.files.netlists.flat import Flat
from chaosieve.files.text import suggestion
from chaosieve.model.expressions.tree import Expression
from chaosieve.model.laws.distributions import Distribution, Uniform
from chaosieve.study.model_file.parameter_schema import PARAMETERS
from chaosieve.study.schema import checked, with_si_prefix, word
from chaosieve.support.errors import InputError


def apply_tolerances(
    flat: Flat, tolerances: Mapping[str, Any], path: Path, variation: float | None
) -> None:
    """A name replaces the netlist's own tolerance; a kind or a pattern only fills in."""
    draws, lots = flat.context.draws, dict[str, Value]()
    owners = _owners(flat, tolerances, path)
    for part in flat.parts.values():
        percent, key = part.extras.pop("tol", None), owners.get(part.key)
        is_random = isinstance(part.value, Expression) or (
            part.waveform and any(isinstance(own, Expression) for own in values_of(part))
        )
        if (is_random or part.card.is_built_in) and not (key and _is_a_name(key)):
            continue
        if key is None and not percent:
            continue
        if key is None:
            flat.context.reading.note(
                "`tol=` on a part is taken as a uniform tolerance in percent."
            )
        entry = tolerances[key] if key else draws.nominal(percent or 0.0) / 100
        where = f"{path}: tolerances.{key}" if key else f"{part.card.place}: tol"
        keys = _keys(entry, where)
        lot, nominal = _share(keys.pop("lot", 0), where), draws.nominal(part.value)
        if variation is not None and keys.get("variation"):
            keys["variation"] = variation
        if wave := part.waveform:
            wave.low, wave.swing = draws.nominal(wave.low), draws.nominal(wave.swing)
        law = _law(keys, nominal, where) if nominal else None
        part.value = draws.add(law, part.name) if law else nominal
        if lot and key:
            lots[key] = lots.get(key) or draws.add(Uniform(-lot, lot), f"{key}_lot")
            part.value = combined("+", part.value, combined("*", nominal, lots[key]))


def _owners(flat: Flat, tolerances: Mapping[str, Any], path: Path) -> dict[str, str]:
    """Each part's key: its name before a pattern, and that before its kind."""
    owners: dict[str, str] = {}
    for key in sorted(tolerances, key=lambda own: (len(own) > 1, _is_a_name(own))):
        pattern = re.sub(r"[:_]", ".", key.lower())
        found = [
            part
            for part in flat.parts.values()
            if part.kind == key.upper() or fnmatchcase(part.key.replace("_", "."), pattern)
        ]
        if not found and key.upper() not in ("R", "L", "C"):
            names = [part.name for part in flat.parts.values()]
            raise InputError(
                f"{path}: tolerances.{key}: {flat.deck.files[0]} has no such part."
                f"{suggestion(key, names)} One in a subcircuit is named as in X1.R1."
            )
        owners |= {part.key: key for part in found}
    return owners


def _is_a_name(key: str) -> bool:
    return len(key) > 1 and not set(key) & set("*?")


def _keys(entry: Any, where: str) -> dict[str, Any]:
    if not isinstance(entry, Mapping):
        return {"variation": _share(entry, where)}
    keys = {word(str(key)): own for key, own in entry.items()}
    return keys | ({"variation": _share(keys["variation"], where)} if "variation" in keys else {})


def _share(value: Any, where: str) -> float:
    size = with_si_prefix(
        value.lstrip("\N{PLUS-MINUS SIGN}+/- ") if isinstance(value, str) else value
    )
    if isinstance(size, bool) or not isinstance(size, int | float) or not 0 <= size < 1:
        raise InputError(
            f"{where}: {value!r:.40} is no tolerance. Give a share below 100%, as in 5% or 0.05."
        )
    return float(size)


def _law(keys: dict[str, Any], nominal: float, where: str) -> Distribution | None:
    kind = word(keys.setdefault("distribution", "uniform"))
    if kind not in PARAMETERS:
        raise InputError(
            f"{where}: unknown distribution '{kind}'. Choose from {', '.join(PARAMETERS)}."
        )
    if set(keys) <= {"distribution", "variation"} and not keys.get("variation"):
        return None
    if set(keys) & {"variation", "std"}:
        keys.setdefault("mean", nominal)
    try:
        return checked(PARAMETERS[kind], keys, where).law()
    except ValueError as error:
        raise InputError(f"{where}: {error}.") from None

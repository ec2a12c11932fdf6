"""The tolerances that a model file gives a netlist's parts.

A key under `tolerances` is a kind (one letter, such as R), a pattern (X*.C1) or a part's name (R3).
Its entry is a share such as 5%, which is the half width of a uniform law about the part's value,
or the keys of a distribution. Among these, `lot` is a share too: the half width of a further
uniform deviation that the key's parts have in common, as parts from one production lot do.

An independent source's value is a factor of 1 on its whole signal, and so is that of a controlled
source with an expression or several gains. A `std` or bounds are then those of that factor.
"""

import re
from collections.abc import Mapping
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from chaosieve.files.netlists.draws import Draws, Value, combine
from chaosieve.files.netlists.flat import FlatNetlist
from chaosieve.files.netlists.parts import Part, values_of
from chaosieve.files.text import did_you_mean
from chaosieve.model.expressions.tree import Expression
from chaosieve.model.laws.distributions import Distribution, Uniform
from chaosieve.study.model_file.parameter_schema import PARAMETERS
from chaosieve.study.schema import normal_key, validate_section, with_si_prefix
from chaosieve.support.errors import InputError

# These kinds may be listed even if the netlist has no such part.
_PASSIVE_KINDS = ("R", "L", "C")


def apply_tolerances(
    netlist: FlatNetlist, tolerances: Mapping[str, Any], path: Path, variation: float | None
) -> None:
    """Make the values of the netlist's parts random, in place, by the model file at `path`.

    A part that is already random, or belongs to the built-in stand-in for LTspice's op-amp, is
    changed only by a key that is its name. Any other part that no key covers takes the `tol=` on
    its line, if it has one.

    The argument `variation` is the study file's. If given, it replaces each nonzero relative width
    that is applied here: a lone share, a tolerance's key of that name, or `tol=`. It leaves `lot`,
    `std` and bounds alone.
    """
    variables = netlist.context.draws
    key_of_part = _match_keys_to_parts(netlist, tolerances, path)
    lot_deviations: dict[str, Value] = {}
    for part in netlist.parts.values():
        inline_percent = part.extras.pop("tol", None)
        key = key_of_part.get(part.key)
        is_named = key is not None and _is_part_name(key)
        if not is_named and (_is_random(part) or part.card.is_built_in):
            continue
        if key is not None:
            where = f"{path}: tolerances.{key}"
            law_keys = _as_law_keys(tolerances[key], where)
            lot = _read_share(law_keys.pop("lot", 0), where)
            nominal = _randomise_value(part, law_keys, variation, variables, where)
            if lot:
                if key not in lot_deviations:
                    lot_deviations[key] = variables.add(Uniform(-lot, lot), f"{key}_lot")
                part.value = combine("+", part.value, combine("*", nominal, lot_deviations[key]))
        elif inline_percent:
            netlist.context.reading.note(
                "`tol=` on a part is taken as a uniform tolerance in percent."
            )
            where = f"{part.card.place}: tol"
            law_keys = _as_law_keys(variables.nominal(inline_percent) / 100, where)
            _randomise_value(part, law_keys, variation, variables, where)


def _is_random(part: Part) -> bool:
    """Whether the part's value is random; for an independent source, whether any of its values is.

    A controlled source gives its value times a weighted sum of signals. Random weights do not
    count here, so a tolerance on the value comes on top of them.
    """
    values = values_of(part) if part.waveform else [part.value]
    return any(isinstance(value, Expression) for value in values)


def _randomise_value(
    part: Part, law_keys: dict[str, Any], variation: float | None, variables: Draws, where: str
) -> float:
    """Replace the part's value by a new random variable, and return its former nominal value.

    That is the old value with any random variables at their nominal values. If it is zero, or if
    `_law_about` gives no law, the part is fixed at that value instead. `where` begins the messages.
    """
    nominal = variables.nominal(part.value)
    if variation is not None and law_keys.get("variation"):
        law_keys = law_keys | {"variation": variation}
    waveform = part.waveform
    if waveform:
        # The signal is level + swing * shape. The new factor on all of it replaces any tolerances
        # of those two.
        waveform.level = variables.nominal(waveform.level)
        waveform.swing = variables.nominal(waveform.swing)
    law = _law_about(nominal, law_keys, where) if nominal else None
    part.value = variables.add(law, part.name) if law else nominal
    return nominal


def _match_keys_to_parts(
    netlist: FlatNetlist, tolerances: Mapping[str, Any], path: Path
) -> dict[str, str]:
    """A map from each covered part's lower-case name to the key of `tolerances` that applies.

    A name outranks a pattern, and that a kind; a lone `*` ranks as a kind. Within a rank the later
    key wins. Letter case is ignored, and `:`, `_` and `.` in a key all match the dot in X1.R1.
    """
    key_of_part: dict[str, str] = {}
    parts = netlist.parts.values()
    # Kinds, then patterns, then names, so that each overwrites the ones before.
    for key in sorted(tolerances, key=lambda key: (len(key) > 1, _is_part_name(key))):
        pattern = re.sub(r"[:_]", ".", key.lower())
        matches = [
            part
            for part in parts
            if part.kind == key.upper() or fnmatchcase(part.key.replace("_", "."), pattern)
        ]
        if not matches and key.upper() not in _PASSIVE_KINDS:
            names = [part.name for part in parts]
            raise InputError(
                f"{path}: tolerances.{key}: {netlist.deck.files[0]} has no such part."
                f"{did_you_mean(key, names)} One in a subcircuit is named as in X1.R1."
            )
        key_of_part |= {part.key: key for part in matches}
    return key_of_part


def _is_part_name(key: str) -> bool:
    """Whether the key is neither a kind's single letter nor a pattern with `*` or `?`."""
    return len(key) > 1 and "*" not in key and "?" not in key


def _as_law_keys(entry: Any, where: str) -> dict[str, Any]:
    """An entry under `tolerances` as a new mapping of keys. A lone share is its `variation`.

    Raises InputError for a `distribution` without a width. `lot` does not count as its width, since
    a lot's deviation is always uniform.
    """
    if not isinstance(entry, Mapping):
        return {"variation": _read_share(entry, where)}
    law_keys = {normal_key(str(key)): value for key, value in entry.items()}
    if set(law_keys) in ({"distribution"}, {"distribution", "lot"}):
        raise InputError(
            f"{where}: it has no width. Add `variation`, as in `variation: 5%`, or another "
            "measure of its spread; `variation: 0` makes a part exact."
        )
    if "variation" in law_keys:
        law_keys["variation"] = _read_share(law_keys["variation"], where)
    return law_keys


def _read_share(value: Any, where: str) -> float:
    """A relative tolerance in [0, 1), from 0.05, "5%" or "+/-5%". Raises InputError."""
    unsigned = value.lstrip("\N{PLUS-MINUS SIGN}+/- ") if isinstance(value, str) else value
    share = with_si_prefix(unsigned)
    is_number = isinstance(share, int | float) and not isinstance(share, bool)
    if not (is_number and 0 <= share < 1):
        raise InputError(
            f"{where}: {value!r:.40} is no tolerance. Give a share below 100%, as in 5% or 0.05."
        )
    return float(share)


def _law_about(nominal: float, law_keys: Mapping[str, Any], where: str) -> Distribution | None:
    """The law that the keys describe; None for an exact part.

    A part is exact if there are no keys, or only a `variation` of 0 and perhaps `distribution`. The
    law is uniform by default. With `variation` or `std`, its mean is by default `nominal`.
    """
    keys = dict(law_keys)
    kind = normal_key(keys.setdefault("distribution", "uniform"))
    if not isinstance(kind, str) or kind not in PARAMETERS:
        raise InputError(
            f"{where}: unknown distribution '{kind}'. Choose from {', '.join(PARAMETERS)}."
        )
    has_other_keys = bool(set(keys) - {"distribution", "variation"})
    if not has_other_keys and not keys.get("variation"):
        return None
    if "variation" in keys or "std" in keys:
        keys.setdefault("mean", nominal)
    try:
        return validate_section(PARAMETERS[kind], keys, where).law()
    except ValueError as error:
        raise InputError(f"{where}: {error}.") from None

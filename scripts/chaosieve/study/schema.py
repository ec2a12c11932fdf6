"""What the schemas of the study and model files share: strict keys and plain messages."""

import re
from collections.abc import Callable, Mapping
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from chaosieve.files.text import suggestion
from chaosieve.support.errors import InputError
from chaosieve.support.quantities import quantity


def word(value: Any) -> Any:
    """A keyword in any letter case, with spaces or hyphens for underscores."""
    return re.sub(r"[ -]", "_", value.strip().lower()) if isinstance(value, str) else value


def as_list(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def _number(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"should be a number, not {str(value).lower()}")
    return value if re.fullmatch(r"\s*\d+\s*", str(value)) else with_si_prefix(value)


def with_si_prefix(value: Any) -> Any:
    """`5%` as 0.05, and `4.7k` as 4700."""
    number = quantity(value) if isinstance(value, str) else None
    return value if number is None else number


Real = Annotated[float, BeforeValidator(_number)]
Positive = Annotated[Real, Field(gt=0)]
Integer = Annotated[int, BeforeValidator(_number)]
HeaderRow = Annotated[Integer, Field(ge=0)] | None
Keyword = BeforeValidator(word)


class Section(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, coerce_numbers_to_str=True, frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            raise ValueError(
                f"should hold the keys {', '.join(cls.model_fields)}; got {data!r:.60}"
            )
        fields = {name.lower(): name for name in cls.model_fields}
        cleaned: dict[str, Any] = {}
        for key, value in data.items():
            if (name := fields.get(word(str(key)))) is None:
                hint = suggestion(str(key), cls.model_fields)
                if isinstance(key, int) and value is None:
                    hint = " Write decimals with a point, not a comma."
                raise ValueError(
                    f"unknown key '{key}'.{hint} The keys are {', '.join(cls.model_fields)}"
                )
            if name in cleaned:
                raise ValueError(f"the key '{name}' is given twice; keep one")
            cleaned[name] = value
        return {name: value for name, value in cleaned.items() if value is not None}


Checked = TypeVar("Checked", bound=Section)


def one_of(key: str, kinds: Mapping[str, type[Checked]]) -> Callable[[Any], Checked]:
    """A validator that picks the section's class by the value under `key`."""

    def validate(data: Any) -> Checked:
        items = data.items() if isinstance(data, Mapping) else ()
        kind = next((word(value) for name, value in items if word(name) == key), None)
        if kind is None:
            raise ValueError(f"needs the key '{key}', one of {', '.join(kinds)}")
        if str(kind) not in kinds:
            hint = suggestion(str(kind), kinds)
            raise ValueError(f"unknown {key} '{kind}'.{hint} Choose from {', '.join(kinds)}")
        return kinds[kind].model_validate(data)

    return validate


def checked(section: type[Checked], data: Any, source: str, key: str = "") -> Checked:
    """Validate, turning the first problem into `source: key.path: what to do`."""
    try:
        return section.model_validate(data)
    except ValidationError as failure:
        error = failure.errors()[0]
    if error["type"] == "value_error":
        problem = str(error["ctx"]["error"])
    elif error["type"] == "missing":
        problem = "this key is required; add it"
    else:
        expected = (
            error["msg"].removeprefix("Input ").split(", unable")[0].replace("a valid ", "a ")
        )
        problem = f"{expected.replace('a integer', 'an integer')}; got {error['input']!r:.60}"
        if error["type"] == "float_parsing" and re.match(
            r"-?[\d.]+\s*[^\W\d]", str(error["input"])
        ):
            problem += ". Leave out its unit, or write a prefix as in 4.7k, 1M or 10u"
        if re.fullmatch(r"-?\d+,\d+", str(error["input"])):
            problem += ". Write decimals with a point, and no thousands separator"
    path = ".".join(str(part) for part in (key, *error["loc"]) if part != "")
    raise InputError(": ".join(filter(None, [source, path, problem])) + ".")

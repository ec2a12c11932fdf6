"""What the schemas of the study and model files share: strict keys and plain messages.

A schema is a pydantic model. Its validators raise ValueError with a cure and no full stop, and
`validate_section` turns the first of those into the one message that the user sees.
"""

import re
from collections.abc import Callable, Mapping
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator
from pydantic_core import ErrorDetails

from chaosieve.files.text import did_you_mean
from chaosieve.support.errors import InputError
from chaosieve.support.quantities import parse_quantity

_DIGITS_ONLY = re.compile(r"\s*\d+\s*")  # 500
_NUMBER_THEN_LETTER = re.compile(r"-?[\d.]+\s*[^\W\d]")  # the start of `5 kg`
_NUMBER_WITH_COMMA = re.compile(r"-?\d+,\d+")  # 0,5 or 1,000


def normal_key(value: Any) -> Any:
    """A key or keyword in its normal form, `max_terms` for `Max-Terms`. Only text is changed."""
    return re.sub(r"[ -]", "_", value.strip().lower()) if isinstance(value, str) else value


def value_under(data: Any, key: str) -> Any:
    """The value of `key`, in any spelling, in unchecked data; None if there is no such key."""
    items = data.items() if isinstance(data, Mapping) else ()
    return next((value for name, value in items if normal_key(name) == key), None)


def as_list(value: Any) -> Any:
    """A list as it is, and any other value as a list of one."""
    return value if isinstance(value, list) else [value]


def with_si_prefix(value: Any) -> Any:
    """The number for a text such as `5%` (0.05) or `4.7k` (4700); any other value as it is."""
    number = parse_quantity(value) if isinstance(value, str) else None
    return value if number is None else number


def _number(value: Any) -> Any:
    """The value with `5%` or `4.7k` as a number. Refuses a boolean, which pydantic would accept."""
    if isinstance(value, bool):
        raise ValueError(f"should be a number, not {str(value).lower()}")
    if _DIGITS_ONLY.fullmatch(str(value)):  # a long integer would lose digits as a float
        return value
    return with_si_prefix(value)


Real = Annotated[float, BeforeValidator(_number)]
Positive = Annotated[Real, Field(gt=0)]
Integer = Annotated[int, BeforeValidator(_number)]
# The line of a table's header, counted from 1; 0 if it has no header, and None to infer it.
HeaderRow = Annotated[Integer, Field(ge=0)] | None
Keyword = BeforeValidator(normal_key)  # marks a text that may be spelt as freely as a key


class Section(BaseModel):
    """A mapping in a user's file. Keys may have any case; one without a value counts as absent."""

    model_config = ConfigDict(allow_inf_nan=False, coerce_numbers_to_str=True, frozen=True)

    def sets(self, key: str) -> bool:
        """Whether the key was given, even with its default value, or set by `model_copy`."""
        assert key in type(self).model_fields, key
        return key in self.model_fields_set

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        """The data under the fields' own names; refuses a key that is unknown or given twice."""
        known = ", ".join(cls.model_fields)
        if not isinstance(data, Mapping):
            raise ValueError(f"should hold the keys {known}; got {data!r:.60}")
        field_names = {name.lower(): name for name in cls.model_fields}
        renamed: dict[str, Any] = {}
        for key, value in data.items():
            name = field_names.get(normal_key(str(key)))
            if name is None:
                hint = did_you_mean(str(key), cls.model_fields)
                # YAML reads {end: 2,5} as `end: 2` and a key 5 without a value.
                if isinstance(key, int) and value is None:
                    hint = " Write decimals with a point, not a comma."
                raise ValueError(f"unknown key '{key}'.{hint} The keys are {known}")
            if name in renamed:
                raise ValueError(f"the key '{name}' is given twice; keep one")
            renamed[name] = value
        return {name: value for name, value in renamed.items() if value is not None}


SectionT = TypeVar("SectionT", bound=Section)


def one_of(key: str, kinds: Mapping[str, type[SectionT]]) -> Callable[[Any], SectionT]:
    """A validator that picks the section's class from `kinds` by the value under `key`."""

    def validate(data: Any) -> SectionT:
        kind = normal_key(value_under(data, key))
        if kind is None:
            raise ValueError(f"needs the key '{key}', one of {', '.join(kinds)}")
        if str(kind) not in kinds:
            hint = did_you_mean(str(kind), kinds)
            raise ValueError(f"unknown {key} '{kind}'.{hint} Choose from {', '.join(kinds)}")
        return kinds[kind].model_validate(data)

    return validate


def validate_section(section: type[SectionT], data: Any, source: str, key: str = "") -> SectionT:
    """The data as that section, or an InputError that reads `source: key.path: what to do.`

    `source` names the file, and `key` is the dotted path of the data in it; "" for the whole file.
    """
    try:
        return section.model_validate(data)
    except ValidationError as failure:
        error = failure.errors()[0]
    path = ".".join(str(part) for part in (key, *error["loc"]) if part != "")
    parts = [part for part in (source, path, _plain_problem(error)) if part]
    raise InputError(": ".join(parts) + ".")


def _plain_problem(error: ErrorDetails) -> str:
    """One of pydantic's errors in plain words, with a cure for the usual slips in numbers."""
    if error["type"] == "value_error":  # from one of our validators
        return str(error["ctx"]["error"])
    if error["type"] == "missing":
        return "this key is required; add it"
    # From "Input should be a valid integer, unable to parse ..." to "should be an integer".
    expected = error["msg"].removeprefix("Input ").split(", unable")[0]
    expected = expected.replace("a valid ", "a ").replace("a integer", "an integer")
    problem = f"{expected}; got {error['input']!r:.60}"
    written = str(error["input"])
    if error["type"] == "float_parsing" and _NUMBER_THEN_LETTER.match(written):
        problem += ". Leave out its unit, or write a prefix as in 4.7k, 1M or 10u"
    if _NUMBER_WITH_COMMA.fullmatch(written):
        problem += ". Write decimals with a point, and no thousands separator"
    return problem

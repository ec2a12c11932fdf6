"""The keys that ask for a frequency response, and for measures with their limits.

docs/measures.md explains each.
"""

import logging
from itertools import pairwise
from math import pi
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    Field,
    TypeAdapter,
    ValidationError,
    field_validator,
    model_validator,
)

from chaosieve.files.text import did_you_mean
from chaosieve.runs.evaluators.quantity import IN_TIME, KINDS, OF_A_MODE
from chaosieve.study.schema import (
    Integer,
    Keyword,
    Positive,
    Real,
    Section,
    normal_key,
    value_under,
)
from chaosieve.support import limits

logger = logging.getLogger(__name__)

# The kinds of measure that are taken at one point, and what their key `at` means.
_MEANING_OF_AT = {"value": "its time", "gain": "its frequency in cycles"}
_OF_ANY_MEASURE = ("lower", "upper", "unit")  # the keys that even a formula may have

_WHITE = TypeAdapter[float](Annotated[Positive, Field(allow_inf_nan=False)])
_POINTS = TypeAdapter[list[tuple[float, float]]](
    Annotated[list[tuple[Positive, Positive]], Field(min_length=2)], config={"allow_inf_nan": False}
)


class FrequencyResponse(Section):
    """`frequency_response`: a band with `points` frequencies, solved for `count` runs.

    Each end is given in cycles (`frequency_`) or in radians (`omega_`) per unit of time, or comes
    from the poles. Without a `count`, the estimated cost of a run sets the number of runs. `unit`
    only labels the axis.
    """

    frequency_min: Positive | None = None
    frequency_max: Positive | None = None
    omega_min: Positive | None = None
    omega_max: Positive | None = None
    points: Integer = Field(default=200, ge=2, le=limits.FREQUENCY_POINTS)
    count: Annotated[Integer, Field(ge=16, le=limits.SAMPLE_COUNT)] | None = None
    unit: str | None = None

    @model_validator(mode="after")
    def _one_rising_band(self) -> "FrequencyResponse":
        if (self.frequency_min and self.omega_min) or (self.frequency_max and self.omega_max):
            raise ValueError(
                "give each end as a frequency (cycles) or as omega (radians), not both"
            )
        low, high = self.omegas
        if low and high and low >= high:
            raise ValueError("the band's lower end must be below its upper one")
        return self

    @property
    def omegas(self) -> tuple[float, float]:
        """The lower and the upper end in radians per unit of time; 0 for one that is not given."""
        low = self.omega_min or 2 * pi * (self.frequency_min or 0)
        high = self.omega_max or 2 * pi * (self.frequency_max or 0)
        return low, high


# What other programs call a kind, where its spelling would suggest another one.
_OTHER_NAMES = dict.fromkeys(["eigenfrequency", "frequency", "mode"], "natural_frequency")


def _known_kind(name: str) -> str:
    if name not in KINDS:
        hint = did_you_mean(_OTHER_NAMES.get(name.lower(), name), KINDS)
        raise ValueError(f"unknown measure '{name}'.{hint} Choose from {', '.join(KINDS)}")
    return name


class MeasureKeys(Section):
    """One of `measures`: a number of the kind `of`, read off an `output`, and its limits.

    `at` is a time or a frequency in cycles, and `between` a window of either. `input` drives a
    measure in frequency. `band` is the share of a step's height within which the output has
    settled, by default 2%. `output` and `input` may be left out if the model has only one. A run
    passes if its value lies from `lower` to `upper`; None is no limit.

    An `output` that is a pattern or a list asks for the worst of those outputs. `mode` counts from
    the lowest, and `psd` is the input's spectrum. A `formula` of other measures takes the place of
    `of`. `unit` is only a label.
    """

    of: Annotated[str, Keyword, AfterValidator(_known_kind)] = "formula"
    formula: str | None = None
    output: str | list[str] | None = None
    input: str | None = None
    at: Annotated[Real, Field(ge=0)] | None = None
    between: tuple[Annotated[Real, Field(ge=0)], Positive] | None = None
    band: Annotated[Real, Field(gt=0, lt=1)] | None = None
    mode: Annotated[Integer, Field(ge=1)] | None = None
    psd: float | list[tuple[float, float]] | None = None
    unit: str | None = None
    lower: Real | None = None
    upper: Real | None = None

    @model_validator(mode="before")
    @classmethod
    def _overshoot_is_in_percent(cls, data: Any) -> Any:
        """Reads an overshoot's limit `5%` as 5, and not as 0.05. Warns of an `upper` below 1."""
        if normal_key(value_under(data, "of")) != "overshoot":
            return data
        limit = data.get("upper")
        if isinstance(limit, float) and 0 < limit < 1:
            logger.warning(
                "An overshoot is in percent, so `upper: %g` means %g%%. Write that, or %g%%.",
                limit,
                limit,
                100 * limit,
            )
        return {
            key: value.rstrip("% ")
            if isinstance(value, str) and normal_key(key) not in ("output", "unit")
            else value
            for key, value in data.items()
        }

    @field_validator("between", mode="before")
    @classmethod
    def _two_ends(cls, ends: Any) -> Any:
        if ends is not None and not (isinstance(ends, list | tuple) and len(ends) == 2):
            raise ValueError("give its two ends, as in `between: [15m, 20m]`")
        return ends

    @field_validator("output", mode="before")
    @classmethod
    def _names_or_patterns(cls, output: Any) -> Any:
        entries = output if isinstance(output, list | tuple) else [output]
        if not entries or not all(type(entry) in (str, int, float) for entry in entries):
            raise ValueError('give a name, a pattern such as "T*", or a list of those')
        return output

    @field_validator("psd", mode="before")
    @classmethod
    def _constant_or_points(cls, psd: Any) -> Any:
        try:
            if isinstance(psd, str) or not hasattr(psd, "__len__"):
                return _WHITE.validate_python(psd)
            points = _POINTS.validate_python(psd)
        except ValidationError:
            raise ValueError(
                "give a positive number, or two or more points [frequency, density] of positive "
                "numbers, as in [[20, 0.01], [80, 0.04]]"
            ) from None
        if any(first >= second for (first, _), (second, _) in pairwise(points)):
            raise ValueError("the frequencies must rise from each point to the next")
        return points

    @model_validator(mode="after")
    def _has_a_kind_or_a_formula(self) -> "MeasureKeys":
        if not self.sets("of") and not self.formula:
            raise ValueError(
                "add `of`, which says what is measured, or a `formula` of other measures"
            )
        extra = sorted(self.model_fields_set - {"formula", *_OF_ANY_MEASURE})
        if self.formula is not None and extra:
            raise ValueError(f"a `formula` takes no `{extra[0]}`; remove one of the two")
        return self

    @model_validator(mode="after")
    def _modes_and_spectra_fit_the_kind(self) -> "MeasureKeys":
        if self.mode and self.of not in OF_A_MODE:
            raise ValueError(
                "only `natural_frequency` and `damping_ratio` take a `mode`; remove it"
            )
        for key in ("output", "input", "between"):
            if self.of in OF_A_MODE and self.sets(key):
                raise ValueError(f"a mode belongs to the whole model; remove `{key}`")
        if self.of == "random_rms" and self.psd is None:
            raise ValueError("add `psd`, the input's spectrum, as in psd: [[20, 0.01], [80, 0.04]]")
        if self.of != "random_rms" and self.psd is not None:
            raise ValueError("only `random_rms` takes a `psd`; remove it")
        if isinstance(self.psd, list) and self.between:
            low, high = self.between
            if low >= self.psd[-1][0] or high <= self.psd[0][0]:
                raise ValueError("`between` lies outside the frequencies of `psd`; move it")
        return self

    @model_validator(mode="after")
    def _keys_fit_the_kind(self) -> "MeasureKeys":
        if self.of in _MEANING_OF_AT and self.at is None:
            raise ValueError(f"add `at`, {_MEANING_OF_AT[self.of]}")
        if self.of not in _MEANING_OF_AT and self.at is not None:
            raise ValueError(f"`{self.of}` takes no `at`; remove it")
        if self.between and self.of in ("value", "gain", "final", "static"):
            raise ValueError(f"`{self.of}` is taken at one point; remove `between`")
        if self.between and self.between[0] >= self.between[1]:
            raise ValueError("`between` must go from a lower to a higher value")
        if self.band and self.of != "settling_time":
            raise ValueError("only `settling_time` takes a `band`; remove it")
        if self.input and self.of in IN_TIME:
            raise ValueError("a measure in time is of all inputs together; remove `input`")
        if self.lower is not None and self.upper is not None and self.lower >= self.upper:
            raise ValueError("`lower` must be below `upper`")
        return self

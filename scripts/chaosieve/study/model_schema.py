"""The keys of a model file."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field, PlainValidator, model_validator

from chaosieve import limits
from chaosieve.study.parameter_schema import PARAMETERS, Parameter
from chaosieve.study.schema import Integer, Section, one_of


def _parameter_or_constant(value: Any) -> Any:
    return one_of("distribution", PARAMETERS)(value) if isinstance(value, Mapping) else value


class Term(Section):
    file: str | None = None
    variable: str | None = None
    matrix: Any = None
    identity: Annotated[Integer, Field(ge=1, le=limits.GALERKIN_DIMENSION)] | None = None
    factor: Any = 1
    transpose: bool = False

    @model_validator(mode="after")
    def _one_source(self) -> "Term":
        if len(self.model_fields_set & {"file", "matrix", "identity"}) != 1:
            raise ValueError("a term needs exactly one of file, matrix and identity")
        return self


class FirstOrder(Section):
    E: Any = None
    A: Any
    B: Any
    C: Any
    D: Any = None


class Mechanical(Section):
    mass: Any
    damping: Any
    stiffness: Any
    input: Any
    output: Any


class ModelFile(Section):
    parameters: dict[
        str, Annotated[Parameter | float | str, PlainValidator(_parameter_or_constant)]
    ]
    system: FirstOrder | None = None
    mechanical: Mechanical | None = None
    outputs: list[str] | None = None

    @model_validator(mode="after")
    def _one_form(self) -> "ModelFile":
        if self.system and self.mechanical:
            raise ValueError("give either `system` or `mechanical`, not both")
        return self

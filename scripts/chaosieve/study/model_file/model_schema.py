"""The keys of a model file."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from chaosieve.model.expressions.parser import require_no_product
from chaosieve.study.model_file.parameter_schema import PARAMETERS, Parameter
from chaosieve.study.schema import HeaderRow, Integer, Keyword, Section, as_list, one_of
from chaosieve.support import limits

_OF_A_NETLIST = {"tolerances", "dialect", "random_params"}
_FORMS = {"system", "mechanical", "transfer_function", "netlist"}


def _parameter_or_constant(value: Any) -> Any:
    return one_of("distribution", PARAMETERS)(value) if isinstance(value, Mapping) else value


class Term(Section):
    file: str | None = None
    variable: str | None = None
    matrix: Any = None
    identity: Annotated[Integer, Field(ge=1, le=limits.GALERKIN_DIMENSION)] | None = None
    factor: Any = 1
    transpose: bool = False
    symmetric: bool | None = None
    sheet: str | None = None
    header_row: HeaderRow = None

    @model_validator(mode="after")
    def _one_source(self) -> "Term":
        if len(self.model_fields_set & {"file", "matrix", "identity"}) != 1:
            raise ValueError("a term needs exactly one of file, matrix and identity")
        return self


class FirstOrder(Section):
    E: Any = None
    A: Any
    B: Any = None
    C: Any
    D: Any = None
    initial_state: Any = None


class Mechanical(Section):
    mass: Any
    damping: Any = None
    stiffness: Any = None
    input: Any = None
    output: Any = None
    output_velocity: Any = None
    output_acceleration: Any = None
    initial_position: Any = None
    initial_velocity: Any = None


class TransferFunction(Section):
    numerator: Annotated[list[Any], BeforeValidator(as_list), Field(min_length=1)]
    denominator: Annotated[list[Any], BeforeValidator(as_list), Field(min_length=1)]


class ModelFile(Section):
    @model_validator(mode="before")
    @classmethod
    def _no_prefix_is_a_parameter(cls, data: Any) -> Any:
        entries = data.get("parameters") if isinstance(data, Mapping) else None
        for name, entry in entries.items() if isinstance(entries, Mapping) else ():
            for text in entry.values() if isinstance(entry, Mapping) else [entry]:
                try:
                    require_no_product(
                        text if isinstance(text, str) else "", set(entries or ()) - {name}
                    )
                except ValueError as error:
                    raise ValueError(f"parameters.{name}: {error}") from None
        return data

    parameters: dict[
        str, Annotated[Parameter | float | str, PlainValidator(_parameter_or_constant)]
    ] = Field(default_factory=dict)
    netlist: str | None = None
    tolerances: dict[str, Any] = Field(default_factory=dict)
    dialect: Annotated[Literal["ngspice", "ltspice", "pspice", "xyce"], Keyword] | None = None
    random_params: Annotated[Literal["shared", "per_use"], Keyword] | None = None
    system: FirstOrder | None = None
    mechanical: Mechanical | None = None
    transfer_function: TransferFunction | None = None
    outputs: Annotated[list[str], BeforeValidator(as_list)] | None = None
    units: dict[str, str] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _one_form(self) -> "ModelFile":
        if len(forms := sorted(self.model_fields_set & _FORMS)) > 1:
            raise ValueError(f"give either `{forms[0]}` or `{forms[1]}`, not both")
        if not self.netlist and (keys := self.model_fields_set & _OF_A_NETLIST):
            raise ValueError(f"`{min(keys)}` belongs to a `netlist`; add one, or remove it")
        return self

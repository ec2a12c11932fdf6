"""The keys of a model file, as pydantic classes whose fields are the keys.

Matrices and expressions have the type Any here. They are checked when they are read, once the
names of the parameters are known.
"""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from chaosieve.model.expressions.parser import reject_implicit_product
from chaosieve.study.model_file.parameter_schema import PARAMETERS, Parameter
from chaosieve.study.schema import HeaderRow, Integer, Keyword, Section, as_list, one_of
from chaosieve.support import limits

_NETLIST_ONLY_KEYS = {"tolerances", "dialect", "random_params"}
_SYSTEM_FORMS = {"system", "mechanical", "transfer_function", "netlist"}


def _validate_parameter(value: Any) -> Any:
    """A mapping as the `Parameter` that its `distribution` names; any other value as it is."""
    return one_of("distribution", PARAMETERS)(value) if isinstance(value, Mapping) else value


class Term(Section):
    """One term of a matrix: `factor` times the matrix from `file`, `matrix` or `identity`.

    Attributes:
        file: A data file, relative to the model file.
        variable: Which array to take from a file that holds several, as in `K` or `sys.A{2}`.
        matrix: Rows of numbers and expressions.
        identity: The size of an identity matrix.
        factor: A number or an expression.
        transpose: Whether to transpose the term.
        symmetric: Whether a file that holds one triangle stands for a symmetric matrix. A list of
            entries without a header must set it, except for an export of Abaqus, which is
            symmetric by default.
        sheet: Which sheet of a workbook to read.
        header_row: The number of a table's header line, or 0 for none; guessed if left out.
    """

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
    def _require_one_source(self) -> "Term":
        if len(self.model_fields_set & {"file", "matrix", "identity"}) != 1:
            raise ValueError("a term needs exactly one of file, matrix and identity")
        return self


class FirstOrder(Section):
    """The section `system`: E x' = A x + B u, y = C x + D u, with x(0) = `initial_state`.

    If left out, E is the identity and the rest is zero. One of B and `initial_state` is needed.
    """

    E: Any = None
    A: Any
    B: Any = None
    C: Any
    D: Any = None
    initial_state: Any = None


class Mechanical(Section):
    """The section `mechanical`: a second-order system in the positions z.

        mass z'' + damping z' + stiffness z = input u
        y = output z + output_velocity z' + output_acceleration z''

    What is left out is zero; without mass and damping the model is static. A response needs an
    output matrix, and `input` or an initial value.

    `modal_damping` is one further damping ratio for all modes. In frequency, i times
    `structural_damping` joins the stiffness; a lone value beside a larger one is a factor on it.
    """

    mass: Any = None
    damping: Any = None
    stiffness: Any = None
    input: Any = None
    output: Any = None
    output_velocity: Any = None
    output_acceleration: Any = None
    initial_position: Any = None
    initial_velocity: Any = None
    modal_damping: Any = None
    structural_damping: Any = None


class TransferFunction(Section):
    """The section `transfer_function`: two polynomials' coefficients, the highest power first."""

    numerator: Annotated[list[Any], BeforeValidator(as_list), Field(min_length=1)]
    denominator: Annotated[list[Any], BeforeValidator(as_list), Field(min_length=1)]


class ModelFile(Section):
    """A whole model file. It gives the system in one form, or in none for a black box.

    A black box is a model whose runs come from a Python function or from a file of values.

    Attributes:
        parameters: By name, a distribution, a constant, or an expression in other entries.
        netlist: The system as a SPICE file.
        tolerances: The tolerances of the netlist's parts, by name, by pattern or by kind.
        dialect: The simulator for which the netlist was written; inferred if left out.
        random_params: Whether a random `.param` is drawn once, or anew at each use. If left out,
            the dialect decides.
        system: The system in first-order form.
        mechanical: The system in second-order form.
        transfer_function: The system as a ratio of polynomials.
        outputs: The outputs' names, or ranges such as T1...T500; for a netlist, probes such as
            v(out).
        units: Labels for figures, by the name of an output or a parameter.
    """

    parameters: dict[
        str, Annotated[Parameter | float | str, PlainValidator(_validate_parameter)]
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

    @model_validator(mode="before")
    @classmethod
    def _reject_ambiguous_prefixes(cls, data: Any) -> Any:
        """Refuse a value such as `mean: 2k` where k is another parameter.

        This must see the raw text, before the fields' validators read it as 2000.
        """
        parameters = data.get("parameters") if isinstance(data, Mapping) else None
        if not isinstance(parameters, Mapping):
            return data
        for name, entry in parameters.items():
            values = entry.values() if isinstance(entry, Mapping) else [entry]
            texts = [value for value in values if isinstance(value, str)]
            for text in texts:
                try:
                    reject_implicit_product(text, set(parameters) - {name})
                except ValueError as error:
                    raise ValueError(f"parameters.{name}: {error}") from None
        return data

    @model_validator(mode="after")
    def _require_one_form(self) -> "ModelFile":
        """Refuse a second form of the system, and a netlist's keys without a netlist."""
        forms = sorted(self.model_fields_set & _SYSTEM_FORMS)
        if len(forms) > 1:
            raise ValueError(f"give either `{forms[0]}` or `{forms[1]}`, not both")
        netlist_keys = self.model_fields_set & _NETLIST_ONLY_KEYS
        if netlist_keys and not self.netlist:
            raise ValueError(f"`{min(netlist_keys)}` belongs to a `netlist`; add one, or remove it")
        return self

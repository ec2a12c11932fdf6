"""The result file of a reduced model, E(p) x' = A(p) x + B(p) u, y = C(p) x + D(p) u.

Each matrix is a sum of terms, such as A(p) = sum_k f_k(p) A_k, with scalar factors f_k of the
parameters p. The file has one list of factors for all five matrices, as text in the variable
`factor`, and for each matrix a dense array (term, row, column), which is zero in a term it lacks.
Modal and structural damping are stored in the same way, if the model has them.
"""

from collections.abc import Sequence

import numpy as np
import xarray
from scipy import sparse

from chaosieve.model.expressions.parser import parse
from chaosieve.model.expressions.tree import Operation, expand
from chaosieve.model.systems.parametric import RandomSystem
from chaosieve.model.systems.parametric_matrix import ParametricMatrix
from chaosieve.results.variables import labelled_dataset, parameters_of, with_parameters
from chaosieve.runs.reduction.training import Reduction

_MATRIX_NAMES = ("E", "A", "B", "C", "D")
_DAMPING_NAMES = ("modal_damping", "structural_damping")


def reduced_dataset(
    reduction: Reduction,
    full: RandomSystem,
    outputs: Sequence[str],
    errors: str = "reduced_spread_error",
) -> xarray.Dataset:
    """The dataset of a reduction of the `full` system.

    `errors` names the variable that stores each output's error on tests that the reduction had not
    seen. For a transient that is a spread error: the RMS error over the output's standard
    deviation. For a band of frequencies it is the relative error of the transfer function.

    If the reduction failed, there are neither matrices nor errors, and the attribute `failure` says
    why. The attribute `has_start` is 1 if the last column of B and D is no input, but sets the
    initial state. `positions` is their number in a second-order model, and else 0.
    """
    variables: dict[str, object] = {"full_states": full.states, "full_runs": reduction.runs}
    positions = 0
    if reduction.system:
        system = reduction.system.without_force_weights()
        positions = system.positions
        names = [name for name in (*_MATRIX_NAMES, *_DAMPING_NAMES) if getattr(system, name)]
        matrices = {name: getattr(system, name) for name in names}
        # A monomial is a tuple of expressions, whose product is the factor. The empty one is 1.
        monomials = dict.fromkeys(
            monomial for matrix in matrices.values() for monomial in matrix.terms
        )
        variables["factor"] = [str(Operation("*", monomial)) or "1" for monomial in monomials]
        variables[errors] = reduction.errors
        for name, matrix in matrices.items():
            zero = sparse.csr_array(matrix.shape)
            terms = [matrix.terms.get(monomial, zero) for monomial in monomials]
            variables[name] = np.array([term.toarray() for term in terms])
        if system.modal_damping:
            variables["modal_damping"] = np.asarray(variables["modal_damping"]).ravel()
    result = with_parameters(labelled_dataset({"output": outputs}, variables), full.parameters)
    return result.assign_attrs(
        failure=reduction.failure, has_start=int(full.has_start), positions=positions
    )


def reduced_system_of(result: xarray.Dataset | None) -> RandomSystem | None:
    """The reduced system in a dataset; None without a dataset, or if the reduction failed."""
    if result is None or "factor" not in result:
        return None
    parameters = parameters_of(result)
    # Each factor, parsed and multiplied out, maps monomials to their weights.
    factors = [expand(parse(str(text), parameters, {})) for text in result["factor"].values]

    def read_matrix(name: str) -> ParametricMatrix:
        stored_terms = result[name].values
        if stored_terms.ndim == 1:
            stored_terms = stored_terms[:, None, None]
        terms = (
            (monomial, weight * term)
            for factor, term in zip(factors, stored_terms, strict=True)
            for monomial, weight in factor.items()
        )
        return ParametricMatrix.from_terms(stored_terms.shape[1:], terms)

    e, a, b, c, d = map(read_matrix, _MATRIX_NAMES)
    modal, structural = (read_matrix(name) if name in result else None for name in _DAMPING_NAMES)
    return RandomSystem(
        parameters,
        E=e,
        A=a,
        B=b,
        C=c,
        D=d,
        has_start=bool(result.attrs["has_start"]),
        positions=int(result.attrs.get("positions", 0)),  # older files lack it
        modal_damping=modal,
        structural_damping=structural,
    )

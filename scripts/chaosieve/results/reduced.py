"""The file of a reduced model."""

from collections.abc import Sequence

import numpy as np
import xarray
from scipy import sparse

from chaosieve.model.expressions.parser import parse
from chaosieve.model.expressions.tree import Operation, expand
from chaosieve.model.systems.parametric import ParametricMatrix, RandomSystem
from chaosieve.results.variables import dataset, parameters_of, with_parameters
from chaosieve.runs.reduction.training import Reduction

_MATRICES = "EABCD"


def reduced_dataset(
    reduction: Reduction,
    full: RandomSystem,
    outputs: Sequence[str],
    errors: str = "reduced_spread_error",
) -> xarray.Dataset:
    """Without matrices, but with the attribute `failure`, if there is no reduced model."""
    variables: dict[str, object] = {"full_states": full.states, "full_runs": reduction.runs}
    if reduction.system:
        matrices = {name: getattr(reduction.system, name) for name in _MATRICES}
        monomials = dict.fromkeys(key for own in matrices.values() for key in own.terms)
        variables["factor"] = [str(Operation("*", key)) or "1" for key in monomials]
        variables[errors] = reduction.errors
        for name, own in matrices.items():
            zero = sparse.csr_array(own.shape)
            variables[name] = np.array([own.terms.get(key, zero).toarray() for key in monomials])
    result = with_parameters(dataset({"output": outputs}, variables), full.parameters)
    return result.assign_attrs(failure=reduction.failure, has_start=int(full.has_start))


def system_of(result: xarray.Dataset | None) -> RandomSystem | None:
    """None without a file, or where the model could not be reduced."""
    if result is None or "factor" not in result:
        return None
    parameters = parameters_of(result)
    factors = [expand(parse(str(text), parameters, {})) for text in result["factor"].values]

    def matrix(stack: np.ndarray) -> ParametricMatrix:
        terms = (
            (monomial, weight * own)
            for factor, own in zip(factors, stack, strict=True)
            for monomial, weight in factor.items()
        )
        return ParametricMatrix.from_terms(stack.shape[1:], terms)

    e, a, b, c, d = (matrix(result[name].values) for name in _MATRICES)
    return RandomSystem(parameters, e, a, b, c, d, bool(result.attrs["has_start"]))

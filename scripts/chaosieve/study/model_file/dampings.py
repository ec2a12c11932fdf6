"""The checks of a mechanical model's `modal_damping` and `structural_damping`."""

import logging
from collections.abc import Mapping
from pathlib import Path

from chaosieve.model.polynomials.basis import Parameters, nominal_point
from chaosieve.model.systems.modal_damping import has_real_modes
from chaosieve.model.systems.parametric import MODAL_DAMPING_UP_TO
from chaosieve.model.systems.parametric_matrix import ParametricMatrix
from chaosieve.model.systems.symmetry import is_symmetric
from chaosieve.support.arrays import Array
from chaosieve.support.errors import InputError

logger = logging.getLogger(__name__)

_MODAL = "mechanical.modal_damping"


def require_ratio(ratio: ParametricMatrix, parameters: Parameters, where: str) -> None:
    """Refuses a damping ratio or a loss factor that is no single value, or is nominally negative.

    It warns of one above 1, which is mostly a percentage. `where` names the file and the key.
    """
    if ratio.shape != (1, 1):
        raise InputError(f"{where}: give one number or expression for all modes, as in 2%.")
    nominal = ratio.dense_at(_nominal_values(parameters)).item()
    if nominal < 0:
        raise InputError(f"{where}: it is {nominal:g}, which would add energy. Make it positive.")
    if nominal > 1:
        logger.warning("%s: it is %g. If you mean %g%%, write that.", where, nominal, nominal)


def require_modes(
    mass: ParametricMatrix, stiffness: ParametricMatrix, parameters: Parameters, path: Path
) -> None:
    """Refuses matrices that have no real modes, which modal damping needs."""
    if not mass.terms:
        raise InputError(
            f"{path}: {_MODAL}: a model without `mass` has no modes. Add one, or remove this key."
        )
    for name, matrix in (("mass", mass), ("stiffness", stiffness)):
        if not all(map(is_symmetric, matrix.terms.values())):
            raise InputError(
                f"{path}: {_MODAL}: it needs a symmetric `{name}`, with no input or output as huge "
                "as a support's entry. Correct that, or give `damping` instead."
            )
    values = _nominal_values(parameters)
    is_small = 2 * mass.shape[0] <= MODAL_DAMPING_UP_TO
    if is_small and not has_real_modes(mass.dense_at(values), stiffness.dense_at(values)):
        raise InputError(
            f"{path}: {_MODAL}: `mass` and `stiffness` must be positive semidefinite, and resist "
            "every motion between them. Check their signs, eliminate any constraints, or give "
            "`damping` instead."
        )


def _nominal_values(parameters: Parameters) -> Mapping[str, Array]:
    return dict(zip(parameters, nominal_point(parameters)[:, None], strict=True))

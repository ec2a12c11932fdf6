"""The stage `reduce_for_band`: one small model for a large one's frequency response."""

import logging
from math import pi

from xarray import Dataset

from chaosieve.model.systems.parametric import RandomSystem
from chaosieve.results.reduced import reduced_dataset
from chaosieve.runs.reduction.band import reduce_on_band
from chaosieve.runs.reduction.training import Reduction
from chaosieve.runs.symmetric.band import reduce_symmetric_on_band, suits_a_band
from chaosieve.runs.symmetric.form import symmetric_form
from chaosieve.stages.shared.band import band_omegas
from chaosieve.study.settings import Settings
from chaosieve.support.arrays import Array
from chaosieve.support.errors import ConvergenceError, ModelError

logger = logging.getLogger(__name__)


def reduce_for_band(settings: Settings) -> Dataset:
    """The content of reduced_band.nc: one model for the study's frequencies, at all parameters.

    It is no error if none is found, unless modal damping leaves no other way. The dataset then says
    why, and `compute_response` solves the full model. The band's ends are stored too. An end that
    the study does not give comes from the full model's poles, which `compute_response` then need
    not find again.
    """
    model = settings.model
    omegas = band_omegas(settings)
    reduction = _reduction(settings.system, list(model.response_inputs.values()), omegas)
    result = reduced_dataset(reduction, settings.system, model.outputs, errors="band_error")
    return result.assign_attrs(omega_min=omegas[0], omega_max=omegas[-1])


def _reduction(system: RandomSystem, input_columns: list[int], omegas: Array) -> Reduction:
    """The reduction by the symmetric route if the model suits it, and else by the general one."""
    form = symmetric_form(system)
    if form and suits_a_band(form) and form.is_dissipative_at(system.nominal_point):
        try:
            return reduce_symmetric_on_band(form, input_columns, omegas)
        except ConvergenceError as error:
            if system.modal_damping:  # which no general solver takes
                raise ModelError(
                    f"its frequency response does not converge up to {omegas[-1] / 2 / pi:.4g} "
                    f"cycles: {error}. Set a lower `frequency_response.frequency_max`; no measure "
                    "depends on it."
                ) from None
            logger.info("It cannot be reduced by its nominal factors: %s.", error)
    return reduce_on_band(system, input_columns, omegas)

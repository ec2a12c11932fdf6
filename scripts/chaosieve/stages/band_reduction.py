"""The stage `reduce_for_band`: one small model for a large one's frequency response."""

from xarray import Dataset

from chaosieve.results.reduced import reduced_dataset
from chaosieve.runs.reduction.band import reduce_on_band
from chaosieve.stages.shared.band import band_omegas
from chaosieve.study.settings import Settings


def reduce_for_band(settings: Settings) -> Dataset:
    """The content of reduced_band.nc: one model for the study's frequencies, at all parameters.

    It is no error if none is found. The dataset then says why, and `compute_response` solves the
    full model. The band's ends are stored too. An end that the study does not give comes from the
    full model's poles, which `compute_response` then need not find again.
    """
    model = settings.model
    omegas = band_omegas(settings)
    input_columns = list(model.response_inputs.values())
    reduction = reduce_on_band(settings.system, input_columns, omegas)
    result = reduced_dataset(reduction, settings.system, model.outputs, errors="band_error")
    return result.assign_attrs(omega_min=omegas[0], omega_max=omegas[-1])

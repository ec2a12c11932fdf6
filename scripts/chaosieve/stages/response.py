"""The stage `compute_response`: the bands of a Bode plot, as quantiles over the parameters.

Polynomials converge badly at a resonance, so there is no surrogate here. The model, or a reduced
one, is solved at Sobol points. A *run* is its solution at one point, at all of the study's
frequencies. Their range is *the band*, whereas `Bands` are the quantiles of gain and phase.
"""

import json
import logging

import numpy as np
from xarray import Dataset

from chaosieve.model.polynomials.statistics import QUANTILES
from chaosieve.model.systems.balancing import balance
from chaosieve.results.reduced import reduced_system_of
from chaosieve.results.variables import labelled_dataset
from chaosieve.runs.frequency.bands import Bands, bode_bands
from chaosieve.runs.frequency.transfer import Transfer
from chaosieve.runs.reduction.band import GAIN_FLOOR
from chaosieve.runs.sampling.designs import draw_points
from chaosieve.runs.sampling.work import affordable_run_count
from chaosieve.solvers.poles.spectrum import spectrum
from chaosieve.stages.shared.band import band_omegas
from chaosieve.stages.steps.stability_test import StabilityTest, stability_test
from chaosieve.study.settings import Settings
from chaosieve.support import limits
from chaosieve.support.arrays import Array
from chaosieve.support.errors import ModelError
from chaosieve.support.wording import format_percent

logger = logging.getLogger(__name__)

# These four rules of thumb set the number of runs, unless the study gives
# `frequency_response.count`. More runs give smoother quantiles, after a longer wait.
_WORK_OF_ALL_RUNS = 8.0  # nominal seconds, which are counted from sizes and never timed
_FEWEST_RUNS = 128  # however dear or large; about three then lie beyond each outer quantile
_MOST_RUNS = 32_768  # however cheap
_MOST_STORED_VALUES = 2e7  # over all runs, which must be in memory together for their quantiles

# In dB, relative to the peak, and so negative. A reduced model's error is not held against a gain
# below this floor, so such a gain may be far off.
_GAIN_FLOOR_DB = 20 * np.log10(GAIN_FLOOR)


def compute_response(settings: Settings, reduced: Dataset | None) -> Dataset:
    """The content of response.nc: quantiles of gain and phase, and the nominal curves.

    `reduced` is reduced_band.nc, which only a large model has. If it records that the reduction
    failed, the full model is solved. Unstable runs are left out, though rare ones may stay if
    their test is dear: see `stability_test`. Raises ModelError if nearly all are unstable, or if
    the runs would be too many to store.
    """
    model = settings.model
    reduced_transfer = _reduced_transfer(settings, reduced)
    is_reduced = reduced_transfer is not None
    transfer = reduced_transfer or _full_transfer(settings)
    # A dense transfer finds each run's poles; those of a reduced model are not the true ones.
    test = stability_test(settings, has_true_poles=transfer.is_dense and not is_reduced)

    count = _run_count(settings, transfer, test)
    points = draw_points(model.parameters, count, settings.seed, "sobol", purpose="response")
    bands = bode_bands(transfer, points, QUANTILES, test.is_unstable)
    # A study that drops failed runs, or counts them as failures, expects unstable ones.
    if bands.unstable_count and not settings.sampling.goes_on_after_failures:
        logger.warning(
            "%s of the runs are unstable, and are left out of the frequency response. Narrow the "
            "distributions, or add `measures` to count them as failures.",
            format_percent(bands.unstable_count / count),
        )

    coordinates = {
        "quantile": QUANTILES,
        "frequency": transfer.omegas / (2 * np.pi),
        "output": model.outputs,
        "input": list(model.response_inputs),
    }
    return labelled_dataset(coordinates, _curves(bands, is_reduced)).assign_attrs(
        runs=count - bands.unstable_count,
        model_run="reduced" if is_reduced else "full",
        notes=json.dumps([] if reduced is None else [_note_on_reduction(reduced, bands)]),
        axis_units=json.dumps(settings.units),
    )


def _full_transfer(settings: Settings) -> Transfer:
    input_columns = list(settings.model.response_inputs.values())
    return Transfer(settings.system, input_columns, band_omegas(settings))


def _reduced_transfer(settings: Settings, reduced: Dataset | None) -> Transfer | None:
    """The reduced model's transfer function, on the band that it was made for; None without one."""
    system = reduced_system_of(reduced)
    if reduced is None or system is None:
        return None
    omegas = np.geomspace(
        reduced.attrs["omega_min"], reduced.attrs["omega_max"], settings.band.points
    )
    input_columns = list(settings.model.response_inputs.values())
    # Passing the poles skips `Transfer`'s refusal of unstable ones. Only the full model's stability
    # matters.
    return Transfer(system, input_columns, omegas, poles=spectrum(balance(system).nominal))


def _run_count(settings: Settings, transfer: Transfer, test: StabilityTest) -> int:
    """The study's number of runs, or else the largest power of two that work and memory allow.

    That is at least `_FEWEST_RUNS`.
    The work of a run is taken as that of its solves or of its test of stability, whichever is more.
    """
    model = settings.model
    values_in_a_run = len(transfer.omegas) * len(model.outputs) * len(model.response_inputs)
    storable_runs = int(_MOST_STORED_VALUES / values_in_a_run)
    most_runs = max(min(_MOST_RUNS, storable_runs), _FEWEST_RUNS)
    count = settings.band.count or affordable_run_count(
        _WORK_OF_ALL_RUNS, max(transfer.work, test.work), least=_FEWEST_RUNS, most=most_runs
    )
    if count * values_in_a_run > limits.ARRAY_ENTRIES:
        raise ModelError(
            f"its frequency response would hold {count * values_in_a_run:,} values. Lower "
            "`frequency_response.count` or `frequency_response.points`, or keep fewer outputs."
        )
    return count


def _curves(bands: Bands, is_reduced: bool) -> dict[str, Array]:
    """The file's variables; a reduced model's are NaN where its nominal gain is too low to test.

    That is below `GAIN_FLOOR` of the peak from the same input to the same output. The reduction
    also forgives errors far below the largest peak of all outputs, and those gains are not masked.
    """
    curves = {
        "gain_db": bands.gain,
        "phase_deg": bands.phase,
        "gain_db_error": bands.gain_error,  # the standard error of each quantile of the gain
        "nominal_gain_db": bands.nominal_gain,
        "nominal_phase_deg": bands.nominal_phase,
    }
    if not is_reduced:
        return curves
    is_untested = _is_below_gain_floor(bands)
    return {name: np.where(is_untested, np.nan, curve) for name, curve in curves.items()}


def _is_below_gain_floor(bands: Bands) -> Array:
    """Where (frequency, output, input) the nominal gain is under the floor below its peak."""
    return bands.nominal_gain < bands.nominal_gain.max(axis=0) + _GAIN_FLOOR_DB


def _note_on_reduction(reduced: Dataset, bands: Bands) -> str:
    """Sentences for the report: how accurate the reduced model is, or why there is none."""
    failure = reduced.attrs["failure"]
    if failure:
        return f"The model cannot be reduced on the band: {failure}. The full one was solved."
    note = (
        f"The frequency response is that of a model reduced to {reduced.sizes['state']} states. "
        "On unseen solves its gains err by up to "
        f"{format_percent(float(reduced['band_error'].max()))}."
    )
    if _is_below_gain_floor(bands).any():
        note += f" Gains over {-_GAIN_FLOOR_DB:.0f} dB below the peak are left out."
    return note

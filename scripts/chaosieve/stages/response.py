"""The bands of the frequency response, and the reduced model that a large system takes for them."""

import json
import logging
from collections.abc import Callable

import numpy as np
from xarray import Dataset

from chaosieve.model.polynomials.statistics import QUANTILES
from chaosieve.model.systems.balancing import balance
from chaosieve.results.reduced import reduced_dataset, reduced_system_of
from chaosieve.results.variables import labelled_dataset
from chaosieve.runs.evaluators.stability import Stability
from chaosieve.runs.frequency.bands import bode_bands
from chaosieve.runs.frequency.transfer import Transfer, usual_band
from chaosieve.runs.reduction.band import GAIN_FLOOR, reduce_on_band
from chaosieve.runs.reduction.projection import Projection
from chaosieve.runs.sampling.designs import draw_points
from chaosieve.runs.sampling.work import affordable_run_count
from chaosieve.solvers.poles.nominal import nominal_spectrum
from chaosieve.solvers.poles.spectrum import spectrum
from chaosieve.study.settings import Settings
from chaosieve.support import limits
from chaosieve.support.arrays import Array
from chaosieve.support.errors import ModelError
from chaosieve.support.wording import format_percent

logger = logging.getLogger(__name__)
_WORK, _FEWEST_RUNS, _MOST_RUNS = 8.0, 128, 32_768
STORED_VALUES = 2e7
_CHEAP_TEST = 6e-4  # nominal seconds for the stability of one run
_WORK_OF_A_SCREEN = 3.0  # for the tests that decide whether each run needs one
_FEWEST_TESTS = 4  # two outermost runs and two others, however dear
_MOST_TESTS = 200  # a fifth of the points that are screened
_SCREENED = 1024  # points, of which the outermost and the first are tested


def reduce_for_band(settings: Settings) -> Dataset:
    model, omegas = settings.model, _omegas(settings)
    reduction = reduce_on_band(settings.system, list(model.response_inputs.values()), omegas)
    result = reduced_dataset(reduction, settings.system, model.outputs, "band_error")
    return result.assign_attrs(omega_min=omegas[0], omega_max=omegas[-1])


def _full_transfer(settings: Settings) -> Transfer:
    return Transfer(
        settings.system, list(settings.model.response_inputs.values()), _omegas(settings)
    )


def _reduced_transfer(settings: Settings, reduced: Dataset | None) -> Transfer | None:
    """None if there is no such model."""
    if reduced is None or (system := reduced_system_of(reduced)) is None:
        return None
    omegas = np.geomspace(
        reduced.attrs["omega_min"], reduced.attrs["omega_max"], settings.band.points
    )
    columns = list(settings.model.response_inputs.values())
    return Transfer(system, columns, omegas, spectrum(balance(system).nominal))


def _stability_test(
    settings: Settings, has_own_poles: bool
) -> tuple[Callable[[Array, Array], Array], float]:
    """What `bode_bands` takes, and its work for a run. The poles of a reduced model have no say."""
    stability = Stability(Projection(settings.system))

    def confirmed(points: Array, suspects: Array) -> Array:
        return suspects & ~stability.is_passive(points) if suspects.any() else suspects

    if has_own_poles:
        return confirmed, 0.0
    if stability.work > _CHEAP_TEST:
        # No verdict rests on the bands, so a dear test of each run needs a reason.
        tests = int(np.clip(_WORK_OF_A_SCREEN / stability.work, _FEWEST_TESTS, _MOST_TESTS))
        points = draw_points(settings.model.parameters, _SCREENED, 0, "sobol", "response")
        distances = np.linalg.norm((points - points.mean(axis=0)) / points.std(axis=0), axis=1)
        outermost = np.argsort(-distances)[: tests // 2]
        if not stability.is_unstable(points[np.append(outermost, range(tests // 2))]).any():
            return lambda points, suspects: np.zeros_like(suspects), 0.0
    return lambda points, _: stability.is_unstable(points), stability.work


def compute_response(settings: Settings, reduced: Dataset | None) -> Dataset:
    model, small = settings.model, _reduced_transfer(settings, reduced)
    transfer = small or _full_transfer(settings)
    size = len(transfer.omegas) * len(model.outputs) * len(model.response_inputs)
    most = max(min(_MOST_RUNS, int(STORED_VALUES / size)), _FEWEST_RUNS)
    unstable, work = _stability_test(settings, has_own_poles=transfer.is_dense and not small)
    count = settings.band.count or affordable_run_count(
        _WORK, max(transfer.work, work), _FEWEST_RUNS, most
    )
    if count * size > limits.ARRAY_ENTRIES:
        raise ModelError(
            f"its frequency response would hold {count * size:,} values. Lower "
            "`frequency_response.count` or `frequency_response.points`, or keep fewer outputs."
        )
    points = draw_points(model.parameters, count, settings.seed, "sobol", "response")
    found = bode_bands(transfer, points, QUANTILES, unstable)
    if found.unstable_count and not settings.sampling.goes_on_after_failures:
        logger.warning(
            "%s of the runs are unstable, and are left out of the frequency response. Narrow the "
            "distributions, or add `measures` to count them as failures.",
            format_percent(found.unstable_count / count),
        )
    variables = {
        "gain_db": found.gain,
        "phase_deg": found.phase,
        "gain_db_error": found.gain_error,
        "nominal_gain_db": found.nominal_gain,
        "nominal_phase_deg": found.nominal_phase,
    }
    notes = []
    if reduced is not None:
        untested = found.nominal_gain < found.nominal_gain.max(axis=0) + 20 * np.log10(GAIN_FLOOR)
        notes = [_note(reduced, bool(untested.any()))]
        if small:
            variables = {name: np.where(untested, np.nan, own) for name, own in variables.items()}
    coordinates = {
        "quantile": QUANTILES,
        "frequency": transfer.omegas / (2 * np.pi),
        "output": model.outputs,
        "input": list(model.response_inputs),
    }
    return labelled_dataset(coordinates, variables).assign_attrs(
        runs=count - found.unstable_count,
        model_run="reduced" if small else "full",
        notes=json.dumps(notes),
        axis_units=json.dumps(settings.units),
    )


def _omegas(settings: Settings) -> Array:
    low, high = settings.band.omegas
    if not (low and high):
        usual = usual_band(nominal_spectrum(balance(settings.system)))
        low, high = low or min(usual[0], (high or np.inf) / 100), high or max(usual[1], 100 * low)
    return np.geomspace(low, high, settings.band.points)


def _note(reduced: Dataset, has_gaps: bool) -> str:
    if failure := reduced.attrs["failure"]:
        return f"The model cannot be reduced on the band: {failure}. The full one was solved."
    return (
        f"The frequency response is that of a model reduced to {reduced.sizes['state']} states. "
        f"On unseen solves its gains err by up to "
        f"{format_percent(float(reduced['band_error'].max()))}."
    ) + f" Gains over {-20 * np.log10(GAIN_FLOOR):.0f} dB below the peak are left out." * has_gaps

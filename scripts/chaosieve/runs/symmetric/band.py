"""A reduced model of a large symmetric one, whose transfer function H holds on a band."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from chaosieve.model.systems.parametric import RandomSystem
from chaosieve.runs.reduction.band import ACCEPTABLE, AIM, GAIN_FLOOR
from chaosieve.runs.reduction.demand import Demand
from chaosieve.runs.reduction.training import Reduction
from chaosieve.runs.sampling.designs import draw_points
from chaosieve.runs.symmetric.form import SymmetricForm
from chaosieve.runs.symmetric.mode_count import count_modes_below
from chaosieve.runs.symmetric.refinement import (
    NOISE,
    WIDTH_FOR_MANY_POINTS,
    Comparison,
    smallest_cut,
    train,
)
from chaosieve.runs.symmetric.space import Space
from chaosieve.solvers.frequency.pencils import DensePencils
from chaosieve.support.arrays import Array
from chaosieve.support.errors import ConvergenceError
from chaosieve.support.wording import format_percent

_STATE_TOLERANCE = 0.01  # the relative error of the states that the residuals may show
_MOST_ADJOINT_LOADS = 8  # each needs shapes of its own, and many outputs would fill the space
_MOST_SHAPES = 240  # a model is cut to at most 150, so a larger space is hardly of use
_TEST_POINTS = 6  # at which two models are compared
_SPREAD_FREQUENCIES = 24  # for each of them, besides its resonances
_MOST_RESONANCES = 24  # for each of them; each takes a dense solve of every model that is tried
_BESIDE_A_POLE = 1e-4  # the relative distance of a test from a resonance, which may be undamped
_FEW_MODES = 20  # in a band that the user leaves open; each takes several shapes
_TOPS_OF_A_BAND = (100.0, 30.0, 10.0, 4.0, 2.0, 1.2)  # that are tried for it, over the lowest mode
_TEST_BATCH = 950  # of the random stream, apart from those of training


def suits_a_band(form: SymmetricForm) -> bool:
    """Whether this route beats the general one, which factorises at each point and frequency.

    It does for a solid structure. A flat mesh is factorised quickly, and heat flow has deep stop
    bands, for which real shifts need very many shapes. The general route cannot keep modal or
    structural damping.
    """
    return (form.order == 2 and form.matrices.is_solid) or not form.system.is_plain


def highest_affordable_omega(form: SymmetricForm, slowest: float) -> float:
    """An angular frequency below which a structure has few modes; `slowest` is its lowest."""
    for ratio in _TOPS_OF_A_BAND:
        with suppress(ConvergenceError):
            count, _ = count_modes_below(form, form.system.nominal_point, (ratio * slowest) ** 2)
            if count <= _FEW_MODES:
                break
    return ratio * slowest


def reduce_symmetric_on_band(
    form: SymmetricForm, columns: Sequence[int], omegas: Array
) -> Reduction:
    """A reduced model for the inputs `columns`, from the first to the last of the `omegas`.

    Its `errors` are each output's largest relative one against the trained space, plus the last
    change of that space. Raises ConvergenceError if no model is accurate enough.
    """
    system = form.system
    demand = Demand(omegas[0], omegas[-1], outputs=(), inputs=tuple(columns), needs_low_gains=True)
    demands = [demand]
    outputs, inputs = system.D.shape
    if outputs <= _MOST_ADJOINT_LOADS:
        form = form.with_adjoint_loads()
        demands.append(replace(demand, inputs=tuple(range(inputs, inputs + outputs))))
    space = Space(form, system.nominal_point, demands, omegas[0], WIDTH_FOR_MANY_POINTS)
    changes = np.zeros(system.C.shape[0])

    def agree(comparison: Comparison) -> bool:
        test = _Test(space, demand, comparison.fine, comparison.points[:_TEST_POINTS])
        changes[:] = comparison.share * test.errors_of(comparison.coarse)
        return bool(changes.max() <= ACCEPTABLE / 3)

    with space.limited_to(_MOST_SHAPES):
        survey = train(space, demands, _STATE_TOLERANCE, agree)
    trained = space.model()
    points = draw_points(system.parameters, 2 * _TEST_POINTS, 0, "lhs", "reduction", _TEST_BATCH)
    choosing, unseen = (_Test(space, demand, trained, half) for half in np.split(points, 2))
    model = smallest_cut(space, survey, lambda cut: choosing.errors_of(cut).max() <= AIM)
    errors = unseen.errors_of(model) + changes
    if not errors.max() <= ACCEPTABLE:
        error = format_percent(min(errors.max(), 1))
        raise ConvergenceError(f"with {model.states} states it still errs by {error}")
    return Reduction(model, errors, runs=0)


class _Test:
    """The gains of a `reference` model at some `points`: all over the band, and at resonances."""

    def __init__(
        self, space: Space, demand: Demand, reference: RandomSystem, points: Array
    ) -> None:
        generator = np.random.default_rng(space.size)
        by_point = []
        definite = []
        for point in points:
            try:
                rates = space.sample(point).rates if space.form.order == 2 else np.empty(0)
            except np.linalg.LinAlgError:
                continue
            resonances = rates[(rates > demand.low) & (rates < demand.high)] * (1 + _BESIDE_A_POLE)
            steps = np.arange(_SPREAD_FREQUENCIES) + generator.random(_SPREAD_FREQUENCIES)
            spread = demand.low * (demand.high / demand.low) ** (steps / _SPREAD_FREQUENCIES)
            chosen = generator.permutation(resonances)[:_MOST_RESONANCES]
            by_point.append(np.concatenate([[demand.low, demand.high], spread, chosen]))
            definite.append(point)
        if not definite:
            raise ConvergenceError("its projections are unstable")
        self._points = np.array(definite)
        self._inputs = list(demand.inputs)
        self._samples = np.repeat(np.arange(len(by_point)), list(map(len, by_point)))
        self._s = 1j * np.concatenate(by_point)
        self._exact = self._gains(reference)
        sizes = np.abs(self._exact)
        noise = NOISE / AIM * GAIN_FLOOR * space.reaches[:, self._inputs]
        self._scales = sizes + GAIN_FLOOR * sizes.max(axis=0) + noise + np.finfo(float).tiny

    def errors_of(self, model: RandomSystem) -> Array:
        """For each output, the model's largest relative error; 1 where it gives no value."""
        errors = np.abs(self._gains(model) - self._exact) / self._scales
        return np.nan_to_num(errors, nan=1.0).max(axis=(0, 2))

    def _gains(self, model: RandomSystem) -> Array:
        return DensePencils(model, self._points).at(self._samples, self._s)[:, :, self._inputs]

"""A fit on fixed runs with its tails counted in its error, and tamed if it blows up there."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from chaosieve.chaos.sieve.endings import Ending
from chaosieve.chaos.sieve.extrapolation import FitOnRuns, Fold, tails_of
from chaosieve.chaos.sieve.growth import Expansion, Growth
from chaosieve.chaos.sieve.runs import GrowingRuns
from chaosieve.chaos.sieve.search import Goal
from chaosieve.model.polynomials.basis import Basis
from chaosieve.runs.sampling.source import Source
from chaosieve.support.arrays import Array
from chaosieve.support.progress import silence

# Both errors are rough, so a tamed fit must be this much better to take the other's place.
_MIN_GAIN = 1.2
# Of the held fit's own error; a closer projection would gain a tenth at most.
_PROJECTION_AIM = 0.5
# Bounds the work of a projection. A held fit has kinks, so more terms gain little.
_MOST_TERMS = 300
# Nominal seconds for one evaluation of the held fit.
_EVALUATION_WORK = 1e-5


def with_tails(
    fit: Expansion, points: Array, y: Array, folds: Sequence[Fold], goal: Goal, aim: float
) -> Expansion:
    """The cross-validated `fit` of `y` (sample, time), with its tail error where that is larger.

    If it then misses its `aim`, the polynomial nearest to the held fit takes its place where that
    errs less. It follows the fit among the runs, and levels off beyond them.
    """
    weights = goal.time_weights

    def error_of(misfit: Array) -> float:
        return float(np.sqrt(weights @ misfit)) / fit.spread

    on_runs = FitOnRuns(Basis(goal.parameters, fit.indices), fit.coefficients, points, y)
    tails = tails_of(on_runs, folds, weights)
    fit = replace(fit, tail_error=error_of(tails.misfit))
    if fit.tail_error > fit.error:
        fit = replace(fit, misfit=tails.misfit, error=fit.tail_error)
    if fit.error <= max(aim, _MIN_GAIN * error_of(tails.held_misfit)):
        return fit
    trend = on_runs.squared_trend(weights)
    if fit.error <= _MIN_GAIN * (held_error := error_of(tails.held_misfit + trend)):
        return fit
    projection = _projected(on_runs, goal, _PROJECTION_AIM * held_error)
    tail_misfit = trend + projection.misfit
    misfit = tails.held_misfit + tail_misfit
    if fit.error <= _MIN_GAIN * error_of(misfit):
        return fit
    return replace(
        projection,
        misfit=misfit,
        spread=fit.spread,
        error=error_of(misfit),
        tail_error=error_of(tail_misfit),
        is_tamed=True,
    )


def _projected(fit: FitOnRuns, goal: Goal, aim: float) -> Expansion:
    """The held fit on a basis of its own, grown on points that reach into the tails."""

    def run(points: Array) -> tuple[Array, dict[int, str]]:
        return fit.held(points)[..., None], {}

    source = Source(run, _EVALUATION_WORK, (len(goal.time_weights), 1))
    limits = goal.limits({Ending.RUNS: _MOST_TERMS})
    supply = GrowingRuns(source, seed=0, design=None)
    growth = Growth(goal.parameters, supply, goal.time_weights, np.array([aim]), limits)
    with silence():
        growth()
    return growth.best[0]

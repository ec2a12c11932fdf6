"""The last step of a fit on fixed runs: count its error beyond them, and try to mend a blow-up.

The *clipped fit* is the fit with its parameters and its value clipped to the range of the runs. It
follows the fit among the runs and levels off beyond them, but is no polynomial. So a fit that blows
up may be replaced by the *projection*: a polynomial that is fitted to the clipped fit, at points
that reach far into the tails. Result files call this "taming".

Errors are spread errors: root mean squares over the parameters and time, over the root of the time
mean of the output's variance. The *tail error* is the one beyond the runs, which `estimate_tails`
gives.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from chaosieve.chaos.sieve.endings import Ending
from chaosieve.chaos.sieve.expansion import Expansion
from chaosieve.chaos.sieve.extrapolation import FitOnRuns, Fold, estimate_tails
from chaosieve.chaos.sieve.goal import Goal
from chaosieve.chaos.sieve.growth import Growth
from chaosieve.chaos.sieve.runs import GrowingRuns
from chaosieve.model.polynomials.basis import Basis
from chaosieve.runs.sampling.source import Source
from chaosieve.support.arrays import Array
from chaosieve.support.progress import silence_log

# Both errors are rough, so the projection replaces the fit only if it errs less by this factor.
_MIN_GAIN = 1.2
# The error that the projection is to reach, as a share of the clipped fit's. The two add in
# squares, so an exact projection would lower the total by only a tenth.
_PROJECTION_AIM = 0.5
# Bounds the work of a projection. A clipped fit has kinks, so more terms gain little.
_MOST_TERMS = 300
# The seconds that one evaluation of the clipped fit is taken to cost. They set the size of a batch.
_EVALUATION_WORK = 1e-5


def correct_tails(
    fit: Expansion, points: Array, y: Array, folds: Sequence[Fold], goal: Goal, aim: float
) -> Expansion:
    """The `fit` with its tail error counted; or the projection, if that errs clearly less.

    `fit` is that of all runs, at `points` with values `y` (sample, time), and comes with the error
    that the `folds` of its cross-validation show. Its error becomes the larger of that and its
    tail error. The projection is tried only if that error is above the `aim`. `goal` gives the
    parameters' laws, the weights of the times and the limits of a basis.

    The projection's squared error has three parts: that of the folds' clipped fits on their
    left-out runs; the *trend*, which is what clipping misses if the output goes on changing beyond
    the runs; and its distance from the clipped fit.
    """
    time_weights = goal.time_weights
    spread = fit.spread

    def spread_error(squared_error: Array) -> float:
        return float(np.sqrt(time_weights @ squared_error)) / spread

    on_runs = FitOnRuns(Basis(goal.parameters, fit.indices), fit.coefficients, points, y)
    tails = estimate_tails(on_runs, folds, time_weights)
    fit = replace(fit, tail_error=spread_error(tails.squared_error))
    if fit.tail_error > fit.error:
        fit = replace(fit, squared_error=tails.squared_error, error=fit.tail_error)

    # Each part is dearer than the one before, and is computed only while the projection can win.
    if fit.error <= max(aim, _MIN_GAIN * spread_error(tails.clipped_squared_error)):
        return fit
    squared_trend = on_runs.squared_trend(time_weights)
    clipped_error = spread_error(tails.clipped_squared_error + squared_trend)
    if fit.error <= _MIN_GAIN * clipped_error:
        return fit
    projection = _project_clipped_fit(on_runs, goal, _PROJECTION_AIM * clipped_error)
    squared_tail_error = squared_trend + projection.squared_error
    squared_error = tails.clipped_squared_error + squared_tail_error
    if fit.error <= _MIN_GAIN * spread_error(squared_error):
        return fit
    return replace(
        projection,
        squared_error=squared_error,
        spread=spread,
        error=spread_error(squared_error),
        tail_error=spread_error(squared_tail_error),
        is_clipped=True,
    )


def _project_clipped_fit(fit: FitOnRuns, goal: Goal, aim: float) -> Expansion:
    """The projection, found by growing a basis adaptively, with the clipped fit as the model."""

    def run(points: Array) -> tuple[Array, dict[int, str]]:
        return fit.predict_clipped(points)[..., None], {}  # one output, and no faults

    source = Source(run, _EVALUATION_WORK, (len(goal.time_weights), 1))
    # A bound on the terms is filed under an `Ending`, which is never reported here. Any will do
    # but `Ending.WORK`, whose bound a study's `basis.max_size` would lift.
    limits = goal.basis_limits({Ending.RUNS: _MOST_TERMS})
    # Without a design, the points are weighted ones that reach into the tails.
    store = GrowingRuns(source, seed=0, design=None)
    growth = Growth(goal.parameters, store.extend_for, goal.time_weights, np.array([aim]), limits)
    with silence_log():
        growth.run()
    return growth.best[0]  # the fit that erred least, for the only output

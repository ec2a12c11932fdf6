"""Statistics from quasi-random runs, with their sampling errors.

The runs are several Sobol sequences, each scrambled on its own. Their estimates are independent, so
their scatter shows the error, which no formula gives for one sequence.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from chaosieve.model.polynomials.basis import Parameters
from chaosieve.model.polynomials.statistics import spread_of
from chaosieve.runs.sampling.designs import draw_pairs
from chaosieve.runs.sampling.source import Source
from chaosieve.support.arrays import Array, blocks
from chaosieve.support.errors import ModelError
from chaosieve.support.progress import tracked

_SEQUENCES = 8
_FIRST_LENGTH = 128
_MOST_WORK = 12.0
_MOST_RUNS = 32_768
_SOBOL_LENGTHS = 4, 128  # the least and the most
_MOST_LOST = 0.01


@dataclass(frozen=True, eq=False)
class Estimates:
    """`values` are named as in statistics.nc. `error` (output) is a share of the spread."""

    values: dict[str, Array]
    error: Array
    runs: int


def moments_and_quantiles(y: Array, levels: Sequence[float] | Array) -> dict[str, Array]:
    """Of runs with shape (sample, time, ...)."""
    parts = [y[:, own] for own in blocks(y.shape[1], 2e6 / y[:, 0].size)]
    return {
        "expected_value": y.mean(axis=0),
        "standard_deviation": np.concatenate([own.std(axis=0, ddof=1) for own in parts]),
        # Of NumPy's rules, this is the one whose band holds its share of new runs on average.
        "quantiles": np.concatenate(
            [np.quantile(own, levels, axis=0, method="weibull") for own in parts], axis=1
        ),
    }


def affordable_runs(source: Source) -> int:
    """How many runs an estimate may take within its budget of work; 0 if that allows none."""
    runs = most_runs(source)
    return runs if runs * source.work <= _MOST_WORK else 0


def most_runs(source: Source) -> int:
    most = min(max(_MOST_WORK / source.work, _SEQUENCES * _FIRST_LENGTH), _MOST_RUNS)
    return _SEQUENCES * 2 ** int(np.log2(max(min(most, source.most_stored) / _SEQUENCES, 2)))


def estimate(
    source: Source, parameters: Parameters, weights: Array, levels: Array, aims: Array, seed: int
) -> Estimates:
    """Doubles the runs until mean and deviation err by `aims` at most, or the work runs out."""
    longest = most_runs(source) // _SEQUENCES
    pairs = [draw_pairs(parameters, longest, seed, "statistics", i) for i in range(_SEQUENCES)]
    first, second = np.stack(pairs, axis=2)
    y, done, length = np.empty((longest, _SEQUENCES, *source.shape)), 0, min(_FIRST_LENGTH, longest)
    is_kept = np.empty((longest, _SEQUENCES), dtype=bool)
    while True:
        for rows in tracked(blocks(length - done, 32), f"{length * _SEQUENCES} quasi-random runs"):
            y[done:][rows], is_kept[done:][rows] = _outputs(source, first[done:][rows])
        means, deviations = _moments_by_sequence(y[:length], is_kept[:length])
        errors = _standard_error(means), _standard_error(deviations)
        spreads = spread_of(means.mean(axis=0), np.mean(deviations**2, axis=0), weights)
        error = np.sqrt(np.maximum(*(weights @ own**2 for own in errors))) / spreads
        if (error <= aims).all() or length == longest:
            break
        done, length = length, 2 * length
    runs = y[:length].reshape(-1, *source.shape)
    if not is_kept[:length].all():
        runs = runs[is_kept[:length].ravel()]
    values = moments_and_quantiles(runs, levels)
    values |= {"expected_value_error": errors[0], "standard_deviation_error": errors[1]}
    wanted = max(_MOST_WORK / 2 / source.work / _SEQUENCES, length) / (len(parameters) + 1)
    base = min(2 ** int(np.log2(np.clip(wanted, *_SOBOL_LENGTHS))), length)
    designs = first[:base], second[:base]
    values |= _sobol_indices(
        lambda points: _outputs(source, points)[0], *designs, y[:base], weights
    )
    # Their fewer runs can all miss a rare event, which then shows as variance that they lack.
    seen = spread_of(means.mean(axis=0), y[:base].var(axis=(0, 1)), weights)
    values["sobol_error"] = np.minimum(
        np.hypot(values["sobol_error"], (1 - (seen / spreads) ** 2) / 2), 1
    )
    return Estimates(values, error, len(runs))


def _moments_by_sequence(y: Array, is_kept: Array) -> tuple[Array, Array]:
    """The mean and the deviation of each sequence's runs that gave values."""
    # A sequence without any has only the runs that stand in for its own.
    counted = is_kept | ~is_kept.any(axis=0)
    means = [y[counted[:, i], i].mean(axis=0) for i in range(_SEQUENCES)]
    deviations = [y[counted[:, i], i].std(axis=0) for i in range(_SEQUENCES)]
    return np.array(means), np.array(deviations)


def _outputs(source: Source, points: Array) -> tuple[Array, Array]:
    """The outputs at points (sample, sequence, parameter), and which runs gave them.

    A run that gives nothing repeats another, as the estimators of Sobol indices need every pair.
    """
    y, faults = source.run(points.reshape(-1, points.shape[-1]))
    lost = ~np.asarray(np.isfinite(y).all(axis=(1, 2)))
    if lost.all() or (lost.sum() > max(2, _MOST_LOST * len(y)) and not source.lenient):
        raise ModelError(faults[int(lost.argmax())])
    y[lost] = y[np.resize(np.flatnonzero(~lost), lost.sum())]
    return y.reshape(*points.shape[:2], *y.shape[1:]), ~lost.reshape(points.shape[:2])


def _standard_error(estimates: Array) -> Array:
    return estimates.std(axis=0, ddof=1) / np.sqrt(len(estimates))


def _sobol_indices(
    run: Callable[[Array], Array], first: Array, second: Array, y: Array, weights: Array
) -> dict[str, Array]:
    """Saltelli's estimator of the first order, and Jansen's of the total. `y` is at `first`."""
    other, tiny = run(second), np.finfo(float).tiny
    centred = other - (y.mean(axis=(0, 1)) + other.mean(axis=(0, 1))) / 2
    variances = np.mean((other - y) ** 2, axis=0) / 2
    whole = variances.mean(axis=0)
    whole = np.where(whole > 1e-26 * y[0, 0] ** 2, whole, np.inf)
    alone, total, errors = [], [], []
    for parameter in tracked(range(first.shape[2]), "Sobol indices"):
        change = run(np.where(np.arange(first.shape[2]) == parameter, second, first)) - y
        parts = np.mean(change**2, axis=0) / 2
        total.append(np.minimum(parts.mean(axis=0) / whole, 1.0))
        alone.append(np.clip(np.mean(centred * change, axis=(0, 1)) / whole, 0, total[-1]))
        errors.append(_standard_error(weights @ parts / np.maximum(weights @ variances, tiny)))
    names = "sobol_first", "sobol_total", "sobol_error"
    return dict(zip(names, map(np.array, (alone, total, errors)), strict=True))

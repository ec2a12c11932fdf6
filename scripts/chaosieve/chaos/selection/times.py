"""The few times, or directions in time, that stand for the whole run."""

import numpy as np

from chaosieve.chaos.selection.problem import Problem
from chaosieve.support.arrays import Array

_GOLDEN = (np.sqrt(5) - 1) / 2


def evenly(times: Array, count: int) -> Array:
    """One time from each of `count` equal strata."""
    if len(times) <= count:
        return times
    return np.unique(times[(_strata(count) * len(times) / count).astype(int)])


def time_quadrature(problem: Problem, count: int, even: Array) -> Array:
    """Weights for an integral of squared errors over time, which are zero at most times.

    A short transient can hold all of an output's spread and fall between the `even` times. So up
    to `count` more are drawn where those are too sparse, and all are weighted by the inverse of
    the joint density.
    """
    importance = _importance(problem)
    wanted = count * problem.time_weights * importance
    density = np.zeros(len(wanted))
    if len(even):
        density[even[0] : even[-1] + 1] = len(even) / (even[-1] + 1 - even[0])
    certain = (wanted >= 1) | (density >= 1)
    lack = np.where(certain, 0.0, np.maximum(wanted - density, 0.0))
    places = _strata(int(np.ceil(lack.sum())))
    more = np.searchsorted(np.cumsum(lack), places[places < lack.sum()])
    hits = np.bincount(np.concatenate([even, more]), minlength=len(wanted))
    weights = problem.time_weights * np.where(certain, 1, hits / np.maximum(density + lack, 1e-12))
    return weights / (weights @ importance or 1.0)


def _strata(count: int) -> Array:
    """A place in each unit interval, at offsets that no oscillation can follow."""
    return np.arange(count) + (0.5 + np.arange(count) * _GOLDEN) % 1


def _importance(problem: Problem) -> Array:
    """Where the output varies, and where it does so nonlinearly. Its mean over time is 1."""
    centred = problem.y - problem.y.mean(axis=0)
    parts = [np.einsum("st,st->t", centred, centred)]
    linear = np.flatnonzero(problem.basis.degrees <= 1)
    if len(centred) > 2 * len(linear):
        directions = np.linalg.qr(problem.vandermonde.columns(linear).T)[0]
        parts.append(np.maximum(parts[0] - np.sum((directions.T @ centred) ** 2, axis=0), 0.0))
    shares = [part / total for part in parts if (total := problem.time_weights @ part) > 0]
    return np.mean(shares, axis=0) if shares else np.ones(centred.shape[1])


def leading_directions(rows: Array, count: int, generator: np.random.Generator) -> Array:
    """Orthonormal columns that hold most of the rows, by a power step from random mixtures."""
    mixed = generator.standard_normal((len(rows), count))
    return np.linalg.qr(rows.T @ (rows @ (rows.T @ mixed)))[0]

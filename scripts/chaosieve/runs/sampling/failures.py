"""Runs of a black box that gave no values: which they are, and whether they have a cause."""

import logging
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from chaosieve.model.polynomials.basis import Parameters
from chaosieve.support.arrays import Array
from chaosieve.support.errors import InputError

logger = logging.getLogger(__name__)
_MOST_NAMED = 10
_CHANCE = 0.01  # of a false alarm
_SHUFFLES = 4000


def surviving(
    points: Array, y: Array, parameters: Parameters, ids: Sequence[str], source: str, drop: bool
) -> Array:
    """Which runs have all their values. Unless the others may `drop`, they are an error."""
    kept: Array = np.asarray(np.isfinite(y).all(axis=(1, 2)))
    if kept.all():
        return kept
    failed = np.flatnonzero(~kept)
    names = ", ".join(ids[i] if ids else str(i + 1) for i in failed[:_MOST_NAMED])
    which = f"{'ids' if ids else 'points'} {names}{', ...' * (len(failed) > _MOST_NAMED)}"
    problem = f"{source}: {len(failed)} of {len(y)} runs failed, or end early ({which})"
    if kept.sum() < 2:
        raise InputError(f"{problem}. Check the file, and that its times reach `time.end`.")
    if not drop:
        raise InputError(f"{problem}. Run them again, or set `sampling.failed: drop`.")
    if where := _cluster(points, ~kept, parameters):
        logger.warning(
            "%s, and are left out. They cluster %s, where the surrogate can only extrapolate and "
            "its error is unknown. Mend the simulator there, or narrow that law.",
            problem,
            where,
        )
    else:
        logger.warning("%s, and are left out. If they can be run again, add them.", problem)
    return kept


def _cluster(points: Array, failed: Array, parameters: Parameters) -> str:
    """By their mean rank in each parameter, and in its distance from the middle; empty if none."""
    n, count = len(points), int(failed.sum())
    ranks = (np.argsort(np.argsort(points, axis=0), axis=0) + 0.5) / n - 0.5
    features = np.hstack([ranks, np.abs(ranks) - 0.25])
    scale = features.std(axis=0) * np.sqrt((n - count) / (n - 1) / count) + np.finfo(float).tiny
    scores = features[failed].mean(axis=0) / scale
    best = int(np.abs(scores).argmax())
    chance = 2 * ndtr(-abs(scores[best])) * len(scores)
    if count < 30:  # so few are far from normal
        draws = np.random.default_rng(0).integers(n, size=(_SHUFFLES, count))
        chance = np.mean(
            [np.abs(features[own].mean(axis=0) / scale).max() >= abs(scores[best]) for own in draws]
        )
    if chance > _CHANCE:
        return ""
    name, is_high = list(parameters)[best % len(parameters)], scores[best] > 0
    if best < len(parameters):
        return f"at {'high' if is_high else 'low'} values of {name}"
    return f"{'at both ends' if is_high else 'in the middle'} of {name}"

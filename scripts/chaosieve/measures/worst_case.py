"""A search for the parameters at which a measure is lowest or highest. It guarantees nothing."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize
from scipy.special import ndtr

from chaosieve.arrays import Array
from chaosieve.measures.definitions import Gauge
from chaosieve.polynomials.basis import Parameters

_REACH = 3.0  # standard deviations of a normal law
_WORK = 1.5
_MOST_STARTS, _CANDIDATES, _CORNERS = 4, 24, 64
_FEWEST_STEPS, _MOST_STEPS = 3, 60
_DIFFERENCE = 1e-4  # of a parameter's range
_CLOUDS, _CLOUD = 10, 48


def search_box(parameters: Parameters) -> Array:
    """Shape (2, parameter): each law's support, with an open end cut at its quantile of 0.135%."""
    cut = np.array([law.quantile(ndtr([-_REACH, _REACH])) for law in parameters.values()])
    support = np.array([law.support for law in parameters.values()], dtype=float)
    is_open = np.isinf(support) | ((np.abs(support) < 1e-300) & np.isinf(support[:, ::-1]))
    return np.where(is_open, cut, support).T


def lowest_point(gauge: Gauge, sign: int, box: Array, points: Array, values: Array) -> Array:
    """Of `sign` times a gauge's one measure, whose `values` at `points` are known."""
    size, runs, values = box.shape[1], _WORK / gauge.work, sign * values
    offset, scale = np.nanmin(values), np.nanstd(values) or 1.0

    def scaled(places: Array) -> Array:
        found = (sign * gauge.read(box[0] + places * (box[1] - box[0]))[0][:, 0] - offset) / scale
        return np.where(np.isfinite(found), found, 1e6)

    def with_gradient(place: Array) -> tuple[float, Array]:
        steps = np.where(place > 0.5, -_DIFFERENCE, _DIFFERENCE)
        here, *beside = scaled(np.vstack([place, place + np.diag(steps)]))
        return here, np.where(np.less(beside, 1e6), (np.array(beside) - here) / steps, 0.0)

    starts = _starts(scaled, (points - box[0]) / (box[1] - box[0]), values)
    count = int(np.clip(runs / (size + 1) / 15, 1, _MOST_STARTS))
    steps = int(np.clip(runs / (size + 1) / count, _FEWEST_STEPS, _MOST_STEPS))
    found = [starts[0]]
    for start in starts[:count]:
        options = {"maxfun": steps, "maxls": 6}
        found.append(
            minimize(with_gradient, start, jac=True, bounds=[(0, 1)] * size, options=options).x
        )
    # Random steps cross the kinks and leaps at which a gradient stops.
    generator, places = np.random.default_rng(0), np.array(found)
    for radius in 0.3 * 0.5 ** np.arange(int(min(runs / _CLOUD, _CLOUDS))):
        best = places[scaled(places).argmin()]
        moves = generator.standard_normal((_CLOUD, size)) * (
            generator.random((_CLOUD, size)) < 2 / size
        )
        places = np.vstack([best, np.clip(best + radius * moves, 0, 1)])
    return box[0] + places[scaled(places).argmin()] * (box[1] - box[0])


def _starts(scaled: Callable[[Array], Array], places: Array, values: Array) -> Array:
    """The best of the extreme samples and of some corners, the trend's among them, well apart."""
    known = np.flatnonzero(np.isfinite(values))
    centred = places[known[:4096]] - places[known[:4096]].mean(axis=0)
    trend = np.linalg.lstsq(centred, values[known[:4096]] - values[known[:4096]].mean())[0]
    extreme = places[known[np.argsort(values[known])[:_CANDIDATES]]]
    corners = np.unique(places[:_CORNERS].round().clip(0, 1), axis=0)
    candidates = np.vstack([1.0 * (trend < 0), corners, np.clip(extreme, 0, 1)])
    chosen: list[Array] = []
    for own in candidates[np.argsort(scaled(candidates), kind="stable")]:
        if all(np.abs(own - other).max() > 0.25 for other in chosen):
            chosen.append(own)
    return np.array(chosen)

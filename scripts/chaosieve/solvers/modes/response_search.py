"""The highest value of a response in closed form, and when it reaches zero: by branch and bound.

Time is covered by spans (`spans.py`). On each, the response lies between q - `below` and
q + `above`, for a quadratic q whose highest value is `top`. A span is dropped once these bounds
show that it cannot hold the answer, and is split otherwise. No grid is involved, so no ringing is
too fast and no pulse too short. A search that runs out of its budget abandons its open spans, and
reports what they might hold as its error. All samples of a batch are searched together. The
impulses of a response are not looked at.

A response has one formula on each of its *pieces* of time, and the first spans are whole pieces.
A span's `middle` and `radius` are shares of its piece, and its `value` is the response in the
middle. Its q is `constant` + `slope` v + `bend` v^2, where v runs from -1 to 1 over the span.
"""

import numpy as np

from chaosieve.solvers.modes.response import Response
from chaosieve.solvers.modes.spans import SpanSplitter
from chaosieve.support.arrays import Array

_TOLERANCE = 1e-9  # of the response's range: bounds this close need no more splitting


def highest_value(response: Response, known: Array | None = None) -> tuple[Array, Array]:
    """Each sample's highest value, and by how much an unfinished search may fall short of it.

    `known` holds a value for each sample that the result is to be at least.
    """
    splitter = SpanSplitter(response)
    first_values = response.first_values  # (sample, piece), at the start of each piece
    best = first_values.max(axis=1)
    lowest_seen = first_values.min(axis=1)  # only to scale the tolerance
    if known is not None:
        best = np.maximum(best, known)
    shortfalls = np.zeros(len(best))
    spans = splitter.pieces_reaching(best)
    while len(spans):
        top = spans.top
        surely_reached = np.maximum(spans.value, top - spans.below)
        np.maximum.at(best, spans.sample, surely_reached)
        np.minimum.at(lowest_seen, spans.sample, spans.value)
        tolerances = np.maximum(_TOLERANCE * (best - lowest_seen), splitter.rounding)
        possible_gains = top + spans.above - best[spans.sample]
        is_open = possible_gains > tolerances[spans.sample]
        is_abandoned = is_open & splitter.must_abandon(spans)
        np.maximum.at(shortfalls, spans.sample[is_abandoned], possible_gains[is_abandoned])
        kept = np.flatnonzero(is_open & ~is_abandoned)
        spans = spans[kept]
        # The last sort key has priority, so the narrowest are split first: only a narrow span
        # yields a value that drops the others.
        spans = splitter.split(spans, -possible_gains[kept], spans.radius)
    return best, shortfalls


def time_of_reaching_zero(response: Response, backwards: bool = False) -> tuple[Array, Array]:
    """When each sample is first at or above zero, and by how much that time may be off.

    `backwards` gives the last such time. NaN where there is none. The response's range must be
    about 1, since `_TOLERANCE` is taken as absolute here.
    """
    splitter = SpanSplitter(response)
    tolerances = np.maximum(_TOLERANCE, splitter.rounding)
    # Times count in the direction of the search, so that the least one is the answer.
    direction = -1.0 if backwards else 1.0
    found = np.full(len(tolerances), np.inf)
    first_abandoned = np.full(len(tolerances), np.inf)
    spans = splitter.pieces_reaching(np.zeros(len(found)))
    while len(spans):
        lengths = response.lengths[spans.sample, spans.piece]
        middles = direction * (response.starts[spans.sample, spans.piece] + spans.middle * lengths)
        radii = spans.radius * lengths

        # Where in each span, from -1 to 1, the response is known to have reached zero: at the
        # first root of q if that is as good as exact, else perhaps in the middle.
        is_exact = (spans.above + spans.below <= tolerances[spans.sample]) | spans.cannot_be_split
        places = np.where(spans.value >= 0, 0.0, np.inf)
        exact = spans[np.flatnonzero(is_exact)]
        places[is_exact] = _first_root(exact.constant, direction * exact.slope, exact.bend)
        np.minimum.at(found, spans.sample, middles + places * radii)

        beginnings = middles - radii
        may_reach_zero = spans.top + spans.above >= 0
        is_open = ~is_exact & may_reach_zero & (beginnings <= found[spans.sample])
        is_abandoned = is_open & splitter.must_abandon(spans)
        np.minimum.at(first_abandoned, spans.sample[is_abandoned], beginnings[is_abandoned])
        kept = np.flatnonzero(is_open & ~is_abandoned)
        spans = splitter.split(spans[kept], beginnings[kept])

    # The first time that is not ruled out is taken for the answer; backwards that is the latest,
    # as is safe for a settling time. Its error is the gap to the time found, but no more than the
    # answer itself.
    is_unsure = first_abandoned < found
    gaps = found[is_unsure] - first_abandoned[is_unsure]
    errors = np.zeros(len(found))
    errors[is_unsure] = np.minimum(gaps, np.abs(first_abandoned[is_unsure]))
    times = np.minimum(found, first_abandoned)
    return np.where(np.isfinite(times), direction * times, np.nan), errors


def _first_root(constant: Array, slope: Array, bend: Array) -> Array:
    """The least v in [-1, 1] with constant + slope v + bend v^2 >= 0; infinite if there is none."""
    with np.errstate(all="ignore"):
        radical = np.sqrt(slope**2 - 4 * bend * constant)
        # The root at which the quadratic rises, in the form that does not cancel.
        rising = np.where(
            slope > 0, -2 * constant / (slope + radical), (radical - slope) / (2 * bend)
        )
    first = np.where(np.abs(rising) <= 1, rising, np.inf)
    # The ends are tested directly, since rounding can put a root just outside.
    first = np.where(constant + slope + bend >= 0, np.minimum(first, 1.0), first)
    return np.where(constant - slope + bend >= 0, -1.0, first)

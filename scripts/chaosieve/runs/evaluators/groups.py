"""The worst value among a group of outputs, found without reading most of them.

A *member* is one output of the group, by its position there. A *pair* is one member in one sample.
A *screen* gives cheap bounds on the values of many members, and only a pair whose bounds leave it a
chance to be the worst is then read in full.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from chaosieve.runs.evaluators.interface import Reading
from chaosieve.runs.evaluators.quantity import Group, Quantity, Side
from chaosieve.support.arrays import Array

Screen = Callable[[Array, Array], tuple[Array, Array]]
"""From outputs, and a mask (sample, output) of the pairs that matter, to bounds of that shape.

The lower bounds come first. NaN stands for no bound.
"""

PairReader = Callable[[Array, Array], Reading]
"""From the samples and the outputs of some pairs to their values and errors."""

# From so many outputs on, it pays to treat them as one array.
MANY_OUTPUTS = 32
_FEW_CONTENDERS = 12  # of a sample after the first screen; reading them costs less than the next
_SCREEN_GROWTH = 8  # about the ratio of the costs of successive screens
_TIE = 1e-9  # of the worst value: an output that can pass it by no more is not read
# The highest and the lowest value are equally far out if they differ by less than this share of
# their distance. The highest then counts, lest rounding choose the sign in an antisymmetric field.
_EQUALLY_FAR = 1e-6
_SIGNS = {Side.HIGHEST: (1,), Side.LOWEST: (-1,), Side.OUTERMOST: (1, -1)}


def bundles(quantities: Sequence[Quantity]) -> list[tuple[Quantity, list[int]]]:
    """What to read for these quantities, each with the positions of those that it gives.

    Many that differ only in their output become one, whose group has the side `EACH`.
    """
    alike: dict[Quantity, list[int]] = {}
    for position, quantity in enumerate(quantities):
        alike.setdefault(replace(quantity, output=0), []).append(position)
    found = []
    for shared, positions in alike.items():
        if len(positions) >= MANY_OUTPUTS and shared.outputs and not shared.group:
            outputs = tuple(quantities[position].output for position in positions)
            found.append((replace(shared, group=Group(outputs, Side.EACH)), positions))
        else:
            found += [(quantities[position], [position]) for position in positions]
    return found


def worst_members(values: Array, group: Group) -> Array:
    """Each sample's worst member, by values (sample, member). One that has no value is worst."""
    highest = values.argmax(axis=1)
    lowest = values.argmin(axis=1)
    if group.side != Side.OUTERMOST:
        return highest if group.side == Side.HIGHEST else lowest
    lower, upper = group.limits
    top = values.max(axis=1)
    bottom = values.min(axis=1)
    with np.errstate(invalid="ignore"):
        is_further = (lower - bottom) - (top - upper) > _EQUALLY_FAR * (top - bottom)
    fails_alone = (bottom < lower) & (top <= upper)
    return np.where(is_further | fails_alone | np.isneginf(bottom), lowest, highest)


def worst_of(members: Reading, group: Group | None) -> Reading:
    """The group's reading (sample, 1), from those of its members (sample, member).

    Its error allows for any member that its own error could make the worst. Without a group, or for
    the side `EACH`, the members come back as they are.
    """
    if group is None or group.side == Side.EACH:
        return members
    values, errors = members
    worst = worst_members(values, group)[:, None]
    worst_errors = np.take_along_axis(errors, worst, axis=1)
    if errors.any():
        for sign in _SIGNS[group.side]:
            with np.errstate(invalid="ignore"):
                shortfalls = (sign * values).max(axis=1, keepdims=True) - sign * values
                reach = np.fmax.reduce(errors - shortfalls, axis=1, keepdims=True)
            worst_errors = np.fmax(worst_errors, reach)
    return Reading(np.take_along_axis(values, worst, axis=1), worst_errors)


def read_outputs(
    quantity: Quantity, samples: int, read_pairs: PairReader, screens: Sequence[Screen]
) -> Reading:
    """What `worst_of` gives for the quantity's outputs. The `screens` come ever finer."""
    group = quantity.group
    outputs = np.array(quantity.outputs)
    values, errors = np.zeros((2, samples, len(outputs)))
    is_read = np.zeros(values.shape, bool)

    def read(is_wanted: Array) -> None:
        rows, members = np.nonzero(is_wanted & ~is_read)
        if len(rows):
            values[rows, members], errors[rows, members] = read_pairs(rows, outputs[members])
            is_read[rows, members] = True

    if group is None or group.side == Side.EACH or not screens:
        read(~is_read)
        return worst_of(Reading(values, errors), group)

    signs = _SIGNS[group.side]
    bounds = _screened_bounds(outputs, samples, signs, screens)
    for sign in signs:
        least, most = _signed(bounds, sign)
        favourites = least.argmax(axis=1, keepdims=True)
        read(np.arange(len(outputs)) == favourites)
        favourite_values = np.take_along_axis(values, favourites, axis=1)
        read(_may_pass(most, sign * favourite_values))
    # A member that was not read is no worse than one that was, whose value may stand for it.
    return worst_of(Reading(np.where(is_read, values, favourite_values), errors), group)


def _screened_bounds(
    outputs: Array, samples: int, signs: Sequence[int], screens: Sequence[Screen]
) -> Array:
    """The bounds (2, sample, member). Each screen sees only the pairs that still contend."""
    bounds = np.empty((2, samples, len(outputs)))
    bounds[0] = -np.inf
    bounds[1] = np.inf
    contends = np.ones(bounds[0].shape, bool)
    for level, screen in enumerate(screens):
        members = np.flatnonzero(contends.any(axis=0))
        lower, upper = screen(outputs[members], contends[:, members])
        bounds[0][:, members] = np.fmax(bounds[0][:, members], lower)
        bounds[1][:, members] = np.fmin(bounds[1][:, members], upper)
        contends[:] = False
        for sign in signs:
            least, most = _signed(bounds, sign)
            contends |= _may_pass(most, least.max(axis=1, keepdims=True))
        contends[contends.sum(axis=1) <= _FEW_CONTENDERS * _SCREEN_GROWTH**level] = False
        if not contends.any():
            break
    return bounds


def _signed(bounds: Array, sign: int) -> Array:
    """The lower and the upper bounds on `sign` times the values."""
    return bounds if sign > 0 else -bounds[::-1]


def _may_pass(upper_bounds: Array, best: Array) -> Array:
    """Whether each bound lies above its sample's `best` value by more than a tie."""
    return upper_bounds > best + _TIE * np.abs(np.nan_to_num(best, posinf=0.0, neginf=0.0))

"""The bands of a Bode plot: quantiles of gain and phase over the parameters, at each frequency.

Each sample is stored as its ratio to the nominal response. Single precision then holds the digits
of even a narrow band, and a sample's phase needs unwrapping only where it strays from the nominal
phase by half a turn. "Nominal" means at the parameters' nominal values, and "the band" alone is
the range of frequencies, `Transfer.omegas`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from chaosieve.runs.frequency.transfer import NEARLY_ZERO, Transfer, power_in_decibels
from chaosieve.support.arrays import Array
from chaosieve.support.errors import ModelError
from chaosieve.support.progress import Progress

_PARTS = 4  # of the samples; the scatter of their quantiles gives the sampling error
_SHARE_THAT_MEETS = 0.99  # of the samples must be within 90 degrees to meet the nominal phase

# For the nominal phase, which is followed on a refined grid.
_LARGEST_PHASE_STEP = np.pi / 4  # radians between nodes; well below the ambiguous half turn
_MOST_ROUNDS = 14  # of solves; ends the halving at a true jump of the phase
_MOST_NODES_FOR_A_FREQUENCY = 4  # bounds the solves where a phase is noise
_SPARE_NODES = 200  # on top of those, for a coarse grid
_BESIDE_A_POLE = 1e-9  # the relative distance of a node from a pole, which may be on the axis
_OFF_THE_AXIS = 1e-7  # Re s / Im s of the nodes, if poles lie on the axis


@dataclass(frozen=True, eq=False)
class Bands:
    """Gains in dB and phases in degrees.

    The quantiles `gain` and `phase`, and the standard error `gain_error` of `gain`, have shape
    (level, frequency, output, input). The nominal curves lack the first axis. `unstable_count`
    counts the samples that were left out.
    """

    gain: Array
    phase: Array
    gain_error: Array
    nominal_gain: Array
    nominal_phase: Array
    unstable_count: int


def bode_bands(
    transfer: Transfer,
    points: Array,
    levels: Sequence[float],
    is_unstable: Callable[[Array, Array], Array],
) -> Bands:
    """The quantiles at `levels` of gain and phase, over the stable samples among the `points`.

    `is_unstable` gives the mask of unstable points. It takes a batch of points, and the mask of
    those that seem unstable by the poles that `transfer` has computed. `levels` are probabilities.
    A ModelError is raised if next to no sample is stable.
    """
    nominal, nominal_phase = _nominal_response(transfer)
    gains, phases = np.empty((2, *nominal.shape, len(points)), np.float32)
    is_stable = np.empty(len(points), bool)
    progress = Progress("frequency responses")
    inverse = np.conj(nominal) / np.maximum(np.abs(nominal) ** 2, NEARLY_ZERO)
    for batch in transfer.batches(points):
        progress.report(f"{100 * batch.rows.start // len(points)}%")
        # Where the nominal response is 0, a sample is stored as it is.
        ratios = np.moveaxis(np.where(nominal == 0, batch.values, batch.values * inverse), 0, -1)
        gains[..., batch.rows] = power_in_decibels(ratios)
        phases[..., batch.rows] = np.angle(ratios.astype(np.complex64))
        is_stable[batch.rows] = ~is_unstable(points[batch.rows], batch.seems_unstable)
    if is_stable.sum() < _PARTS:
        raise ModelError("nearly all samples are unstable. Narrow the distributions.")
    if not is_stable.all():
        gains = gains[..., is_stable]
        phases = phases[..., is_stable]

    # The parts come first: once all gains are sorted, they are no longer random samples.
    of_parts = [_sort_for_quantiles(part, levels) for part in np.array_split(gains, _PARTS, -1)]
    _unwrap_phases(phases)
    nominal_gain = power_in_decibels(nominal)
    return Bands(
        gain=_sort_for_quantiles(gains, levels) + np.where(nominal == 0, 0.0, nominal_gain),
        phase=np.degrees(_sort_for_quantiles(phases, levels) + nominal_phase),
        gain_error=np.std(of_parts, axis=0, ddof=1) / np.sqrt(_PARTS),
        nominal_gain=nominal_gain,
        nominal_phase=np.degrees(nominal_phase),
        unstable_count=int(np.sum(~is_stable)),
    )


def _sort_for_quantiles(values: Array, levels: Sequence[float]) -> Array:
    """The quantiles (level, ...) over the last axis, which is sorted in place to save a copy.

    By Hazen's rule, the k-th smallest of n values is the quantile at (k - 1/2) / n.
    """
    values.sort()
    count = values.shape[-1]
    positions = np.clip(np.multiply(levels, count) - 0.5, 0, count - 1)
    lower = values[..., np.floor(positions).astype(int)]
    upper = values[..., np.ceil(positions).astype(int)]
    return np.moveaxis(lower + positions % 1 * (upper - lower), -1, 0)


def _unwrap_phases(phases: Array) -> None:
    """Makes the `phases` continuous from the lowest frequency on, in place.

    They are relative to the nominal phase, with shape (frequency, output, input, sample).

    A notch turns some samples one way and some the other, which would leave them a whole turn
    apart above it. So if the samples meet the nominal phase again at the top of the band, they are
    also unwrapped from there down, and at each frequency the version nearer to the nominal phase
    is kept.
    """
    jumps = np.abs(np.diff(phases, axis=0)) > np.pi
    for output, column in zip(*np.nonzero(jumps.any(axis=(0, 3))), strict=True):
        wrapped = phases[:, output, column]  # a view
        meet_at_the_top = np.quantile(np.abs(wrapped[-1]), _SHARE_THAT_MEETS) < np.pi / 2
        upward = np.unwrap(wrapped, axis=0)
        if meet_at_the_top:
            downward = upward - (upward[-1] - wrapped[-1])
            wrapped[:] = np.where(np.abs(downward) < np.abs(upward), downward, upward)
        else:
            wrapped[:] = upward


def _nominal_response(transfer: Transfer) -> tuple[Array, Array]:
    """The nominal H and its continuous phase in radians, both (frequency, output, input).

    The phase may turn by any amount between two frequencies of the band. So it is unwrapped on more
    nodes: one at each sharp resonance, and the middle of each interval over which it turns far.
    Their number is limited, so a phase that turns very often may be off by whole turns.
    """
    pencils = transfer.pencils(transfer.system.nominal_point[None])
    omegas = transfer.omegas
    # Just right of the axis, an undamped mode turns the phase the way that a damped one does.
    direction = 1j + _OFF_THE_AXIS if transfer.spectrum.is_marginal else 1j
    most_nodes = _MOST_NODES_FOR_A_FREQUENCY * len(omegas) + _SPARE_NODES
    nodes = np.empty(0)
    values = np.empty((0, *transfer.system.D.shape), complex)
    resonances = _sharp_resonances(transfer.spectrum.poles, omegas)
    new_nodes = np.union1d(omegas, resonances * (1 + _BESIDE_A_POLE))
    for _ in range(_MOST_ROUNDS):
        new_values = pencils.at(np.zeros(len(new_nodes), int), new_nodes * direction)
        nodes = np.append(nodes, new_nodes)
        order = np.argsort(nodes)
        nodes = nodes[order]
        values = np.concatenate([values, new_values])[order]
        phase_steps = np.abs(np.angle(values[1:] * np.conj(values[:-1])))
        turns_far = (phase_steps > _LARGEST_PHASE_STEP).any(axis=(1, 2))
        new_nodes = np.sqrt(nodes[1:] * nodes[:-1])[turns_far]
        if not len(new_nodes) or len(nodes) > most_nodes:
            break
    on_the_band = np.searchsorted(nodes, omegas)
    return values[on_the_band], np.unwrap(np.angle(values), axis=0)[on_the_band]


def _sharp_resonances(poles: Array, omegas: Array) -> Array:
    """The angular frequencies of the poles in the band that are narrower than a step of its grid.

    The grid `omegas` is logarithmic, so that step is compared with a pole's damping ratio.
    """
    inside = poles[(poles.imag > omegas[0]) & (poles.imag < omegas[-1])]
    relative_step = np.log(omegas[1] / omegas[0])
    return inside[-inside.real < relative_step * inside.imag].imag

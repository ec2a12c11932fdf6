"""Quantiles of gain and phase over the parameters."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from chaosieve.runs.frequency.transfer import Transfer, decibels
from chaosieve.support.arrays import Array
from chaosieve.support.errors import ModelError
from chaosieve.support.progress import Progress

_LARGEST_TURN = np.pi / 4
_MOST_HALVINGS = 14
_PARTS = 4


@dataclass(frozen=True, eq=False)
class Bands:
    """In dB and degrees, with shape ([level,] frequency, output, input).

    `gain_error` is a standard error, and `unstable` counts the runs that were left out.
    """

    gain: Array
    phase: Array
    gain_error: Array
    nominal_gain: Array
    nominal_phase: Array
    unstable: int


def bands(
    transfer: Transfer,
    points: Array,
    levels: Sequence[float],
    unstable: Callable[[Array, Array], Array],
) -> Bands:
    """`unstable` says which points are, given those whose poles in `transfer` seem so."""
    nominal, turned = _nominal_curve(transfer)
    gains, phases = np.empty((2, *nominal.shape, len(points)), np.float32)
    stable, progress = np.empty(len(points), bool), Progress("frequency responses")
    inverse = np.conj(nominal) / np.maximum(np.abs(nominal) ** 2, 1e-300)
    for batch in transfer.batches(points):
        progress.report(f"{100 * batch.rows.start // len(points)}%")
        # As ratios to the nominal curve, single precision holds a narrow band's digits.
        ratios = np.moveaxis(np.where(nominal == 0, batch.values, batch.values * inverse), 0, -1)
        gains[..., batch.rows] = decibels(ratios)
        phases[..., batch.rows] = np.angle(ratios.astype(np.complex64))
        stable[batch.rows] = ~unstable(points[batch.rows], batch.unstable)
    if stable.sum() < _PARTS:
        raise ModelError("nearly all samples are unstable. Narrow the distributions.")
    if not stable.all():
        gains, phases = gains[..., stable], phases[..., stable]
    parts = [_quantiles(own, levels) for own in np.array_split(gains, _PARTS, axis=-1)]
    return Bands(
        _quantiles(gains, levels) + np.where(nominal == 0, 0.0, decibels(nominal)),
        np.degrees(_quantiles(_unwrapped(phases), levels) + turned),
        np.std(parts, axis=0, ddof=1) / np.sqrt(_PARTS),
        decibels(nominal),
        np.degrees(turned),
        int(np.sum(~stable)),
    )


def _quantiles(values: Array, levels: Sequence[float]) -> Array:
    """Sorts its last axis in place."""
    values.sort()
    count = values.shape[-1]
    places = np.clip(np.multiply(levels, count) - 0.5, 0, count - 1)
    lower, upper = (values[..., own(places).astype(int)] for own in (np.floor, np.ceil))
    return np.moveaxis(lower + places % 1 * (upper - lower), -1, 0)


def _unwrapped(lags: Array) -> Array:
    """Each sample's phase less the nominal one, made continuous from the lowest frequency.

    A notch turns some samples one way and some the other. So where all meet again at the top of
    the band, whole turns between them are dropped at their widest gap.
    """
    jumps = np.abs(np.diff(lags, axis=0)) > np.pi
    for pair in zip(*np.nonzero(jumps.any(axis=(0, 3))), strict=True):
        own = lags[:, *pair]
        meet = np.quantile(np.abs(own[-1]), 0.99) < np.pi / 2
        forward = np.unwrap(own, axis=0)
        backward = forward - (forward[-1] - own[-1]) * meet
        own[:] = np.where(np.abs(backward) < np.abs(forward), backward, forward)
    return lags


def _nominal_curve(transfer: Transfer) -> tuple[Array, Array]:
    """The values, and their phase as it turns on a grid that is refined until no step is large."""
    pencils, omegas = transfer.pencils(transfer.system.nominal_point[None]), transfer.omegas
    poles = transfer.spectrum.poles
    sharp = poles[(poles.imag > omegas[0]) & (poles.imag < omegas[-1])]
    sharp = sharp[-sharp.real < np.log(omegas[1] / omegas[0]) * sharp.imag]
    nodes, values = np.empty(0), np.empty((0, *transfer.system.D.shape), complex)
    new = np.union1d(omegas, sharp.imag * (1 + 1e-9))
    for _ in range(_MOST_HALVINGS):
        # Beside the axis, an undamped mode turns the way that a damped one does.
        added = pencils.at(
            np.zeros(len(new), int), new * (1j + 1e-7 * transfer.spectrum.is_marginal)
        )
        order = np.argsort(nodes := np.append(nodes, new))
        nodes, values = nodes[order], np.concatenate([values, added])[order]
        wide = (np.abs(np.angle(values[1:] * np.conj(values[:-1]))) > _LARGEST_TURN).any(
            axis=(1, 2)
        )
        new = np.sqrt(nodes[1:] * nodes[:-1])[wide]
        if not len(new) or len(nodes) > 4 * len(omegas) + 200:
            break
    kept = np.searchsorted(nodes, omegas)
    return values[kept], np.unwrap(np.angle(values), axis=0)[kept]

"""H2 and H-infinity norms by adaptive bisection of the whole frequency axis.

This is an addition to Jakeman and Pulch's paper, which uses a fixed grid. The axis is cut into
panels, on each of which a polynomial models |H|^2 for every component H of the Galerkin system: the
transfer function to one polynomial's coefficient in one output. A squared H2 norm is the sum of the
panels' integrals, and a squared H-infinity norm the largest of their peaks. Besides that `value`
and its `error`, a panel estimates how much a narrow resonance, `hidden` between its nodes, could
add. Panels are halved until every norm meets its tolerance.
"""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from chaosieve.chaos.norms.panels import NODES_PER_PANEL, FrequencyAxis, Panel, PanelRule
from chaosieve.solvers.poles.spectrum import Spectrum
from chaosieve.support.arrays import Array
from chaosieve.support.errors import ConvergenceError

logger = logging.getLogger(__name__)

# Refinement gives up beyond this many panels, which bounds its time on an almost undamped system.
_MAX_PANELS = 6000
# The error of a norm is taken relative to at least this share of its output's largest norm.
_NEGLIGIBLE = 1e-6
# A round halves each panel whose error is at least this share of the worst panel's. A smaller share
# saves rounds, but halves panels that might have been good enough.
_SPLIT_SHARE = 0.25
# A panel is ruled out for the H-infinity peak if its value plus this many times its error is below
# the highest value of any panel.
_PEAK_SAFETY_FACTOR = 20


@dataclass(frozen=True, eq=False)
class Norms:
    """The Hardy norms of a Galerkin system's components, in arrays of shape (output, basis).

    Attributes:
        values: The norms.
        relative_error: Their estimated relative errors.
        peak_frequency: The angular frequencies of the H-infinity peaks; None for H2 norms.
    """

    values: Array
    relative_error: Array
    peak_frequency: Array | None


class _Refinement(NamedTuple):
    """Panels that meet the tolerance, with the squared norms and the norms' relative errors."""

    panels: list[Panel]
    squares: Array
    errors: Array


def adaptive_norms(
    response: Callable[[Array], Array], kind: str, spectrum: Spectrum, tolerance: float
) -> Norms:
    """The norms of the `kind` "h2" or "hinf", each to the relative error `tolerance`.

    `response` maps angular frequencies to H, with shape (frequency, input, output, basis); |H|^2 is
    summed over the inputs. `spectrum` is the nominal system's. A first pass refines on the panels'
    errors alone, and a second also on hidden resonances. Raises ConvergenceError if either fails.
    An error is relative to the norm, or to `_NEGLIGIBLE` times its output's largest norm if that is
    more.
    """
    axis = FrequencyAxis.around(spectrum)
    rule = PanelRule(response, kind, spectrum, axis)
    panels = [rule.panel(start, stop) for start, stop in pairwise(axis.first_edges(spectrum.poles))]
    panels, first_squares, first_errors = _refine(panels, rule, tolerance, count_hidden=False)
    panels, second_squares, second_errors = _refine(panels, rule, tolerance, count_hidden=True)
    logger.info("The norms took %d panels of %d frequencies.", len(panels), NODES_PER_PANEL)

    # A norm that the second pass moves by less than the tolerance keeps its first value, so that
    # stored reference results keep their digits. A square errs twice as much as its norm.
    has_changed = np.abs(second_squares - first_squares) > 2 * tolerance * second_squares
    squares = np.where(has_changed, second_squares, first_squares)
    errors = np.where(has_changed, second_errors, first_errors)
    peak_frequency = _peak_frequencies(panels) if kind == "hinf" else None
    return Norms(np.sqrt(squares), errors, peak_frequency)


def _refine(
    panels: list[Panel], rule: PanelRule, tolerance: float, count_hidden: bool
) -> _Refinement:
    """Halve the worst panels, round by round, until every norm meets `tolerance`.

    With `count_hidden`, what a hidden resonance could add counts as an error too.
    """
    while True:
        squares, panel_errors = _squares_and_errors(panels, rule.kind, count_hidden)
        errors = panel_errors.sum(axis=0) if rule.kind == "h2" else panel_errors.max(axis=0)
        if errors.max() <= tolerance:
            return _Refinement(panels, squares, errors)
        if len(panels) > _MAX_PANELS or not np.isfinite(errors).all():
            raise ConvergenceError(
                f"the norms did not reach a relative error of {tolerance:g} in "
                f"{len(panels)} panels; a mode may be almost undamped. Raise "
                "`norms.tolerance`, or add damping."
            )
        # Each panel's largest error in a norm that has not converged.
        worst_errors = panel_errors[:, errors > tolerance].max(axis=1)
        # A panel that uses up the tolerance by itself is halved in any case.
        threshold = min(_SPLIT_SHARE * worst_errors.max(), tolerance)
        refined = []
        for panel, error in zip(panels, worst_errors, strict=True):
            if error >= threshold:
                middle = (panel.start + panel.stop) / 2
                refined += [rule.panel(panel.start, middle), rule.panel(middle, panel.stop)]
            else:
                refined.append(panel)
        panels = refined


def _squares_and_errors(panels: list[Panel], kind: str, count_hidden: bool) -> tuple[Array, Array]:
    """The squared norms (output, basis), and the relative error that each panel puts on each norm.

    The errors have shape (panel, output, basis). A norm has half the relative error of its square.
    """
    values = np.array([panel.value for panel in panels])
    errors = np.array([panel.error for panel in panels])
    hidden = np.array([panel.hidden for panel in panels])
    if kind == "h2":
        squares = values.sum(axis=0)
    else:
        squares = values.max(axis=0)
        # A panel matters only as far as it could rise above the highest peak.
        errors = np.where(values + _PEAK_SAFETY_FACTOR * errors < squares, 0.0, errors)
        hidden = values + hidden - squares
    if count_hidden:
        errors = np.maximum(errors, hidden)
    negligible_square = _NEGLIGIBLE**2 * squares.max(axis=1, keepdims=True)
    scale = np.maximum(np.maximum(squares, negligible_square), np.finfo(float).tiny)
    return squares, errors / (2 * scale)


def _peak_frequencies(panels: list[Panel]) -> Array:
    """For each component, the frequency of the highest of the panels' peaks."""
    highest = np.argmax([panel.value for panel in panels], axis=0)
    frequencies = np.array([panel.peak_frequency for panel in panels])
    return np.take_along_axis(frequencies, highest[None], axis=0)[0]

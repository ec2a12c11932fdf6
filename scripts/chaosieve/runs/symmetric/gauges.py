"""The part of the norm of an error that the outputs read.

The norm of the states weighs each unknown by its stiffness. So it hardly sees a light part on a
soft mount, such as a sensor, or a small difference of large motions, such as a strain. If an output
reads just that, its error must count on its own. A *gauge* is a row g of such readings, and the
squared norm of z gains (g z)^2 for each.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from chaosieve.runs.symmetric.form import SymmetricForm
from chaosieve.runs.symmetric.preconditioner import Preconditioner, pencil_weights
from chaosieve.runs.symmetric.terms import MASS
from chaosieve.support.arrays import Array, Sparse

_MOST_GAUGES = 8  # so many random sums of more readings give their norm to a factor of two
_SHAKEN_SHAPES = 3  # random ones whose inertia gives further shapes; only their sizes matter
_UNMOVED_BELOW = 1e-3  # of its reading of those: a gauge with less under the loads may be silent
# The factor on a reading's error in a structure. An output must be right to a small share of its
# spread, which is a few percent of its size. The answers' changes cannot show that for a mode which
# no new shape has touched.
_EMPHASIS = 100.0
_MOST_ROUNDING = 1e-5  # the rounding of an estimate, beyond which no emphasis may raise it


class Gauges(NamedTuple):
    """The rows (gauge, unknown) that count in the norm of a motion, and in that of an error.

    The latter amplify the rounding of an estimate by at most `gain`.
    """

    of_motions: Sparse
    of_errors: Sparse
    gain: float

    @classmethod
    def none(cls, unknowns: int) -> "Gauges":
        """No rows, for a model of so many unknowns."""
        no_rows = sparse.csr_array((0, unknowns))
        return cls(no_rows, no_rows, gain=1.0)


def output_gauges(
    form: SymmetricForm, weights: Array, lowest: Preconditioner, responses: Array
) -> Gauges:
    """The gauges, scaled so that they read a usual shape at about its norm.

    The usual shapes are the `responses` to the loads, in columns, and smooth random ones from
    the preconditioner with the `lowest` shift, at which the terms have these `weights`.
    """
    matrices = form.matrices
    terms = [term for sensor in form.sensors for term in sensor.terms.values()]
    if not terms:
        return Gauges.none(matrices.size)
    rows = sparse.vstack(terms, format="csr")
    metric = pencil_weights(weights, lowest.shift) @ matrices.diagonals

    def mean_reading(shapes: Array) -> Array:
        return np.linalg.norm(rows @ shapes, axis=1) / np.sqrt(np.sum(metric @ shapes**2))

    norms = np.sqrt(metric @ responses**2)
    of_responses = np.abs(rows @ responses)[:, norms > 0] / norms[norms > 0]
    of_loads = of_responses.max(axis=1, initial=0.0)
    of_forces = of_smooth = mean_reading(lowest.sketch.T)
    masses = weights[MASS] @ matrices.diagonals
    if masses.any():
        # Random forces bend a soft mount far more than the light part on it ever does.
        of_inertia = mean_reading(lowest.solve(masses[:, None] * lowest.sketch[:_SHAKEN_SHAPES].T))
        is_moved = of_loads > _UNMOVED_BELOW * of_inertia
        of_smooth = np.where(is_moved, np.minimum(of_inertia, of_smooth), of_smooth)
    readings = np.maximum(of_smooth, of_loads)
    gains = of_forces[readings > 0] / readings[readings > 0]
    rows = rows[readings > 0]
    readings = readings[readings > 0]

    # Rows that the norm of the states sees about equally well share one weight. So the thousands of
    # ordinary nodes in a field do not drown a few light ones.
    visibilities = readings / np.sqrt(rows.power(2) @ (1 / metric) / len(metric))
    decades = np.floor(np.log10(visibilities))
    _, groups, group_sizes = np.unique(decades, return_inverse=True, return_counts=True)
    scales = 1 / readings / np.sqrt(group_sizes[groups])

    if len(readings) <= _MOST_GAUGES:
        mixing = np.eye(len(readings))
    else:
        shape = _MOST_GAUGES, len(readings)
        mixing = np.random.default_rng(0).standard_normal(shape) / np.sqrt(_MOST_GAUGES)
    gauges = sparse.csr_array(mixing * scales) @ rows
    emphasis = np.clip(_MOST_ROUNDING / lowest.rounding, 1, _EMPHASIS) if masses.any() else 1.0
    return Gauges(gauges, emphasis * gauges, float(emphasis * gains.max(initial=1.0)))

"""The part of the norm of an error that the outputs read.

The norm of the states weighs each unknown by its stiffness. So it hardly sees a light part on a
soft mount, such as a sensor, or a small difference of large motions, such as a strain. If an output
reads just that, its error must count on its own. A *gauge* is a row g of such readings, and the
squared norm of z gains (g z)^2 for each.
"""

import numpy as np
from scipy import sparse

from chaosieve.runs.symmetric.form import SymmetricForm
from chaosieve.support.arrays import Array, Sparse

_MOST_GAUGES = 8  # so many random sums of more readings give their norm to a factor of two


def output_gauges(form: SymmetricForm, metric: Array, smooth: Array, responses: Array) -> Sparse:
    """The gauges (gauge, unknown), scaled so that they read a usual shape at about its norm.

    The usual shapes are columns: some `smooth` random ones, and the `responses` to the loads.
    `metric` gives the norm of the states, as in `preconditioner.py`.
    """
    terms = [term for sensor in form.sensors for term in sensor.terms.values()]
    if not terms:
        return sparse.csr_array((0, len(metric)))
    rows = sparse.vstack(terms, format="csr")
    of_smooth = np.linalg.norm(rows @ smooth, axis=1) / np.sqrt(np.sum(metric @ smooth**2))
    norms = np.sqrt(metric @ responses**2)
    of_responses = np.abs(rows @ responses)[:, norms > 0] / norms[norms > 0]
    readings = np.maximum(of_smooth, of_responses.max(axis=1, initial=0.0))
    rows = rows[readings > 0]
    readings = readings[readings > 0]

    # Rows that the norm of the states sees about equally well share one weight. So the thousands of
    # ordinary nodes in a field do not drown a few light ones.
    largest_readings = np.sqrt(rows.power(2) @ (1 / metric))
    decades = np.floor(np.log10(readings / largest_readings))
    _, groups, group_sizes = np.unique(decades, return_inverse=True, return_counts=True)
    gauges = sparse.diags_array(1 / readings / np.sqrt(group_sizes[groups])) @ rows
    if len(readings) <= _MOST_GAUGES:
        return sparse.csr_array(gauges)
    mixing = np.random.default_rng(0).standard_normal((_MOST_GAUGES, len(readings)))
    return sparse.csr_array(mixing / np.sqrt(_MOST_GAUGES)) @ gauges

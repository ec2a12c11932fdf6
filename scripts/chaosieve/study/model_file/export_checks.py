"""Warnings on a finite-element export that is valid as it stands, and yet gives wrong numbers.

In each, `where` names the model file and the key of the stiffness, which is -A in first order.
"""

import logging

import numpy as np

from chaosieve.model.polynomials.basis import Parameters, nominal_point
from chaosieve.model.systems.parametric_matrix import ParametricMatrix
from chaosieve.model.systems.symmetry import seems_symmetric
from chaosieve.solvers.factors.sparse_lu import Factors, SingularMatrixError
from chaosieve.support.arrays import Array, Sparse
from chaosieve.support.wording import format_percent

logger = logging.getLogger(__name__)

# Entries with fewer digits were written by hand and are exact; with more, their rounding is slight.
_ROUNDED_DIGITS = range(5, 14)
_SAMPLED_ENTRIES = 2000  # whose digits are counted
_FEWEST_UNKNOWNS = 50  # of a mesh; a smaller model is too well conditioned to care
_FEWEST_VALUES = 5  # distinct ones; a chain of equal springs has fewer, which are likely exact
# A divisor that the digits of all entries share. Rounded ones have none, and a uniform mesh with
# round dimensions has its modulus.
_EXACT_DIVISOR = 100
_NOTABLE_CHANGE = 1e-3  # of the softest shape's stiffness; a few percent of a usual deviation
_SAME_NUMBER = 1e-14  # relative
_SHARE_OF_A_PENALTY = 1e-6  # a smaller part of a support's entry is the mesh's own stiffness
_LEAST_PENALTY = 1e9  # a smaller entry only marks a support, whose penalty is the term's factor


def rounded_digits(matrix: Sparse) -> int | None:
    """The significant digits to which a mesh's entries seem rounded; None if they do not."""
    couplings = matrix.nnz - np.count_nonzero(matrix.diagonal())
    if min(*matrix.shape, couplings) < _FEWEST_UNKNOWNS:
        return None
    # At random, since every n-th entry of a regular mesh may be of one kind.
    sizes = np.unique(np.abs(np.random.default_rng(0).choice(matrix.data, _SAMPLED_ENTRIES)))
    if len(sizes) < _FEWEST_VALUES:
        return None
    mantissas = sizes / 10 ** np.floor(np.log10(sizes))
    for digits in range(1, _ROUNDED_DIGITS.stop):
        if np.allclose(mantissas, np.round(mantissas, digits - 1), rtol=_SAME_NUMBER, atol=0):
            integers = np.rint(mantissas * 10 ** (digits - 1)).astype(np.int64)
            is_exact = np.gcd.reduce(integers) >= _EXACT_DIVISOR
            return digits if digits in _ROUNDED_DIGITS and not is_exact else None
    return None


def warn_of_few_digits(
    stiffness: ParametricMatrix, parameters: Parameters, digits: int, where: str
) -> None:
    """Warns if rounding to so many digits changes the stiffness of the softest shape notably.

    A fine or slender mesh bends by a tiny difference of large entries. Equal entries are rounded
    alike, so their errors add up; those of others are taken as independent.
    """
    nominal = dict(zip(parameters, nominal_point(parameters)[:, None], strict=True))
    matrix = stiffness.weighted_sum(stiffness.term_weights(nominal)[0])
    if not seems_symmetric(matrix) or not matrix.diagonal().any():
        return
    roots = np.sqrt(np.abs(matrix.diagonal()))
    try:
        shape = Factors(matrix)(roots * np.random.default_rng(0).standard_normal(len(roots)))
    except SingularMatrixError:
        return
    entries = matrix.tocoo()
    energies = entries.data * shape[entries.row] * shape[entries.col]
    _, groups = np.unique(np.abs(entries.data), return_inverse=True)
    # The root mean square of a relative rounding error, for a mantissa of about 3.
    rounding = 10.0**-digits
    change = rounding * np.linalg.norm(np.bincount(groups, energies)) / abs(energies.sum())
    if change > _NOTABLE_CHANGE:
        logger.warning(
            "%s: its entries have only %d digits. In so fine a mesh, rounding to so few can change "
            "the stiffness of the softest shape by some %s, and no result allows for that. "
            "Export the matrices with 14 digits or more.",
            where,
            digits,
            format_percent(min(change, 1.0)),
        )


def warn_of_unmatched_penalties(
    stiffness: ParametricMatrix,
    written: Array,
    ports: ParametricMatrix,
    supports: Array,
    where: str,
) -> None:
    """Warns if the huge entries of some `supports` do not cancel against those of their `ports`.

    `ports` has a row for each unknown: the loads that move the supports, or the sensors that read
    their reactions. `written` is each unknown's largest diagonal entry in one term of the model
    file, before its factor. The entries do not cancel if they have a parameter that the port lacks,
    if a constant factor or a second part has changed them, or if they differ under one port.
    """
    rows = np.flatnonzero(supports)
    if not len(rows):
        return
    penalties = {key: np.abs(term.diagonal()[rows]) for key, term in stiffness.terms.items()}
    totals = np.sum(list(penalties.values()), axis=0)
    weights = {key: abs(term[rows]).sum(axis=1) for key, term in ports.terms.items()}
    lacks_a_factor = False
    for key, penalty in penalties.items():
        # A port may have further factors, as an uncertain temperature is one.
        matching = (weight for port_key, weight in weights.items() if set(key) <= set(port_key))
        is_unmatched = sum(matching, np.zeros(len(rows))) == 0
        lacks_a_factor |= (penalty > _SHARE_OF_A_PENALTY * totals)[is_unmatched].any()
    has_changed = ~np.isclose(totals, written[rows], rtol=_SHARE_OF_A_PENALTY, atol=0)
    is_scaled = (has_changed & (written[rows] > _LEAST_PENALTY)).any()
    port_totals = np.sum(list(weights.values()), axis=0)
    is_uneven = any(
        np.ptp(totals[port_totals == weight]) > _SHARE_OF_A_PENALTY * totals.max()
        for weight in np.unique(port_totals)
    )
    if lacks_a_factor or is_scaled or is_uneven:
        logger.warning(
            "%s: the huge entries of the supports that an input moves, or whose reaction an output "
            "reads, are multiplied by a `factor` or summed over several terms. Those motions and "
            "reactions change with them. Move the huge entries to one term of their own, without a "
            "factor.",
            where,
        )

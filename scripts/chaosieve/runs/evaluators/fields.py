"""Fields: more outputs than a small model has states, each a weighted sum of a few basic ones.

With y = [C D] (x, u), the states and the inputs are those *basic* outputs. Only they get modal
forms, so no array has both an axis of modes and one of thousands of outputs. The weights [C D] are
called the *mixing*, and have the shape (sample, output, basic output), with a single sample if they
are constant. A mixing of None means that the forms have the outputs themselves.

A *pair* is one output in one sample. Pairs are read as a batch of systems with one output each.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from chaosieve.model.systems.parametric import RandomSystem
from chaosieve.model.systems.parametric_matrix import ParametricMatrix
from chaosieve.runs.evaluators.in_frequency import Transfers
from chaosieve.solvers.modes.form import ModalForms
from chaosieve.solvers.poles.deflation import DenseSystems
from chaosieve.support.arrays import Array, Sparse

# Of the summed sizes of its terms: a smaller residue or direct term of an output is rounding. Left
# in, it would make a hidden integrator drift, or a jump of the input give an impulse.
_CANCELLED_BELOW = 1e-12


def with_basic_outputs(system: RandomSystem) -> RandomSystem:
    """The system whose outputs are its states and then its inputs."""
    identity = np.eye(system.states + system.B.shape[1])
    c, d = map(ParametricMatrix.constant, np.hsplit(identity, [system.states]))
    return replace(system, C=c, D=d)


def forms_of_outputs(forms: ModalForms, outputs: Array) -> ModalForms:
    """The forms with just these of their outputs."""
    return replace(
        forms,
        residues=forms.residues[:, :, outputs],
        direct=forms.direct[:, :, outputs],
        relative_errors=forms.relative_errors[:, outputs],
        gain_errors=forms.gain_errors[:, outputs],
        absolute_errors=forms.absolute_errors[:, outputs],
    )


def basic_forms(transfers: Transfers, outputs: Array) -> tuple[ModalForms, Array | None]:
    """The forms from which these outputs follow, and the mixing that gives them."""
    if transfers.mixing is None:
        return forms_of_outputs(transfers.forms, outputs), None
    return transfers.forms, transfers.mixing[:, outputs]


def weights_in_a_sample(mixing: Array | None, sample: int, is_wanted: Array) -> Array | Sparse:
    """The matrix from one sample's basic outputs to those of its outputs that a mask selects."""
    if mixing is None:
        return sparse.eye_array(len(is_wanted), format="csr")[is_wanted]
    weights = mixing[sample if len(mixing) > 1 else 0]
    return weights if is_wanted.all() else weights[is_wanted]


def picked_forms(forms: ModalForms, samples: Array, outputs: Array) -> ModalForms:
    """The form of each pair, where the `forms` have those outputs themselves."""
    return ModalForms(
        poles=forms.poles[samples],
        pole_errors=forms.pole_errors[samples],
        residues=forms.residues[samples, :, outputs][:, :, None],
        direct=forms.direct[samples, :, outputs][:, :, None],
        relative_errors=forms.relative_errors[samples, outputs][:, None],
        gain_errors=forms.gain_errors[samples, outputs][:, None],
        absolute_errors=forms.absolute_errors[samples, outputs][:, None],
        unstable=forms.unstable[samples],
    )


def forms_of_pairs(transfers: Transfers, samples: Array, outputs: Array) -> ModalForms:
    """The form of each pair."""
    if transfers.mixing is None:
        return picked_forms(transfers.forms, samples, outputs)
    basic = transfers.forms.rows(samples)
    weights = _weights_of_pairs(transfers.mixing, samples, outputs)
    sizes = np.abs(weights)
    residues, residue_sizes = _mixed_terms(weights, basic.residues)
    direct, direct_sizes = _mixed_terms(weights, basic.direct)

    # A relative error is a share of the summed sizes of a form's terms, so it grows as they cancel.
    rates = np.maximum(np.abs(basic.poles), transfers.scales.slowest)[:, :, None, None]
    before = (residue_sizes / rates).sum(axis=1) + direct_sizes[:, 0]
    after = (np.abs(residues) / rates).sum(axis=1) + np.abs(direct[:, 0])
    cancellation = np.divide(before, after, out=np.ones_like(after), where=after > 0)
    return replace(
        basic,
        residues=residues,
        direct=direct,
        relative_errors=cancellation * basic.relative_errors.max(axis=1, keepdims=True),
        gain_errors=sizes @ basic.gain_errors,
        absolute_errors=sizes @ basic.absolute_errors,
    )


def transfers_of_pairs(transfers: Transfers, samples: Array, outputs: Array) -> Transfers:
    """The transfer function of each pair, with its matrices and its direct solves."""

    def select(pairs: Array, rows: Array) -> Array:
        """Those pairs' own row (pair, 1, column) of matrices with a row for each of the forms'."""
        if transfers.mixing is None:
            return rows[np.arange(len(pairs)), outputs[pairs]][:, None]
        return _weights_of_pairs(transfers.mixing, samples[pairs], outputs[pairs]) @ rows

    def solve(pairs: Array, s: Array) -> Array:
        return select(pairs, transfers.solves.at(samples[pairs], s))

    full = transfers.systems
    if transfers.mixing is None:
        c = full.C[samples, outputs][:, None]
        d = full.D[:, samples, outputs][:, :, None]
    else:
        weights = _weights_of_pairs(transfers.mixing, samples, outputs)
        c = weights @ full.C[samples]
        d = weights @ full.D[:, samples]
    return Transfers(
        forms_of_pairs(transfers, samples, outputs),
        DenseSystems(full.E[samples], full.A[samples], full.B[:, samples], c, d),
        replace(transfers.solves, at=solve),
        transfers.scales,
    )


def _weights_of_pairs(mixing: Array, samples: Array, outputs: Array) -> Array:
    """Each pair's row of the mixing, with shape (pair, 1, basic output)."""
    return mixing[samples if len(mixing) > 1 else 0, outputs][:, None]


def _mixed_terms(weights: Array, terms: Array) -> tuple[Array, Array]:
    """The weighted sums of terms (pair, term, basic output, input), and their summed sizes."""
    sums = np.einsum("pob,ptbi->ptoi", weights, terms)
    sizes = np.einsum("pob,ptbi->ptoi", np.abs(weights), np.abs(terms))
    return sums * (np.abs(sums) > _CANCELLED_BELOW * sizes), sizes

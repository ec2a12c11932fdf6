"""Verified modal forms of a batch of small dense systems, each of which is a "sample".

A modal form is H(s) = sum_m residues[m] / (s - poles[m]) + sum_k direct[k] s^k. The constraints of
a DAE are eliminated, and K = (shift E - A)^-1 E is diagonalised. A shift near the geometric mean of
the slowest pole and the fastest keeps the digits of both. Every result is compared with direct
solves of the system as it was given, at a few "probes" s. A form that errs too much is tried in
other variants: with a lower shift, or with a tiny random change of K, which parts repeated poles at
little cost in accuracy (Davies, 2007).

The "pilot" is one sample on which the method is tuned for all. The `Scales` span the sizes of the
poles, from `slowest` to `fastest`, and their `middle` is the first shift. A system `is_marginal` if
it has poles that do not decay. It may then have a "horizon", the rate 1 / (the run's length).

`frequency/mode_sums.py` also diagonalises K, but only to evaluate the transfer function cheaply at
given frequencies. It needs neither residues nor finite poles, and so has no elimination, no error
bounds and no second tries. Responses in time and searches over all frequencies need those.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import fields, replace

import numpy as np

from chaosieve.solvers.factors.dense_batch import solve_each
from chaosieve.solvers.modes.decomposition import Variant, decompose
from chaosieve.solvers.modes.form import OFF_ROUND_NUMBERS, ModalForms, Scales
from chaosieve.solvers.poles.deflation import (
    DeflationStep,
    DenseSystems,
    deflation_steps,
    eliminate_constraints,
)
from chaosieve.support.arrays import Array
from chaosieve.support.errors import ModelError

_EPSILON = float(np.finfo(float).eps)  # the relative rounding of one operation
_LEAST_RELATIVE_ERROR = 4 * _EPSILON  # that a form reports, however well the probes agree

_TOLERANCE = 1e-9  # of the largest gain; a form that errs by more is tried in another variant
_PROJECTION_TOLERANCE = 1e-7  # the same for a projection, which has larger errors of its own
# If the pilot misses the tolerance at its first try, the tolerance is raised to at least this many
# times its least error in any variant. Else every sample would try every variant in vain.
_PILOT_ERROR_MARGIN = 10.0
_PERTURBATIONS = (0.0, 1e-14, 1e-12, 1e-10, 1e-8)  # of the norm of K; each costs more accuracy

# Poles beyond these limits are instant: they follow the input at once, as direct terms.
_RESOLVED_RANGE = 1e13  # times the first shift; further out, the eigenvalue of K is rounding
_PROJECTED_RANGE = 1e3  # times the full model's fastest pole; further out, it is a constraint

_SYMMETRY_PAYS_FROM = 20  # modes; the symmetric eigensolver takes one call for each sample
_ASYMMETRY = 1e-13  # of a batch's largest entry: what the rounding of a projection leaves

# To test a DAE's direct terms, each entry of E and A is changed by about this share, which is a
# little more than rounding.
_ENTRY_PERTURBATION = 4e-15
_MAX_DIRECT_CHANGE = 0.01  # a direct term that changes by this share in that test is rounding
# Of the gain: a smaller direct term of a projection is an artefact of its instant modes.
_NO_FEEDTHROUGH = 1e-9
# Of |C| |x| + |D|: a gain below this at every probe is rounding, as a symmetric bridge's is.
_SILENT_BELOW = 1e-13

_DECADES_BETWEEN_PROBES = 3.0  # each probe costs a direct solve for every sample
# The probe at a resonance keeps at least these distances from the imaginary axis.
_POLE_ERROR_MARGIN = 10  # times the error of its pole
_LEAST_PROBE_WIDTH = 1e-3  # times the slowest pole, where the scales give no horizon


class Diagonaliser:
    """Gives the modal forms of systems that have the structure of `pilot`, a batch of one.

    The pilot fixes the elimination steps, the order of the variants and the tolerance.
    `pilot_forms` are its forms. For estimates of work, `modes` is the number of states without
    constraints, `is_symmetric` says that the cheaper symmetric eigensolver serves, and `attempts`
    is how many variants a sample is expected to take.

    A projection of a larger model has no exact constraints to eliminate, only poles far beyond
    those of that model. If `is_projection`, such poles count as instant.

    A may be complex, with structural damping as its imaginary part. Its real part then decides
    whether a sample is unstable.
    """

    def __init__(self, pilot: DenseSystems, scales: Scales, is_projection: bool = False) -> None:
        self._scales = scales
        self._is_projection = is_projection
        self._steps: Sequence[DeflationStep] = ()
        self._of_real_parts = None
        if np.iscomplexobj(pilot.A):
            self._of_real_parts = Diagonaliser(_real_parts(pilot), scales, is_projection)
        if is_projection:
            self._instant_from = _PROJECTED_RANGE * scales.fastest
            self._tolerance = _PROJECTION_TOLERANCE
        else:
            self._instant_from = _RESOLVED_RANGE * scales.middle
            self._tolerance = _TOLERANCE
            self._steps = deflation_steps(pilot.E[0], pilot.A[0])
        self._first_variant, *self._other_variants = _variants(scales)

        ode = self._as_ode(pilot)
        self.modes = ode.E.shape[1]
        self.is_symmetric = self.modes >= _SYMMETRY_PAYS_FROM and _is_symmetric(ode)
        self._has_direct_term = self._genuine_direct_terms(pilot, ode) if self._steps else np.True_
        self.attempts = 1
        self.pilot_forms, (first_error,) = self._first_attempt(pilot, ode)
        if first_error > self._tolerance and not self.pilot_forms.unstable[0]:
            self._tune_on_pilot(pilot, ode, first_error)
            if first_error > self._tolerance:
                self.attempts = 2
                self.pilot_forms = self(pilot)

    def __call__(self, systems: DenseSystems) -> ModalForms:
        """Each sample's form: by the first variant that meets the tolerance, or else the best.

        A sample that the first variant finds unstable gets no other try.
        """
        ode = self._as_ode(systems)
        self.is_symmetric = self.is_symmetric and _is_symmetric(ode)
        best, errors = self._first_attempt(systems, ode)
        for variant in self._other_variants:
            pending = np.flatnonzero((errors > self._tolerance) & ~best.unstable)
            if not len(pending):
                break
            forms, new_errors = self._attempt(systems.rows(pending), ode.rows(pending), variant)
            is_better = new_errors < errors[pending]
            improved = pending[is_better]
            errors[improved] = new_errors[is_better]
            for field in fields(best):
                # Only the first variant, which is unperturbed, says whether a system is stable.
                if field.name != "unstable":
                    getattr(best, field.name)[improved] = getattr(forms, field.name)[is_better]
        return best

    def _tune_on_pilot(self, pilot: DenseSystems, ode: DenseSystems, first_error: float) -> None:
        """Sorts the other variants by their errors, and raises the tolerance to what they reach."""
        errors = {}
        for variant in self._other_variants:
            _, sample_errors = self._attempt(pilot, ode, variant)
            errors[variant] = sample_errors[0]
        self._other_variants.sort(key=errors.__getitem__)
        least_error = min(first_error, *errors.values())
        if np.isfinite(least_error):
            self._tolerance = max(self._tolerance, _PILOT_ERROR_MARGIN * least_error)

    def _genuine_direct_terms(self, pilot: DenseSystems, ode: DenseSystems) -> Array:
        """For each direct term (k, output, input) of a DAE, whether it is more than rounding.

        It is if a tiny perturbation of E and A hardly changes it.
        """
        generator = np.random.default_rng(0)
        e, a = (
            matrix * (1 + _ENTRY_PERTURBATION * generator.standard_normal(matrix.shape))
            for matrix in (pilot.E, pilot.A)
        )
        with np.errstate(all="ignore"):
            perturbed_ode = self._as_ode(replace(pilot, E=e, A=a))
            original = self._decompose(ode, self._first_variant).direct[0]
            perturbed = self._decompose(perturbed_ode, self._first_variant).direct[0]
            # Nearly repeated modes can make both NaN. Such a term is kept, for the probes to judge.
            return ~(np.abs(perturbed - original) >= _MAX_DIRECT_CHANGE * np.abs(original))

    def _as_ode(self, systems: DenseSystems) -> DenseSystems:
        """The systems without their constraints; NaN for one whose constraints are singular."""
        count = len(systems.E)
        with suppress(np.linalg.LinAlgError):
            return eliminate_constraints(systems, self._steps)
        if count > 1:  # one singular sample fails its whole batch
            halves = (systems.rows(half) for half in np.array_split(np.arange(count), 2))
            return DenseSystems.concatenate([self._as_ode(half) for half in halves])
        if np.isnan(systems.A).all():  # the placeholder has failed too, which ends the recursion
            raise ModelError("the constraints of this DAE cannot be eliminated.") from None
        # Eliminating in matrices of NaN gives a placeholder of the right shapes.
        return self._as_ode(replace(systems, E=systems.E * np.nan, A=systems.A * np.nan))

    def _decompose(self, ode: DenseSystems, variant: Variant) -> ModalForms:
        is_marginal = self._scales.is_marginal
        return decompose(ode, variant, self._instant_from, is_marginal, self.is_symmetric)

    def _first_attempt(self, systems: DenseSystems, ode: DenseSystems) -> tuple[ModalForms, Array]:
        """The attempt by the first variant, which also says which samples are unstable."""
        forms, errors = self._attempt(systems, ode, self._first_variant)
        if self._of_real_parts:
            forms.unstable[:] = self._of_real_parts._find_unstable(_real_parts(systems))
        return forms, errors

    def _find_unstable(self, systems: DenseSystems) -> Array:
        with np.errstate(all="ignore"):
            return self._decompose(self._as_ode(systems), self._first_variant).unstable

    def _attempt(
        self, systems: DenseSystems, ode: DenseSystems, variant: Variant
    ) -> tuple[ModalForms, Array]:
        """The forms by one variant, and each sample's error as a share of its largest gain."""
        with np.errstate(all="ignore"):
            return self._verify(systems, self._decompose(ode, variant))

    def _verify(self, systems: DenseSystems, forms: ModalForms) -> tuple[ModalForms, Array]:
        """The forms with their errors at the probes, and each sample's worst error over its gain.

        Terms that are only rounding are first set to zero, in place. The forms' `gain_errors` are
        absolute, and their `relative_errors` are shares of the summed sizes of the form's terms.
        """
        probes = self._probes(forms)
        # Both have the shape (sample, probe, output, input).
        exact, summed_sizes = np.stack([_direct_solves(systems, s) for s in probes.T], axis=2)
        gains = np.abs(exact)
        # The gain at the horizon, the first probe, can dwarf all others. So it is a scale only for
        # itself.
        ordinary_gains = gains[:, 1:] if self._scales.horizon else gains
        gain_scales = np.maximum(gains, ordinary_gains.max(axis=1, keepdims=True))

        is_silent = (gains <= _SILENT_BELOW * summed_sizes.real).all(axis=1)
        forms.residues[...] *= ~is_silent[:, None]
        forms.direct[...] *= ~is_silent[:, None] & self._has_direct_term
        if self._is_projection:
            # Any probe but the horizon has the largest gain as its scale, so the last one serves.
            forms.direct[...] *= np.abs(forms.direct) > _NO_FEEDTHROUGH * gain_scales[:, -1:]

        values, term_sizes = forms.at(probes)
        errors = np.where(is_silent[:, None], 0.0, np.abs(values - exact))
        tiny = np.finfo(float).tiny
        relative = np.maximum((errors / (term_sizes + tiny)).max(axis=1), _LEAST_RELATIVE_ERROR)
        # Large terms that cancel count with their rounding, even where a probe happens to agree.
        shares = np.maximum(errors, _EPSILON * term_sizes) / (gain_scales + tiny)
        verified = replace(forms, relative_errors=relative, gain_errors=errors.max(axis=1))
        return verified, np.nan_to_num(shares.max(axis=(1, 2, 3)), nan=np.inf)

    def _probes(self, forms: ModalForms) -> Array:
        """Points s (sample, probe) right of the imaginary axis, in this order.

        One is at the horizon, if there is one; some span the sizes of the poles; and the last lies
        beside the sample's sharpest resonance, if the forms have modes.
        """
        scales = self._scales
        rates = scales.spaced_rates(_DECADES_BETWEEN_PROBES)
        if scales.horizon:
            rates = np.append(scales.horizon, rates)
        probes = np.tile(rates * OFF_ROUND_NUMBERS * (1 + 1j), (len(forms.poles), 1))
        if not forms.poles.size:
            return probes
        poles = np.nan_to_num(forms.poles, nan=-1.0)  # any finite pole serves for a failed form
        widths = np.maximum(-poles.real, _POLE_ERROR_MARGIN * np.nan_to_num(forms.pole_errors))
        widths = np.maximum(widths, scales.horizon or _LEAST_PROBE_WIDTH * scales.slowest)
        sharpest = np.arange(len(poles)), (poles.imag / widths).argmax(axis=1)
        return np.column_stack([probes, widths[sharpest] + 1j * poles[sharpest].imag])


def _variants(scales: Scales) -> list[Variant]:
    """Each shift with each perturbation, starting with the middle shift unperturbed.

    The other shifts lie at the slowest pole and at a horizon below it, and favour the slow modes.
    """
    lowest = min(scales.slowest, scales.horizon or np.inf)
    shifts = scales.middle, OFF_ROUND_NUMBERS * scales.slowest, OFF_ROUND_NUMBERS * lowest
    distinct_shifts = dict.fromkeys(shifts)
    return [Variant(shift, size) for shift in distinct_shifts for size in _PERTURBATIONS]


def _real_parts(systems: DenseSystems) -> DenseSystems:
    return replace(systems, A=systems.A.real)


def _is_symmetric(ode: DenseSystems) -> bool:
    """Whether E and A of every sample are real and, at the batch's scale, symmetric."""
    return not np.iscomplexobj(ode.A) and all(
        np.abs(matrix - matrix.mT).max() <= _ASYMMETRY * np.abs(matrix).max()
        for matrix in (ode.E, ode.A)
    )


def _direct_solves(systems: DenseSystems, s: Array) -> Array:
    """C x + D at one s for each sample, stacked on |C| |x| + |D|: (2, sample, output, input)."""
    # B[k] and D[k] act on the input's k-th derivative. Before any elimination there is only k = 0.
    states = solve_each(s[:, None, None] * systems.E - systems.A, systems.B[0])
    summed_sizes = np.abs(systems.C) @ np.abs(states) + np.abs(systems.D[0])
    return np.array([systems.C @ states + systems.D[0], summed_sizes])

"""The modal forms of a batch of small systems, from their dense matrices.

With K = (shift E - A)^-1 E, an eigenvalue k of K stands for the pole shift - 1 / k. A shift midway
between the slowest pole and the fastest keeps the digits of both. Repeated poles have no
eigenvectors to speak of, but a tiny random change of K parts them at little cost in accuracy
(Davies, 2007). Every result is held against direct solves of the system as it was given.
"""

from collections.abc import Sequence
from dataclasses import fields, replace
from itertools import product

import numpy as np
from scipy import linalg

from chaosieve.solvers.modes.form import OFF_ROUND_NUMBERS, ModalForms, Scales
from chaosieve.solvers.poles.deflation import DenseSystems, Step, deflated, deflation_steps
from chaosieve.support.arrays import Array
from chaosieve.support.errors import ModelError

_ROUNDING = float(np.finfo(float).eps)
_TOLERANCE = 1e-9  # of the largest gain; a form that errs by more is tried another way
_TOLERANCE_OF_A_PROJECTION = 1e-7  # which has larger errors of its own
_AS_GOOD_AS_THE_PILOT = 10.0  # times its error, where no way reaches the tolerance
_PERTURBATIONS = (0.0, 1e-14, 1e-12, 1e-10, 1e-8)  # of the norm of K
_DECADES_BETWEEN_PROBES = 3.0  # each probe costs a direct solve in every run
_RESOLVED_RANGE = 1e13  # of a pole over the shift; beyond it, k is rounding
_PROJECTED_RANGE = 1e3  # of a pole over the full model's fastest; beyond it, a constraint
_EIGENVALUE_ROUNDING = 30 * _ROUNDING  # of the norm of K, for a well conditioned eigenvalue
_SPLIT_OF_A_DOUBLE_POLE = 1e-6  # of the norm of K: the root of that rounding, with room
_MOST_CONDITION_OFF_THE_AXIS = 1e3  # repeated stable poles must not pass for marginal ones
_NO_DAMPING = 1e-11  # a damping ratio that is rounding in any model
_SYMMETRY_PAYS_FROM = 20  # modes
_ASYMMETRY = 1e-13  # of a matrix's largest entry, that a projection's rounding leaves
_SHAKE = 4e-15  # of each entry: a little more than rounding
_SURVIVES = 0.01  # the relative change of a term under that, if it is not itself rounding
_NO_FEEDTHROUGH = 1e-9  # of the gain: what the instant modes of a projection leave of none
_WIDEST_SPLIT = 0.03  # of the norm of K, by a perturbation
_HIDDEN = 1e-12  # of its terms: a smaller sum is no view of a mode, and no load on it
_ROUNDING_OF_A_SUM = 1e-11  # of the eigenvalues of a cluster, over the norm of K
_CANCELLED = 1e-13  # of the states that an output sums: what a symmetric bridge leaves


class Diagonaliser:
    """Gives the modal forms of systems that have the structure of `pilot`, a batch of one.

    A projection of a larger model has no exact constraints to eliminate, only poles far beyond
    those of that model. If `is_projection`, such poles count as instant.
    """

    def __init__(self, pilot: DenseSystems, scales: Scales, is_projection: bool = False) -> None:
        self._scales = scales
        self._instant_from = _RESOLVED_RANGE * scales.middle
        self._steps: Sequence[Step] = ()
        if is_projection:
            self._instant_from = _PROJECTED_RANGE * scales.fastest
        else:
            self._steps = deflation_steps(pilot.E[0], pilot.A[0])
        rates = scales.slowest, min(scales.slowest, scales.horizon or np.inf)
        shifts = dict.fromkeys([scales.middle, *(OFF_ROUND_NUMBERS * rate for rate in rates)])
        self._other_ways = list(product(shifts, _PERTURBATIONS))[1:]
        self._tolerance = _TOLERANCE_OF_A_PROJECTION if is_projection else _TOLERANCE
        self.attempts = 1
        ode = self._as_ode(pilot)
        self.modes = ode.E.shape[1]
        self.is_symmetric = self.modes >= _SYMMETRY_PAYS_FROM and _is_symmetric(ode)
        self._is_projection = is_projection
        self._has_direct = self._real_direct_terms(pilot, ode) if self._steps else np.True_
        self.pilot_forms, (plain_error,) = self._attempt(pilot, ode, scales.middle, 0.0)
        if plain_error > self._tolerance and not self.pilot_forms.unstable[0]:
            errors = {way: self._attempt(pilot, ode, *way)[1][0] for way in self._other_ways}
            self._other_ways.sort(key=errors.__getitem__)
            least = min(plain_error, *errors.values())
            if np.isfinite(least):
                self._tolerance = max(self._tolerance, _AS_GOOD_AS_THE_PILOT * least)
            if plain_error > self._tolerance:
                self.attempts = 2
                self.pilot_forms = self(pilot)

    def __call__(self, systems: DenseSystems) -> ModalForms:
        ode = self._as_ode(systems)
        self.is_symmetric = self.is_symmetric and _is_symmetric(ode)
        best, errors = self._attempt(systems, ode, self._scales.middle, 0.0)
        for way in self._other_ways:
            rows = np.flatnonzero((errors > self._tolerance) & ~best.unstable)
            if not len(rows):
                break
            forms, new_errors = self._attempt(systems.rows(rows), ode.rows(rows), *way)
            is_better = new_errors < errors[rows]
            errors[rows[is_better]] = new_errors[is_better]
            # Only the unperturbed poles say whether a system is stable.
            for name in (field.name for field in fields(best) if field.name != "unstable"):
                getattr(best, name)[rows[is_better]] = getattr(forms, name)[is_better]
        return best

    def _real_direct_terms(self, pilot: DenseSystems, ode: DenseSystems) -> Array:
        """Which a DAE has, as (k, output, input): those that survive a shake of its entries."""
        generator = np.random.default_rng(0)
        e, a = (m * (1 + _SHAKE * generator.standard_normal(m.shape)) for m in (pilot.E, pilot.A))
        with np.errstate(all="ignore"):
            usual, shaken = (
                self._decomposed(system, self._scales.middle, 0.0).direct[0]
                for system in (ode, self._as_ode(replace(pilot, E=e, A=a)))
            )
            # Modes that nearly repeat can spoil both; the direct solves then have the last word.
            return ~(np.abs(shaken - usual) >= _SURVIVES * np.abs(usual))

    def _as_ode(self, systems: DenseSystems) -> DenseSystems:
        """The systems without their constraints; NaN for one whose constraints are singular."""
        try:
            return deflated(systems, self._steps)
        except np.linalg.LinAlgError:
            count = len(systems.E)
        if count == 1:
            if np.isnan(systems.A).all():
                raise ModelError("the constraints of this DAE cannot be eliminated.") from None
            return self._as_ode(replace(systems, E=systems.E * np.nan, A=systems.A * np.nan))
        halves = (systems.rows(rows) for rows in np.array_split(np.arange(count), 2))
        return DenseSystems.joined([self._as_ode(half) for half in halves])

    def _attempt(
        self, systems: DenseSystems, ode: DenseSystems, shift: float, perturbation: float
    ) -> tuple[ModalForms, Array]:
        """The forms by one way, and each sample's error as a share of its largest gain."""
        with np.errstate(all="ignore"):
            return self._checked(systems, self._decomposed(ode, shift, perturbation))

    def _decomposed(self, ode: DenseSystems, shift: float, perturbation: float) -> ModalForms:
        count, n = ode.E.shape[:2]
        solved = solve_each(shift * ode.E - ode.A, np.concatenate([ode.E, *ode.B], axis=2))
        is_solved = np.isfinite(solved).all(axis=(1, 2), keepdims=True)
        inverted = np.where(is_solved, solved[:, :, :n], 0.0)
        norms = np.abs(inverted).sum(axis=1).max(axis=1, initial=0.0)
        if perturbation:
            noise = np.random.default_rng(0).standard_normal((n, n)) / max(n, 1)
            inverted = inverted + perturbation * norms[:, None, None] * noise
        symmetric = self.is_symmetric and not perturbation and _symmetric_eigenvectors(ode, shift)
        eigenvalues, right, left = symmetric or _eigenvectors(inverted)

        is_instant = np.abs(eigenvalues) * self._instant_from <= 1
        distances = np.where(is_instant, 0.0, 1 / eigenvalues)
        poles = np.where(is_instant, -shift, shift - distances)
        pole_errors = self._eigenvalue_errors(left, perturbation) * norms[:, None]
        pole_errors *= np.abs(distances) ** 2
        if not self._scales.is_marginal:  # that bound is too coarse to deny a pole its damping
            least = np.minimum(pole_errors, _NO_DAMPING * np.abs(poles))
            pole_errors = np.where(poles.real < 0, least, pole_errors)

        # The gains at the shift, by derivative of the input: (sample, k, mode, output, input).
        views, loads = ode.C @ right, left @ solved[:, :, n:]
        if self._scales.is_marginal:  # what rounding leaves of a hidden mode would drift for ever
            views *= np.abs(views) > _HIDDEN * (np.abs(ode.C) @ np.abs(right))
            loads *= np.abs(loads) > _HIDDEN * (np.abs(left) @ np.abs(solved[:, :, n:]))
        loads = loads.reshape(count, n, len(ode.B), ode.B.shape[3]).transpose(0, 2, 1, 3)
        gains = views.mT[:, None, :, :, None] * loads[:, :, :, None]
        direct = np.moveaxis(ode.D, 0, 1) + np.einsum("skmoi,sm->skoi", gains, is_instant).real
        gains = gains * distances[:, None, :, None, None]
        # s / (s - p) = 1 + p / (s - p) moves each derivative from the modes to the direct terms.
        residues = gains[:, -1]
        for order in range(len(ode.B) - 2, -1, -1):
            direct[:, order] += residues.sum(axis=1).real
            residues = gains[:, order] + poles[:, :, None, None] * residues

        # Ill-conditioned eigenvectors leave the residues of a pair far from conjugate.
        partners = np.arange(n) + np.sign(eigenvalues.imag).astype(int)
        residues = (residues + residues[np.arange(count)[:, None], partners].conj()) / 2

        is_right = poles.real > pole_errors
        # Where a system is proven stable all the same, its form must not grow.
        poles.real = np.where(is_right, -poles.real, poles.real)
        errors = np.zeros((3, *direct[:, 0].shape))
        # Rounding blurs the poles of a free body, but not their sum.
        growth = (poles.real * (np.abs(poles) <= pole_errors)).sum(axis=1)
        grows = self._scales.is_marginal & (growth > _ROUNDING_OF_A_SUM * norms * shift**2)
        unstable = is_right.any(axis=1) | grows
        return ModalForms(
            poles, pole_errors, residues, direct, errors[0], errors[1], errors[2], unstable
        )

    def _eigenvalue_errors(self, left: Array, perturbation: float) -> Array:
        """How far each eigenvalue of K may be off, over the norm of K. Right vectors are units."""
        conditions = np.nan_to_num(np.linalg.norm(left, axis=2), nan=np.inf)
        if not self._scales.is_marginal:
            return _EIGENVALUE_ROUNDING * np.minimum(conditions, _MOST_CONDITION_OFF_THE_AXIS)
        most = _WIDEST_SPLIT if perturbation else _SPLIT_OF_A_DOUBLE_POLE
        return np.minimum(conditions * max(_EIGENVALUE_ROUNDING, 3 * perturbation), most)

    def _checked(self, systems: DenseSystems, forms: ModalForms) -> tuple[ModalForms, Array]:
        probes = self._probes(forms)
        exact, summed = np.stack([_direct_solves(systems, s) for s in probes.T], axis=2)
        sizes = np.abs(exact)
        # The gain at the horizon can dwarf all others, so it is a scale only for itself.
        sizes = np.maximum(sizes, sizes[:, bool(self._scales.horizon) :].max(axis=1, keepdims=True))
        is_silent = (np.abs(exact) <= _CANCELLED * summed.real).all(axis=1)
        forms.residues[...] *= ~is_silent[:, None]
        forms.direct[...] *= ~is_silent[:, None] & self._has_direct
        if self._is_projection:
            forms.direct[...] *= np.abs(forms.direct) > _NO_FEEDTHROUGH * sizes[:, -1:]
        values, term_sizes = forms.at(probes)
        misses = np.where(is_silent[:, None], 0.0, np.abs(values - exact))
        tiny = np.finfo(float).tiny
        relative = np.maximum((misses / (term_sizes + tiny)).max(axis=1), 4 * _ROUNDING)
        shares = np.maximum(misses, _ROUNDING * term_sizes) / (sizes + tiny)
        checked = replace(forms, relative_errors=relative, misses=misses.max(axis=1))
        return checked, np.nan_to_num(shares.max(axis=(1, 2, 3)), nan=np.inf)

    def _probes(self, forms: ModalForms) -> Array:
        """Points s (sample, point): the horizon, every scale, and the sharpest resonance."""
        rates = self._scales.spaced(_DECADES_BETWEEN_PROBES)
        if self._scales.horizon:
            rates = np.append(self._scales.horizon, rates)
        probes = np.tile(rates * OFF_ROUND_NUMBERS * (1 + 1j), (len(forms.poles), 1))
        if not forms.poles.size:
            return probes
        poles = np.nan_to_num(forms.poles, nan=-1.0)
        widths = np.maximum(-poles.real, 10 * np.nan_to_num(forms.pole_errors))
        widths = np.maximum(widths, self._scales.horizon or 1e-3 * self._scales.slowest)
        sharpest = np.arange(len(poles)), (poles.imag / widths).argmax(axis=1)
        return np.column_stack([probes, widths[sharpest] + 1j * poles[sharpest].imag])


def _eigenvectors(matrices: Array) -> tuple[Array, Array, Array]:
    """The eigenvalues, the right vectors as columns of unit length, and their inverse."""
    eigenvalues, right = np.linalg.eig(matrices)
    left = solve_each(right, np.broadcast_to(np.eye(right.shape[1]), right.shape))
    return eigenvalues.astype(complex), right, left


def _symmetric_eigenvectors(ode: DenseSystems, shift: float) -> tuple[Array, Array, Array] | None:
    """The same of K, at a quarter of the cost; None unless each shift E - A is definite."""
    pencils = shift * ode.E - ode.A
    try:
        pairs = [linalg.eigh(e, p, check_finite=False) for e, p in zip(ode.E, pencils, strict=True)]
    except np.linalg.LinAlgError:
        return None
    eigenvalues, right = map(np.array, zip(*pairs, strict=True))
    lengths = np.linalg.norm(right, axis=1, keepdims=True)
    return eigenvalues.astype(complex), right / lengths, (right * lengths).mT @ pencils


def _is_symmetric(ode: DenseSystems) -> bool:
    return all(np.abs(m - m.mT).max() <= _ASYMMETRY * np.abs(m).max() for m in (ode.E, ode.A))


def _direct_solves(systems: DenseSystems, s: Array) -> Array:
    """H at one s for each sample, and the sizes that it sums: (2, sample, output, input)."""
    states = solve_each(s[:, None, None] * systems.E - systems.A, systems.B[0])
    summed = np.abs(systems.C) @ np.abs(states) + np.abs(systems.D[0])
    return np.array([systems.C @ states + systems.D[0], summed])


def solve_each(matrices: Array, right_sides: Array) -> Array:
    """The solutions of a batch of linear systems; NaN for those that are singular."""
    try:
        return np.linalg.solve(matrices, right_sides)
    except np.linalg.LinAlgError:
        if len(matrices) == 1:
            return np.full(right_sides.shape, np.nan, np.result_type(matrices, right_sides))
    half = len(matrices) // 2
    parts = slice(half), slice(half, None)
    return np.concatenate([solve_each(matrices[part], right_sides[part]) for part in parts])

"""The sieve's loop: fit a basis, drop the terms that hold only noise, and add promising ones.

All outputs share one basis. Each has an *aim* for its spread error, which is its root-mean-square
error over its standard deviation, with both squares averaged over time. An output is *active*, and
helps to choose the next basis, until `endings.py` gives it a reason to stop, its *ending*. A term's
*share* is its part of an output's variance. New terms are ranked by how well they fit the residual,
or by their *norms*: the H2 norm of the transfer function from the input to a term's coefficient,
weighted by the residual's spectrum, which `norm_guide.py` computes from the system's matrices.
*Work* is in nominal seconds, which are counted from sizes and never timed. The constants are rules
of thumb.
"""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from chaosieve.chaos.sieve.candidates import propose_candidates, scores_by_residual
from chaosieve.chaos.sieve.endings import BasisLimits, Ending, ending_of, error_decay_rate
from chaosieve.chaos.sieve.expansion import Expansion
from chaosieve.chaos.sieve.norm_guide import NormGuide
from chaosieve.chaos.sieve.regression import Regression, Regressor, regress, work_of_regression
from chaosieve.chaos.sieve.runs import RUNS_FOR_A_TERM, Runs
from chaosieve.model.polynomials.basis import Basis, Parameters
from chaosieve.model.polynomials.indices import total_degree_size
from chaosieve.support.arrays import Array
from chaosieve.support.errors import ModelError
from chaosieve.support.wording import format_percent

logger = logging.getLogger(__name__)

# The least factor on the terms that is planned from one round to the next. It bounds the number of
# rounds.
_SLOWEST_GROWTH = 1.2
# The largest such factor. It bounds how far the last round overshoots the aim.
_FASTEST_GROWTH = 1.45
# The least increase of the terms, for a basis so small that those factors would add hardly any.
_FEWEST_ADDED_TERMS = 3
# A factor on the logarithm of the growth that the errors so far call for, so as not to end just
# short of the aim.
_GROWTH_MARGIN = 1.2
# Stands for the rate of an error that does not fall, which would be a division by zero.
_LEAST_RATE = 1e-3
# Stands for the error of an exact fit, for the same reason.
_LEAST_ERROR = 1e-30
# A term stays if its share is over this many times what the fit's error would give it by chance.
_LEAST_SIGNAL_TO_NOISE = 2.5
# Candidates for each vacancy in the basis. More cost more to rank.
_CANDIDATES_FOR_A_VACANCY = 6
# Further candidates, so that there is a wide choice even for a few vacancies.
_EXTRA_CANDIDATES = 200
# Norms are dearer, so they rank only the leading candidates: so many for each vacancy,
_NORM_CANDIDATES_FOR_A_VACANCY = 3
# and so many more.
_EXTRA_NORM_CANDIDATES = 100
# The share of a round's work that ranking by norms is taken to save, and so may cost.
_WORK_SAVED_BY_NORMS = 0.3
# The least factor on the runs that is expected of a round, since each adds some to test its fit.
_EXPECTED_GROWTH_OF_RUNS = 1.2
# The newest runs, whose residuals give the spectrum that weights the norms. It may be rough.
_RUNS_IN_A_SPECTRUM = 40


@dataclass(frozen=True, eq=False)
class Round:
    """The record of one fit: its numbers of `terms` and `runs`, and each output's spread error.

    The `errors` are what `regress` estimates from that one fit, and are not cross-validated.
    `guide` names what chose the new polynomials, in the words of the log and the result file:
    "norms", "cross-validation" for the residual, or "degree" if nothing had to be ranked.
    `fixed_runs.py` adds records of its own kinds.
    """

    terms: int
    runs: int
    guide: str
    errors: Array


@dataclass(eq=False)
class Growth:
    """The growth of one basis: what it is given, and what `run` has found.

    Attributes:
        parameters: The law of each uncertain parameter.
        runs_for: Gives all the runs on which to fit a basis. It may add some at each call.
        time_weights: The weight of each time in a mean over time.
        aims: The spread error to reach, for each output.
        limits: The bounds on the basis.
        run_work: The work of one run; 0 if it is not to count, as for runs that are given.
        guide: Ranks candidates by their norms. Without it, the residual always ranks them.
        first_degree: The total degree of the first basis, if the `limits` allow it; else less.
        regression: Makes each round's fit, with the arguments of `regress`.
        rounds: The record of each fit so far.
        best: For each output's number, the fit of the round in which it erred least.
        endings: For each output's number, why its growth ended.
        learning_rates: For each output, the rate r at which its error falls as runs^-r. Only the
            sieve on fixed runs sets it, after a miss.
    """

    parameters: Parameters
    runs_for: Callable[[Basis], Runs]
    time_weights: Array
    aims: Array
    limits: BasisLimits
    run_work: float = 0.0
    guide: NormGuide | None = None
    first_degree: int = 1
    regression: Regressor = regress
    rounds: list[Round] = field(default_factory=list)
    best: dict[int, Expansion] = field(default_factory=dict)
    endings: dict[int, Ending] = field(default_factory=dict)
    learning_rates: Array | None = None

    def run(self) -> Runs:
        """Grows the basis until each output has an ending, and returns the last round's runs."""
        basis = self._first_basis()
        chosen_by = "degree"
        fitting_work = 0.0
        while True:
            runs = self.runs_for(basis)
            fit = self.regression(basis, runs, self.time_weights)
            self._record_round(fit, len(runs.y), chosen_by)
            fitting_work += work_of_regression(len(runs.y), len(basis), runs.y[0].size)
            self._update_endings(fitting_work + len(runs.y) * self.run_work)
            active = [output for output in range(len(self.aims)) if output not in self.endings]
            if not active:
                return runs
            grown = self._next_basis(fit, runs, active)
            if grown is None:
                self.endings |= dict.fromkeys(active, Ending.DEGREE)
                return runs
            basis, chosen_by = grown

    def _first_basis(self) -> Basis:
        truncation = self.limits.truncation
        allows_all = truncation.hyperbolic == 1 and truncation.interactions >= self.first_degree
        degree = int(min(self.first_degree, truncation.degree)) if allows_all else 1
        while total_degree_size(len(self.parameters), degree) > self.limits.terms:
            degree -= 1
        return Basis.of_degree(self.parameters, degree)

    def _record_round(self, fit: Regression, run_count: int, chosen_by: str) -> None:
        """Stores and logs the round, and keeps its fit for each output that it serves best."""
        self.rounds.append(Round(len(fit.basis), run_count, chosen_by, fit.errors))
        logger.info(
            "%d polynomials, chosen by %s, on %d runs: spread error %s",
            len(fit.basis),
            chosen_by,
            run_count,
            format_percent(fit.errors.max()),
        )
        for output, error in enumerate(fit.errors):
            if output not in self.best or error < self.best[output].error:
                self.best[output] = Expansion(
                    indices=fit.basis.indices,
                    coefficients=fit.coefficients[..., output].copy(),
                    squared_error=fit.squared_errors[:, output],
                    spread=fit.spreads[output],
                    error=error,
                )

    def _update_endings(self, work_so_far: float) -> None:
        """Records each output's ending. The first one stands, unless the aim is reached later.

        That can happen because the basis goes on growing for the other outputs.
        """
        for output, aim in enumerate(self.aims):
            terms, errors = self._history(output)
            ending = ending_of(terms, errors, aim, work_so_far, self.limits)
            if ending == Ending.REACHED:
                self.endings[output] = ending
            elif ending is not None:
                self.endings.setdefault(output, ending)

    def _history(self, output: int) -> tuple[list[int], list[float]]:
        """The number of terms in each round, and this output's error."""
        terms = [past.terms for past in self.rounds]
        errors = [past.errors[output] for past in self.rounds]
        return terms, errors

    def _next_basis(
        self, fit: Regression, runs: Runs, active: list[int]
    ) -> tuple[Basis, str] | None:
        """The next round's basis, and what chose its new polynomials; None if none are left."""
        # Each output counts relative to its error, so that a hopeless one does not take all terms.
        # Shares are squares, so the weight is 1 / error^2; the residuals below get its root.
        output_weights = 1 / np.maximum(fit.errors, _LEAST_ERROR) ** 2
        # Each term's share, as a weighted mean over the active outputs.
        shares = fit.shares[:, active] @ output_weights[active] / output_weights[active].sum()
        present = fit.basis.indices
        is_kept = _is_significant(fit, active)
        size = self._next_size(len(present), active)
        vacancies = max(size - is_kept.sum(), 1)

        count = _CANDIDATES_FOR_A_VACANCY * vacancies + _EXTRA_CANDIDATES
        candidates, predicted_shares = propose_candidates(
            fit.basis, shares, count, self.limits.truncation
        )
        if not len(candidates):
            return None
        if len(candidates) <= vacancies:
            # Nothing is dropped, or the last polynomials would leave and return for ever.
            indices = np.concatenate([present, candidates])[: self.limits.terms]
            return Basis(self.parameters, indices), "degree"

        residuals = {
            output: fit.residual(runs, output) * np.sqrt(output_weights[output])
            for output in active
        }
        leading = candidates[: _NORM_CANDIDATES_FOR_A_VACANCY * vacancies + _EXTRA_NORM_CANDIDATES]
        scores = self._scores_by_norms(fit, leading, residuals, size)
        chosen_by = "norms"
        if scores is None:
            residual = np.hstack(list(residuals.values()))
            trial = Basis(self.parameters, candidates)
            scores = scores_by_residual(trial, predicted_shares, runs, residual)
            chosen_by = "cross-validation"
        chosen = candidates[np.argsort(-scores, kind="stable")[:vacancies]]
        return Basis(self.parameters, np.concatenate([present[is_kept], chosen])), chosen_by

    def _next_size(self, size: int, active: list[int]) -> int:
        """The next number of terms: the most that an active output seems to need, within bounds.

        An error that falls as terms^-r meets its aim after growth by (error / aim)^(1 / r).
        """
        log_factors = []
        for output in active:
            terms, errors = self._history(output)
            log_excess = np.log(min(errors) / self.aims[output])
            log_factors.append(log_excess / max(error_decay_rate(terms, errors), _LEAST_RATE))
        slowest, fastest = np.log([_SLOWEST_GROWTH, _FASTEST_GROWTH])
        factor = np.exp(np.clip(_GROWTH_MARGIN * max(log_factors), slowest, fastest))
        return min(max(int(factor * size), size + _FEWEST_ADDED_TERMS), self.limits.terms)

    def _scores_by_norms(
        self, fit: Regression, candidates: Array, residuals: dict[int, Array], next_size: int
    ) -> Array | None:
        """The guide's score for each candidate; None if there is no guide, or it does not pay.

        `residuals` holds each active output's residual, of shape (sample, direction). The fit's
        `directions` (output, time, direction) are a few orthonormal curves over time that span most
        of that residual. A guide that fails also gives None, and is not asked again.
        """
        if self.guide is None:
            return None
        last = self.rounds[-1]
        next_runs = max(RUNS_FOR_A_TERM * next_size, _EXPECTED_GROWTH_OF_RUNS * last.runs)
        fitting_work = work_of_regression(next_runs, next_size, fit.squared_errors.size)
        round_work = fitting_work + (next_runs - last.runs) * self.run_work
        if self.guide.work(last.terms + len(candidates)) > _WORK_SAVED_BY_NORMS * round_work:
            return None
        residuals_in_time = {
            output: residual[-_RUNS_IN_A_SPECTRUM:] @ fit.directions[output].T
            for output, residual in residuals.items()
        }
        try:
            return self.guide.scores(fit.basis.indices, candidates, residuals_in_time)
        except ModelError as error:
            logger.info("%s; growing by cross-validation from here on.", str(error).rstrip("."))
            self.guide = None
            return None


def _is_significant(fit: Regression, active: list[int]) -> Array:
    """Whether each term stands out from the noise in an active output, or is the constant."""
    shares_of_noise = np.outer(fit.noise_gains, fit.errors[active] ** 2)
    stands_out = (fit.shares[:, active] > _LEAST_SIGNAL_TO_NOISE * shares_of_noise).any(axis=1)
    return stands_out | (fit.basis.degrees == 0)

"""Rounds of fitting, dropping the terms that hold nothing, and trying new ones."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from chaosieve.chaos.sieve.candidates import candidates, scores_by_runs
from chaosieve.chaos.sieve.endings import Ending, Limits, ending_of, slope
from chaosieve.chaos.sieve.guide import NormGuide
from chaosieve.chaos.sieve.regression import Regression, regress, work_of_regression
from chaosieve.chaos.sieve.runs import RUNS_FOR_A_TERM, Runs
from chaosieve.model.polynomials.basis import Basis, Parameters
from chaosieve.support.arrays import Array
from chaosieve.support.errors import ModelError
from chaosieve.support.wording import percent

logger = logging.getLogger(__name__)
_SLOWEST_GROWTH, _FASTEST_GROWTH = 1.2, 1.45
_FEWEST_NEW = 3
_CANDIDATES_BY_RUNS, _CANDIDATES_BY_NORMS = 6, 3  # for each place
_ABOVE_THE_NOISE = 2.5
_NORMS_SAVE = 0.3  # of a round's work
_RESIDUALS_IN_A_SPECTRUM = 40


@dataclass(frozen=True, eq=False)
class Expansion:
    """One output's fit: coefficients (basis, time), and the squared error to expect (time).

    On fixed runs, `tail_error` is the spread error beyond them, and a fit that `is_tamed` is the
    projection of one that was held to their range.
    """

    indices: Array
    coefficients: Array
    misfit: Array
    spread: float
    error: float
    tail_error: float = 0.0
    is_tamed: bool = False


@dataclass(frozen=True, eq=False)
class Round:
    """`guide` chose its polynomials."""

    terms: int
    runs: int
    guide: str
    errors: Array


@dataclass(eq=False)
class Growth:
    """`supply` gives the runs for a basis; each new one takes `run_work`. `aims` are by output."""

    parameters: Parameters
    supply: Callable[[Basis], Runs]
    time_weights: Array
    aims: Array
    limits: Limits
    run_work: float = 0.0
    guide: NormGuide | None = None
    rounds: list[Round] = field(default_factory=list)
    best: dict[int, Expansion] = field(default_factory=dict)
    endings: dict[int, Ending] = field(default_factory=dict)
    learning_rates: Array | None = None

    def __call__(self) -> Runs:
        """Grows until each output has its ending, and gives all the runs."""
        linear = len(self.parameters) < self.limits.terms
        basis, guide, work = Basis.of_degree(self.parameters, int(linear)), "degree", 0.0
        while True:
            runs = self.supply(basis)
            fit = regress(basis, runs, self.time_weights)
            self._record(fit, len(runs.y), guide)
            work += work_of_regression(len(runs.y), len(basis), runs.y[0].size)
            spent = work + len(runs.y) * self.run_work
            for output, aim in enumerate(self.aims):
                ending = ending_of(*self._history(output), aim, spent, self.limits)
                if ending and (ending == Ending.REACHED or output not in self.endings):
                    self.endings[output] = ending
            if not (active := [i for i in range(len(self.aims)) if i not in self.endings]):
                return runs
            if (grown := self._next_basis(fit, runs, active)) is None:
                self.endings |= dict.fromkeys(active, Ending.DEGREE)
                return runs
            basis, guide = grown

    def _history(self, output: int) -> tuple[list[int], list[float]]:
        return [own.terms for own in self.rounds], [own.errors[output] for own in self.rounds]

    def _record(self, fit: Regression, runs: int, guide: str) -> None:
        self.rounds.append(Round(len(fit.basis), runs, guide, fit.errors))
        logger.info(
            "%d polynomials, chosen by %s, on %d runs: spread error %s",
            len(fit.basis),
            guide,
            runs,
            percent(fit.errors.max()),
        )
        for output, error in enumerate(fit.errors):
            if output not in self.best or error < self.best[output].error:
                parts = fit.coefficients[..., output].copy(), fit.misfit[:, output]
                self.best[output] = Expansion(fit.basis.indices, *parts, fit.spreads[output], error)

    def _next_size(self, size: int, active: list[int]) -> int:
        """No further than the trend says is needed."""
        needs = [
            np.log(min(errors) / self.aims[output]) / max(slope(terms, errors), 1e-3)
            for output, (terms, errors) in zip(active, map(self._history, active), strict=True)
        ]
        factor = np.exp(np.clip(1.2 * max(needs), *np.log([_SLOWEST_GROWTH, _FASTEST_GROWTH])))
        return min(max(int(factor * size), size + _FEWEST_NEW), self.limits.terms)

    def _next_basis(
        self, fit: Regression, runs: Runs, active: list[int]
    ) -> tuple[Basis, str] | None:
        """With what chose its new polynomials; None if there are no more to try."""
        # Each output has the same say, so that a hopeless one does not starve the others.
        says = 1 / np.maximum(fit.errors, 1e-30) ** 2
        known, shares = fit.basis.indices, fit.shares[:, active] @ says[active] / says[active].sum()
        noise = np.outer(fit.noise, fit.errors[active] ** 2)
        kept = (fit.shares[:, active] > _ABOVE_THE_NOISE * noise).any(axis=1)
        kept |= fit.basis.degrees == 0
        size = self._next_size(len(known), active)
        places = max(size - kept.sum(), 1)
        count = _CANDIDATES_BY_RUNS * places + 200
        new, promises = candidates(fit.basis, shares, count, self.limits.truncation)
        if not len(new):
            return None
        if len(new) <= places:  # else the last ones would take turns for ever
            return Basis(
                self.parameters, np.concatenate([known, new])[: self.limits.terms]
            ), "degree"
        residuals = {i: fit.residual(runs, i) * np.sqrt(says[i]) for i in active}
        leading = new[: _CANDIDATES_BY_NORMS * places + 100]
        guide, scores = "norms", self._scores_by_norms(fit, leading, residuals, size)
        if scores is None:
            trial, residual = Basis(self.parameters, new), np.hstack(list(residuals.values()))
            guide, scores = "cross-validation", scores_by_runs(trial, promises, runs, residual)
        chosen = new[np.argsort(-scores, kind="stable")[:places]]
        return Basis(self.parameters, np.concatenate([known[kept], chosen])), guide

    def _scores_by_norms(
        self, fit: Regression, new: Array, residuals: dict[int, Array], size: int
    ) -> Array | None:
        """None where they would cost more than they save, or fail."""
        last, runs = self.rounds[-1], max(RUNS_FOR_A_TERM * size, 1.2 * self.rounds[-1].runs)
        fitting = work_of_regression(runs, size, fit.misfit.size)
        saved = _NORMS_SAVE * (fitting + (runs - last.runs) * self.run_work)
        if self.guide is None or self.guide.work(last.terms + len(new)) > saved:
            return None
        in_time = {
            output: own[-_RESIDUALS_IN_A_SPECTRUM:] @ fit.directions[output].T
            for output, own in residuals.items()
        }
        try:
            return self.guide.scores(fit.basis.indices, new, in_time)
        except ModelError as error:
            logger.info("%s; growing by cross-validation from here on.", str(error).rstrip("."))
            self.guide = None
            return None

"""One basis for all outputs of a field, grown by the sieve until the worst of them is accurate.

The sieve fits the amplitudes of the field's modes. After each fit the outputs are ranked by their
spread errors, and cut into a few *groups*. The sieve takes each group for one output, with the
error of its worst member. So the worst outputs choose the next polynomials; and if those are
hopeless, the basis still grows for the others.
"""

from dataclasses import dataclass, replace

import numpy as np

from chaosieve.chaos.field.modes import Modes
from chaosieve.chaos.field.readings import Readings
from chaosieve.chaos.field.squares import mean_squares_by_output, qr_triangle, squares_by_output
from chaosieve.chaos.selection.times import leading_directions
from chaosieve.chaos.sieve.added_runs import sieve_with_added_runs
from chaosieve.chaos.sieve.endings import Ending
from chaosieve.chaos.sieve.goal import Goal
from chaosieve.chaos.sieve.growth import Round
from chaosieve.chaos.sieve.regression import Regression, regress
from chaosieve.chaos.sieve.runs import Runs
from chaosieve.model.polynomials.basis import Basis, Vandermonde
from chaosieve.model.polynomials.indices import total_degree_size
from chaosieve.support.arrays import Array

# Where each group starts, as a share of the outputs from the worst one on.
_GROUP_STARTS = (0.0, 0.01, 0.05, 0.2, 0.5, 0.8)
# Growth starts at degree 2 if that has at most so many terms. Each round adds runs to test its fit,
# and some output of a field needs nearly every early term.
_MOST_FIRST_TERMS = 70
# Directions that stand for a group's residual, so that ranking by it is cheap.
_DIRECTIONS = 24
# The runs whose residuals give those directions, which may be rough.
_RUNS_FOR_DIRECTIONS = 200
# The modes are blamed for a miss if compression alone loses this share of the aim.
_SHARE_LOST_BY_MODES = 0.5


@dataclass(frozen=True, eq=False)
class FieldFit:
    """The finished growth for a field.

    Attributes:
        basis: The polynomials of the fit that is kept.
        coefficients: Its coefficients, of shape (basis, time mode, output mode).
        errors: Each output's estimated spread error, with what the modes lose.
        endings: For each output, why growth ended.
        rounds: The record of each fit, with an error for each output.
        runs: The fitted runs, as amplitudes.
    """

    basis: Basis
    coefficients: Array
    errors: Array
    endings: list[Ending]
    rounds: list[Round]
    runs: Runs


def sieve_field(
    goal: Goal, readings: Readings, modes: Modes, seed: int, design: str | None
) -> FieldFit:
    """The fit of a field, grown until each output meets the least of the `goal`'s aims.

    `design` names the kind of points; with None they are drawn to suit each basis.
    """
    aim = goal.aims.min()
    # To the sieve, the amplitudes are the curve of a single output.
    source = readings.source_of(modes.amplitudes, (modes.shape[0] * modes.shape[1], 1))
    fitter = _Fitter(modes, aim)
    is_quadratic_small = total_degree_size(len(goal.parameters), 2) <= _MOST_FIRST_TERMS
    of_groups = replace(
        goal,
        time_weights=np.ones(source.shape[0]),
        aims=np.full(len(_GROUP_STARTS), aim),
        first_degree=2 if is_quadratic_small else 1,
    )
    growth, runs = sieve_with_added_runs(of_groups, source, seed, design, None, regression=fitter)

    best, record = fitter.best
    endings = np.empty(len(record.errors), dtype=object)
    for group, members in enumerate(_groups(record.fit_errors)):
        endings[members] = [growth.endings[group]] * len(members)
    endings[record.losses > _SHARE_LOST_BY_MODES * aim] = [Ending.MODES]
    endings[record.errors <= aim] = [Ending.REACHED]
    return FieldFit(
        basis=best.basis,
        coefficients=best.coefficients.reshape(-1, *modes.shape),
        errors=record.errors,
        endings=list(endings),
        rounds=[
            replace(past, errors=record.errors)
            for past, record in zip(growth.rounds, fitter.records, strict=True)
        ],
        runs=runs,
    )


@dataclass(frozen=True, eq=False)
class _Record:
    """The spread errors of each output in one round: of the fit, and of the modes."""

    fit_errors: Array
    losses: Array

    @property
    def errors(self) -> Array:
        return np.hypot(self.fit_errors, self.losses)


class _GroupRegression(Regression):
    """A regression whose outputs are groups, which all read the one curve of amplitudes.

    Its `directions` also turn the amplitudes into a group's outputs over their spreads.
    """

    def residual(self, runs: Runs, output: int) -> Array:
        projector = self.directions[output]
        coefficients = self.coefficients[:, :, 0] @ projector
        fitted = Vandermonde(self.basis, runs.points).multiply(coefficients)
        return runs.y[:, :, 0] @ projector - fitted


class _Fitter:
    """Stands in for `regress` in the sieve, and keeps the `records` of its fits and the `best`."""

    best: tuple[Regression, _Record]

    def __init__(self, modes: Modes, aim: float) -> None:
        self._aim = aim
        self._modes = modes
        self._output_modes = modes.output_modes
        self._least_excess = np.inf
        self.records: list[_Record] = []

    def __call__(self, basis: Basis, runs: Runs, time_weights: Array) -> Regression:
        fit = regress(basis, runs, time_weights)
        spreads = self._spreads(runs)
        scaled_modes = self._output_modes / spreads
        residual = self._test_residual(fit, runs)
        errors = np.sqrt(squares_by_output(residual.reshape(-1, len(scaled_modes)), scaled_modes))
        self._record(fit, _Record(errors, np.sqrt(self._modes.losses) / spreads))

        # As in any sieve, each output counts relative to its error, so that a hopeless one does not
        # take all terms. But none counts more than one that is at the aim.
        weighted_modes = scaled_modes / np.maximum(errors, self._aim)
        groups = _groups(errors)
        group_errors = np.array([errors[members].max() for members in groups])
        directions = [
            error * _directions(residual, weighted_modes[:, members])
            for members, error in zip(groups, group_errors, strict=True)
        ]
        # A term stays if any output needs it, also one whose group has stopped growing.
        shares = np.outer(self._largest_shares(fit, weighted_modes), group_errors**2)
        return _GroupRegression(
            basis=basis,
            coefficients=np.broadcast_to(
                fit.coefficients, (*fit.coefficients.shape[:2], len(groups))
            ),
            squared_errors=np.repeat(fit.squared_errors, len(groups), axis=1),
            spreads=np.ones(len(groups)),
            errors=group_errors,
            shares=shares,
            noise_gains=fit.noise_gains,
            directions=np.array(directions),
            time_weights=time_weights,
        )

    def _record(self, fit: Regression, record: _Record) -> None:
        """Stores the round's errors, and its fit if the outputs together miss the aim least."""
        self.records.append(record)
        excess = np.log(np.maximum(record.fit_errors / self._aim, 1.0)).sum()
        if excess <= self._least_excess:
            self._least_excess = excess
            self.best = fit, record

    def _largest_shares(self, fit: Regression, weighted_modes: Array) -> Array:
        """Each term's largest mean square at any output; 0 for the constant. It is rough."""
        coefficients = fit.coefficients.reshape(-1, *self._modes.shape).astype(np.float32)
        coefficients[0] = 0.0
        mean_squares = mean_squares_by_output(coefficients, weighted_modes.astype(np.float32))
        return mean_squares.max(axis=1)

    def _spreads(self, runs: Runs) -> Array:
        """Each output's spread over the runs."""
        amplitudes = runs.y[:, :, 0]
        deviations = amplitudes - runs.weights @ amplitudes
        deviations *= np.sqrt(runs.weights)[:, None]
        rows = deviations.reshape(-1, len(self._output_modes))
        variances = squares_by_output(rows, self._output_modes) + self._modes.losses
        return np.maximum(np.sqrt(variances), self._modes.least_spreads)

    def _test_residual(self, fit: Regression, runs: Runs) -> Array:
        """The test runs' residual (sample, time mode, output mode), scaled to the error expected.

        Its squares sum to the fit's mean squared error on new runs.
        """
        tests = slice(-len(runs.test_weights), None)
        residual = runs.y[tests] - Vandermonde(fit.basis, runs.points[tests]).multiply(
            fit.coefficients
        )
        residual *= np.sqrt(runs.test_weights)[:, None, None]
        residual *= np.sqrt(fit.squared_errors.sum() / (np.sum(residual**2) or 1.0))
        return residual.reshape(-1, *self._modes.shape)


def _groups(errors: Array) -> list[Array]:
    """The positions of the outputs in each group. None is empty, so few outputs share groups."""
    ranking = np.argsort(-errors, kind="stable")
    starts = [int(share * len(errors)) for share in _GROUP_STARTS]
    stops = [*starts[1:], len(errors)]
    return [
        ranking[start : max(stop, start + 1)] for start, stop in zip(starts, stops, strict=True)
    ]


def _directions(residual: Array, scaled_modes: Array) -> Array:
    """Columns (amplitude, direction) that keep most of a `residual` at some outputs.

    `scaled_modes` (mode, output) has the output modes at these outputs, each with its weight.
    """
    modes, outputs = scaled_modes.shape
    # The root has the sums of squares of the outputs, in no more columns than there are modes.
    root = np.zeros((modes, modes))
    root[:, : min(modes, outputs)] = qr_triangle(scaled_modes.T).T / np.sqrt(outputs)
    rows = residual[:_RUNS_FOR_DIRECTIONS] @ root
    leading = leading_directions(rows.reshape(len(rows), -1), _DIRECTIONS, np.random.default_rng(0))
    return (root @ leading.reshape(-1, modes, leading.shape[1])).reshape(leading.shape)

"""claims.md: each claim of the paper, with a measurement from this run and a verdict on it.

The paper is Jakeman and Pulch, "Time and Frequency Domain Methods for Basis Selection in Random
Linear Dynamical Systems". It selects q polynomials from a polynomial chaos basis in two ways:

- The method "frequency" ranks them by the Hardy norms of their components in the stochastic
  Galerkin system, and fits the first q to samples (runs of the model) by least squares.
- The method "omp" is orthogonal matching pursuit on the same samples, at each time anew.

A fit's error is its relative L2 distance from the Galerkin solution, as a mean over time.

The paper states most claims in words, so the criteria are this project's. The numbers in each check
are those of the claim and the criterion written above it. A criterion's part in brackets is the
looser one, for the verdict "roughly".
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np
import xarray

from chaosieve.report.figures.catalogue import is_seed
from chaosieve.support.arrays import Array

_BOTH_METHODS = ["frequency", "omp"]
# The paper selects at most this many polynomials, so only the norms of these ranks matter to it.
_LEADING_NORMS = 100
# Relative to the largest residual. A smaller rise of the residual is rounding.
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class PaperRun:
    """The results of a run of the paper's study, which has one output.

    Attributes:
        input_norm: The L2 norm of the input signal.
        comparison: The selection methods' errors, residuals and so on, over q. The errors and
            residuals are means over time.
        norms: The Hardy norms as the study asks for them, with their ranking and error bounds.
        refined: The same by adaptive quadrature.
        stability: The size and the spectral abscissa of the Galerkin system.
    """

    input_norm: float
    comparison: xarray.Dataset
    norms: xarray.Dataset
    refined: xarray.Dataset
    stability: xarray.Dataset

    def curve(self, name: str, **where: object) -> Array:
        """A variable of the comparison at the labels `where`; axes (method, q, degree) or fewer."""
        return self.comparison[name].isel(output=0).sel(where).values


class _Outcome(NamedTuple):
    """The two cells of the table that a check fills."""

    measured: str
    verdict: str


_Check: TypeAlias = Callable[[PaperRun], _Outcome]


class _Claim(NamedTuple):
    """What the paper says, what that is taken to mean in numbers, and the function to test it."""

    statement: str
    criterion: str
    check: _Check


# The rows of the table. `_claim` adds them in the order of this file.
_CLAIMS: list[_Claim] = []


def claims_page(run: PaperRun, sweep: xarray.Dataset | None) -> str:
    """The page in Markdown: a table with a row for each claim.

    `sweep` holds the comparison for each combination of the study's swept keys. A sweep over seeds
    alone adds a column that counts the verdicts over the seeds.
    """
    seed_runs = [replace(run, comparison=comparison) for comparison in _seed_comparisons(sweep)]
    header = ["Claim", "Measured", "Verdict", "Criterion (for *roughly*)"]
    if seed_runs:
        header.append(f"Over {len(seed_runs)} seeds")
    rows = [header, ["---"] * len(header)]
    for claim in _CLAIMS:
        outcome = claim.check(run)
        row = [claim.statement, outcome.measured, outcome.verdict, claim.criterion]
        if seed_runs:
            tally = Counter(claim.check(seed_run).verdict for seed_run in seed_runs)
            row.append(", ".join(f"{verdict}: {count}" for verdict, count in tally.most_common()))
        rows.append(row)
    table = [f"| {' | '.join(row)} |" for row in rows]
    return "\n".join(["# The paper's claims, as measured by this run", "", *table, ""])


def _seed_comparisons(sweep: xarray.Dataset | None) -> list[xarray.Dataset]:
    """The comparison for each seed that did not fail, if only seeds are swept; else none."""
    if sweep is None:
        return []
    failed = sweep["failed"]  # has a dimension for each swept key, whose long name is that key
    if not all(is_seed(sweep[dimension].attrs["long_name"]) for dimension in failed.dims):
        return []
    points = np.argwhere(failed.values == 0)
    return [sweep.isel(dict(zip(failed.dims, point, strict=True))) for point in points]


def _claim(statement: str, criterion: str) -> Callable[[_Check], _Check]:
    """A decorator that adds a check to the table, under this claim and criterion."""

    def register(check: _Check) -> _Check:
        _CLAIMS.append(_Claim(statement, criterion, check))
        return check

    return register


def _judge(measured: str, holds: bool | np.bool_, roughly: bool | np.bool_ = False) -> _Outcome:
    """The measurement with its verdict, from whether the strict and the looser criterion hold."""
    if holds:
        return _Outcome(measured, "holds")
    return _Outcome(measured, "roughly" if roughly else "does not hold")


@_claim("680 polynomials (1, 14, 105, 560); dimension 5440", criterion="equal")
def _check_sizes(run: PaperRun) -> _Outcome:
    """Count the polynomials of each total degree, and the states of the Galerkin system."""
    degrees = run.norms["multi_index"].sum("parameter").values
    counts = np.bincount(degrees).tolist()
    dimension = int(run.stability["galerkin_dimension"])
    measured = f"{sum(counts)} ({', '.join(map(str, counts))}); {dimension}"
    return _judge(measured, holds=counts == [1, 14, 105, 560] and dimension == 5440)


@_claim("The spectral abscissa is -0.0049", criterion="to these digits")
def _check_abscissa(run: PaperRun) -> _Outcome:
    """Compare the Galerkin system's rightmost pole, to half a unit of the last digit (5e-5)."""
    abscissa = float(run.stability["spectral_abscissa"])
    return _judge(f"{abscissa:.7f}", holds=abs(abscissa + 0.0049) <= 5e-5)


@_claim("The input's norm is about 16", criterion="within 0.5")
def _check_input_norm(run: PaperRun) -> _Outcome:
    return _judge(f"{run.input_norm:.1f}", holds=abs(run.input_norm - 16) <= 0.5)


@_claim("The norms decay rapidly", criterion="3 decades or more")
def _check_decay_of_norms(run: PaperRun) -> _Outcome:
    norms = run.norms["norm"].values
    decades = np.log10(norms.max() / np.median(norms))
    return _judge(f"the median is {decades:.1f} decades below the largest", holds=decades >= 3)


@_claim("The error bounds fall exponentially", criterion="R² of log bound on q ≥ 0.95 (0.85)")
def _check_decay_of_bounds(run: PaperRun) -> _Outcome:
    """Measure how well a straight line in q fits the logarithms of the bounds that are not 0.

    The bounds have shape (q, output). Each bounds the error of keeping only the q polynomials with
    the largest norms, so the last is 0.
    """
    bounds = run.norms["bound"].values[:, 0]
    logarithms = np.log(bounds[bounds > 0])
    r_squared = np.corrcoef(np.arange(len(logarithms)), logarithms)[0, 1] ** 2
    return _judge(f"R² = {r_squared:.3f}", holds=r_squared >= 0.95, roughly=r_squared >= 0.85)


@_claim("Finer frequency grids change little", criterion="95% stay, and norms move ≤ 5% (95% stay)")
def _check_frequency_grid(run: PaperRun) -> _Outcome:
    """Compare the leading polynomials and their norms with those by adaptive quadrature."""
    count = min(_LEADING_NORMS, run.norms.sizes["basis"])
    leading = run.norms["ranking"].values[:count, 0]
    refined_leading = run.refined["ranking"].values[:count, 0]
    kept = len(np.intersect1d(leading, refined_leading))
    norms = run.norms["norm"].values[refined_leading, 0]
    refined_norms = run.refined["norm"].values[refined_leading, 0]
    change = np.abs(norms / refined_norms - 1)
    measured = (
        f"{kept} of the top {count} stay; their norms move by {np.median(change):.1%} (median) and "
        f"up to {change.max():.0%}"
    )
    most_stay = kept >= 0.95 * count
    return _judge(measured, holds=most_stay and change.max() <= 0.05, roughly=most_stay)


@_claim("Least squares is well conditioned", criterion="≤ 10 (100)")
def _check_condition(run: PaperRun) -> _Outcome:
    largest = run.curve("condition").max()
    return _judge(f"at most {largest:.2f}", holds=largest <= 10, roughly=largest <= 100)


@_claim("The residuals fall monotonically", criterion="no rise")
def _check_residuals(run: PaperRun) -> _Outcome:
    residuals = run.curve("residual", method=_BOTH_METHODS)
    rises = int(np.sum(np.diff(residuals) > _ROUNDING * residuals.max()))
    return _judge(f"{rises} rises", holds=rises == 0)


@_claim("The least-squares error falls monotonically", criterion="no rise (25%)")
def _check_least_squares_error(run: PaperRun) -> _Outcome:
    """Measure the largest relative rise of the error above its least value at any smaller q."""
    errors = run.curve("error", method="frequency")
    rise = np.max(errors / np.minimum.accumulate(errors)) - 1
    measured = f"rises up to {rise:.1%} above its earlier least"
    return _judge(measured, holds=rise <= 0, roughly=rise <= 0.25)


@_claim("The OMP error falls, then rises slightly", criterion="a rise of ≤ 50% (100%)")
def _check_omp_error(run: PaperRun) -> _Outcome:
    """Measure the relative rise from the least error to the last. With no rise, the claim fails."""
    errors = run.curve("error", method="omp")
    rise = errors[-1] / errors.min() - 1
    measured = f"least at q = {errors.argmin() + 1}, then up {rise:.0%}"
    return _judge(measured, holds=0 < rise <= 0.5, roughly=0 < rise <= 1)


@_claim("The least errors are about 0.01, and alike", criterion="within a factor of 2 (3)")
def _check_least_errors(run: PaperRun) -> _Outcome:
    """Measure the largest ratio between any two of 0.01 and the two methods' least errors."""
    least = run.curve("error", method=_BOTH_METHODS).min(axis=1)
    factor = max(least.max() / 0.01, 0.01 / least.min(), least.max() / least.min())
    measured = f"least squares {least[0]:.4f}, OMP {least[1]:.4f}"
    return _judge(measured, holds=factor <= 2, roughly=factor <= 3)


@_claim("The selections overlap by about 60% or more", criterion="≥ 0.6 (0.5) at every q")
def _check_overlap(run: PaperRun) -> _Outcome:
    """Find the least over q of the share that both methods select, which is a mean over time."""
    overlap = run.curve("overlap")
    least = overlap.min()
    measured = f"least {least:.2f}, at q = {overlap.argmin() + 1}"
    return _judge(measured, holds=least >= 0.6, roughly=least >= 0.5)


@_claim("The shares of degrees are similar", criterion="mean over q of the largest gap ≤ 0.1 (0.2)")
def _check_degree_shares(run: PaperRun) -> _Outcome:
    """Compare the methods' shares (q, degree) of each total degree among their polynomials."""
    by_norms, by_omp = run.curve("degree_share", method=_BOTH_METHODS)
    gap = np.abs(by_norms - by_omp).max(axis=1).mean()
    last_by_norms = ", ".join(f"{100 * share:.0f}" for share in by_norms[-1])
    last_by_omp = ", ".join(f"{100 * share:.0f}" for share in by_omp[-1])
    last_q = len(by_norms)
    measured = f"mean gap {gap:.3f}; at q = {last_q}: {last_by_norms} against {last_by_omp}%"
    return _judge(measured, holds=gap <= 0.1, roughly=gap <= 0.2)


@_claim("The constant is in nearly all bases", criterion="≥ 95% (80%)")
def _check_constant(run: PaperRun) -> _Outcome:
    """Measure how often a basis holds the constant, for the method that takes it less often.

    A method selects a basis for each q and time. The constant makes up 1/q of one that holds it,
    so q times the mean share of degree 0 is the fraction of the times at which it is selected.
    """
    shares = run.curve("degree_share", method=_BOTH_METHODS, degree=0)
    q = np.arange(1, shares.shape[1] + 1)
    fraction = (shares * q).mean(axis=1).min()
    return _judge(
        f"in {fraction:.1%} of the bases", holds=fraction >= 0.95, roughly=fraction >= 0.8
    )


@_claim("The truncation error is negligible", criterion="≤ 0.1 (0.5) of the least error")
def _check_truncation_error(run: PaperRun) -> _Outcome:
    """Compare the Galerkin solution's error on fresh runs with the fits' least distance from it."""
    if "galerkin_holdout_error" not in run.comparison:
        return _Outcome("needs `validation.count` above 0", "not measured")
    truncation = float(run.curve("galerkin_holdout_error"))
    least = run.curve("error", method=_BOTH_METHODS).min()
    measured = f"{truncation:.4f} on fresh runs, against a least error of {least:.4f}"
    return _judge(measured, holds=truncation <= 0.1 * least, roughly=truncation <= 0.5 * least)

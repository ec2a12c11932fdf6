"""What a study found for each output in time: the best fit, its error, and what drives the output.

The surrogate is the polynomial chaos expansion that the study chose as its best fit. Its spread
error is its root-mean-square error over the output's standard deviation. Fresh (held-out) runs are
runs of the model that no fit has seen. A share is a Sobol index over the whole time span: a
fraction of the variance integrated over time. `Shares` are pairs of a name and its share.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray

from chaosieve.chaos.selection.registry import METHODS
from chaosieve.chaos.surrogate import LARGE_SPREAD_ERROR
from chaosieve.report.shares import Shares, largest_shares, shares_text
from chaosieve.results.expansion import (
    mean_over_time,
    overall_sobol_shares,
    source_of_statistics,
    spread_errors,
)
from chaosieve.results.field import of_worst_outputs
from chaosieve.support.wording import format_percent


@dataclass(frozen=True)
class Finding:
    """What the summary and the report say of one output.

    Attributes:
        output: The output's name.
        method: The key in `METHODS` of the selection method that gave the surrogate.
        terms: The surrogate's number of polynomials, at the time that has the most.
        cv_error: Its spread error by cross-validation; NaN if that gave no estimate.
        holdout_error: Its spread error on fresh runs, or its estimated error in the laws' tails
            beyond those runs if that is larger; NaN without fresh runs.
        holdout_interval: The 95% interval of `holdout_error`; two NaN without fresh runs, or if
            the study asks for no `accuracy`.
        accuracy_verdict: Whether the study's `accuracy` is reached; empty if it asks for none.
        source: A phrase for where the mean, deviation and quantile bands come from, such as "the
            surrogate" or "500 true runs".
        parameters: The largest total shares of parameters.
        shares_caveat: A clause to append to those shares if they are uncertain; else empty.
        share_intervals: The 95% intervals of those shares as text; empty if there are none.
        pairs: The largest second-order shares of pairs of parameters; none if runs gave the shares.
        polynomials: The largest shares of the surrogate's single polynomials.
    """

    output: str
    method: str
    terms: int
    cv_error: float
    holdout_error: float
    holdout_interval: tuple[float, float]
    accuracy_verdict: str
    source: str
    parameters: Shares
    shares_caveat: str
    share_intervals: str
    pairs: Shares
    polynomials: Shares

    @property
    def error_text(self) -> str:
        """The known spread errors, such as "1% on fresh runs (0.9% by cross-validation)"."""
        errors = {"on fresh runs": self.holdout_error, "by cross-validation": self.cv_error}
        known = [
            f"{format_percent(error)} {how}" for how, error in errors.items() if np.isfinite(error)
        ]
        if not known:
            return "unknown"
        text = known[0]
        if np.isfinite(self.holdout_interval).all():
            lower, upper = self.holdout_interval
            text += f", 95% interval {format_percent(lower)} to {format_percent(upper)}"
        if len(known) == 2:
            text += f" ({known[1]})"
        return text

    @property
    def fit_text(self) -> str:
        """The method's title and key, and the number of terms."""
        noun = "term" if self.terms == 1 else "terms"
        return f"{METHODS[self.method].title} ({self.method}) with {self.terms} {noun}"

    @property
    def parameters_text(self) -> str:
        """The parameters that matter, with their shares and any caveat."""
        return shares_text(self.parameters) + self.shares_caveat


def findings_of(results: Mapping[str, xarray.Dataset]) -> list[Finding]:
    """A finding for each output; none if the study simulates no transient, and so has no surrogate.

    `results` holds the study's datasets by the stems of their files. Of a field, only the worst
    outputs get one.
    """
    if "surrogate" not in results:
        return []
    results = of_worst_outputs(results)
    surrogate = results["surrogate"]
    comparison = results["comparison"]
    statistics = results["statistics"]
    return [
        _finding(
            surrogate.isel(output=i), comparison.isel(output=i), statistics.isel(output=i), error
        )
        for i, error in enumerate(spread_errors(surrogate, comparison))
    ]


def _finding(
    surrogate: xarray.Dataset,
    comparison: xarray.Dataset,
    statistics: xarray.Dataset,
    spread_error: float,
) -> Finding:
    """The finding for the one output that the datasets hold.

    `spread_error` is the surrogate's on fresh runs, or without those by cross-validation.
    """
    source = source_of_statistics(statistics)
    total_shares = overall_sobol_shares(statistics, "sobol_total").values
    parameters = largest_shares(surrogate["parameter"].values, total_shares)

    # A sampling error is stored where quasi-random runs replaced the surrogate's statistics and
    # shares. The surrogate's pairs and intervals would not match those, and are left out.
    sampling_error = float(statistics.get("sampling_error", np.nan))
    from_runs = np.isfinite(sampling_error)
    shares_caveat = ""
    if from_runs:
        source += f", with a sampling error of {format_percent(sampling_error)} of the spread"
        largest_error = format_percent(float(statistics["sobol_error"].max()))
        shares_caveat = f"; from runs, with sampling errors up to {largest_error}"
    elif spread_error > LARGE_SPREAD_ERROR:
        shares_caveat = "; rough, as the spread error is large"

    return Finding(
        output=str(surrogate["output"].item()),
        method=str(surrogate["chosen_method"].item()),
        terms=int(surrogate["terms"]),
        cv_error=float(surrogate["estimated_spread_error"]),
        holdout_error=float(comparison.get("surrogate_spread_error", np.nan)),
        holdout_interval=(
            float(comparison.get("surrogate_spread_error_lower", np.nan)),
            float(comparison.get("surrogate_spread_error_upper", np.nan)),
        ),
        accuracy_verdict=_accuracy_verdict(comparison),
        source=source,
        parameters=parameters,
        shares_caveat=shares_caveat,
        share_intervals="" if from_runs else _share_intervals(surrogate, parameters),
        pairs=[] if from_runs else _largest_pairs(surrogate),
        polynomials=_largest_polynomials(surrogate),
    )


def _accuracy_verdict(comparison: xarray.Dataset) -> str:
    if "accuracy_reached" not in comparison:
        return ""
    outcome = "reached" if comparison["accuracy_reached"] else "missed"
    return f"the accuracy of {format_percent(float(comparison['required_accuracy']))} is {outcome}"


def _share_intervals(surrogate: xarray.Dataset, parameters: Shares) -> str:
    """The 95% intervals of these parameters' total shares; empty if the surrogate has none."""
    if np.isnan(surrogate.get("sobol_total_lower", np.nan)).all():
        return ""
    lower = surrogate["sobol_total_lower"]
    upper = surrogate["sobol_total_upper"]
    return ", ".join(
        f"{name} {float(lower.loc[name]):.1%} to {float(upper.loc[name]):.1%}"
        for name, _ in parameters
    )


def _largest_pairs(surrogate: xarray.Dataset) -> Shares:
    """The largest second-order shares, with the stored label "a b" written as "a with b"."""
    if "sobol_second" not in surrogate:
        return []
    names = [str(pair).replace(" ", " with ") for pair in surrogate["pair"].values]
    return largest_shares(np.array(names), surrogate["sobol_second"].values)


def _largest_polynomials(surrogate: xarray.Dataset) -> Shares:
    """The polynomials with the largest shares of the variance.

    The basis is orthonormal, so a polynomial adds the square of its coefficient to the variance.
    The first one is the constant, which adds nothing.
    """
    variances = mean_over_time(surrogate["coefficients"][1:] ** 2).values
    total = variances.sum() or 1.0  # an output without variance gets shares of 0
    return largest_shares(surrogate["polynomial"].values[1:], variances / total)

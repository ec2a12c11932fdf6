"""The answer of a study for each output: method, terms, error, and what matters."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray

from chaosieve.results.expansion import over_time, overall_shares, spread_errors
from chaosieve.selection.registry import METHODS
from chaosieve.surrogate import LARGE_ERROR
from chaosieve.wording import percent

_LISTED = 5
_MATTERS_FROM = 0.01


@dataclass(frozen=True)
class Finding:
    """`parameters` and `polynomials` pair names with their shares of the variance.

    The errors are spread errors, and NaN where there is none. `runs` is the number of true runs
    behind the statistics, or 0 if they are the surrogate's.
    """

    output: str
    method: str
    terms: int
    estimated_error: float
    holdout_error: float
    rough: bool
    runs: int
    parameters: list[tuple[str, float]]
    polynomials: list[tuple[str, float]]

    @property
    def error(self) -> str:
        sources = {"on fresh runs": self.holdout_error, "by cross-validation": self.estimated_error}
        known = [f"{percent(value)} {how}" for how, value in sources.items() if np.isfinite(value)]
        return f"{known[0]} ({known[1]})" if len(known) == 2 else next(iter(known), "unknown")

    @property
    def fit(self) -> str:
        terms = f"{self.terms} term{'s' * (self.terms != 1)}"
        return f"{METHODS[self.method].title} ({self.method}) with {terms}"

    @property
    def shares(self) -> str:
        return listed(self.parameters) + "; rough, as the spread error is large" * self.rough

    @property
    def source(self) -> str:
        return f"{self.runs} true runs" if self.runs else "the surrogate"


def listed(shares: Sequence[tuple[str, float]]) -> str:
    return ", ".join(f"{name} ({share:.0%})" for name, share in shares) or "none"


def findings_of(
    surrogate: xarray.Dataset, comparison: xarray.Dataset, statistics: xarray.Dataset
) -> list[Finding]:
    findings = []
    for output, error in enumerate(spread_errors(surrogate, comparison)):
        own, measured = surrogate.isel(output=output), comparison.isel(output=output)
        energy = over_time(own["coefficients"][1:] ** 2).values
        findings.append(
            Finding(
                output=str(own["output"].item()),
                method=str(own["chosen_method"].item()),
                terms=int(own["terms"]),
                estimated_error=float(own["estimated_spread_error"]),
                holdout_error=float(measured.get("surrogate_spread_error", np.nan)),
                rough=bool(error > LARGE_ERROR),
                runs=int(statistics["runs"][output]),
                parameters=_leading(
                    own["parameter"].values, overall_shares(own, "sobol_total").values
                ),
                polynomials=_leading(own["polynomial"].values[1:], energy / (energy.sum() or 1.0)),
            )
        )
    return findings


def summary_text(
    findings: Sequence[Finding], notes: Sequence[str], warnings: Sequence[str], point: str
) -> str:
    lines = [f"At {point}:"] if point else []
    for finding in findings:
        lines.append(f"{finding.output}: spread error {finding.error}")
        lines.append(f"  best fit: {finding.fit}")
        lines.append(f"  parameters that matter: {finding.shares}")
        if finding.runs:
            lines.append(f"  mean, deviation and bands: from {finding.source}")
    lines += [f"note: {text}" for text in notes]
    return "\n".join([*lines, *(f"warning: {text}" for text in warnings), ""])


def _leading(names: np.ndarray, shares: np.ndarray) -> list[tuple[str, float]]:
    order = np.argsort(-shares, kind="stable")[:_LISTED]
    return [(str(names[i]), float(shares[i])) for i in order if shares[i] >= _MATTERS_FROM]

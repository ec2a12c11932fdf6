"""The answer of a study for each output: method, terms, error, and what matters."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray

from chaosieve.results.expansion import overall_shares
from chaosieve.selection.registry import METHODS

_LISTED = 5
_MATTERS_FROM = 0.01


@dataclass(frozen=True)
class Finding:
    """`parameters` and `polynomials` pair names with their shares of the variance."""

    output: str
    method: str
    terms: int
    estimated_error: float
    holdout_error: float | None
    parameters: list[tuple[str, float]]
    polynomials: list[tuple[str, float]]

    @property
    def answer(self) -> str:
        error = f"{percent(self.estimated_error)} by cross-validation"
        if self.holdout_error is not None:
            error = f"{percent(self.holdout_error)} on fresh runs ({error})"
        terms = f"{self.terms} term{'s' * (self.terms != 1)}"
        return f"{METHODS[self.method].title} ({self.method}) with {terms}; error {error}"


def percent(fraction: float) -> str:
    return f"{float(f'{100 * fraction:.2g}'):g}%"


def listed(shares: Sequence[tuple[str, float]]) -> str:
    return ", ".join(f"{name} ({share:.0%})" for name, share in shares) or "none"


def findings_of(surrogate: xarray.Dataset, comparison: xarray.Dataset) -> list[Finding]:
    findings = []
    for output in range(surrogate.sizes["output"]):
        own, measured = surrogate.isel(output=output), comparison.isel(output=output)
        energy = (own["coefficients"][1:] ** 2).sum("time").values
        holdout = measured.get("surrogate_holdout_error")
        findings.append(
            Finding(
                output=str(own["output"].item()),
                method=str(own["chosen_method"].item()),
                terms=int(own["terms"]),
                estimated_error=float(own["estimated_error"]),
                holdout_error=None if holdout is None else float(holdout),
                parameters=_leading(
                    own["parameter"].values, overall_shares(own, "sobol_total").values
                ),
                polynomials=_leading(own["polynomial"].values[1:], energy / (energy.sum() or 1.0)),
            )
        )
    return findings


def summary_text(findings: Sequence[Finding], warnings: Sequence[str], point: str) -> str:
    lines = [f"At {point}:"] if point else []
    for finding in findings:
        lines.append(f"{finding.output}: {finding.answer}")
        lines.append(f"  parameters that matter: {listed(finding.parameters)}")
    return "\n".join([*lines, *(f"warning: {text}" for text in warnings), ""])


def _leading(names: np.ndarray, shares: np.ndarray) -> list[tuple[str, float]]:
    order = np.argsort(-shares, kind="stable")[:_LISTED]
    return [(str(names[i]), float(shares[i])) for i in order if shares[i] >= _MATTERS_FROM]

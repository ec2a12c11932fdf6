"""The answer of a study for each output: method, terms, error, and what matters."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import xarray

from chaosieve.chaos.selection.registry import METHODS
from chaosieve.chaos.surrogate import LARGE_ERROR
from chaosieve.results.expansion import (
    over_time,
    overall_shares,
    source_of_statistics,
    spread_errors,
)
from chaosieve.support.wording import percent

_LISTED = 5
_MATTERS_FROM = 0.01


@dataclass(frozen=True)
class Finding:
    """`parameters` and `polynomials` pair names with their shares of the variance.

    The errors are spread errors, and NaN where there is none. `source` is that of the statistics.
    `verdict` is empty in a study without `accuracy`.
    """

    output: str
    method: str
    terms: int
    estimated_error: float
    holdout_error: float
    interval: tuple[float, float]
    verdict: str
    source: str
    doubt_in_shares: str
    parameters: list[tuple[str, float]]
    polynomials: list[tuple[str, float]]
    pairs: list[tuple[str, float]]
    share_bounds: str

    @property
    def error(self) -> str:
        sources = {"on fresh runs": self.holdout_error, "by cross-validation": self.estimated_error}
        known = [f"{percent(value)} {how}" for how, value in sources.items() if np.isfinite(value)]
        if np.isfinite(self.interval).all():
            known[0] += ", 95% interval {} to {}".format(*map(percent, self.interval))
        return f"{known[0]} ({known[1]})" if len(known) == 2 else next(iter(known), "unknown")

    @property
    def fit(self) -> str:
        terms = f"{self.terms} term{'s' * (self.terms != 1)}"
        return f"{METHODS[self.method].title} ({self.method}) with {terms}"

    @property
    def shares(self) -> str:
        return listed(self.parameters) + self.doubt_in_shares


def listed(shares: Sequence[tuple[str, float]]) -> str:
    return ", ".join(f"{name} ({share:.0%})" for name, share in shares) or "none"


def findings_of(results: Mapping[str, xarray.Dataset]) -> list[Finding]:
    if "surrogate" not in results:
        return []
    surrogate, comparison, statistics = (
        results[name] for name in ("surrogate", "comparison", "statistics")
    )
    findings = []
    for output, error in enumerate(spread_errors(surrogate, comparison)):
        own, measured = surrogate.isel(output=output), comparison.isel(output=output)
        best, doubt = statistics.isel(output=output), ""
        source, verdict = source_of_statistics(best), ""
        if np.isfinite(sampling_error := float(best.get("sampling_error", np.nan))):
            source += f", with a sampling error of {percent(sampling_error)} of the spread"
            worst = percent(float(best["sobol_error"].max()))
            doubt = f"; from runs, with sampling errors up to {worst}"
        elif error > LARGE_ERROR:
            doubt = "; rough, as the spread error is large"
        if "accuracy_reached" in measured:
            outcome = "reached" if measured["accuracy_reached"] else "missed"
            verdict = (
                f"the accuracy of {percent(float(measured['required_accuracy']))} is {outcome}"
            )
        lower, upper = (
            float(measured.get(f"surrogate_spread_error_{end}", np.nan))
            for end in ("lower", "upper")
        )
        energy = over_time(own["coefficients"][1:] ** 2).values
        parameters = leading(own["parameter"].values, overall_shares(best, "sobol_total").values)
        findings.append(
            Finding(
                output=str(own["output"].item()),
                method=str(own["chosen_method"].item()),
                terms=int(own["terms"]),
                estimated_error=float(own["estimated_spread_error"]),
                holdout_error=float(measured.get("surrogate_spread_error", np.nan)),
                interval=(lower, upper),
                verdict=verdict,
                source=source,
                doubt_in_shares=doubt,
                parameters=parameters,
                polynomials=leading(own["polynomial"].values[1:], energy / (energy.sum() or 1.0)),
                pairs=[] if np.isfinite(sampling_error) else _pairs(own),
                share_bounds="" if np.isfinite(sampling_error) else _bounds(own, parameters),
            )
        )
    return findings


def _pairs(surrogate: xarray.Dataset) -> list[tuple[str, float]]:
    if "sobol_second" not in surrogate:
        return []
    names = [str(own).replace(" ", " with ") for own in surrogate["pair"].values]
    return leading(np.array(names), surrogate["sobol_second"].values)


def _bounds(surrogate: xarray.Dataset, parameters: Sequence[tuple[str, float]]) -> str:
    if np.isnan(surrogate.get("sobol_total_lower", np.nan)).all():
        return ""
    lower, upper = (surrogate[f"sobol_total_{end}"] for end in ("lower", "upper"))
    return ", ".join(
        f"{name} {float(lower.loc[name]):.1%} to {float(upper.loc[name]):.1%}"
        for name, _ in parameters
    )


def notes_on(results: Mapping[str, xarray.Dataset]) -> list[str]:
    """What a study chose for itself."""
    noted = (results[name] for name in ("measures", "response") if name in results)
    notes = [note for result in noted for note in json.loads(result.attrs.get("notes", "[]"))]
    if (reduced := results.get("reduced")) is not None:
        if failure := reduced.attrs["failure"]:
            notes.append(f"The model cannot be reduced: {failure}. All runs are of the full one.")
        else:
            errors = results["comparison"].get(
                "reduced_spread_error", reduced["reduced_spread_error"]
            )
            notes.append(
                f"The model was reduced from {int(reduced['full_states']):,} to "
                f"{reduced.sizes['state']} states, by {int(reduced['full_runs'])} runs. On unseen "
                f"ones its spread error is {percent(float(errors.max()))}."
            )
    if "sieve" in results:
        basis = results["basis"]
        steps = dict.fromkeys(basis["round_guide"].values)
        guides = [name for name in steps if name not in ("degree", "taming")]
        notes.append(
            f"The basis grew by {' and '.join(guides) or 'degree'} to "
            f"{int(basis['round_terms'][-1])} polynomials, on {int(basis['round_runs'][-1])} runs."
        )
        if "taming" in steps:
            notes.append("A fit that strayed beyond the outermost runs was held to their range.")
    return notes


def finding_lines(findings: Sequence[Finding]) -> list[str]:
    lines = []
    for finding in findings:
        lines.append(f"{finding.output}: spread error {finding.error}")
        if finding.verdict:
            lines.append(f"  {finding.verdict}")
        lines.append(f"  best fit: {finding.fit}")
        lines.append(f"  parameters that matter: {finding.shares}")
        if finding.pairs:
            lines.append(f"  pairs that act together: {listed(finding.pairs)}")
        if finding.source != "the surrogate":
            lines.append(f"  mean, deviation and bands: from {finding.source}")
    return lines


def leading(names: np.ndarray, shares: np.ndarray) -> list[tuple[str, float]]:
    order = np.argsort(-shares, kind="stable")[:_LISTED]
    return [(str(names[i]), float(shares[i])) for i in order if shares[i] >= _MATTERS_FROM]

"""The summary of a study in plain text, which the command prints and summary.txt holds."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray

from chaosieve.report.field import field_lines
from chaosieve.report.findings import Finding, findings_of
from chaosieve.report.joint_yield import min_yield_text, yield_text
from chaosieve.report.shares import shares_text
from chaosieve.report.verdicts import verdicts_of


def summary_text(
    results: Mapping[str, xarray.Dataset],
    notes: Sequence[str],
    warnings: Sequence[str],
    point: str = "",
) -> str:
    """The whole summary, in lines that each end with a newline.

    `results` holds the study's datasets by the stems of their files. In a sweep, `point` gives
    the values of the swept keys that they belong to.
    """
    lines = [f"At {point}:"] if point else []
    lines += [f"  {line}" if number else line for number, line in enumerate(field_lines(results))]
    for finding in findings_of(results):
        lines += _output_lines(finding)
    if "response" in results:
        lines.append(f"frequency response: {response_text(results['response'])}")
    if "measures" in results:
        lines += _yield_lines(results["measures"])
        lines += _measure_lines(results["measures"])
    lines += [f"note: {note}" for note in notes]
    lines += [f"warning: {warning}" for warning in warnings]
    return "".join(f"{line}\n" for line in lines)


def response_text(response: xarray.Dataset) -> str:
    """The runs behind a frequency response's quantile bands, and their largest sampling error."""
    error = np.nan_to_num(response["gain_db_error"].values).max()
    return (
        f"{response.attrs['runs']:,} quasi-random runs of the {response.attrs['model_run']} model; "
        f"the sampling error of a band's edge is at most {error:.2g} dB"
    )


def _output_lines(finding: Finding) -> list[str]:
    """The lines on one output in time: its fit's error, the fit, and the causes of its variance.

    The spread error is the fit's root-mean-square error over the output's standard deviation.
    The finding's `source` says whether the statistics come from the surrogate or from runs.
    """
    lines = [f"{finding.output}: spread error {finding.error_text}"]
    if finding.accuracy_verdict:
        lines.append(f"  {finding.accuracy_verdict}")
    lines.append(f"  best fit: {finding.fit_text}")
    lines.append(f"  parameters that matter: {finding.parameters_text}")
    if finding.pairs:
        lines.append(f"  pairs that act together: {shares_text(finding.pairs)}")
    if finding.source != "the surrogate":
        lines.append(f"  mean, deviation and bands: from {finding.source}")
    return lines


def _yield_lines(measures: xarray.Dataset) -> list[str]:
    """The chance of keeping all limits, and whether it meets `min_yield`, where these apply."""
    lines = []
    joint_yield = yield_text(measures)
    if joint_yield:
        lines.append(f"yield: {joint_yield}")
    min_yield = min_yield_text(measures)
    if min_yield:
        lines.append(f"  {min_yield}")
    return lines


def _measure_lines(measures: xarray.Dataset) -> list[str]:
    """The lines on each measure, which is one number of a run, such as its overshoot.

    A verdict holds the ready phrases on one measure, whether or not the measure has limits.
    """
    lines = []
    for verdict in verdicts_of(measures):
        lines.append(
            f"{verdict.name} ({verdict.kind}): nominal {verdict.nominal}; "
            f"95% of runs {verdict.central_range}"
        )
        if verdict.limits:
            lines.append(f"  must be {verdict.limits}: {verdict.failures}")
        lines.append(f"  worst case found: {verdict.extremes}")
        if verdict.worst_outputs:
            lines.append(f"  outputs in the worst case: {verdict.worst_outputs}")
        lines.append(f"  parameters to blame: {verdict.blame}")
    return lines

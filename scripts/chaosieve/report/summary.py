"""The lines with which a run ends."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray

from chaosieve.report.findings import finding_lines, findings_of
from chaosieve.report.verdicts import summary_lines


def summary_text(
    results: Mapping[str, xarray.Dataset],
    notes: Sequence[str],
    warnings: Sequence[str],
    point: str = "",
) -> str:
    lines = [f"At {point}:"] if point else []
    lines += finding_lines(findings_of(results))
    if "response" in results:
        lines.append(f"frequency response: {response_text(results['response'])}")
    if "measures" in results:
        lines += summary_lines(results["measures"])
    lines += [f"note: {text}" for text in notes]
    return "\n".join([*lines, *(f"warning: {text}" for text in warnings), ""])


def response_text(response: xarray.Dataset) -> str:
    error = np.nan_to_num(response["gain_db_error"].values).max()
    return (
        f"{response.attrs['runs']:,} quasi-random runs of the {response.attrs['model_run']} model; "
        f"the sampling error of a band's edge is at most {error:.2g} dB"
    )

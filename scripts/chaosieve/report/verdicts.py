"""The wording of what a study found for each measure.

A measure is one number of a run, such as its overshoot, and may have a lower and an upper limit.
Its distribution comes from quasi-random runs of a source: the full model, or a reduced model or
surrogate that stands in for it. Its extremes come from a search over a box of parameter values.

`measures` is the dataset of measures.nc, and `measure` its slice for one measure.
"""

from dataclasses import dataclass

import numpy as np
import xarray

from chaosieve.report.joint_yield import SOURCE_NAMES
from chaosieve.report.shares import largest_shares, shares_text
from chaosieve.support.wording import format_chance, format_percent

# Sobol indices that may be off by more than this fraction of the variance are called rough.
_ROUGH_SHARE_ERROR = 0.03

# In standard deviations of the measure. A smaller error of the source is not worth a mention.
_MIN_STATED_ERROR = 1e-4
# In standard deviations. A larger error, or an infinite one, is stated as over this one.
_MAX_STATED_ERROR = 10.0
# In standard deviations. A run that passes the search's extremes by less is not worth a mention.
_MIN_STATED_EXCESS = 0.02

# Significant digits of a value beyond the decades by which the mean exceeds the deviation. The sum
# is rounded down, which leaves about two digits of the deviation.
_DIGITS_OF_DEVIATION = 2.5
# Even a measure that varies widely gets this many significant digits.
_MIN_DIGITS = 3
# Even one that hardly varies gets no more, so that the line stays readable.
_MAX_DIGITS = 7
# At this precision, format "g" writes thousands out in full: 1230, not 1.23e+03.
_MIN_FORMAT_PRECISION = 6


@dataclass(frozen=True)
class Verdict:
    """The phrases that the summary and the report use for one measure.

    Attributes:
        name: The user's name for the measure.
        kind: What it measures, such as "settling time".
        limits: Such as "at least 1 and at most 2 s"; empty if it has none.
        failures: The chance of breaking the limits; empty if it has none.
        has_failures: Whether that chance is estimated above 0.
        nominal: Its value at the nominal parameters.
        central_range: The range of the central 95% of the runs.
        blame: The parameters with the largest total Sobol indices.
        extremes: The lowest and the highest value that the search found, with any caveats; "none"
            if the run at either has no value.
        source: What gave the values, and its error.
        worst_outputs: For the worst of a group, the few worst outputs in the worst case, and the
            range of all; else empty.
    """

    name: str
    kind: str
    limits: str
    failures: str
    has_failures: bool
    nominal: str
    central_range: str
    blame: str
    extremes: str
    source: str
    worst_outputs: str


def verdicts_of(measures: xarray.Dataset) -> list[Verdict]:
    """A verdict for each measure, in the study's order."""
    return [_verdict(measures.isel(measure=i)) for i in range(measures.sizes["measure"])]


def worst_case_table(measures: xarray.Dataset, max_parameters: int) -> list[list[str]]:
    """The parameter values at which each measure is lowest and highest, as rows under a header.

    A row gives a parameter, its searched range, and a cell for each measure, which is empty if the
    measure has no lowest value. The `max_parameters` with the largest total Sobol index in any
    measure are kept, in the model's order.
    """
    influence = measures["sobol_total"].fillna(0).max("measure").values
    kept = np.argsort(-influence, kind="stable")[:max_parameters]
    names = measures["measure"].values
    rows = [["Parameter", "Searched", *(f"Lowest, highest {name}" for name in names)]]
    for i in sorted(kept):
        parameter = measures.isel(parameter=i)
        lower = float(parameter["search_lower"])
        upper = float(parameter["search_upper"])
        row = [parameter["parameter"].item(), f"{lower:.4g} to {upper:.4g}"]
        places = zip(parameter["lowest_at"].values, parameter["highest_at"].values, strict=True)
        for lowest_at, highest_at in places:
            row.append(f"{lowest_at:.4g}, {highest_at:.4g}" if np.isfinite(lowest_at) else "")
        rows.append(row)
    return rows


def _verdict(measure: xarray.Dataset) -> Verdict:
    """All phrases for one measure. Its outermost stored quantiles are those of 2.5% and 97.5%."""
    limits = _limits_text(measure)
    quantiles = measure["quantiles"]
    return Verdict(
        name=measure["measure"].item(),
        kind=kind_text(measure),
        limits=limits,
        failures=_failures_text(measure) if limits else "",
        has_failures=float(measure["failure_probability"]) > 0,
        nominal=_values_text(measure, measure["nominal"]) + _at_outputs(measure, "nominal"),
        central_range=_values_text(measure, quantiles[0], quantiles[-1]),
        blame=_blame_text(measure),
        extremes=_extremes_text(measure),
        source=_source_text(measure),
        worst_outputs=_worst_outputs_text(measure),
    )


def kind_text(measure: xarray.Dataset) -> str:
    """What the measure is of, such as "settling time" or "static, worst of 3,000 outputs"."""
    kind = str(measure["kind"].item()).replace("_", " ")
    size = int(measure.get("group_size", 0))
    return f"{kind}, worst of {size:,} outputs" if size > 1 else kind


def _at_outputs(measure: xarray.Dataset, *cases: str) -> str:
    """For a group, the outputs that give its values in these cases, as " at T7"; else empty."""
    if "group_size" not in measure:
        return ""
    names = dict.fromkeys(str(measure[f"{case}_output"].item()) for case in cases)
    return f" at {' and '.join(names)}" if all(names) else ""


def _worst_outputs_text(measure: xarray.Dataset) -> str:
    """A group's few worst outputs with their values, and a summary of all if there are more."""
    size = int(measure.get("group_size", 0))
    if size < 2 or measure["group_median"].isnull():
        return ""
    ranked = zip(measure["ranked_outputs"].values, measure["ranked_values"], strict=True)
    named = [f"{name} ({_values_text(measure, value)})" for name, value in ranked if name]
    text = ", ".join(named)
    if size > len(named):
        span = _values_text(measure, measure["group_lowest"], measure["group_highest"])
        text += (
            f"; all span {span}, with a median of {_values_text(measure, measure['group_median'])}"
        )
    if failing := int(measure["failing_outputs"]):
        text += f"; {failing:,} of {size:,} beyond the limits"
    return text


def _limits_text(measure: xarray.Dataset) -> str:
    """The limits with their unit; empty if there are none. An absent one is stored as infinite."""
    limits = {"at least": float(measure["lower_limit"]), "at most": float(measure["upper_limit"])}
    phrases = [f"{words} {limit:.10g}" for words, limit in limits.items() if np.isfinite(limit)]
    if not phrases:
        return ""
    return " and ".join(phrases) + _unit_suffix(measure)


def _failures_text(measure: xarray.Dataset) -> str:
    """The chance of breaking the limits with its interval; only its upper bound if no run does."""
    estimate = float(measure["failure_probability"])
    lower = float(measure["failure_probability_lower"])
    upper = float(measure["failure_probability_upper"])
    if estimate == 0:
        return f"no run fails; the chance is below {format_chance(upper)}"
    interval = f"{format_chance(lower)} to {format_chance(upper)}"
    return f"{format_chance(estimate)} fail (95% interval {interval})"


def _blame_text(measure: xarray.Dataset) -> str:
    """The parameters with the largest total Sobol indices, and their error if it is large.

    It is "none" also where the indices are unknown (NaN), as too few runs have a finite value.
    """
    text = shares_text(largest_shares(measure["parameter"].values, measure["sobol_total"].values))
    share_error = float(measure["sobol_error"])
    if share_error > _ROUGH_SHARE_ERROR:
        text += f"; rough, to about {format_percent(min(share_error, 1.0))}"
    return text


def _source_text(measure: xarray.Dataset) -> str:
    """The source's name, and its root-mean-square error over the measure's standard deviation.

    The error is left out if it is tiny, or if the deviation is 0 or NaN.
    """
    text = SOURCE_NAMES[measure["source"].item()]
    error = float(measure["source_error"])
    deviation = float(measure["standard_deviation"])
    negligible_error = _MIN_STATED_ERROR * deviation
    if 0 < negligible_error < error:
        size = format_percent(min(error / deviation, _MAX_STATED_ERROR))
        if error / deviation > _MAX_STATED_ERROR:
            size = f"over {size}"
        text += f", which errs by {size} of the deviation"
    return text


def _extremes_text(measure: xarray.Dataset) -> str:
    """The lowest and the highest value that the search found, and why worse ones may exist."""
    text = _values_text(measure, measure["lowest"], measure["highest"])
    if measure["lowest"].isnull():
        return text
    text += _at_outputs(measure, "lowest", "highest")
    if not measure["confirmed"]:  # the full model did not give both extremes
        text += ", not confirmed on the full model"

    # A law without bounds puts some runs outside the searched box. A run that passes an extreme
    # by less than twice the source's error may do so by that error alone. The `readings` are the
    # measure's values in the quasi-random runs.
    lowest_run = measure["readings"].min()
    highest_run = measure["readings"].max()
    deviation = float(measure["standard_deviation"])
    slack = _MIN_STATED_EXCESS * deviation + 2 * float(measure["source_error"])
    if measure["lowest"] > lowest_run + slack or measure["highest"] < highest_run - slack:
        range_of_runs = _values_text(measure, lowest_run, highest_run)
        text += f" (runs beyond the searched range give {range_of_runs})"

    # `unstable_at` is an unstable point that the search met; missing runs are stable but valueless.
    search_met_instability = "unstable_at" in measure and measure["unstable_at"].notnull().any()
    if measure["unstable_runs"] or measure["missing_runs"] or search_met_instability:
        text += ", among the runs that have a value"
    return text


def _values_text(measure: xarray.Dataset, *values: xarray.DataArray) -> str:
    """One value of the measure, or a range "a to b", rounded and with its unit.

    It is "none" if a value is NaN, and words alone if all values are the same infinity.
    """
    numbers = np.array(values, dtype=float)
    if np.isnan(numbers).any():
        return "none"
    if np.isposinf(numbers).all():
        return "infinite"
    if np.isneginf(numbers).all():
        return "minus infinity"
    digits = _significant_digits(measure)
    rounded = [float(f"{number:.{digits}g}") for number in numbers]
    precision = max(digits, _MIN_FORMAT_PRECISION)
    return " to ".join(f"{number:.{precision}g}" for number in rounded) + _unit_suffix(measure)


def _significant_digits(measure: xarray.Dataset) -> int:
    """Enough digits to tell the runs apart: more, the smaller the deviation is beside the mean."""
    deviation = float(measure["standard_deviation"])
    ratio = abs(float(measure["mean"])) / deviation if deviation > 0 else 1.0
    decades = np.log10(max(ratio, 1.0))
    return int(np.clip(_DIGITS_OF_DEVIATION + decades, _MIN_DIGITS, _MAX_DIGITS))


def _unit_suffix(measure: xarray.Dataset) -> str:
    """The unit as it follows a number: after a space, except for a percent sign."""
    unit = measure["unit"].item()
    return unit if unit in ("", "%") else f" {unit}"

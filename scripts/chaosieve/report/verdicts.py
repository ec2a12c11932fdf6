"""What a study says of each measure and of the yield."""

from dataclasses import dataclass

import numpy as np
import xarray

from chaosieve.report.findings import leading, listed
from chaosieve.support.wording import chance, percent

_SOURCES = {"full": "the full model", "reduced": "the reduced model", "surrogate": "the surrogate"}
_ROUGH_SHARES = 0.03
_VISIBLE = 0.02  # of a measure's deviation


@dataclass(frozen=True)
class Verdict:
    """All as text. `limits` and `failures` are empty for a measure without limits."""

    name: str
    kind: str
    limits: str
    failures: str
    is_broken: bool
    nominal: str
    central: str
    blame: str
    extremes: str
    source: str


def verdicts_of(measures: xarray.Dataset) -> list[Verdict]:
    return [_verdict(measures.isel(measure=i)) for i in range(measures.sizes["measure"])]


def yield_text(measures: xarray.Dataset) -> str:
    """Empty if there are no limits, and every run has a result."""
    limited = np.isfinite([measures["lower_limit"], measures["upper_limit"]]).any()
    if not (limited or measures["joint_yield"] < 1 or "yield_verdict" in measures):
        return ""
    lower, value, upper = (float(measures[f"joint_yield{end}"]) for end in ("_lower", "", "_upper"))
    runs = _runs_text(measures)
    if value == 1:
        return f"above {chance(lower)}: none of {runs} failed"
    if value == 0:
        return f"below {chance(upper)}: all of {runs} failed"
    return f"{chance(value)} (95% interval {chance(lower)} to {chance(upper)}, by {runs})"


def demand_text(measures: xarray.Dataset) -> str:
    """What became of `min_yield`; empty without one."""
    if "yield_verdict" not in measures:
        return ""
    least, verdict = float(measures["required_yield"]), _verdict_word(measures)
    if least == 1 and verdict == "met":
        verdict += ", as far as the search for the worst case shows"
    return f"the least yield of {chance(least)} is {verdict}"


def shortfall_text(measures: xarray.Dataset) -> str:
    """Why a study with `min_yield` fails a build; empty if it does not.

    An undecided one does if its best estimate falls short, or if no outcome could have decided it.
    """
    least, reached = float(measures["required_yield"]), float(measures["joint_yield"])
    if _verdict_word(measures) == "met":
        return ""
    if reached < least:
        return f"the yield of {chance(reached)} is below `min_yield`, {chance(least)}."
    if _verdict_word(measures) == "missed":
        return "the worst case fails, so the yield is below `min_yield`, 100%."
    if (provable := float(measures["provable_yield"])) < least:
        return (
            f"the runs are too few to show `min_yield`, {chance(least)}: they can show "
            f"{chance(provable)} at most."
        )
    return ""


def _verdict_word(measures: xarray.Dataset) -> str:
    return str(measures["yield_verdict"].item())


def _runs_text(measures: xarray.Dataset) -> str:
    runs, source = f"{int(measures['runs']):,} runs", str(measures["source"].values[0])
    if source == "full" or "true_runs" not in measures:
        return runs
    return f"{runs} of {_SOURCES[source]} and {int(measures['true_runs']):,} true ones"


def summary_lines(measures: xarray.Dataset) -> list[str]:
    lines = [f"yield: {text}"] if (text := yield_text(measures)) else []
    if text := demand_text(measures):
        lines.append(f"  {text}")
    for own in verdicts_of(measures):
        lines.append(f"{own.name} ({own.kind}): nominal {own.nominal}; 95% of runs {own.central}")
        if own.limits:
            lines.append(f"  must be {own.limits}: {own.failures}")
        lines += [f"  worst case found: {own.extremes}", f"  parameters to blame: {own.blame}"]
    return lines


def worst_points(measures: xarray.Dataset, most: int) -> list[list[str]]:
    """A table of the parameters that matter most: their range, and each extreme's values."""
    order = np.argsort(-measures["sobol_total"].fillna(0).max("measure").values, kind="stable")
    names = measures["measure"].values
    rows = [["Parameter", "Searched", *(f"Lowest, highest {name}" for name in names)]]
    for own in (measures.isel(parameter=i) for i in sorted(order[:most])):
        pairs = zip(own["lowest_at"].values, own["highest_at"].values, strict=True)
        searched = f"{float(own['search_lower']):.4g} to {float(own['search_upper']):.4g}"
        cells = (f"{low:.4g}, {high:.4g}" if np.isfinite(low) else "" for low, high in pairs)
        rows.append([own["parameter"].item(), searched, *cells])
    return rows


def _verdict(own: xarray.Dataset) -> Verdict:
    unit, deviation = own["unit"].item(), float(own["standard_deviation"])
    ratio = abs(float(own["mean"])) / deviation if deviation > 0 else 1.0
    digits = int(np.clip(2.5 + np.log10(max(ratio, 1.0)), 3, 7))

    def amount(*values: object) -> str:
        numbers = np.array(values, dtype=float)
        if np.isnan(numbers).any():
            return "none"
        if np.isinf(numbers).all() and np.ptp(np.sign(numbers)) == 0:
            return "infinite" if numbers[0] > 0 else "minus infinity"
        text = " to ".join(f"{float(f'{x:.{digits}g}'):.{max(digits, 6)}g}" for x in numbers)
        return text + (unit if unit in ("", "%") else f" {unit}")

    lower, upper = float(own["lower_limit"]), float(own["upper_limit"])
    ends = [
        f"{word} {x:.10g}"
        for word, x in (("at least", lower), ("at most", upper))
        if np.isfinite(x)
    ]
    least, seen, most = (
        float(own[f"failure_probability{end}"]) for end in ("_lower", "", "_upper")
    )
    failures = f"{chance(seen)} fail (95% interval {chance(least)} to {chance(most)})"
    if not seen:
        failures = f"no run fails; the chance is below {chance(most)}"
    blame = listed(leading(own["parameter"].values, own["sobol_total"].values))
    if (doubt := float(own["sobol_error"])) > _ROUGH_SHARES:
        blame += f"; rough, to about {percent(min(doubt, 1.0))}"
    source = _SOURCES[own["source"].item()]
    if (error := float(own["source_error"])) > 1e-4 * deviation > 0:
        source += f", which errs by {percent(min(error / deviation, 10.0))} of the deviation"
    unconfirmed = "" if own["confirmed"] else ", not confirmed on the full model"
    least_run, most_run = own["readings"].min(), own["readings"].max()
    slack = _VISIBLE * deviation + 2 * error
    if own["lowest"] > least_run + slack or own["highest"] < most_run - slack:
        unconfirmed += f" (runs beyond the searched range give {amount(least_run, most_run)})"
    meets_instability = "unstable_at" in own and own["unstable_at"].notnull().any()
    if own["unstable_runs"] or own["missing_runs"] or meets_instability:
        unconfirmed += ", among the runs that have a value"
    return Verdict(
        name=own["measure"].item(),
        kind=own["kind"].item().replace("_", " "),
        limits=" and ".join(ends) + (unit if unit in ("", "%") else f" {unit}") * bool(ends),
        failures=failures * bool(ends),
        is_broken=seen > 0,
        nominal=amount(own["nominal"]),
        central=amount(own["quantiles"][0], own["quantiles"][-1]),
        blame=blame,
        extremes=amount(own["lowest"], own["highest"])
        + unconfirmed * bool(own["lowest"].notnull()),
        source=source,
    )

"""The wording of a study's yield: the probability that a run keeps the limits of all measures.

A measure is one number of a run, such as its overshoot. All functions read `measures`, the dataset
of measures.nc. A study may demand a yield by its key `min_yield`. The stored verdict on that is
"met", "missed", or "undecided" if the runs show neither.
"""

import numpy as np
import xarray

from chaosieve.support.wording import format_chance

# What gave the measures' values, by the stored `source`. The last two stand in for the true model.
SOURCE_NAMES = {
    "full": "the full model",
    "reduced": "the reduced model",
    "surrogate": "the surrogate",
}


def yield_text(measures: xarray.Dataset) -> str:
    """The yield with its 95% interval and the runs behind it.

    It is empty if there is nothing to tell: no limits, no `min_yield`, and an estimate of 100%.
    Even without limits a run fails if it is unstable or gives no result.

    "None failed" and "all failed" go by the estimate alone. The runs of the true model that check a
    stand-in include those at the worst cases, which may fail without lowering the estimate.
    """
    has_limits = np.isfinite([measures["lower_limit"], measures["upper_limit"]]).any()
    estimate = float(measures["joint_yield"])
    if not (has_limits or estimate < 1 or "yield_verdict" in measures):
        return ""
    lower = float(measures["joint_yield_lower"])
    upper = float(measures["joint_yield_upper"])
    runs = _runs_text(measures)
    if estimate == 1:
        return f"above {format_chance(lower)}: none of {runs} failed"
    if estimate == 0:
        return f"below {format_chance(upper)}: all of {runs} failed"
    interval = f"{format_chance(lower)} to {format_chance(upper)}"
    return f"{format_chance(estimate)} (95% interval {interval}, by {runs})"


def min_yield_text(measures: xarray.Dataset) -> str:
    """Whether `min_yield` is met, missed or undecided; empty if the study has none."""
    if "yield_verdict" not in measures:
        return ""
    required = float(measures["required_yield"])
    verdict = str(measures["yield_verdict"].item())
    if required == 1 and verdict == "met":  # no number of runs can show 100%
        verdict += ", as far as the search for the worst case shows"
    return f"the least yield of {format_chance(required)} is {verdict}"


def shortfall_text(measures: xarray.Dataset) -> str:
    """Why a study, which must have `min_yield`, makes the command fail; empty if it does not.

    A missed yield always fails. An undecided one fails if its estimate falls short, or if the runs
    are too few to show `min_yield` even with no failure among them.
    """
    required = float(measures["required_yield"])
    estimate = float(measures["joint_yield"])
    verdict = str(measures["yield_verdict"].item())
    if verdict == "met":
        return ""
    if estimate < required:
        return (
            f"the yield of {format_chance(estimate)} is below `min_yield`, "
            f"{format_chance(required)}."
        )
    if verdict == "missed":  # with no failed run, which happens only if 100% is required
        return "the worst case fails, so the yield is below `min_yield`, 100%."
    provable = float(measures["provable_yield"])
    if provable < required:
        return (
            f"the runs are too few to show `min_yield`, {format_chance(required)}: they can show "
            f"{format_chance(provable)} at most."
        )
    return ""


def _runs_text(measures: xarray.Dataset) -> str:
    """The number of runs; for a stand-in also its name, and the true runs that checked it."""
    runs = f"{int(measures['runs']):,} runs"
    source = str(measures["source"].values[0])  # all measures have the same
    if source == "full" or "true_runs" not in measures:
        return runs
    return f"{runs} of {SOURCE_NAMES[source]} and {int(measures['true_runs']):,} true ones"

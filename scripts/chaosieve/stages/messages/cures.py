"""Two pieces of advice for a surrogate that errs too much: admit more terms, or add runs."""

import numpy as np
from xarray import Dataset

from chaosieve.study.settings import Settings

# An output's learning rate is the r with which its error has been falling as runs^-r. The five
# numbers are rules of thumb, which change only the advice.
_FASTEST_LEARNING_RATE = 3.0  # a faster one is not trusted to last
_SLOWEST_LEARNING_RATE = 0.25  # a slower one allows no forecast
# Without a forecast, this multiple of the runs is advised, to show whether the error falls at all.
_TRIAL_MULTIPLE = 4
# A factor on the runs that the trend says would just do.
_ROOM_IN_RUNS = 1.2
# A forecast of more new runs than this multiple of the present ones is given only as a bound.
_FURTHEST_FORECAST = 100


def advice_on_truncation(settings: Settings) -> str:
    """Sentences that advise removing the keys that cut mixed terms from the basis; empty if none.

    Mixed terms are polynomials in several parameters. If the output needs those that are cut, then
    neither more runs nor more terms can help. A key counts if it is set, whether or not it cuts any
    term of this study's basis.
    """
    keys = []
    if settings.basis.hyperbolic < 1:
        keys.append("`basis.hyperbolic`")
    if settings.basis.interactions:
        keys.append("`basis.interactions`")
    if not keys:
        return ""
    return f"It may need mixed terms that are cut. Remove {' and '.join(keys)}."


def advice_on_more_runs(settings: Settings, grown_basis: Dataset, error: float, aim: float) -> str:
    """Advice to add runs, without a final full stop; and how many, if the trend tells.

    `grown_basis` is the sieve's basis.nc at one output. With n runs and the learning rate r, that
    output gets from its `error` to the `aim` at n (error / aim)^(1 / r) runs. The file has no rate,
    or NaN, where the sieve has not measured one.

    "Their number" in the advice is that of the fitted runs. `missed_accuracy.py` names those runs
    in the sentence before, but `poor_fit.py` does not.
    """
    runs = int(grown_basis["round_runs"][-1])
    rate = float(grown_basis.get("learning_rate", np.nan))
    cure = "Add runs" if settings.sampling.points else "Raise `sampling.count`"
    is_above_aim = error > aim  # False for an unknown error
    if np.isnan(rate) or not is_above_aim:
        return cure
    if rate < _SLOWEST_LEARNING_RATE:
        return (
            "The error hardly falls with their number, so the output is noisy or jumps, or they "
            f"are far too few. {cure} to about {_TRIAL_MULTIPLE * runs:,} to tell which"
        )

    factor = _ROOM_IN_RUNS * (error / aim) ** (1 / min(rate, _FASTEST_LEARNING_RATE))
    new_runs = float(f"{runs * (factor - 1):.2g}")  # to two significant digits
    if new_runs > _FURTHEST_FORECAST * runs:
        return f"By the trend so far, it would take over {_FURTHEST_FORECAST * runs:,} more. {cure}"
    return f"By the trend so far, about {new_runs:,.0f} more runs would do. {cure}"

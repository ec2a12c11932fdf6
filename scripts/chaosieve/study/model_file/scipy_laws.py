"""A distribution of scipy.stats, given through the Python API, as a model's parameter.

SciPy has two kinds of object. A frozen law, such as `stats.norm(30, 0.6)`, has `ppf`, `dist` and
`kwds`. A random variable of its newer interface, such as `stats.Normal()`, has `icdf`.

A frozen law of a classical family (see `_classical_keys`) becomes the keys that a model file would
have for it. Any other becomes a `General` law, which a result file must be able to hold. So a
frozen law of scipy.stats with a quantile function of its own is kept as its name and arguments,
and all else, including the newer kind, as a table of its quantiles. The table is indexed by the
normal score: the standard normal value that has the same probability below it.
"""

from types import SimpleNamespace
from typing import Any

import numpy as np

from chaosieve.model.laws.distributions import open_ends_of
from chaosieve.model.laws.general import General
from chaosieve.model.laws.tabulated import TABULATED_SCORES, quantiles_at_scores
from chaosieve.study.model_file.parameter_schema import Prebuilt
from chaosieve.support.arrays import Array
from chaosieve.support.errors import InputError

# Two close probabilities, at no round value where a discrete law is likely to step. A law whose
# quantiles at both are equal is taken to be discrete.
_CLOSE_PROBABILITIES = (0.4321, 0.432101)

_FAR_TAIL_SCORE = 6  # about one draw in 1e9 lies beyond this normal score on each side
# The share of the variance that may lie out there, where no sample would show it. A rule of thumb:
# a lower one refuses more laws that do have a variance, and a higher one trusts it more blindly.
_MAX_FAR_TAIL_SHARE = 0.01


def parameter_from_scipy(value: Any, name: str) -> Any:
    """What stands under `parameters` for `value`: a mapping of keys, or a `Prebuilt` law.

    `Prebuilt` carries a finished `General` law in place of keys. A value that is no distribution is
    returned as it is. Raises InputError, with the parameter's `name`, for a distribution that
    cannot be used.
    """
    if not hasattr(value, "cdf"):
        return value
    try:
        return _translate(value)
    except ValueError as error:
        raise InputError(f"model: parameters.{name}: {error}.") from None


def _translate(law: Any) -> dict[str, Any] | Prebuilt:
    """The keys or the general law for either kind of SciPy's objects. Raises ValueError."""
    from scipy import stats

    if isinstance(law, stats.rv_histogram):
        law = law()  # it needs no arguments, so users do not freeze it
    _require_one_continuous_law(law)
    if hasattr(law, "icdf"):
        as_frozen = SimpleNamespace(ppf=law.icdf, isf=law.iccdf, support=law.support)
        return _general_law(type(law).__name__, as_frozen)
    return _translate_frozen(law)


def _require_one_continuous_law(law: Any) -> None:
    """Raise ValueError unless `law` is one continuous law with valid arguments."""
    if not hasattr(law, "kwds") and not hasattr(law, "icdf"):
        raise ValueError("give a frozen law, as in stats.norm(30, 0.6)")
    median = law.median()
    if np.ndim(median) or np.isnan(median):
        raise ValueError("SciPy rejects this law's arguments, or they are arrays. Correct them")
    quantile = law.icdf if hasattr(law, "icdf") else law.ppf
    if np.ptp(quantile(np.array(_CLOSE_PROBABILITIES))) == 0:
        raise ValueError("a discrete law has no polynomials. Run one study for each of its values")


def _translate_frozen(frozen: Any) -> dict[str, Any] | Prebuilt:
    """The keys of a frozen law if it is classical, and otherwise a general law."""
    from scipy import stats

    kind = frozen.dist.name
    is_in_scipy = type(getattr(stats, kind, None)) is type(frozen.dist)
    if not is_in_scipy:
        return _general_law(kind, frozen)
    arguments = _arguments_by_name(frozen)
    keys = _classical_keys(kind, arguments, frozen.support())
    if keys:
        return keys
    if kind == "reciprocal":  # SciPy's other name for it
        kind = "loguniform"
    # Without an inverse of its own, SciPy searches for each quantile. A table is far faster.
    is_inverted_by_search = frozen.dist._ppf.__func__ is stats.rv_continuous._ppf
    if is_inverted_by_search:
        return _general_law(kind, frozen)
    return _general_law(kind, frozen, tuple(arguments.values()))


def _arguments_by_name(frozen: Any) -> dict[str, float]:
    """A frozen law's shapes, `loc` and `scale`, in this order, however they were passed."""
    shape_names = (frozen.dist.shapes or "").replace(",", " ").split()
    names = [*shape_names, "loc", "scale"]
    positional = dict(zip(names, frozen.args, strict=False))
    given = {"loc": 0, "scale": 1} | positional | frozen.kwds
    return {name: float(given[name]) for name in names}


def _classical_keys(kind: str, arguments: dict[str, float], support: Any) -> dict[str, Any] | None:
    """A model file's keys for SciPy's law `kind`; None if no classical family covers it."""
    location = arguments["loc"]
    scale = arguments["scale"]
    ends = zip(("lower", "upper"), support, strict=True)
    bounds = {key: float(end) for key, end in ends if np.isfinite(end)}
    if kind == "uniform":
        return {"distribution": "uniform", "lower": location, "upper": location + scale}
    if kind == "beta":
        return {"distribution": "beta", "alpha": arguments["a"], "beta": arguments["b"], **bounds}
    if kind in ("norm", "truncnorm"):
        family = "truncated_normal" if bounds else "normal"
        return {"distribution": family, "mean": location, "std": scale, **bounds}
    if kind == "lognorm" and location == 0:
        return {"distribution": "lognormal", "mu": float(np.log(scale)), "sigma": arguments["s"]}
    if kind in ("gamma", "expon") and location == 0:
        return {"distribution": "gamma", "shape": arguments.get("a", 1.0), "scale": scale}
    return None


def _general_law(kind: str, frozen: Any, arguments: tuple[float, ...] = ()) -> Prebuilt:
    """The law by SciPy's name and `arguments`, or without these as a table of its quantiles."""
    quantiles = _tabulate_quantiles(frozen)
    _require_variance(kind, quantiles)
    if arguments:
        law = General(kind, arguments)
    else:
        open_tails = open_ends_of(*map(float, frozen.support()))
        law = General(kind, quantiles=tuple(quantiles.tolist()), open_tails=open_tails)
    return Prebuilt(distribution=kind, built=law)


def _tabulate_quantiles(frozen: Any) -> Array:
    """The quantiles at `TABULATED_SCORES`, made finite and non-decreasing where SciPy's are not."""
    quantiles = quantiles_at_scores(frozen, TABULATED_SCORES)
    is_known = np.isfinite(quantiles)
    filled = np.interp(TABULATED_SCORES, TABULATED_SCORES[is_known], quantiles[is_known])
    return np.maximum.accumulate(filled)


def _require_variance(kind: str, quantiles: Array) -> None:
    """Raise ValueError if the far tails hold too much of the mean square about the median.

    A finite table cannot show an infinite variance, so this stands in for that test. Each quantile
    is weighted by the normal density at its score. The scores are evenly spaced and symmetric about
    0, so the sums act as integrals, and the median of the quantiles is the law's median.
    """
    contributions = (quantiles - np.median(quantiles)) ** 2 * np.exp(-(TABULATED_SCORES**2) / 2)
    in_far_tails = contributions[np.abs(TABULATED_SCORES) > _FAR_TAIL_SCORE].sum()
    if not in_far_tails <= _MAX_FAR_TAIL_SHARE * contributions.sum():  # NaN is refused too
        raise ValueError(
            f"this scipy.stats.{kind} has no variance, or one that no sample would show. Bound it "
            "with stats.truncate, or take its logarithm as the parameter"
        )

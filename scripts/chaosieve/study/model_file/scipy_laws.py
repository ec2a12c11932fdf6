"""A distribution of scipy.stats as a model's parameter."""

from types import SimpleNamespace
from typing import Any

import numpy as np

from chaosieve.model.laws.distributions import open_ends_of
from chaosieve.model.laws.general import TABULATED_SCORES, General, at_scores
from chaosieve.study.model_file.parameter_schema import Ready
from chaosieve.support.errors import InputError

_MOST_IN_THE_TAILS = 0.01  # of the variance, beyond a normal score of 6


def law_of(frozen: Any, name: str) -> Any:
    """The keys of a classical law, or a general one. What is no distribution stays as it is."""
    if not hasattr(frozen, "cdf"):
        return frozen
    try:
        return _law(frozen)
    except ValueError as error:
        raise InputError(f"model: parameters.{name}: {error}.") from None


def _law(frozen: Any) -> Any:
    from scipy import stats

    if isinstance(frozen, stats.rv_histogram):
        frozen = frozen()
    if not hasattr(frozen, "kwds") and not hasattr(frozen, "icdf"):
        raise ValueError("give a frozen law, as in stats.norm(30, 0.6)")
    if np.ndim(middle := frozen.median()) or np.isnan(middle):
        raise ValueError("SciPy rejects this law's arguments, or they are arrays. Correct them")
    inverse = frozen.icdf if hasattr(frozen, "icdf") else frozen.ppf
    if not np.ptp(inverse(np.array([0.4321, 0.432101]))):
        raise ValueError("a discrete law has no polynomials. Run one study for each of its values")
    if hasattr(frozen, "icdf"):
        as_frozen = SimpleNamespace(ppf=frozen.icdf, isf=frozen.iccdf, support=frozen.support)
        return _general(type(frozen).__name__, as_frozen)
    kind, shapes = frozen.dist.name, (frozen.dist.shapes or "").replace(",", " ").split()
    is_scipys = type(getattr(stats, kind, None)) is type(frozen.dist)
    if not is_scipys:
        return _general(kind, frozen)
    names = [*shapes, "loc", "scale"]
    given = {"loc": 0, "scale": 1} | dict(zip(names, frozen.args, strict=False)) | frozen.kwds
    values = {key: float(given[key]) for key in names}
    if keys := _classical(kind, values, frozen.support()):
        return keys
    is_inverted_by_search = frozen.dist._ppf.__func__ is stats.rv_continuous._ppf
    arguments = () if is_inverted_by_search else (*values.values(),)
    return _general("loguniform" if kind == "reciprocal" else kind, frozen, arguments)


def _classical(kind: str, values: dict[str, float], support: Any) -> dict[str, Any] | None:
    start, scale = values["loc"], values["scale"]
    ends = zip(("lower", "upper"), support, strict=True)
    bounds = {key: float(end) for key, end in ends if np.isfinite(end)}
    if kind == "uniform":
        return {"distribution": "uniform", "lower": start, "upper": start + scale}
    if kind == "beta":
        return {"distribution": "beta", "alpha": values["a"], "beta": values["b"], **bounds}
    if kind in ("norm", "truncnorm"):
        family = "truncated_normal" if bounds else "normal"
        return {"distribution": family, "mean": start, "std": scale, **bounds}
    if kind == "lognorm" and start == 0:
        return {"distribution": "lognormal", "mu": float(np.log(scale)), "sigma": values["s"]}
    if kind in ("gamma", "expon") and start == 0:
        return {"distribution": "gamma", "shape": values.get("a", 1.0), "scale": scale}
    return None


def _general(kind: str, frozen: Any, arguments: tuple[float, ...] = ()) -> Ready:
    """Without `arguments` it is kept as its quantiles, so that a result file can hold it."""
    quantiles = at_scores(frozen, TABULATED_SCORES)
    known = np.isfinite(quantiles)
    quantiles = np.maximum.accumulate(
        np.interp(TABULATED_SCORES, TABULATED_SCORES[known], quantiles[known])
    )
    parts = (quantiles - np.median(quantiles)) ** 2 * np.exp(-(TABULATED_SCORES**2) / 2)
    if not parts[np.abs(TABULATED_SCORES) > 6].sum() <= _MOST_IN_THE_TAILS * parts.sum():
        raise ValueError(
            f"this scipy.stats.{kind} has no variance, or one that no sample would show. Bound it "
            "with stats.truncate, or take its logarithm as the parameter"
        )
    if arguments:
        return Ready(distribution=kind, built=General(kind, arguments))
    tails = open_ends_of(*map(float, frozen.support()))
    return Ready(distribution=kind, built=General(kind, (), (*quantiles.tolist(),), tails))

"""The ways to write a random parameter in a model file."""

from abc import abstractmethod
from math import exp, inf, lgamma, log, log1p, pi, sqrt
from typing import Any

import numpy as np

from chaosieve.model.laws import distributions as laws
from chaosieve.model.laws.general import General
from chaosieve.study.schema import Positive, Real, Section


class Parameter(Section):
    distribution: str

    @abstractmethod
    def law(self) -> laws.Distribution:
        """Raises ValueError if the keys do not make a distribution."""

    def _given(self, *forms: str) -> str:
        """Which of the accepted sets of keys this is."""
        keys = self.model_fields_set - {"distribution"}
        for form in forms:
            if keys == set(form.split()):
                return form
        choices = "; or ".join(" and ".join(form.split()) for form in forms)
        raise ValueError(f"give {choices}")


class _Centred(Parameter):
    mean: Real = 0.0
    variation: Positive = 0.0
    std: Positive = 0.0

    @property
    def _spread(self) -> float:
        if not (spread := self.std or self.variation * abs(self.mean)):
            raise ValueError("`variation` is relative to the mean, which is 0; give `std` instead")
        return spread

    def _require_positive_mean(self) -> None:
        if self.mean <= 0:
            raise ValueError(f"the mean of a {self.distribution} parameter must be positive")


class _Bounded(_Centred):
    lower: Real = -inf
    upper: Real = inf

    def _interval(self, half_width: float | None = None) -> tuple[float, float]:
        lower, upper = self.lower, self.upper
        if half_width is not None:
            lower, upper = self.mean - half_width, self.mean + half_width
        return _ordered(lower, upper)


class Uniform(_Bounded):
    def law(self) -> laws.Distribution:
        if self._given("mean variation", "lower upper", "mean std") == "lower upper":
            return laws.Uniform(*self._interval())
        return laws.Uniform(*self._interval(self._spread * (sqrt(3) if self.std else 1)))


class Beta(_Bounded):
    alpha: Positive
    beta: Positive

    def law(self) -> laws.Distribution:
        if "lower" in self._given("alpha beta lower upper", "alpha beta mean variation"):
            return laws.Beta(*self._interval(), self.alpha, self.beta)
        lower, upper = self._interval(self._spread)
        skew = self._spread * (self.alpha - self.beta) / (self.alpha + self.beta)
        return laws.Beta(lower - skew, upper - skew, self.alpha, self.beta)


class Normal(_Centred):
    def law(self) -> laws.Distribution:
        self._given("mean std", "mean variation")
        return laws.Normal(self.mean, self._spread)


class TruncatedNormal(_Bounded):
    def law(self) -> laws.Distribution:
        cuts = ("lower upper", "lower", "upper")
        self._given(*(f"mean {spread} {cut}" for spread in ("std", "variation") for cut in cuts))
        lower, upper = self._interval()
        if max(lower - self.mean, self.mean - upper) > 20 * self._spread:
            raise ValueError("the interval lies more than 20 standard deviations from the mean")
        return laws.TruncatedNormal(self.mean, self._spread, lower, upper)


class Gamma(_Centred):
    shape: Positive = 0.0
    scale: Positive = 0.0

    def law(self) -> laws.Distribution:
        if self._given("shape scale", "mean std", "mean variation") == "shape scale":
            return laws.Gamma(self.shape, self.scale)
        self._require_positive_mean()
        return laws.Gamma((self.mean / self._spread) ** 2, self._spread**2 / self.mean)


class Lognormal(_Centred):
    mu: Real = 0.0
    sigma: Positive = 0.0

    def law(self) -> laws.Distribution:
        if self._given("mean std", "mean variation", "mu sigma") == "mu sigma":
            return laws.Lognormal(self.mu, self.sigma)
        self._require_positive_mean()
        variance = log1p((self._spread / self.mean) ** 2)
        return laws.Lognormal(log(self.mean) - variance / 2, sqrt(variance))


class Loguniform(Parameter):
    lower: Positive
    upper: Positive

    def law(self) -> laws.Distribution:
        return General("loguniform", _ordered(self.lower, self.upper))


class Triangular(_Bounded):
    mode: Real = 0.0

    def law(self) -> laws.Distribution:
        form = self._given("lower mode upper", "lower upper", "mean variation", "mean std")
        half_width = self._spread * (sqrt(6) if self.std else 1) if "mean" in form else None
        lower, upper = self._interval(half_width)
        peak = (self.mode - lower) / (upper - lower) if "mode" in form else 0.5
        if not 0 <= peak <= 1:
            raise ValueError(f"mode ({self.mode:g}) must lie between lower and upper")
        return General("triang", (peak, lower, upper - lower))


class Weibull(_Centred):
    shape: Positive = 0.0
    scale: Positive = 0.0
    lower: Real = 0.0

    def law(self) -> laws.Distribution:
        from scipy.optimize import brentq

        if "shape" in self._given("shape scale", "shape scale lower", "mean std", "mean variation"):
            return General("weibull_min", (self.shape, self.lower, self.scale))
        self._require_positive_mean()
        if not 1e-4 <= (variation := self._spread / self.mean) <= 10:
            raise ValueError("the deviation must lie between 1e-4 and 10 times the mean")
        power = brentq(
            lambda x: lgamma(1 + 2 * x) - 2 * lgamma(1 + x) - log1p(variation**2), 1e-5, 10
        )
        return General("weibull_min", (1 / power, 0.0, self.mean * exp(-lgamma(1 + power))))


class Exponential(Parameter):
    mean: Positive = 0.0
    scale: Positive = 0.0
    rate: Positive = 0.0
    lower: Real = 0.0

    def law(self) -> laws.Distribution:
        self._given("mean", "rate", "scale", "rate lower", "scale lower")
        return General("expon", (self.lower, self.mean or self.scale or 1 / self.rate))


class Gumbel(_Centred):
    location: Real = 0.0
    scale: Positive = 0.0

    def law(self) -> laws.Distribution:
        if self._given("location scale", "mean std", "mean variation") == "location scale":
            return General("gumbel_r", (self.location, self.scale))
        scale = self._spread * sqrt(6) / pi
        return General("gumbel_r", (self.mean - np.euler_gamma * scale, scale))


class Ready(Parameter):
    """A law that came as a Python object."""

    built: Any

    def law(self) -> laws.Distribution:
        return self.built


def _ordered(lower: float, upper: float) -> tuple[float, float]:
    if not lower < upper:
        raise ValueError(f"lower ({lower:g}) must be below upper ({upper:g})")
    return lower, upper


PARAMETERS: dict[str, type[Parameter]] = {
    "uniform": Uniform,
    "normal": Normal,
    "beta": Beta,
    "gamma": Gamma,
    "lognormal": Lognormal,
    "truncated_normal": TruncatedNormal,
    "loguniform": Loguniform,
    "triangular": Triangular,
    "weibull": Weibull,
    "exponential": Exponential,
    "gumbel": Gumbel,
}

"""The ways to write a random parameter in a model file, with a class for each `distribution`.

A class's fields are its keys. Most distributions accept several sets of them, called forms, such
as `lower` and `upper`, or `mean` and `std`. The defaults of `lower` and `upper` are real values
where a form leaves a bound out; that of any other key only marks it as not given.

`variation` times the magnitude of the mean is half the interval's width for the uniform, beta and
triangular laws, and the standard deviation for the others.

The imported `General` is a law that some of the classes return, and no model file can name it. It
takes a name in scipy.stats, and SciPy's arguments: any shapes, the location and the scale.
"""

from abc import abstractmethod
from math import exp, inf, lgamma, log, log1p, pi, sqrt
from typing import Any

import numpy as np

from chaosieve.model.laws import distributions as laws
from chaosieve.model.laws.general import General
from chaosieve.study.schema import Positive, Real, Section

# The most standard deviations from the mean to a truncated normal law's interval. Further out the
# interval holds practically none of the uncut law, and is most likely a mistake.
_MAX_TRUNCATION_DISTANCE = 20

# The interval in which 1 / shape of a Weibull law is sought.
_WEIBULL_BRACKET = (1e-5, 10)
# The least and the greatest ratio std / mean that is accepted. Their 1 / shape lies in the bracket.
_WEIBULL_VARIATIONS = (1e-4, 10)


class Parameter(Section):
    """The keys of one random parameter. `distribution` chooses the subclass."""

    distribution: str

    @abstractmethod
    def law(self) -> laws.Distribution:
        """The distribution that the keys describe. Raises ValueError if they describe none."""

    def _require_form(self, *forms: str) -> str:
        """The form that has exactly the given keys. Raises ValueError if there is none.

        A form lists its keys with spaces between them, as in "mean std".
        """
        given = self.model_fields_set - {"distribution"}
        for form in forms:
            if given == set(form.split()):
                return form
        choices = "; or ".join(" and ".join(form.split()) for form in forms)
        raise ValueError(f"give {choices}")


class _WithMean(Parameter):
    """A parameter that may be given by `mean`, with `std` or `variation`."""

    mean: Real = 0.0
    variation: Positive = 0.0
    std: Positive = 0.0

    @property
    def _deviation(self) -> float:
        """`std` if it is given, or else `variation` times the magnitude of the mean."""
        deviation = self.std or self.variation * abs(self.mean)
        if not deviation:
            raise ValueError("`variation` is relative to the mean, which is 0; give `std` instead")
        return deviation

    def _require_positive_mean(self) -> None:
        if self.mean <= 0:
            raise ValueError(f"the mean of a {self.distribution} parameter must be positive")


class _WithBounds(_WithMean):
    """A parameter that may also have the keys `lower` and `upper`."""

    lower: Real = -inf
    upper: Real = inf

    def _given_interval(self) -> tuple[float, float]:
        return _require_interval(self.lower, self.upper)

    def _interval_around_mean(self, half_width: float) -> tuple[float, float]:
        return _require_interval(self.mean - half_width, self.mean + half_width)


class Uniform(_WithBounds):
    """A uniform law. Its half width is sqrt(3) standard deviations."""

    def law(self) -> laws.Distribution:
        form = self._require_form("mean variation", "lower upper", "mean std")
        if form == "lower upper":
            return laws.Uniform(*self._given_interval())
        half_width = self._deviation * sqrt(3) if self.std else self._deviation
        return laws.Uniform(*self._interval_around_mean(half_width))


class Beta(_WithBounds):
    """A beta law with the shapes `alpha` and `beta`, on any interval."""

    alpha: Positive
    beta: Positive

    def law(self) -> laws.Distribution:
        form = self._require_form("alpha beta lower upper", "alpha beta mean variation")
        if "lower" in form:
            return laws.Beta(*self._given_interval(), self.alpha, self.beta)
        half_width = self._deviation
        lower, upper = self._interval_around_mean(half_width)
        # A skewed law's mean lies this far above the middle, so the interval moves down by it.
        shift = half_width * (self.alpha - self.beta) / (self.alpha + self.beta)
        return laws.Beta(lower - shift, upper - shift, self.alpha, self.beta)


class Normal(_WithMean):
    """A normal law, by its mean and its absolute or relative standard deviation."""

    def law(self) -> laws.Distribution:
        self._require_form("mean std", "mean variation")
        return laws.Normal(self.mean, self._deviation)


class TruncatedNormal(_WithBounds):
    """A normal law cut at `lower`, `upper` or both. The other keys describe it before the cut."""

    def law(self) -> laws.Distribution:
        cuts = ("lower upper", "lower", "upper")
        forms = [f"mean {width} {cut}" for width in ("std", "variation") for cut in cuts]
        self._require_form(*forms)
        lower, upper = self._given_interval()
        distance = max(lower - self.mean, self.mean - upper)
        if distance > _MAX_TRUNCATION_DISTANCE * self._deviation:
            raise ValueError(
                f"the interval lies more than {_MAX_TRUNCATION_DISTANCE} standard deviations from "
                "the mean"
            )
        return laws.TruncatedNormal(self.mean, self._deviation, lower, upper)


class Gamma(_WithMean):
    """A gamma law. Its mean is shape * scale, and its variance shape * scale^2."""

    shape: Positive = 0.0
    scale: Positive = 0.0

    def law(self) -> laws.Distribution:
        form = self._require_form("shape scale", "mean std", "mean variation")
        if form == "shape scale":
            return laws.Gamma(self.shape, self.scale)
        self._require_positive_mean()
        shape = (self.mean / self._deviation) ** 2
        scale = self._deviation**2 / self.mean
        return laws.Gamma(shape, scale)


class Lognormal(_WithMean):
    """A lognormal law. `mean` and `std` describe the parameter, `mu` and `sigma` its logarithm."""

    mu: Real = 0.0
    sigma: Positive = 0.0

    def law(self) -> laws.Distribution:
        form = self._require_form("mean std", "mean variation", "mu sigma")
        if form == "mu sigma":
            return laws.Lognormal(self.mu, self.sigma)
        self._require_positive_mean()
        log_variance = log1p((self._deviation / self.mean) ** 2)
        return laws.Lognormal(log(self.mean) - log_variance / 2, sqrt(log_variance))


class Loguniform(Parameter):
    """A law between `lower` and `upper` whose logarithm is uniform."""

    lower: Positive
    upper: Positive

    def law(self) -> laws.Distribution:
        return General("loguniform", _require_interval(self.lower, self.upper))


class Triangular(_WithBounds):
    """A triangular law that peaks at `mode`, or else in the middle.

    The half width of a symmetric one is sqrt(6) standard deviations.
    """

    mode: Real = 0.0

    def law(self) -> laws.Distribution:
        form = self._require_form("lower mode upper", "lower upper", "mean variation", "mean std")
        if "mean" in form:
            half_width = self._deviation * sqrt(6) if self.std else self._deviation
            lower, upper = self._interval_around_mean(half_width)
        else:
            lower, upper = self._given_interval()
        relative_mode = (self.mode - lower) / (upper - lower) if "mode" in form else 0.5
        if not 0 <= relative_mode <= 1:
            raise ValueError(f"mode ({self.mode:g}) must lie between lower and upper")
        return General("triang", (relative_mode, lower, upper - lower))


class Weibull(_WithMean):
    """A Weibull law that starts at `lower`, which is 0 unless it is given.

    With q = 1 / shape and G the gamma function, one that starts at 0 has mean = scale G(1 + q) and
    1 + (std / mean)^2 = G(1 + 2 q) / G(1 + q)^2. Given the moments, the latter is solved for q.
    """

    shape: Positive = 0.0
    scale: Positive = 0.0
    lower: Real = 0.0

    def law(self) -> laws.Distribution:
        from scipy.optimize import brentq

        form = self._require_form("shape scale", "shape scale lower", "mean std", "mean variation")
        if "shape" in form:
            return General("weibull_min", (self.shape, self.lower, self.scale))
        self._require_positive_mean()
        variation = self._deviation / self.mean
        least, greatest = _WEIBULL_VARIATIONS
        if not least <= variation <= greatest:
            raise ValueError("the deviation must lie between 1e-4 and 10 times the mean")

        def mismatch(q: float) -> float:
            """The logarithm of the ratio between the two sides of the equation for q."""
            return lgamma(1 + 2 * q) - 2 * lgamma(1 + q) - log1p(variation**2)

        inverse_shape = brentq(mismatch, *_WEIBULL_BRACKET)
        scale = self.mean * exp(-lgamma(1 + inverse_shape))
        return General("weibull_min", (1 / inverse_shape, 0.0, scale))


class Exponential(Parameter):
    """An exponential law that starts at `lower`, or at 0. `rate` is 1 / `scale`."""

    mean: Positive = 0.0
    scale: Positive = 0.0
    rate: Positive = 0.0
    lower: Real = 0.0

    def law(self) -> laws.Distribution:
        self._require_form("mean", "rate", "scale", "rate lower", "scale lower")
        scale = self.mean or self.scale or 1 / self.rate
        return General("expon", (self.lower, scale))


class Gumbel(_WithMean):
    """Gumbel's law of maxima.

    Its mean is location + scale times Euler's constant, and its std is scale pi / sqrt(6).
    """

    location: Real = 0.0
    scale: Positive = 0.0

    def law(self) -> laws.Distribution:
        form = self._require_form("location scale", "mean std", "mean variation")
        if form == "location scale":
            return General("gumbel_r", (self.location, self.scale))
        scale = self._deviation * sqrt(6) / pi
        return General("gumbel_r", (self.mean - np.euler_gamma * scale, scale))


class Prebuilt(Parameter):
    """A parameter whose law is already `built`, since it came as a Python object, not as keys."""

    built: Any

    def law(self) -> laws.Distribution:
        return self.built


def _require_interval(lower: float, upper: float) -> tuple[float, float]:
    """The two ends as they are. Raises ValueError unless they ascend."""
    if not lower < upper:
        raise ValueError(f"lower ({lower:g}) must be below upper ({upper:g})")
    return lower, upper


# The class for each value of the key `distribution`.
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

"""Laws (distributions) of single parameters, each with its orthonormal polynomials.

A parameter has a physical value x, in the user's units, and a standardised value z, such as
(x - mean) / std. The polynomials are functions of z, and follow the three-term recurrence

    b[k] p[k+1] = (z - a[k]) p[k] - b[k-1] p[k-1],   with p[0] = 1 and p[-1] = 0.

SciPy is imported only where it is called, as it is slow to load.
"""

from abc import ABC, abstractmethod
from dataclasses import asdict, dataclass
from typing import Any, ClassVar

import numpy as np

from chaosieve.model.laws.stieltjes import stieltjes_recurrence
from chaosieve.support.arrays import Array

# How far a value may have moved when a file stored it to seven digits, as a share of that value.
_FILE_ROUNDING = 1e-6
# A cap on that allowance, as a share of the support's width, so that it stays small beside a narrow
# support.
_MAX_SLACK = 1e-3
# An end of a support of less magnitude counts as zero. The lognormal law's lower end is 2e-308.
_NEARLY_ZERO = 1e-300

# The next three size a truncated normal law's quadrature. They are generous rules of thumb: less
# would cost accuracy at high degrees, and more only time.
# Standard deviations by which the quadrature reaches beyond the zeros of the polynomials, unless a
# cut is nearer.
_TAIL_MARGIN = 12
# Panels of that quadrature, so that the density is close to a polynomial on each.
_PANELS = 24
# Gauss nodes in each panel for the density, beyond those that the polynomials' products need.
_EXTRA_NODES = 24


@dataclass(frozen=True)
class Distribution(ABC):
    """The law of one parameter. Result files store it by its `kind` and its fields' names."""

    kind: ClassVar[str]

    @property
    @abstractmethod
    def _location_and_scale(self) -> tuple[float, float]:
        """The constants of x = location + scale * z."""

    @abstractmethod
    def quantile(self, probability: Array) -> Array:
        """The physical values below which the parameter lies with these probabilities."""

    @abstractmethod
    def cdf(self, physical: Array) -> Array:
        """The probabilities that the parameter lies below these physical values."""

    @abstractmethod
    def recurrence(self, count: int) -> tuple[Array, Array]:
        """The first `count` coefficients a and b of the polynomials' recurrence."""

    @property
    def support(self) -> tuple[float, float]:
        """The lowest and highest physical value; by default `lower` and `upper`, or infinite."""
        return getattr(self, "lower", -np.inf), getattr(self, "upper", np.inf)

    @property
    def open_ends(self) -> tuple[bool, bool]:
        """Whether the lower and the upper end are tails, and not bounds; see `open_ends_of`."""
        return open_ends_of(*self.support)

    @property
    def title(self) -> str:
        """The law's name in messages."""
        return self.kind

    @property
    def is_linear(self) -> bool:
        """Whether z is linear in x, so that polynomials in z are polynomials in x."""
        return True

    @property
    def nominal(self) -> float:
        """The physical value at the mean of z: the mean if the law `is_linear`, else the median."""
        a, _ = self.recurrence(1)  # a[0] is the mean of z
        return float(self.to_physical(a)[0])

    def to_physical(self, standard: Array) -> Array:
        """The physical values x of standardised values z."""
        location, scale = self._location_and_scale
        return location + scale * standard

    def to_standard(self, physical: Array) -> Array:
        """The standardised values z of physical values x."""
        location, scale = self._location_and_scale
        return (physical - location) / scale

    def is_outside_support(self, values: Array) -> Array:
        """Which physical values lie outside the support by more than a file's rounding explains."""
        lower, upper = self.support
        slack = np.minimum(_FILE_ROUNDING * np.abs(values), _MAX_SLACK * (upper - lower))
        return (values < lower - slack) | (values > upper + slack)

    def polynomials(self, standard: Array, degree: int) -> Array:
        """The values of p[0..degree] at standardised points, with shape (degree + 1, point)."""
        a, b = self.recurrence(degree + 1)
        values = np.ones((degree + 1, len(standard)))
        for k in range(degree):
            previous = b[k - 1] * values[k - 1] if k else 0.0
            values[k + 1] = ((standard - a[k]) * values[k] - previous) / b[k]
        return values

    def gauss_rule(self, count: int) -> tuple[Array, Array]:
        """The law's Gauss rule: `count` standardised nodes, and weights that sum to one.

        The nodes are the eigenvalues of the Jacobi matrix, as in Golub and Welsch's method.
        """
        a, b = self.recurrence(count)
        nodes = np.linalg.eigvalsh(np.diag(a) + np.diag(b[:-1], -1))  # reads the lower triangle
        # Unlike squared eigenvector entries, Christoffel's formula keeps tiny weights accurate.
        weights = 1 / np.sum(self.polynomials(nodes, count - 1) ** 2, axis=0)
        return nodes, weights

    def describe(self) -> dict[str, Any]:
        """The law's kind and fields, as a result file stores them."""
        return {"distribution": self.kind, **asdict(self)}


class _Classical(Distribution):
    """A law whose quantiles and distribution function are given in terms of z."""

    @abstractmethod
    def _standard_quantile(self, probability: Array) -> Array: ...

    @abstractmethod
    def _standard_cdf(self, standard: Array) -> Array: ...

    def quantile(self, probability: Array) -> Array:
        return self.to_physical(self._standard_quantile(probability))

    def cdf(self, physical: Array) -> Array:
        return self._standard_cdf(self.to_standard(np.clip(physical, *self.support)))


@dataclass(frozen=True)
class Uniform(_Classical):
    """The uniform law on [lower, upper], with Legendre polynomials in z on [-1, 1]."""

    kind = "uniform"
    lower: float
    upper: float

    @property
    def _location_and_scale(self) -> tuple[float, float]:
        return (self.lower + self.upper) / 2, (self.upper - self.lower) / 2

    def _standard_quantile(self, probability: Array) -> Array:
        return 2 * probability - 1

    def _standard_cdf(self, standard: Array) -> Array:
        return np.clip((standard + 1) / 2, 0, 1)

    def recurrence(self, count: int) -> tuple[Array, Array]:
        """Legendre's coefficients: a = 0 and b = k / sqrt(4 k^2 - 1) for k = 1..count."""
        k = np.arange(1.0, count + 1)
        return np.zeros(count), k / np.sqrt(4 * k**2 - 1)


@dataclass(frozen=True)
class Beta(Uniform):
    """The beta law on [lower, upper], with Jacobi polynomials in z on [-1, 1].

    Its density is proportional to (x - lower)^(alpha - 1) (upper - x)^(beta - 1). It derives from
    `Uniform` to share the interval and its map to z.
    """

    kind = "beta"
    alpha: float
    beta: float

    def _standard_quantile(self, probability: Array) -> Array:
        from scipy.special import betaincinv

        return 2 * betaincinv(self.alpha, self.beta, probability) - 1

    def _standard_cdf(self, standard: Array) -> Array:
        from scipy.special import betainc

        return betainc(self.alpha, self.beta, super()._standard_cdf(standard))

    def recurrence(self, count: int) -> tuple[Array, Array]:
        """Jacobi's coefficients. With t = alpha + beta and s = 2 k + t, they are

        a[k] = (alpha - beta) (t - 2) / ((s - 2) s),
        b[k]^2 = 4 (k + 1) (k + alpha) (k + beta) (k + t - 1) / (s^2 (s^2 - 1)).

        At k = 0 these can be 0/0, so their limits are used: the mean and the variance of z.
        """
        alpha = self.alpha
        beta = self.beta
        t = alpha + beta
        k = np.arange(1.0, count)
        s = 2 * k + t
        a = (alpha - beta) * (t - 2) / ((s - 2) * s)
        b_squared = 4 * (k + 1) * (k + alpha) * (k + beta) * (k + t - 1) / (s**2 * (s**2 - 1))
        mean = (alpha - beta) / t
        variance = 4 * alpha * beta / (t**2 * (t + 1))
        return np.append(mean, a), np.sqrt(np.append(variance, b_squared))


class _Gaussian(_Classical):
    """A law whose z is standard normal, with Hermite polynomials."""

    def _standard_quantile(self, probability: Array) -> Array:
        from scipy.special import ndtri

        return ndtri(probability)

    def _standard_cdf(self, standard: Array) -> Array:
        from scipy.special import ndtr

        return ndtr(standard)

    def recurrence(self, count: int) -> tuple[Array, Array]:
        return np.zeros(count), np.sqrt(np.arange(1.0, count + 1))


@dataclass(frozen=True)
class Normal(_Gaussian):
    """The normal law, with Hermite polynomials in z = (x - mean) / std."""

    kind = "normal"
    mean: float
    std: float

    @property
    def _location_and_scale(self) -> tuple[float, float]:
        return self.mean, self.std


@dataclass(frozen=True)
class Lognormal(_Gaussian):
    """The lognormal law, with Hermite polynomials in z = (log x - mu) / sigma.

    Polynomials in x itself are not complete under this law: an expansion in them need not converge
    to its function. An x that is not positive has z = NaN.
    """

    kind = "lognormal"
    mu: float
    sigma: float

    @property
    def _location_and_scale(self) -> tuple[float, float]:
        return self.mu, self.sigma  # of log x

    @property
    def support(self) -> tuple[float, float]:
        # Just above zero, so that a value clipped to the support has a logarithm.
        return float(np.finfo(float).tiny), np.inf

    @property
    def is_linear(self) -> bool:
        return False

    def to_physical(self, standard: Array) -> Array:
        return np.exp(super().to_physical(standard))

    def to_standard(self, physical: Array) -> Array:
        return super().to_standard(np.log(np.where(physical > 0, physical, np.nan)))


@dataclass(frozen=True)
class Gamma(_Classical):
    """The gamma law, with generalised Laguerre polynomials in z = x / scale."""

    kind = "gamma"
    shape: float
    scale: float

    @property
    def _location_and_scale(self) -> tuple[float, float]:
        return 0.0, self.scale

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, np.inf

    def _standard_quantile(self, probability: Array) -> Array:
        from scipy.special import gammaincinv

        return gammaincinv(self.shape, probability)

    def _standard_cdf(self, standard: Array) -> Array:
        from scipy.special import gammainc

        return gammainc(self.shape, standard)

    def recurrence(self, count: int) -> tuple[Array, Array]:
        k = np.arange(float(count))
        return 2 * k + self.shape, np.sqrt((k + 1) * (k + self.shape))


@dataclass(frozen=True)
class TruncatedNormal(Normal):
    """A normal law cut to [lower, upper]; `mean` and `std` are those before the cut.

    It keeps the z of `Normal`, but that is not standard normal here, nor are the polynomials
    Hermite's.
    """

    kind = "truncated_normal"
    lower: float = -np.inf
    upper: float = np.inf

    @property
    def _standard_support(self) -> Array:
        return self.to_standard(np.array(self.support))

    def _standard_quantile(self, probability: Array) -> Array:
        from scipy.stats import truncnorm

        return truncnorm.ppf(probability, *self._standard_support)

    def _standard_cdf(self, standard: Array) -> Array:
        from scipy.stats import truncnorm

        return truncnorm.cdf(standard, *self._standard_support)

    def recurrence(self, count: int) -> tuple[Array, Array]:
        """The coefficients by Stieltjes' procedure on a composite Gauss-Legendre rule.

        There is no closed form. The procedure takes the square roots of the weights, up to a common
        factor, so the panels' equal width is left out. The density's root is divided by its value
        at the mode, giving exp((mode^2 - z^2) / 4), so that it does not underflow far in a tail.
        """
        lower, upper = self._standard_support
        mode = np.clip(0.0, lower, upper)
        # The zeros of Hermite's polynomial of degree n lie within 2 sqrt(n) of zero.
        reach = _TAIL_MARGIN + 2 * np.sqrt(count)
        edges = np.linspace(max(lower, mode - reach), min(upper, mode + reach), _PANELS + 1)
        unit_nodes, unit_weights = np.polynomial.legendre.leggauss(count + _EXTRA_NODES)
        nodes = (edges[:-1, None] + np.diff(edges)[:, None] * (unit_nodes + 1) / 2).ravel()
        root_weights = np.sqrt(np.tile(unit_weights, _PANELS)) * np.exp((mode**2 - nodes**2) / 4)
        return stieltjes_recurrence(nodes, root_weights, count)


def open_ends_of(lower: float, upper: float) -> tuple[bool, bool]:
    """Whether the lower and the upper end of this support are open: tails, and not bounds.

    An infinite end is open. So is the zero of a half-line, as in a gamma or lognormal law: it only
    fixes the parameter's sign, and is no tolerance at which to look for a worst case.
    """
    is_unbounded = np.isinf([lower, upper]).any()
    is_half_line = is_unbounded and min(abs(lower), abs(upper)) < _NEARLY_ZERO
    return bool(np.isinf(lower) or is_half_line), bool(np.isinf(upper) or is_half_line)

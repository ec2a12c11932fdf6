"""Distributions of single parameters, each with its orthonormal polynomials.

The polynomials are functions of a standardised variable z, and follow
b[k+1] p[k+1] = (z - a[k]) p[k] - b[k] p[k-1] with p[0] = 1.
"""

from abc import ABC, abstractmethod
from dataclasses import asdict, dataclass
from typing import Any, ClassVar

import numpy as np

from chaosieve.support.arrays import Array


@dataclass(frozen=True)
class Distribution(ABC):
    kind: ClassVar[str]

    @property
    @abstractmethod
    def _location_and_scale(self) -> tuple[float, float]: ...

    @abstractmethod
    def quantile(self, probability: Array) -> Array: ...

    @abstractmethod
    def cdf(self, physical: Array) -> Array: ...

    @abstractmethod
    def recurrence(self, count: int) -> tuple[Array, Array]:
        """a[0..count-1] and b[1..count]."""

    @property
    def support(self) -> tuple[float, float]:
        return getattr(self, "lower", -np.inf), getattr(self, "upper", np.inf)

    @property
    def open_ends(self) -> tuple[bool, bool]:
        return open_ends_of(*self.support)

    @property
    def title(self) -> str:
        return self.kind

    @property
    def is_linear(self) -> bool:
        """Whether polynomials in z are polynomials in the parameter itself."""
        return True

    @property
    def nominal(self) -> float:
        """The mean; the median where z is not linear in the parameter."""
        return float(self.physical(self.recurrence(1)[0])[0])

    def physical(self, standard: Array) -> Array:
        location, scale = self._location_and_scale
        return location + scale * standard

    def standard(self, physical: Array) -> Array:
        location, scale = self._location_and_scale
        return (physical - location) / scale

    def outside(self, values: Array) -> Array:
        """Which values lie outside the support by more than a file's rounding explains."""
        lower, upper = self.support
        slack = np.minimum(1e-6 * np.abs(values), 1e-3 * (upper - lower))
        return (values < lower - slack) | (values > upper + slack)

    def polynomials(self, standard: Array, degree: int) -> Array:
        """p[0..degree] at standardised points, with shape (degree + 1, point)."""
        a, b = self.recurrence(degree + 1)
        values = np.ones((degree + 1, len(standard)))
        for k in range(degree):
            previous = b[k - 1] * values[k - 1] if k else 0.0
            values[k + 1] = ((standard - a[k]) * values[k] - previous) / b[k]
        return values

    def gauss_rule(self, count: int) -> tuple[Array, Array]:
        """Standardised nodes, and weights that sum to one."""
        a, b = self.recurrence(count)
        nodes = np.linalg.eigvalsh(np.diag(a) + np.diag(b[:-1], -1))
        # Unlike squared eigenvector entries, Christoffel's formula keeps tiny weights accurate.
        return nodes, 1 / np.sum(self.polynomials(nodes, count - 1) ** 2, axis=0)

    def describe(self) -> dict[str, Any]:
        return {"distribution": self.kind, **asdict(self)}


class _Classical(Distribution):
    """A law that is known in its standardised variable."""

    @abstractmethod
    def _standard_quantile(self, probability: Array) -> Array: ...

    @abstractmethod
    def _standard_cdf(self, standard: Array) -> Array: ...

    def quantile(self, probability: Array) -> Array:
        return self.physical(self._standard_quantile(probability))

    def cdf(self, physical: Array) -> Array:
        return self._standard_cdf(self.standard(np.clip(physical, *self.support)))


@dataclass(frozen=True)
class Uniform(_Classical):
    """Legendre polynomials."""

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
        k = np.arange(1.0, count + 1)
        return np.zeros(count), k / np.sqrt(4 * k**2 - 1)


@dataclass(frozen=True)
class Beta(Uniform):
    """Jacobi polynomials; the density goes as (x - lower)^(alpha-1) (upper - x)^(beta-1)."""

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
        alpha, beta, total = self.alpha, self.beta, self.alpha + self.beta
        # The first terms stand apart because the general ones can be 0/0 there.
        k = np.arange(1.0, count)
        a = (alpha - beta) * (total - 2) / ((2 * k + total - 2) * (2 * k + total))
        s = 2 * k + total
        b2 = 4 * (k + 1) * (k + alpha) * (k + beta) * (k + total - 1) / (s**2 * (s**2 - 1))
        variance = 4 * alpha * beta / (total**2 * (total + 1))
        return np.append((alpha - beta) / total, a), np.sqrt(np.append(variance, b2))


class _Gaussian(_Classical):
    """Hermite polynomials."""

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
    kind = "normal"
    mean: float
    std: float

    @property
    def _location_and_scale(self) -> tuple[float, float]:
        return self.mean, self.std


@dataclass(frozen=True)
class Lognormal(_Gaussian):
    """Hermite polynomials in log x; polynomials in x itself would not be complete."""

    kind = "lognormal"
    mu: float
    sigma: float

    @property
    def _location_and_scale(self) -> tuple[float, float]:
        return self.mu, self.sigma

    @property
    def support(self) -> tuple[float, float]:
        return float(np.finfo(float).tiny), np.inf

    @property
    def is_linear(self) -> bool:
        return False

    def physical(self, standard: Array) -> Array:
        return np.exp(super().physical(standard))

    def standard(self, physical: Array) -> Array:
        return super().standard(np.log(np.where(physical > 0, physical, np.nan)))


@dataclass(frozen=True)
class Gamma(_Classical):
    """Generalised Laguerre polynomials."""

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
    """A normal law cut to [lower, upper]; `mean` and `std` are those before the cut."""

    kind = "truncated_normal"
    lower: float = -np.inf
    upper: float = np.inf

    def _standard_quantile(self, probability: Array) -> Array:
        from scipy.stats import truncnorm

        return truncnorm.ppf(probability, *self.standard(np.array(self.support)))

    def _standard_cdf(self, standard: Array) -> Array:
        from scipy.stats import truncnorm

        return truncnorm.cdf(standard, *self.standard(np.array(self.support)))

    def recurrence(self, count: int) -> tuple[Array, Array]:
        """Stieltjes' procedure on a composite Gauss rule, as there is no closed form."""
        lower, upper = self.standard(np.array(self.support))
        mode = np.clip(0.0, lower, upper)
        reach = 12 + 2 * np.sqrt(count)
        edges = np.linspace(max(lower, mode - reach), min(upper, mode + reach), 25)
        unit_nodes, unit_weights = np.polynomial.legendre.leggauss(count + 24)
        nodes = (edges[:-1, None] + np.diff(edges)[:, None] * (unit_nodes + 1) / 2).ravel()
        roots = np.sqrt(np.tile(unit_weights, 24)) * np.exp((mode**2 - nodes**2) / 4)
        return stieltjes(nodes, roots, count)


def open_ends_of(lower: float, upper: float) -> tuple[bool, bool]:
    """Whether each end of this support is no bound. The zero of a half-line is none."""
    is_half_line = np.isinf([lower, upper]).any() and min(abs(lower), abs(upper)) < 1e-300
    return bool(np.isinf(lower) or is_half_line), bool(np.isinf(upper) or is_half_line)


def stieltjes(nodes: Array, roots: Array, count: int) -> tuple[Array, Array]:
    """The recurrence of a law on these nodes, whose weights go as the squares of `roots`."""
    previous, current = np.zeros_like(roots), roots / np.linalg.norm(roots)
    a, b = np.zeros(count), np.zeros(count)
    for k in range(count):
        a[k] = nodes @ current**2
        following = (nodes - a[k]) * current - b[k - 1] * previous
        b[k] = np.linalg.norm(following)
        previous, current = current, following / b[k]
    return a, b

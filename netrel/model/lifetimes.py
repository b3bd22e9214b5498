"""Laws of the time to a failure, or to the end of a repair."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from netrel._support import checks
from netrel._support.library_warnings import diverting_warnings
from netrel._support.means import checked_mean
from netrel._support.typing import Figure, Floats
from netrel.errors import InputError

__all__ = ["Exponential", "Fixed", "Lifetime", "Lognormal", "Normal", "Weibull"]


class Lifetime(ABC):
    """The law of a duration. Wherever one is asked for, a SciPy distribution serves too."""

    @property
    @abstractmethod
    def mean(self) -> float:
        """The expected duration."""

    @abstractmethod
    def _split(self, t: Floats) -> tuple[Floats, Floats]:
        """The chances to outlast `t` and to end by `t`, each to full relative precision."""

    def survival(self, t: ArrayLike) -> Figure:
        """The probability that the duration exceeds `t`."""
        return self._split(checks.non_negative_array("t", t, infinite=True))[0][()]

    def failure(self, t: ArrayLike) -> Figure:
        """The probability that the duration is at most `t`."""
        return self._split(checks.non_negative_array("t", t, infinite=True))[1][()]

    def _store(self, **fields: float) -> None:
        for name, value in fields.items():
            object.__setattr__(self, name, value)


def _split_hazard(hazard: Floats) -> tuple[Floats, Floats]:
    return np.exp(-hazard), -np.expm1(-hazard)


@dataclass(frozen=True)
class Exponential(Lifetime):
    """A constant `rate` of ending. At rate zero the duration never ends."""

    rate: float

    def __post_init__(self) -> None:
        self._store(rate=checks.non_negative("the exponential law's rate", self.rate))

    @property
    def mean(self) -> float:
        return 1 / self.rate if self.rate else math.inf

    def _split(self, t: Floats) -> tuple[Floats, Floats]:
        with np.errstate(over="ignore"):
            return _split_hazard(self.rate * t if self.rate else np.zeros_like(t))


@dataclass(frozen=True)
class Weibull(Lifetime):
    """Survival exp(-(t / scale) ** shape)."""

    shape: float
    scale: float

    def __post_init__(self) -> None:
        self._store(
            shape=checks.positive("the Weibull law's shape", self.shape),
            scale=checks.positive("the Weibull law's scale", self.scale),
        )

    @property
    def mean(self) -> float:
        return self.scale * _exp(math.lgamma(1 + 1 / self.shape))

    def _split(self, t: Floats) -> tuple[Floats, Floats]:
        with np.errstate(over="ignore"):
            return _split_hazard((t / self.scale) ** self.shape)


@dataclass(frozen=True)
class Normal(Lifetime):
    """A normal law of mean `mu` and standard deviation `sigma`, truncated at zero.

    The two describe the law before truncation, so `mean` is somewhat above `mu`.
    """

    mu: float
    sigma: float

    def __post_init__(self) -> None:
        self._store(
            mu=checks.non_negative("the normal law's mu", self.mu),
            sigma=checks.positive("the normal law's sigma", self.sigma),
        )

    @property
    def mean(self) -> float:
        z = self.mu / self.sigma
        return self.mu + self.sigma * _density(z).item() / self._mass

    @property
    def _mass(self) -> float:
        """What the untruncated law has above zero."""
        return math.erfc(-self.mu / self.sigma / math.sqrt(2)) / 2

    def _split(self, t: Floats) -> tuple[Floats, Floats]:
        from scipy.special import ndtr

        start, width = -self.mu / self.sigma, t / self.sigma
        # Over a short span the two values of the distribution function nearly cancel, and
        # quadrature of the density is exact to rounding.
        short = width * (1 - start) < 1
        points, weights = np.polynomial.legendre.leggauss(12)
        half = np.where(short, width, 0)[..., None] / 2
        integral = (half * weights * _density(start + half * (1 + points))).sum(axis=-1)
        ended = np.where(short, integral, ndtr(start + width) - ndtr(start))
        lasting = ndtr(-start - width)
        return lasting / (lasting + ended), ended / (lasting + ended)


@dataclass(frozen=True)
class Lognormal(Lifetime):
    """A duration whose logarithm is normal, of mean `mu` and standard deviation `sigma`."""

    mu: float
    sigma: float

    def __post_init__(self) -> None:
        self._store(
            mu=checks.finite("the lognormal law's mu", self.mu),
            sigma=checks.positive("the lognormal law's sigma", self.sigma),
        )

    @property
    def mean(self) -> float:
        return _exp(self.mu + self.sigma * self.sigma / 2)

    def _split(self, t: Floats) -> tuple[Floats, Floats]:
        from scipy.special import ndtr

        with np.errstate(divide="ignore"):
            z = (np.log(t) - self.mu) / self.sigma
        return ndtr(-z), ndtr(z)


@dataclass(frozen=True)
class Fixed(Lifetime):
    """Always the same `duration`. At that very time it has ended."""

    duration: float

    def __post_init__(self) -> None:
        self._store(duration=checks.non_negative("the fixed duration", self.duration))

    @property
    def mean(self) -> float:
        return self.duration

    def _split(self, t: Floats) -> tuple[Floats, Floats]:
        return np.asarray(t < self.duration, float), np.asarray(t >= self.duration, float)


@dataclass(frozen=True, repr=False, eq=False)
class ScipyLaw(Lifetime):
    """A frozen SciPy distribution, or one of its random variables, seen as a Lifetime."""

    frozen: Any

    @property
    def _classic(self) -> bool:
        return hasattr(self.frozen, "dist")

    @property
    def standard(self) -> bool:
        """Whether its name and arguments say all: it is not a class of the user's own."""
        import scipy.stats

        if not self._classic:
            return False
        family = self.frozen.dist
        return type(family) is type(vars(scipy.stats).get(family.name))

    @property
    def fingerprint(self) -> object:
        """Equal for equal laws, also where their names do not tell them apart."""
        if self.standard:
            return repr(self)
        tail = 0.5 ** np.arange(9, 50)
        shares = np.concatenate([np.linspace(0, 1, 257), tail, 1 - tail])
        quantiles = (self.frozen.ppf if self._classic else self.frozen.icdf)(shares)
        return [self._reported_mean, *quantiles.tolist()]

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, ScipyLaw):
            return NotImplemented
        alike = self.standard and other.standard and self._key() == other._key()
        return alike or self.frozen is other.frozen

    def __hash__(self) -> int:
        return hash(self._key())

    def _key(self) -> tuple[object, ...]:
        if not self._classic:
            return (type(self.frozen).__name__,)
        named = [*enumerate(self.frozen.args), *sorted(self.frozen.kwds.items())]
        return self.frozen.dist.name, *((k, *np.ravel(value).tolist()) for k, value in named)

    def __repr__(self) -> str:
        if not self._classic:
            return " ".join(str(self.frozen).split())
        arguments = [*map(str, self.frozen.args)]
        arguments += [f"{name}={value}" for name, value in self.frozen.kwds.items()]
        return f"scipy.stats.{self.frozen.dist.name}({', '.join(arguments)})"

    @cached_property
    def _reported_mean(self) -> float:
        with _quiet_scipy():
            return float(self.frozen.mean())

    @cached_property
    def mean(self) -> float:
        kinds = type(self.frozen.dist if self._classic else self.frozen).__mro__
        if any("discrete" in kind.__name__.lower() for kind in kinds):
            # Its survival function may be a long sum, or no staircase; its mean is a plain sum.
            return self._reported_mean if self._reported_mean >= 0 else math.inf
        with _quiet_scipy():
            return checked_mean(self._reported_mean, self._outlasts, float(self.frozen.median()))

    @property
    def hides_infinite_mean(self) -> bool:
        """Some of SciPy's formulas give a number where the mean does not exist."""
        return math.isinf(self.mean) and math.isfinite(self._reported_mean)

    def _outlasts(self, t: Floats) -> Floats:
        return np.asarray((self.frozen.sf if self._classic else self.frozen.ccdf)(t), float)

    def _split(self, t: Floats) -> tuple[Floats, Floats]:
        with np.errstate(all="ignore"):  # as in the logarithm of a time of zero
            return self._outlasts(t), np.asarray(self.frozen.cdf(t), float)

    def draw(self, count: int, generator: "np.random.Generator") -> Floats:
        if self._classic:
            times = np.array(self.frozen.rvs(size=count, random_state=generator), float)
        else:
            times = np.array(self.frozen.sample(count, rng=generator), float)
        return np.where((times <= 0) & (times >= self.frozen.support()[0]), 0.0, times)


@contextmanager
def _quiet_scipy() -> Iterator[None]:
    """Drop SciPy's doubts about an integral or a sum, since netrel checks a mean by itself."""
    modules = "scipy.integrate._quadpack_py", "scipy.stats._distn_infrastructure"
    with diverting_warnings(*modules), np.errstate(all="ignore"):
        yield


def as_lifetime(name: str, law: Any) -> Lifetime:
    """Accept a Lifetime or a SciPy distribution that gives no negative times."""
    if isinstance(law, Lifetime):
        return law
    if type(law).__name__ in ("rv_histogram", "rv_sample"):  # these have no parameters to fix
        law = law()
    kinds = ("dist", "args", "sf", "support"), ("ccdf", "icdf", "sample", "support")
    if isinstance(law, type) or not any(all(hasattr(law, m) for m in kind) for kind in kinds):
        raise InputError(
            f"{name} must be a law such as Weibull(shape, scale) or a frozen SciPy distribution, "
            f"not {law!r}"
        )
    wrapped = ScipyLaw(law)
    lowest = law.support()[0]
    if np.ndim(lowest) or np.isnan(lowest):
        raise InputError(f"{name} {wrapped} has invalid parameters")
    # A law that is cut off at zero may start a rounding error below it.
    if lowest < 0 and not -lowest < 1e-12 * law.median():
        raise InputError(f"{name} {wrapped} can give negative times; truncate it at zero")
    return wrapped


def _exp(x: float) -> float:
    return math.exp(x) if x < 709 else math.inf


def _density(z: ArrayLike) -> Floats:
    return np.asarray(np.exp(-np.square(z) / 2) / math.sqrt(2 * math.pi))

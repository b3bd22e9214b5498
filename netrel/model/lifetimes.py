"""Probability laws for the time to a failure, or to the end of a repair."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from netrel._support import checks, units
from netrel._support.library_warnings import diverting_warnings
from netrel._support.means import checked_mean
from netrel._support.typing import Figure, Floats
from netrel.errors import InputError

__all__ = ["Exponential", "Fixed", "Lifetime", "Lognormal", "Normal", "Weibull"]

_LARGEST_EXPONENT = 709  # math.exp overflows a little above this
_QUADRATURE_POINTS = 12  # of the Gauss-Legendre rule for a short span of the normal density
# A law that is cut off at zero may start a rounding error below it. This share of its median is
# the most that passes for such an error.
_NEGATIVE_START_TOLERANCE = 1e-12

# The quantiles that tell two of SciPy's laws apart: an even grid, and 2**-k into both tails.
_FINGERPRINT_GRID_POINTS = 257
_FINGERPRINT_TAIL_EXPONENTS = np.arange(9, 50)

# SciPy has two interfaces for distributions, which are recognised by these attributes.
_FROZEN_DISTRIBUTION = ("dist", "args", "sf", "support")
_RANDOM_VARIABLE = ("ccdf", "icdf", "sample", "support")


class Lifetime(ABC):
    """The probability law of a duration, and the base class of netrel's laws.

    Wherever a law is asked for, a SciPy distribution serves too.

    The parameters of a law are plain numbers. To give them a unit, write the law as a text in a
    `Component`, such as ``life="Weibull(2, 15) years"``. The laws `life` and `repair` of such a
    component know its unit, so their methods take times such as ``"1 month"``.
    """

    # The unit of the component that this law belongs to. It plays no part in comparisons.
    _time_unit: str | None = None

    @property
    @abstractmethod
    def mean(self) -> float:
        """The expected duration."""

    @abstractmethod
    def _split(self, t: Floats) -> tuple[Floats, Floats]:
        """Return the chances to outlast `t` and to end by `t`, each to full relative precision."""

    def survival(self, t: units.Times) -> Figure:
        """Return the probability that the duration exceeds `t`.

        Parameters
        ----------
        t
            A time that is not negative, or a list or an array of such times. If the law is that of
            a component with units, a time may have a unit too, as in ``"1 month"``.

        Returns
        -------
        float or numpy.ndarray
            The probability, in the shape of `t`.

        Examples
        --------
        >>> Fixed(5).survival([4, 5]).tolist()
        [1.0, 0.0]
        """
        outlasting, _ = self._split(units.times_in("t", t, self._time_unit, infinite=True))
        return outlasting[()]  # a scalar, if `t` is one

    def failure(self, t: units.Times) -> Figure:
        """Return the probability that the duration is at most `t`.

        Parameters
        ----------
        t
            A time that is not negative, or a list or an array of such times. If the law is that of
            a component with units, a time may have a unit too, as in ``"1 month"``.

        Returns
        -------
        float or numpy.ndarray
            The probability, in the shape of `t`.

        Examples
        --------
        >>> Fixed(5).failure([4, 5]).tolist()
        [0.0, 1.0]
        """
        _, ended = self._split(units.times_in("t", t, self._time_unit, infinite=True))
        return ended[()]  # a scalar, if `t` is one

    def _with_time_unit(self, unit: str | None) -> Self:
        """Return an equal law whose parameters are known to be in `unit`. Nothing is converted."""
        if unit == self._time_unit:
            return self
        copy = object.__new__(type(self))  # the parameters need no second check
        vars(copy).update(vars(self), _time_unit=unit)
        return copy

    def _refuse_units(self, example: str) -> None:
        """Refuse a parameter that is a text or a duration, with an `example` of what works."""
        for parameter, value in vars(self).items():
            if isinstance(value, str | timedelta | np.timedelta64):
                raise InputError(
                    f"the {parameter} of {type(self).__name__} must be a number, not "
                    f"{value!r:.60}. For a unit, give the Component the law as a text, such as "
                    f"{example}"
                )

    def _store(self, **fields: float) -> None:
        """Set fields of a frozen dataclass."""
        for name, value in fields.items():
            object.__setattr__(self, name, value)


def _split_hazard(hazard: Floats) -> tuple[Floats, Floats]:
    """Return the chances to outlast a time and to end by it, from the cumulative hazard."""
    return np.exp(-hazard), -np.expm1(-hazard)


@dataclass(frozen=True)
class Exponential(Lifetime):
    """The exponential law, under which a duration ends at a constant rate.

    It takes plain numbers. For a unit, give a `Component` the law as a text, such as
    ``life="Exponential(0.1) years"``.

    Parameters
    ----------
    rate
        The reciprocal of the mean. At rate zero the duration never ends.

    Examples
    --------
    >>> Exponential(0.25).mean
    4.0
    """

    rate: float

    def __post_init__(self) -> None:
        self._refuse_units(example='life="Exponential(0.1) years"')
        self._store(rate=checks.non_negative("the exponential law's rate", self.rate))

    @property
    def mean(self) -> float:
        return 1 / self.rate if self.rate else math.inf

    def _split(self, t: Floats) -> tuple[Floats, Floats]:
        with np.errstate(over="ignore"):
            return _split_hazard(self.rate * t if self.rate else np.zeros_like(t))


@dataclass(frozen=True)
class Weibull(Lifetime):
    """The Weibull law, whose survival function is ``exp(-(t / scale) ** shape)``.

    It takes plain numbers. For a unit, give a `Component` the law as a text, such as
    ``life="Weibull(2, 10) years"``.

    Parameters
    ----------
    shape
        The exponent. The rate of ending rises with age if it is above 1, and falls if it is below.
    scale
        The time that a share of 1/e of all durations outlast.

    Examples
    --------
    >>> round(Weibull(shape=2, scale=100).mean, 1)
    88.6
    """

    shape: float
    scale: float

    def __post_init__(self) -> None:
        self._refuse_units(example='life="Weibull(2, 10) years"')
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
    """The normal law, truncated at zero.

    It takes plain numbers. For a unit, give a `Component` the law as a text, such as
    ``repair="Normal(8, 2) h"``.

    Parameters
    ----------
    mu, sigma
        The mean and the standard deviation before truncation. So `mean` is somewhat above `mu`.

    Examples
    --------
    >>> round(Normal(mu=2, sigma=1).mean, 3)
    2.055
    """

    mu: float
    sigma: float

    def __post_init__(self) -> None:
        self._refuse_units(example='repair="Normal(8, 2) h"')
        self._store(
            mu=checks.non_negative("the normal law's mu", self.mu),
            sigma=checks.positive("the normal law's sigma", self.sigma),
        )

    @property
    def mean(self) -> float:
        z = self.mu / self.sigma
        return self.mu + self.sigma * _density(z).item() / self._mass_above_zero

    @property
    def _mass_above_zero(self) -> float:
        """The probability that the untruncated law has above zero."""
        return math.erfc(-self.mu / self.sigma / math.sqrt(2)) / 2

    def _split(self, t: Floats) -> tuple[Floats, Floats]:
        from scipy.special import ndtr

        # The span from 0 to t, in standard deviations from mu.
        start = -self.mu / self.sigma
        width = t / self.sigma
        # Over a short span the two values of the distribution function nearly cancel, and
        # quadrature of the density is exact to rounding.
        is_short = width * (1 - start) < 1
        points, weights = np.polynomial.legendre.leggauss(_QUADRATURE_POINTS)
        half_width = np.where(is_short, width, 0)[..., None] / 2
        densities = _density(start + half_width * (1 + points))
        integral = (half_width * weights * densities).sum(axis=-1)
        ended = np.where(is_short, integral, ndtr(start + width) - ndtr(start))
        outlasting = ndtr(-start - width)
        mass = outlasting + ended
        return outlasting / mass, ended / mass


@dataclass(frozen=True)
class Lognormal(Lifetime):
    """The lognormal law, of a duration whose natural logarithm is normal.

    It takes plain numbers. For a unit, give a `Component` the law as a text, such as
    ``repair="Lognormal(2, 0.5) h"``.

    Parameters
    ----------
    mu, sigma
        The mean and the standard deviation of the logarithm.

    Examples
    --------
    >>> round(Lognormal(mu=0, sigma=1).mean, 3)
    1.649
    """

    mu: float
    sigma: float

    def __post_init__(self) -> None:
        self._refuse_units(example='repair="Lognormal(2, 0.5) h"')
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
    """The law of a duration that is always the same.

    It takes plain numbers. For a unit, give a `Component` the law as a text, such as
    ``repair="Fixed(3) h"``.

    Parameters
    ----------
    duration
        How long it lasts. At exactly that time it has ended.

    Examples
    --------
    >>> Fixed(8).mean
    8.0
    """

    duration: float

    def __post_init__(self) -> None:
        self._refuse_units(example='repair="Fixed(3) h"')
        self._store(duration=checks.non_negative("the fixed duration", self.duration))

    @property
    def mean(self) -> float:
        return self.duration

    def _split(self, t: Floats) -> tuple[Floats, Floats]:
        return np.asarray(t < self.duration, float), np.asarray(t >= self.duration, float)


@dataclass(frozen=True, repr=False, eq=False)
class ScipyLaw(Lifetime):
    """A distribution from SciPy, adapted to the interface of `Lifetime`.

    `frozen` is either a classic frozen distribution, such as ``scipy.stats.gamma(2)``, or one of
    SciPy's newer random variables, whose methods have other names.
    """

    frozen: Any

    @property
    def _is_classic(self) -> bool:
        """Whether this is a classic frozen distribution, and not a random variable."""
        return hasattr(self.frozen, "dist")

    @property
    def standard(self) -> bool:
        """Whether this is a classic law of SciPy's own, which its name and arguments define."""
        import scipy.stats

        if not self._is_classic:
            return False
        family = self.frozen.dist
        return type(family) is type(vars(scipy.stats).get(family.name))

    @property
    def fingerprint(self) -> object:
        """A value that identifies the law, even where its name does not.

        For a law that is not `standard`, it is the mean and a few hundred quantiles.
        """
        if self.standard:
            return repr(self)
        grid = np.linspace(0, 1, _FINGERPRINT_GRID_POINTS)
        tail = 0.5**_FINGERPRINT_TAIL_EXPONENTS
        quantile = self.frozen.ppf if self._is_classic else self.frozen.icdf
        quantiles = quantile(np.concatenate([grid, tail, 1 - tail]))
        return [self._reported_mean, *quantiles.tolist()]

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, ScipyLaw):
            return NotImplemented
        alike = self.standard and other.standard and self._key() == other._key()
        return alike or self.frozen is other.frozen

    def __hash__(self) -> int:
        return hash(self._key())

    def _key(self) -> tuple[object, ...]:
        """Return the name of the law, with its arguments if it is classic, in a hashable form."""
        if not self._is_classic:
            return (type(self.frozen).__name__,)
        arguments = [*enumerate(self.frozen.args), *sorted(self.frozen.kwds.items())]
        hashable = [(name, *np.ravel(value).tolist()) for name, value in arguments]
        return self.frozen.dist.name, *hashable

    def __repr__(self) -> str:
        if not self._is_classic:
            return " ".join(str(self.frozen).split())
        arguments = [*map(str, self.frozen.args)]
        arguments += [f"{name}={value}" for name, value in self.frozen.kwds.items()]
        return f"scipy.stats.{self.frozen.dist.name}({', '.join(arguments)})"

    @cached_property
    def _reported_mean(self) -> float:
        """The mean as SciPy gives it, which may be wrong."""
        with _quiet_scipy():
            return float(self.frozen.mean())

    @cached_property
    def mean(self) -> float:
        """The expected duration. For a continuous law it is checked by the survival function."""
        family = self.frozen.dist if self._is_classic else self.frozen
        if any("discrete" in base.__name__.lower() for base in type(family).__mro__):
            # SciPy's mean of a discrete law is a plain sum, so it is not checked. The survival
            # function of such a law may be a long sum itself, or no staircase.
            return self._reported_mean if self._reported_mean >= 0 else math.inf
        with _quiet_scipy():
            return checked_mean(self._reported_mean, self._survival, float(self.frozen.median()))

    @property
    def hides_infinite_mean(self) -> bool:
        """Whether the mean is infinite, although SciPy's formula for it gives a number."""
        return math.isinf(self.mean) and math.isfinite(self._reported_mean)

    def _survival(self, t: Floats) -> Floats:
        """Return SciPy's survival function at the times `t`."""
        survival = self.frozen.sf if self._is_classic else self.frozen.ccdf
        return np.asarray(survival(t), float)

    def _split(self, t: Floats) -> tuple[Floats, Floats]:
        with np.errstate(all="ignore"):  # as in the logarithm of a time of zero
            return self._survival(t), np.asarray(self.frozen.cdf(t), float)

    def draw(self, count: int, generator: "np.random.Generator") -> Floats:
        """Return `count` random durations."""
        if self._is_classic:
            times = np.array(self.frozen.rvs(size=count, random_state=generator), float)
        else:
            times = np.array(self.frozen.sample(count, rng=generator), float)
        # The support may start a rounding error below zero.
        return np.where((times <= 0) & (times >= self.frozen.support()[0]), 0.0, times)


@contextmanager
def _quiet_scipy() -> Iterator[None]:
    """Silence SciPy's warnings about an integral or a sum, since netrel checks a mean itself."""
    modules = "scipy.integrate._quadpack_py", "scipy.stats._distn_infrastructure"
    with diverting_warnings(*modules), np.errstate(all="ignore"):
        yield


def as_lifetime(name: str, law: Any) -> Lifetime:
    """Return an argument as a `Lifetime`. `name` is what an error calls the argument.

    It must be a `Lifetime` already, or a SciPy distribution that gives no negative times.
    """
    if isinstance(law, Lifetime):
        return law
    if type(law).__name__ in ("rv_histogram", "rv_sample"):  # these have no parameters to fix
        law = law()
    if not _is_scipy_distribution(law):
        raise InputError(
            f"{name} must be a law such as Weibull(shape, scale) or a frozen SciPy distribution, "
            f"not {law!r}"
        )
    wrapped = ScipyLaw(law)
    lowest = law.support()[0]
    if np.ndim(lowest) or np.isnan(lowest):
        raise InputError(f"{name} {wrapped} has invalid parameters")
    if lowest < 0 and not -lowest < _NEGATIVE_START_TOLERANCE * law.median():
        raise InputError(f"{name} {wrapped} can give negative times; truncate it at zero")
    return wrapped


def is_law(value: object) -> bool:
    """Return whether a value is a `Lifetime` or a SciPy distribution."""
    return isinstance(value, Lifetime) or _is_scipy_distribution(value)


def _is_scipy_distribution(law: object) -> bool:
    """Return whether an object has one of SciPy's two interfaces, and is no class."""
    if isinstance(law, type):
        return False
    return any(
        all(hasattr(law, name) for name in interface)
        for interface in (_FROZEN_DISTRIBUTION, _RANDOM_VARIABLE)
    )


def _exp(x: float) -> float:
    """Return e to the power of `x`, or infinity where that is about to overflow."""
    return math.exp(x) if x < _LARGEST_EXPONENT else math.inf


def _density(z: ArrayLike) -> Floats:
    """Return the density of the standard normal law."""
    return np.asarray(np.exp(-np.square(z) / 2) / math.sqrt(2 * math.pi))

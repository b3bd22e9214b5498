"""The laws of a network's lives and repairs, in the form that the kernels take."""

import math
from collections.abc import Sequence
from dataclasses import astuple
from typing import Any

import numpy as np

from netrel._core.base.guard import check_time
from netrel._core.simulation.durations import Durations, Kind
from netrel._support import units
from netrel._support.typing import Flags, Floats, Indices
from netrel.errors import InputError
from netrel.model.arrays import weights as _weights
from netrel.model.components import Component
from netrel.model.failures import Failures
from netrel.model.lifetimes import (
    Exponential,
    Fixed,
    Lifetime,
    Lognormal,
    Normal,
    ScipyLaw,
    Weibull,
)
from netrel.model.system import System

# A float stands for an element that has only a probability q. It is down from the start with that
# probability, and otherwise never fails.
Law = Lifetime | float

_NEVER = Exponential(0)  # the law of an event that never comes
_KINDS = {Weibull: Kind.WEIBULL, Normal: Kind.NORMAL, Lognormal: Kind.LOGNORMAL}
# The clock may lose a duration to rounding if it is shorter than this share of the horizon.
_RESOLUTION = 1e-12
# An element's life or its repair must be longer than that with more than this chance.
_LEAST_CHANCE_TO_ADVANCE = 1e-6


def require_times(system: System) -> None:
    """Raise `InputError` if the elements have only probabilities, and no times to failure."""
    if not _weights.has_rates(system):
        raise InputError(
            "a simulation needs times, but no element has a time to failure: give "
            "failure_rate, mttf or life"
        )


class Laws:
    """The laws of the lives and repairs of all elements that can fail. It can be pickled.

    The kernels number those elements consecutively, and call each number a slot. Each distinct law
    has a code: an exponential law has its rate, and the other laws have -1, -2 and so on, in the
    order in which they were met.

    Attributes
    ----------
    elements
        The element in each slot.
    codes
        The distinct codes in ascending order. A law's number is its position here.
    others
        The laws that have negative codes, and so the first numbers, in the order of their numbers.
    slot_laws
        A row for each slot, with the numbers of the laws of its life and of its repair.
    """

    def __init__(self, system: System, horizon: float) -> None:
        self.system = system
        self.horizon = horizon
        require_times(system)
        self._others: dict[Law, int] = {}  # filled by `_codes`
        codes = _weights.tabulate(system, "a simulation", self._codes, self._constant_rates).T
        self.elements: Indices = np.flatnonzero(codes[:, 0]).astype(np.int32)
        # The code 0, for "never", is appended so that there always is a law.
        self.codes, numbers = np.unique(np.append(codes[self.elements], 0), return_inverse=True)
        self.slot_laws: Indices = numbers[:-1].reshape(-1, 2).astype(np.int32)
        self.others = list(self._others)[::-1]

        with np.errstate(divide="ignore", over="ignore"):
            means = 1 / self.codes[len(self.others) :]
        # A rate of zero becomes a fixed duration that is infinite.
        kinds = np.where(means < math.inf, Kind.EXPONENTIAL, Kind.FIXED)
        exponential_table = [kinds, means, np.zeros(len(means))]
        self._table = np.hstack([table_of(self.others), exponential_table]).copy()

    def _constant_rates(self, data: Failures) -> tuple[Floats, Flags]:
        """Return the failure and repair rates, and flag the elements for which they are the codes.

        The other elements go through `_codes` one by one.
        """
        rates = np.array([data.failing, np.nan_to_num(data.mending, posinf=-1)])
        are_constant = (rates >= 0).all(axis=0)
        advance_clock = rates[0] * self.horizon * _RESOLUTION < 1
        return rates, are_constant & advance_clock

    def _codes(self, component: Component) -> list[float]:
        """Return the codes of a component's life and repair, giving a new law the next code."""
        codes: list[float] = []
        for law in self._laws(component):
            if type(law) is Exponential:
                codes.append(law.rate)
            else:
                position = self._others.setdefault(law, len(self._others))
                codes.append(-1 - position)
        return codes

    def _laws(self, component: Component) -> tuple[Law, Law]:
        """Return the laws of a component's life and repair, if a simulation can draw from them."""
        if component.life is None:
            return component.q or _NEVER, _NEVER
        laws = component.life, component.repair or _NEVER
        if not all(type(law) in (Exponential, Fixed, ScipyLaw, *_KINDS) for law in laws):
            raise _weights.Lacks("no law to draw times from", "use one of netrel's or SciPy's")
        shortest = self.horizon * _RESOLUTION
        if not any(law.survival(shortest) > _LEAST_CHANCE_TO_ADVANCE for law in laws):
            end = units.duration(self.horizon, self.system.time_unit)
            raise _weights.Lacks(
                f"no time to failure or repair that advances the clock up to {end}",
                "shorten the horizon, or check the units",
            )
        return laws

    def durations(self, seed: int, stream: int) -> Durations:
        """Return the kernel that draws durations from these laws, on one random stream."""
        return durations_of(self._table, self.others, seed, stream)


def table_of(laws: Sequence[object]) -> Floats:
    """Return a column for each law, with its kind and its two parameters."""
    return np.reshape(list(map(_parameters, laws)), (-1, 3)).T.astype(float, order="C")


def _parameters(law: object) -> tuple[int, float, float]:
    """Return a law's kind and two parameters. A law that the kernel does not know is foreign."""
    if isinstance(law, float):
        return Kind.CHANCE, law, 0
    if isinstance(law, Weibull | Normal | Lognormal):
        first, second = astuple(law)
        return _KINDS[type(law)], first, second
    if isinstance(law, Exponential | Fixed):
        return Kind.FIXED if isinstance(law, Fixed) else Kind.EXPONENTIAL, law.mean, 0
    return Kind.FOREIGN, 0, 0


def durations_of(table: Floats, laws: Sequence[Any], seed: int, stream: int) -> Durations:
    """Return the kernel that draws durations from the laws in a table, on one random stream.

    `laws` are the laws of the table's first columns. The kernel calls back for draws from those
    that are foreign to it.
    """
    generator = np.random.default_rng([seed, stream])

    def draw_foreign(number: int, count: int) -> Floats:
        check_time()  # a foreign law may take any time to draw
        times: Floats = laws[number].draw(count, generator)
        if times.shape != (count,) or not (times >= 0).all():
            raise InputError(f"the law {laws[number]} gave a time that is negative or not a number")
        return times

    kinds, first, second = table
    return Durations(kinds.astype(np.int32), first, second, seed, stream, draw_foreign)

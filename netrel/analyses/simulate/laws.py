"""The laws of a network's lives and repairs, in the form that the kernels take."""

import math
from collections.abc import Sequence
from dataclasses import astuple
from typing import Any

import numpy as np

from netrel._core.base.guard import check_time
from netrel._core.simulation.durations import Durations, Kind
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

# A float stands for an element with only that q: it is down from the start, or never.
Law = Lifetime | float

_NEVER = Exponential(0)
_KINDS = {Weibull: Kind.WEIBULL, Normal: Kind.NORMAL, Lognormal: Kind.LOGNORMAL}
_RESOLUTION = 1e-12  # of the horizon: the clock may lose a shorter duration to rounding


def require_times(system: System) -> None:
    if not _weights.has_rates(system):
        raise InputError(
            "a simulation needs times, but no element has a time to failure: give "
            "failure_rate, mttf or life"
        )


class Laws:
    """The failing elements are numbered as slots. It can be pickled."""

    def __init__(self, system: System, horizon: float) -> None:
        self.system, self.horizon = system, horizon
        require_times(system)
        self._others: dict[Law, int] = {}
        codes = _weights.tabulate(system, "a simulation", self._codes, self._constant_rates).T
        self.elements: Indices = np.flatnonzero(codes[:, 0]).astype(np.int32)  # per slot
        # Per law: its constant rate, or else one less its negative number among the others.
        self.codes, which = np.unique(np.append(codes[self.elements], 0), return_inverse=True)
        self.slot_laws: Indices = which[:-1].reshape(-1, 2).astype(np.int32)  # life and repair
        self.others = list(self._others)[::-1]  # the first laws
        with np.errstate(divide="ignore", over="ignore"):
            means = 1 / self.codes[len(self.others) :]
        kinds = np.where(means < math.inf, Kind.EXPONENTIAL, Kind.FIXED)
        self._table = np.hstack(
            [table_of(self.others), [kinds, means, np.zeros(len(means))]]
        ).copy()

    def _constant_rates(self, data: Failures) -> tuple[Floats, Flags]:
        rates = np.array([data.failing, np.nan_to_num(data.mending, posinf=-1)])
        return rates, (rates >= 0).all(axis=0) & (rates[0] * self.horizon * _RESOLUTION < 1)

    def _codes(self, component: Component) -> list[float]:
        return [
            law.rate
            if type(law) is Exponential
            else -1 - self._others.setdefault(law, len(self._others))
            for law in self._laws(component)
        ]

    def _laws(self, component: Component) -> tuple[Law, Law]:
        if component.life is None:
            return component.q or _NEVER, _NEVER
        laws = component.life, component.repair or _NEVER
        if not all(type(law) in (Exponential, Fixed, ScipyLaw, *_KINDS) for law in laws):
            raise _weights.Lacks("no law to draw times from", "use one of netrel's or SciPy's")
        if not any(law.survival(self.horizon * _RESOLUTION) > 1e-6 for law in laws):
            raise _weights.Lacks(
                f"no time to failure or repair that advances the clock up to {self.horizon:g}",
                "shorten the horizon, or check the units",
            )
        return laws

    def durations(self, seed: int, stream: int) -> Durations:
        return durations_of(self._table, self.others, seed, stream)


def table_of(laws: Sequence[object]) -> Floats:
    """Three rows: the kinds, and their two parameters."""
    return np.reshape(list(map(_parameters, laws)), (-1, 3)).T.astype(float, order="C")


def _parameters(law: object) -> tuple[int, float, float]:
    if isinstance(law, float):
        return Kind.CHANCE, law, 0
    if isinstance(law, Weibull | Normal | Lognormal):
        first, second = astuple(law)
        return _KINDS[type(law)], first, second
    if isinstance(law, Exponential | Fixed):
        return Kind.FIXED if isinstance(law, Fixed) else Kind.EXPONENTIAL, law.mean, 0
    return Kind.FOREIGN, 0, 0


def durations_of(table: Floats, laws: Sequence[Any], seed: int, stream: int) -> Durations:
    """`laws` are the first of the table. Those that the kernel does not know draw for it."""
    generator = np.random.default_rng([seed, stream])

    def foreign(number: int, count: int) -> Floats:
        check_time()  # nothing tells how long a law takes
        times: Floats = laws[number].draw(count, generator)
        if times.shape != (count,) or not (times >= 0).all():
            raise InputError(f"the law {laws[number]} gave a time that is negative or not a number")
        return times

    kinds, first, second = table
    return Durations(kinds.astype(np.int32), first, second, seed, stream, foreign)

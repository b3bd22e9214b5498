"""Turns failure data into arrays of probabilities and frequencies.

The columns are the elements: the links, the nodes, and then the risks. The argument `analysis`
names the caller in the error about an element that lacks the data which it needs.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from netrel._support.message_parts import Argument, Message, Phrase
from netrel._support.typing import Figure, Flags, Floats, Indices
from netrel.errors import InputError
from netrel.model.components import PERFECT, Component
from netrel.model.elements import Elements
from netrel.model.failures import Failures
from netrel.model.lifetimes import Exponential, Lifetime, ScipyLaw
from netrel.model.system import System

_GIVE_FAILURE_DATA = Message(
    Phrase("give it p, q or rates", "use --link-p or the like, or add a column to the file")
)
_TIME = Phrase("time t", "--time")


class Weights(NamedTuple):
    """The chances of each element to be up and down: a row per case, a column per element."""

    up: Floats
    down: Floats

    def of(self, elements: Indices) -> "Weights":
        """Return the columns of some elements."""
        return Weights(self.up.take(elements, axis=1), self.down.take(elements, axis=1))


class Cycles(NamedTuple):
    """The chances to be up and down, and the failures and repairs per unit of time.

    Each array has a row per case, and a column per element.
    """

    up: Floats
    down: Floats
    failures: Floats
    repairs: Floats

    @classmethod
    def without_events(cls, weights: Weights) -> "Cycles":
        """Return cycles with these weights, in which nothing ever fails or is repaired."""
        return cls(*weights, *np.zeros_like(weights))


class Lacks(Exception):
    """Raised when a component lacks the data that are needed.

    It holds two phrases for the message: what the component `has` instead, and the `remedy`.
    """

    def __init__(self, has: str, remedy: str) -> None:
        super().__init__(has, remedy)
        self.has = has
        self.remedy = remedy


# Each kind of figure is computed by a pair of functions. One works on the columns of all elements
# at once. It returns their figures along the last axis, and flags the elements for which they hold.
_AtOnce = Callable[[Failures], tuple[Floats, Flags]]
# The other returns the figures of any one component, or raises `Lacks`.
_Figures = Callable[[Component], object]


def _of_one(elements: Elements, position: int, analysis: str, figures: _Figures) -> object:
    """Return the figures of one element, or raise an error that names it.

    A node without data is perfect, but a link must have data.
    """
    component = elements.component(position)
    try:
        if component is None and elements.ids.kind == "link":
            raise Lacks("no failure data", _GIVE_FAILURE_DATA)
        return figures(component or PERFECT)
    except Lacks as lack:
        element = elements.ids.describe(position)
        message = Message(
            f"{element} has ", lack.has, ", which ", analysis, " needs; ", lack.remedy
        )
        raise InputError(message) from None


def _tabulate(elements: Elements, analysis: str, figures: _Figures, at_once: _AtOnce) -> Floats:
    """Return the figures of every element of one kind, along a new last axis.

    `at_once` serves probabilities and constant rates, which may differ on every link. `figures`
    defines the answer, and serves each distinct component of the rest.
    """
    if elements.uniform:
        row = _of_one(elements, 0, analysis, figures) if len(elements) else figures(PERFECT)
        return np.array(row, float)[..., None].repeat(len(elements), axis=-1)
    with np.errstate(all="ignore"):
        table, done = at_once(elements.failures)
    if not done.all():
        rest = np.flatnonzero(~done)
        firsts, which = elements.failures.take(rest).groups()
        rows = [_of_one(elements, first, analysis, figures) for first in rest[firsts].tolist()]
        table[..., rest] = np.moveaxis(np.array(rows, float), 0, -1).take(which, axis=-1)
    return table


def tabulate(system: System, analysis: str, figures: _Figures, at_once: _AtOnce) -> Floats:
    """Return the figures of the links, the nodes and the risks, along a new last axis.

    `at_once` computes them from columns where it can, and `figures` from each other component.
    """
    sides = system.sides if system.members else (system.links, system.nodes)
    return np.concatenate([_tabulate(side, analysis, figures, at_once) for side in sides], axis=-1)


def has_rates(system: System) -> bool:
    """Return whether the data are about time, and not just probabilities.

    They are if any element has a time to failure, or if every probability is 0 or 1.
    """
    sides = [side.failures for side in system.sides]
    if any(data.has_life.any() for data in sides):
        return True
    return not any(((data.p > 0) & (data.p < 1)).any() for data in sides)


def _long_run(data: Failures) -> tuple[Floats, Flags]:
    """Return the long-run figures of constant rates, and the elements for which they hold.

    The three rows are the shares of time up and down, and the frequency of failures.
    """
    mttf = 1 / data.failing
    mttr = 1 / data.mending
    cycle = mttf + mttr
    has_constant_rates = (data.failing > 0) & (data.mending > 0) & (cycle < np.inf)
    return np.array([mttf / cycle, mttr / cycle, 1 / cycle]), has_constant_rates


def _steady_at_once(data: Failures) -> tuple[Floats, Flags]:
    """Return the long-run chances to be up and down, and the elements for which they hold."""
    (up, down, _), has_constant_rates = _long_run(data)
    has_p = ~np.isnan(data.p)
    has_only_p = has_p & ~data.has_life & np.isnan(data.mending)
    return np.where(has_p, [data.p, data.q], [up, down]), has_constant_rates | has_only_p


def _require_means(component: Component) -> None:
    """Raise `Lacks` if SciPy reports a finite mean for one of the laws, though it has none."""
    for law in (component.life, component.repair):
        if isinstance(law, ScipyLaw) and law.hides_infinite_mean:
            raise Lacks(
                f"no finite mean in the law {law}",
                "the mean that SciPy reports is wrong. Choose another law, or simulate",
            )


def _steady(component: Component) -> tuple[float, float]:
    """Return a component's long-run chances to be up and down, or raise `Lacks`."""
    _require_means(component)
    chances = component._steady()
    if chances is None:
        raise Lacks(
            "a time to failure but neither p nor a time to repair",
            Message("give it repair_rate, mttr or repair, or ask for the reliability at a ", _TIME),
        )
    return chances


def steady(system: System, analysis: str) -> Weights:
    """Return one row of weights: each element's p, or else its steady-state availability."""
    return Weights(*tabulate(system, analysis, _steady, _steady_at_once)[:, None])


def steady_of(elements: Elements, analysis: str) -> Weights:
    """Return the steady-state weights of the links, the nodes or the risks, as two vectors."""
    return Weights(*_tabulate(elements, analysis, _steady, _steady_at_once))


def at_times(system: System, analysis: str, times: Floats | None) -> Weights:
    """Return the weights that `reliability` uses for its argument `t`, which may be None."""
    return steady(system, analysis) if times is None else survival(system, analysis, times)


def survival(system: System, analysis: str, times: Floats) -> Weights:
    """Return a row of weights for each time: the chances to survive until then, without repair.

    An element that has only p keeps that at all times.
    """
    if not has_rates(system):
        message = Message(
            Argument("t"),
            " is given, but no element has a time to failure: give failure_rate, mttf or life, "
            "or leave ",
            Argument("t"),
            " out",
        )
        raise InputError(message)

    def figures(component: Component) -> object:
        if component.life is None:
            return np.full(len(times), component.p), np.full(len(times), component.q)
        return component.life._split(times)

    def at_once(data: Failures) -> tuple[Floats, Flags]:
        hazard = np.outer(times, data.failing)
        has_rate = data.failing > 0
        table = np.array([np.exp(-hazard), -np.expm1(-hazard)])
        table[..., ~has_rate] = np.array([data.p, data.q])[:, None, ~has_rate]
        return table, has_rate | (~data.has_life & ~np.isnan(data.p))

    return Weights(*tabulate(system, analysis, figures, at_once))


def cycles(system: System, analysis: str, times: Floats | None = None) -> Cycles:
    """Return the cycles of repairable elements.

    There is one row for the steady state, or a row for each of the `times` since all were up.
    """

    def figures(component: Component) -> object:
        if component.life in (None, Exponential(0)) and component.availability in (0, 1):
            up, down = _steady(component)  # it stays so for ever, without failures or repairs
            return np.outer([up, down, 0, 0], np.ones(1 if times is None else len(times)))
        if component.life is None:
            raise Lacks("no time to failure", "give it failure_rate, mttf or life")
        if component.repair is None:
            raise Lacks("no time to repair", "give it repair_rate, mttr or repair")
        if times is not None:
            return _transient(component.life, component.repair, times)
        _require_means(component)
        chances = component._from_means()
        if chances is None:
            raise Lacks("no finite mean time to failure or to repair", "choose other laws")
        frequency = 1 / (component.life.mean + component.repair.mean)
        up, down = chances
        return [[up], [down], [frequency], [frequency]]

    def at_once(data: Failures) -> tuple[Floats, Flags]:
        (up, down, frequency), has_constant_rates = _long_run(data)
        if times is None:
            return np.array([[up], [down], [frequency], [frequency]]), has_constant_rates
        table = np.array(transient(data.failing, data.mending, times[:, None]))
        return table, has_constant_rates & (data.mending < np.inf)

    return Cycles(*tabulate(system, analysis, figures, at_once))


def cycles_or_chances(system: System, analysis: str, t: float | None = None) -> tuple[Cycles, bool]:
    """Return one row of cycles, and whether the network has rates.

    If it has only probabilities, the row has no failures and no repairs.
    """
    if t is not None or has_rates(system):
        return cycles(system, analysis, None if t is None else np.array([t])), True
    return Cycles.without_events(steady(system, analysis)), False


def _transient(life: Lifetime, repair: Lifetime, times: Floats) -> object:
    """Return one element's four figures of `Cycles` at the times since it was up.

    Its rates must be constant, except that a repair may take no time.
    """
    if not isinstance(life, Exponential) or (not isinstance(repair, Exponential) and repair.mean):
        raise Lacks("no constant rates", Message("at a ", _TIME, ", other laws take a simulation"))
    failing = life.rate
    mending = repair.rate if isinstance(repair, Exponential) else math.inf
    if mending == math.inf:  # it is always up, and each failure is repaired at once
        return np.outer([1, 0, failing, failing], np.ones(len(times)))
    return transient(failing, mending, times)


def transient(failing: Figure, mending: Figure, times: Figure) -> Cycles:
    """Return the cycles of elements with constant rates, at the times since they were up.

    With the failure rate f, the repair rate r and the time t, the chance to be down is
    ``f / (f + r) * (1 - exp(-(f + r) * t))``. The three arguments are broadcast.
    """
    total_rate = np.add(failing, mending)
    with np.errstate(over="ignore"):
        decay = np.exp(-total_rate * times)
        settled = -np.expm1(-total_rate * times)  # 1 - decay, with all its digits
    up = (mending + failing * decay) / total_rate
    down = failing * settled / total_rate
    return Cycles(up, down, failing * up, mending * down)

"""From components to arrays of probabilities. Elements are the links, nodes and risks."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from netrel._support.typing import Figure, Flags, Floats, Indices
from netrel.errors import InputError
from netrel.model.components import PERFECT, Component
from netrel.model.elements import Elements
from netrel.model.failures import Failures
from netrel.model.lifetimes import Exponential, Lifetime, ScipyLaw
from netrel.model.system import System


class Weights(NamedTuple):
    """The chances of each element to be up and down: a row per case, a column per element."""

    up: Floats
    down: Floats

    def of(self, elements: Indices) -> "Weights":
        return Weights(self.up.take(elements, axis=1), self.down.take(elements, axis=1))


class Cycles(NamedTuple):
    """Weights, and how often each element fails and is repaired per unit of time."""

    up: Floats
    down: Floats
    failures: Floats
    repairs: Floats

    @classmethod
    def without_events(cls, weights: Weights) -> "Cycles":
        return cls(*weights, *np.zeros_like(weights))


class Lacks(Exception):
    """What a component has instead of what is needed, and the remedy."""


# The figures of all elements along the last axis, and the elements for which they hold.
_AtOnce = Callable[[Failures], tuple[Floats, Flags]]
_Figures = Callable[[Component], object]


def _of_one(elements: Elements, position: int, analysis: str, figures: _Figures) -> object:
    """A node without data is perfect."""
    component = elements.component(position)
    try:
        if component is None and elements.ids.kind == "link":
            raise Lacks("no failure data", "give it p, q or rates")
        return figures(component or PERFECT)
    except Lacks as lack:
        what, remedy = lack.args
        raise InputError(
            f"{elements.ids.describe(position)} has {what}, which {analysis} needs; {remedy}"
        ) from None


def _tabulate(elements: Elements, analysis: str, figures: _Figures, at_once: _AtOnce) -> Floats:
    """The figures of every element, along a new last axis.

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
        found = [_of_one(elements, first, analysis, figures) for first in rest[firsts].tolist()]
        table[..., rest] = np.moveaxis(np.array(found, float), 0, -1).take(which, axis=-1)
    return table


def tabulate(system: System, analysis: str, figures: _Figures, at_once: _AtOnce) -> Floats:
    """As `_tabulate`, for the links, the nodes and the risks."""
    sides = system.sides[: 2 + bool(system.members)]
    return np.concatenate([_tabulate(side, analysis, figures, at_once) for side in sides], axis=-1)


def has_rates(system: System) -> bool:
    """Whether the data are about time, and not just probabilities."""
    sides = [side.failures for side in system.sides]
    return any(data.has_life.any() for data in sides) or not any(
        ((data.p > 0) & (data.p < 1)).any() for data in sides
    )


def _long_run(data: Failures) -> tuple[Floats, Flags]:
    """Three rows: the shares of time up and down, and the frequency of failures."""
    life, repair = 1 / data.failing, 1 / data.mending
    cycle = life + repair
    constant = (data.failing > 0) & (data.mending > 0) & (cycle < np.inf)
    return np.array([life / cycle, repair / cycle, 1 / cycle]), constant


def _steady_at_once(data: Failures) -> tuple[Floats, Flags]:
    shares, constant = _long_run(data)
    given = ~np.isnan(data.p)
    alone = given & ~data.has_life & np.isnan(data.mending)
    return np.where(given, [data.p, data.q], shares[:2]), constant | alone


def _require_means(component: Component) -> None:
    for law in (component.life, component.repair):
        if isinstance(law, ScipyLaw) and law.hides_infinite_mean:
            raise Lacks(
                f"no finite mean in the law {law}",
                "the mean that SciPy reports is wrong. Choose another law, or simulate",
            )


def _steady(component: Component) -> tuple[float, float]:
    _require_means(component)
    found = component._steady()
    if found is None:
        raise Lacks(
            "a time to failure but neither p nor a time to repair",
            "give it repair_rate, mttr or repair, or ask for the reliability at a time t",
        )
    return found


def steady(system: System, analysis: str) -> Weights:
    """One row: each element's p, or else its steady-state availability."""
    return Weights(*tabulate(system, analysis, _steady, _steady_at_once)[:, None])


def steady_of(elements: Elements, analysis: str) -> Weights:
    """The same for the links, the nodes or the risks alone, as two vectors."""
    return Weights(*_tabulate(elements, analysis, _steady, _steady_at_once))


def at_times(system: System, analysis: str, times: Floats | None) -> Weights:
    """The weights that `reliability` uses for its argument `t`."""
    return steady(system, analysis) if times is None else survival(system, analysis, times)


def survival(system: System, analysis: str, times: Floats) -> Weights:
    """A row per time: survival without repair. An element that has only p keeps it."""
    if not has_rates(system):
        raise InputError(
            "t is given, but no element has a time to failure: give failure_rate, mttf or life, "
            "or leave t out"
        )

    def figures(component: Component) -> object:
        if component.life is None:
            return np.full(len(times), component.p), np.full(len(times), component.q)
        return component.life._split(times)

    def at_once(data: Failures) -> tuple[Floats, Flags]:
        hazard, aging = np.outer(times, data.failing), data.failing > 0
        table = np.array([np.exp(-hazard), -np.expm1(-hazard)])
        table[..., ~aging] = np.array([data.p, data.q])[:, None, ~aging]
        return table, aging | (~data.has_life & ~np.isnan(data.p))

    return Weights(*tabulate(system, analysis, figures, at_once))


def cycles(system: System, analysis: str, times: Floats | None = None) -> Cycles:
    """One row for the steady state, or a row per time since every element was up."""

    def figures(component: Component) -> object:
        if component.life in (None, Exponential(0)) and component.availability in (0, 1):
            constant = [*_steady(component), 0, 0]
            return np.outer(constant, np.ones(1 if times is None else len(times)))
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
        return [[chances[0]], [chances[1]], [frequency], [frequency]]

    def at_once(data: Failures) -> tuple[Floats, Flags]:
        shares, constant = _long_run(data)
        if times is None:
            return shares[[0, 1, 2, 2], None], constant
        table = np.array(transient(data.failing, data.mending, times[:, None]))
        return table, constant & (data.mending < np.inf)

    return Cycles(*tabulate(system, analysis, figures, at_once))


def cycles_or_chances(system: System, analysis: str, t: float | None = None) -> tuple[Cycles, bool]:
    """One row, and whether there are rates. With only probabilities, nothing ever changes."""
    if t is not None or has_rates(system):
        return cycles(system, analysis, None if t is None else np.array([t])), True
    return Cycles.without_events(steady(system, analysis)), False


def _transient(life: Lifetime, repair: Lifetime, times: Floats) -> object:
    if not isinstance(life, Exponential) or not (
        isinstance(repair, Exponential) or not repair.mean
    ):
        raise Lacks("no constant rates", "at a time t, other laws take a simulation")
    failing, mending = life.rate, repair.rate if isinstance(repair, Exponential) else math.inf
    if mending == math.inf:
        return np.outer([1, 0, failing, failing], np.ones(len(times)))
    return transient(failing, mending, times)


def transient(failing: Figure, mending: Figure, times: Figure) -> Cycles:
    """For constant rates, since everything was up. The three arguments are broadcast."""
    both = np.add(failing, mending)
    with np.errstate(over="ignore"):
        fresh, settled = np.exp(-both * times), -np.expm1(-both * times)
    up, down = (mending + failing * fresh) / both, failing * settled / both
    return Cycles(up, down, failing * up, mending * down)

"""Series-parallel modules of a flow network, and their way into the aggregation kernel.

A module has one inlet and one outlet. Of the flow that it *takes* in, it *serves* some to the
demands inside it, and *feeds* some on through its outlet. Amounts are whole numbers.
"""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from netrel._core.flow.aggregation import Aggregation, Rule
from netrel._support.recursion import recurse
from netrel._support.typing import Indices
from netrel.model.arrays.quantities import UNLIMITED
from netrel.model.arrays.stages import Stage


class Module:
    """One component, or two modules that are joined in series or in parallel.

    Attributes
    ----------
    takes, serves, feeds
        Upper bounds on its three amounts, over all states.
    element
        The element of a component that can fail, and otherwise -1.
    rule, parts
        How it is joined, and from which modules. A component has no rule and no parts.
    stages
        The derated states of a component, each of which lowers what it takes; the highest first.
    """

    __slots__ = ("element", "feeds", "parts", "rule", "serves", "stages", "takes")

    def __init__(
        self, takes: int, serves: int, feeds: int, element: int, rule: Rule | None, *parts: "Module"
    ) -> None:
        self.takes = takes
        self.serves = min(serves, takes)
        self.feeds = min(feeds, takes)
        self.element = element
        self.rule = rule
        self.parts = parts
        self.stages: tuple[Stage, ...] = ()

    def flattened(self) -> list["Module"]:
        """Return the parts in their order, with those that are joined by the same rule opened."""
        parts = []
        stack = [self]
        while stack:
            module = stack.pop()
            if module.rule == self.rule:
                stack += reversed(module.parts)
            else:
                parts.append(module)
        return parts


# Two components that never fail: one passes everything on, and the other nothing.
WIRE = Module(takes=UNLIMITED, serves=0, feeds=UNLIMITED, element=-1, rule=None)
DEAD_END = Module(takes=0, serves=0, feeds=0, element=-1, rule=None)


def single(element: int, capacity: int, demand: int = 0, stages: tuple[Stage, ...] = ()) -> Module:
    """Return the module of one component, whose `element` is -1 if it cannot fail."""
    if element < 0 and capacity == UNLIMITED and not demand and not stages:
        return WIRE
    feeds = UNLIMITED if capacity == UNLIMITED else max(capacity - demand, 0)
    module = Module(capacity, demand, feeds, element, None)
    module.stages = stages
    return module


def series(first: Module, second: Module) -> Module:
    """Return the module in which `first` feeds `second`."""
    if first is WIRE:
        return second
    if second is WIRE:
        return first
    takes = min(first.takes, first.serves + second.takes)
    serves = first.serves + min(first.feeds, second.serves)
    feeds = min(first.feeds, second.feeds)
    return Module(takes, serves, feeds, -1, Rule.SERIES, first, second)


def parallel(first: Module | None, second: Module) -> Module:
    """Return the module in which two share their inlet and outlet. The first may be missing."""
    if first is None:
        return second
    takes = min(first.takes + second.takes, UNLIMITED)
    serves = first.serves + second.serves
    feeds = min(first.feeds + second.feeds, UNLIMITED)
    return Module(takes, serves, feeds, -1, Rule.PARALLEL, first, second)


class _PlacedModule(NamedTuple):
    """A module, with the limits that the rest of the network puts on its flows."""

    module: Module
    inflow: int  # the most that upstream can send
    outflow: int  # the most that downstream can use


class Builder:
    """Adds modules to an aggregation, and lists in `elements` the element of each variable.

    The stage of a derated state counts as an element here.
    Each method returns the number by which the aggregation knows the module that was added.
    """

    def __init__(self, aggregation: Aggregation) -> None:
        self.aggregation = aggregation
        self.elements: list[int] = []

    def single(self, element: int, feeds: int = 0, serves: int = 0) -> int:
        """Add a component that feeds and serves so much while it is up. Element -1 never fails."""
        if element < 0:
            return self.aggregation.single(-1, feeds, serves)
        variable = len(self.elements)
        self.elements.append(element)
        return self.aggregation.single(variable, feeds, serves)

    def chain(self, elements: list[int], states: list[int], amounts: Indices | None = None) -> int:
        """Add one component with several states, which the last of some `elements` down decides.

        It is in state 0 while all are up, and else in that element's entry of `states`. Each entry
        equals the one before it or is one more. `amounts` has two rows, with what each state feeds
        and what it serves.
        """
        whole = self.single(-1)
        count = 1
        for element, state in zip(elements, states, strict=True):
            targets = np.array([(earlier, state) for earlier in range(count)], np.uint32).ravel()
            count = state + 1
            so_far = None if amounts is None else amounts[:, :count].copy()
            whole = self.aggregation.listed(whole, self.single(element), targets, count, so_far)
        return whole

    def add(self, module: Module, inflow: int, outflow: int) -> int:
        """Add a module that gets at most `inflow`, and of whose feed `outflow` can be used."""
        return recurse(self._add, _PlacedModule(module, inflow, outflow))

    def _add(self, placed: _PlacedModule) -> Generator[_PlacedModule, int, int]:
        """Add one module. Each `yield` is a recursive call, which `recurse` carries out."""
        module, inflow, outflow = placed
        inflow = min(inflow, module.takes)
        outflow = min(outflow, inflow)
        if not inflow or not (module.serves or outflow):  # nothing in it can matter
            return self.single(-1)
        if module.stages:
            return self._add_derated(module, inflow, outflow)
        if module.rule is None:
            serves = min(module.serves, inflow)
            feeds = min(module.feeds, outflow, inflow - serves)
            return self.single(module.element, feeds, serves)
        parts = module.flattened()
        if module.rule == Rule.SERIES:
            return (yield from self._add_series(parts, inflow, outflow))

        # The small parts come first, so that the matrix of states stays small for longer.
        whole = -1
        for part in sorted(parts, key=lambda part: part.takes):
            added = yield _PlacedModule(part, inflow, outflow)
            if whole < 0:
                whole = added
            else:
                whole = self.aggregation.join(Rule.PARALLEL, whole, added, inflow, outflow)
        return whole

    def _add_derated(self, component: Module, inflow: int, outflow: int) -> int:
        """Add a component that can run derated, with one state for each distinct effect."""

        def feeds_and_serves(capacity: int) -> tuple[int, int]:
            takes = min(capacity, inflow)
            serves = min(component.serves, takes)
            return min(takes - serves, outflow), serves

        limits = [(stage.number, stage.amount) for stage in component.stages]
        if component.element >= 0:
            limits.append((component.element, 0))
        whole = feeds_and_serves(component.takes)
        state_of = {whole: 0}
        elements = []
        states = []
        for element, capacity in limits:
            state = state_of.setdefault(feeds_and_serves(capacity), len(state_of))
            if state:  # otherwise this limit leaves all that is of use
                elements.append(element)
                states.append(state)
        if len(elements) == 0 or elements == [component.element]:
            return self.single(component.element, *whole)
        return self.chain(elements, states, np.array(list(state_of), np.int32).T)

    def _add_series(
        self, parts: list[Module], inflow: int, outflow: int
    ) -> Generator[_PlacedModule, int, int]:
        """Add modules in series, from the downstream end.

        Where no flow leaves that end, the matrix of states then stays a single row.
        """
        inflows = [inflow]
        for part in parts[:-1]:
            inflows.append(min(inflows[-1], part.feeds))

        whole = -1
        usable = outflow  # the most that all downstream of the part in hand can use
        for part, arriving in zip(reversed(parts), reversed(inflows), strict=True):
            added = yield _PlacedModule(part, arriving, usable)
            if whole < 0:
                whole = added
            else:
                whole = self.aggregation.join(Rule.SERIES, added, whole, arriving, outflow)
            usable = min(usable + part.serves, part.takes)
        return whole

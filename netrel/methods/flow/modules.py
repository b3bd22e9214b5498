"""Series-parallel modules, and their way into the aggregation kernel."""

from collections.abc import Generator
from typing import NamedTuple

from netrel._core.flow.aggregation import Aggregation, Rule
from netrel._support.recursion import recurse
from netrel.model.arrays.quantities import UNLIMITED


class Module:
    """One component, or two modules joined. Its three amounts are upper bounds."""

    __slots__ = ("element", "feeds", "parts", "rule", "serves", "takes")

    def __init__(
        self, takes: int, serves: int, feeds: int, element: int, rule: Rule | None, *parts: "Module"
    ) -> None:
        self.takes, self.serves, self.feeds = takes, min(serves, takes), min(feeds, takes)
        self.element, self.rule, self.parts = element, rule, parts

    def flattened(self) -> list["Module"]:
        """The parts in their order, with those that are joined by the same rule opened up."""
        found, waiting = [], [self]
        while waiting:
            module = waiting.pop()
            if module.rule == self.rule:
                waiting += reversed(module.parts)
            else:
                found.append(module)
        return found


def single(element: int, capacity: int, demand: int = 0) -> Module:
    """Its element is -1 if it cannot fail."""
    if element < 0 and capacity == UNLIMITED and not demand:
        return WIRE
    feeds = UNLIMITED if capacity == UNLIMITED else max(capacity - demand, 0)
    return Module(capacity, demand, feeds, element, None)


WIRE = Module(UNLIMITED, 0, UNLIMITED, -1, None)
DEAD_END = Module(0, 0, 0, -1, None)


def series(first: Module, second: Module) -> Module:
    if WIRE in (first, second):
        return second if first is WIRE else first
    serves, feeds = first.serves + min(first.feeds, second.serves), min(first.feeds, second.feeds)
    takes = min(first.takes, first.serves + second.takes)
    return Module(takes, serves, feeds, -1, Rule.SERIES, first, second)


def parallel(first: Module | None, second: Module) -> Module:
    if first is None:
        return second
    takes, feeds = (
        min(a, UNLIMITED) for a in (first.takes + second.takes, first.feeds + second.feeds)
    )
    return Module(takes, first.serves + second.serves, feeds, -1, Rule.PARALLEL, first, second)


class _Place(NamedTuple):
    module: Module
    inflow: int  # the most that upstream can send
    outflow: int  # the most that downstream can use


class Builder:
    """Adds modules to an aggregation. Its variables are numbered as `elements` lists them."""

    def __init__(self, aggregation: Aggregation) -> None:
        self.aggregation = aggregation
        self.elements: list[int] = []

    def single(self, element: int, feeds: int = 0, serves: int = 0) -> int:
        if element < 0:
            return self.aggregation.single(-1, feeds, serves)
        self.elements.append(element)
        return self.aggregation.single(len(self.elements) - 1, feeds, serves)

    def add(self, module: Module, inflow: int, outflow: int) -> int:
        return recurse(self._add, _Place(module, inflow, outflow))

    def _add(self, place: _Place) -> Generator[_Place, int, int]:
        module, inflow, outflow = place
        inflow = min(inflow, module.takes)
        outflow = min(outflow, inflow)
        if not inflow or not (module.serves or outflow):  # nothing in it can matter
            return self.single(-1)
        if module.rule is None:
            serves = min(module.serves, inflow)
            return self.single(module.element, min(module.feeds, outflow, inflow - serves), serves)
        parts = module.flattened()
        if module.rule == Rule.SERIES:
            return (yield from self._add_series(parts, inflow, outflow))
        whole = -1
        for part in sorted(parts, key=lambda part: part.takes):  # small matrices last longer
            added = yield _Place(part, inflow, outflow)
            whole = (
                added
                if whole < 0
                else self.aggregation.join(module.rule, whole, added, inflow, outflow)
            )
        return whole

    def _add_series(
        self, parts: list[Module], inflow: int, outflow: int
    ) -> Generator[_Place, int, int]:
        """From the downstream end: where no flow leaves it, its matrix stays a single row."""
        inflows = [inflow]
        for part in parts[:-1]:
            inflows.append(min(inflows[-1], part.feeds))
        whole, usable = -1, outflow
        for part, arriving in zip(reversed(parts), reversed(inflows), strict=True):
            added = yield _Place(part, arriving, usable)
            whole = (
                added
                if whole < 0
                else self.aggregation.join(Rule.SERIES, added, whole, arriving, outflow)
            )
            usable = min(usable + part.serves, part.takes)
        return whole

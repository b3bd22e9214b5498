"""One run of the π method, written as the paper describes it."""

import heapq
from collections.abc import Callable, Iterator
from typing import NamedTuple

from netrel._reference.states import Structure
from netrel.model.criteria import Criterion
from netrel.model.network import Network


class Event(NamedTuple):
    time: float
    element: int
    up: bool
    counters: list[int]
    works: bool


def history(
    network: Network,
    criterion: Criterion | None,
    horizon: float,
    draws: dict[int, tuple[Callable[[], float], Callable[[], float]]],
    *,
    carry_on: bool,
) -> Iterator[Event]:
    """`draws` gives, for each failing element, its next time to failure and to repair."""
    works, link_count = Structure(network, criterion), len(network.link_ids)
    ends = list(zip(works.system.tails.tolist(), works.system.heads.tolist(), strict=True))
    state, counters = [True] * (link_count + len(network.node_ids)), [1] * link_count
    calendar = [(life(), True, element) for element, (life, _) in draws.items()]
    heapq.heapify(calendar)
    while calendar and calendar[0][0] <= horizon and (carry_on or works(state)):
        time, fails, element = heapq.heappop(calendar)
        heapq.heappush(calendar, (time + draws[element][fails](), not fails, element))
        state[element] = not fails
        for link, (tail, head) in enumerate(ends):
            if element == link or (element - link_count in (tail, head) and tail != head):
                counters[link] += -1 if fails else 1
        yield Event(time, element, not fails, list(counters), works(state))

"""The twin of the kernel `simulation.histories`: one run of Pilch's π method.

This is a discrete-event simulation, in which elements fail and are repaired independently. Each
link has a counter, the paper's `se`, which starts at 1. It drops by 1 while the link is down, and
by 1 for each end node that is down. So the link can be used only while its counter is 1.
"""

import heapq
from collections.abc import Callable, Iterator
from typing import NamedTuple

from netrel._reference.states import PlainStructure
from netrel.model.criteria import Criterion
from netrel.model.network import Network


class HistoryEvent(NamedTuple):
    """A failure or a repair, and the state of the network after it."""

    time: float
    element: int
    up: bool  # True for a repair
    counters: list[int]  # one for each link
    works: bool


def history(
    network: Network,
    criterion: Criterion | None,
    horizon: float,
    draws: dict[int, tuple[Callable[[], float], Callable[[], float]]],
    *,
    carry_on: bool,
) -> Iterator[HistoryEvent]:
    """Yield the events of one run, which starts with all elements up.

    `draws` has two functions for each element that can fail. They draw its next time to failure
    and its next time to repair. The run ends at the horizon, or at the network's first failure
    unless `carry_on` is set.
    """
    works = PlainStructure(network, criterion)
    system = works.system
    link_count = len(network.link_ids)
    ends = list(zip(system.tails.tolist(), system.heads.tolist(), strict=True))
    is_up = [True] * (link_count + len(network.node_ids))
    counters = [1] * link_count
    # Each element's next event: its time, whether it is a failure, and the element.
    calendar = [(draw_life(), True, element) for element, (draw_life, _) in draws.items()]
    heapq.heapify(calendar)
    while calendar and (carry_on or works(is_up)):
        time, is_failure, element = heapq.heappop(calendar)
        if time > horizon:
            return
        draw_life, draw_repair = draws[element]
        duration = draw_repair() if is_failure else draw_life()
        heapq.heappush(calendar, (time + duration, not is_failure, element))
        is_up[element] = not is_failure
        for link, (tail, head) in enumerate(ends):
            # A loop connects nothing, so its counter does not follow its node.
            is_end_node = tail != head and element - link_count in (tail, head)
            if element == link or is_end_node:
                counters[link] += -1 if is_failure else 1
        yield HistoryEvent(time, element, is_up[element], list(counters), works(is_up))

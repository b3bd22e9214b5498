"""The twin of the kernel `simulation.periods`: one simulated period of every node's supply.

It searches the whole network anew after each event. No device sticks. What the switching does after
each fault is given, and comes from the twin `restoration`.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from netrel._reference.isolation import supplied, taken_out
from netrel.model.system import System

Spans = list[list[float]]  # each span of time is a start and an end


class Process(NamedTuple):
    """The failures and repairs of one element. Each of the functions draws a duration."""

    element: int
    start: Callable[[], float | None]  # the rest of its life at time 0, or None if it is down then
    life: Callable[[], float]
    repair: Callable[[], float]
    rest_of_repair: Callable[[], float]  # for an element that is down at time 0
    pauses: Mapping[
        int, float
    ]  # for how long each fault interrupts the nodes that are switched back
    temporary: bool = False  # whether its faults need no repair


def interruptions(
    system: System,
    reserves: Mapping[int, float],
    processes: Sequence[Process],
    crews: int,
    down_for_good: Sequence[int],
    until: float,
) -> list[Spans]:
    """Return, for each node, the spans in which it has no supply, from time 0 to `until`.

    `reserves` maps each source to the time for which it can supply by itself. That is infinite for
    a firm source. Any other source is a store, which is full while a firm source reaches it.
    At most `crews` elements are repaired at once, in the order of their failures. The elements in
    `down_for_good` are never up.
    """
    spans: list[Spans] = [[] for _ in system.node_ids]
    nodes = set(range(len(system.node_ids)))
    firm_sources = [node for node, reserve in reserves.items() if reserve == math.inf]
    now = 0.0
    cut_off_since: dict[int, float] = {}  # for each source that no firm source reaches

    # A slot is a position in `processes`.
    first_failures = [process.start() for process in processes]
    next_event = [math.inf if time is None else time for time in first_failures]
    # The slots that are down, in the order of their failures. The first `crews` are under repair.
    queue = [slot for slot, time in enumerate(first_failures) if time is None]

    def fail(slot: int, draw_duration: Callable[[], float]) -> None:
        """Record the pauses that a fault causes now, and schedule the slot's next event."""
        for node, length in processes[slot].pauses.items():
            spans[node].append([now, now + length])
        waits_for_a_crew = slot in queue[crews:]
        next_event[slot] = math.inf if waits_for_a_crew else now + draw_duration()

    def finish_repair(slot: int) -> None:
        """Put an element back into service, and send its crew to the next one that waits."""
        queue.remove(slot)
        next_event[slot] = now + processes[slot].life()
        if len(queue) >= crews:
            next_in_line = queue[crews - 1]
            next_event[next_in_line] = now + processes[next_in_line].repair()

    for slot in queue:
        fail(slot, processes[slot].rest_of_repair)
    while now < until:
        # Who has supply now?
        causes = [*down_for_good, *(processes[slot].element for slot in queue)]
        out = {element for cause in causes for element in taken_out(system, cause)}
        refilled = supplied(system, firm_sources, out)
        cut_off_since = {
            node: cut_off_since.get(node, now) for node in reserves if node not in refilled
        }
        empty_at = {node: since + reserves[node] for node, since in cut_off_since.items()}
        sources = [node for node in reserves if empty_at.get(node, math.inf) > now]

        # That holds until the next failure or repair, or until a store runs empty.
        next_change = min([until, *next_event, *(time for time in empty_at.values() if time > now)])
        for node in nodes - supplied(system, sources, out):
            spans[node].append([now, next_change])
        now = next_change

        if now in next_event:
            slot = next_event.index(now)
            if slot in queue:
                finish_repair(slot)
            elif processes[slot].temporary:
                fail(slot, processes[slot].life)
            else:
                queue.append(slot)
                fail(slot, processes[slot].repair)
    return [_merged(of_node) for of_node in spans]


def _merged(spans: Spans) -> Spans:
    """Return the spans in order, with those that overlap or touch made into one."""
    merged: Spans = []
    for start, end in sorted(spans):
        if merged and start <= merged[-1][1]:
            merged[-1][1] = max(merged[-1][1], end)
        else:
            merged.append([start, end])
    return merged

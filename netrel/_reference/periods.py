"""One simulated period, with every node's supply searched anew after each event.

Its devices all work. What the switching does is given, from `restoration`.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from netrel._reference.isolation import supplied, taken_out
from netrel.model.system import System

Spans = list[list[float]]


class Process(NamedTuple):
    """How one element fails. The functions draw times."""

    element: int
    start: Callable[[], float | None]  # the rest of its life, or None if it is down
    life: Callable[[], float]
    repair: Callable[[], float]
    rest_of_repair: Callable[[], float]
    pauses: Mapping[int, float]  # for how long its failure interrupts other nodes
    temporary: bool = False


def interruptions(
    system: System,
    reserves: Mapping[int, float],
    processes: Sequence[Process],
    crews: int,
    down_for_good: Sequence[int],
    until: float,
) -> list[Spans]:
    """Of each node, as starts and ends. `reserves` are those of the sources, and may be endless."""
    spans: list[Spans] = [[] for _ in system.node_ids]
    due = [process.start() for process in processes]
    down = [slot for slot, time in enumerate(due) if time is None]  # in the order of failure
    times = [math.inf if time is None else time for time in due]
    cut_since, now = dict[int, float](), 0.0

    def strike(slot: int, draw: Callable[[], float]) -> None:
        for node, length in processes[slot].pauses.items():
            spans[node].append([now, now + length])
        times[slot] = now + draw() if slot not in down[crews:] else math.inf

    for slot in down:
        strike(slot, processes[slot].rest_of_repair)
    while now < until:
        causes = [*down_for_good, *(processes[slot].element for slot in down)]
        out = set[int]().union(*(taken_out(system, cause) for cause in causes))
        filled = supplied(system, [node for node, own in reserves.items() if own == math.inf], out)
        cut_since = {node: cut_since.get(node, now) for node in reserves if node not in filled}
        dry = {node: since + reserves[node] for node, since in cut_since.items()}
        fed = supplied(system, [node for node in reserves if dry.get(node, math.inf) > now], out)
        later = min([until, *times, *(time for time in dry.values() if time > now)])
        for node in set(range(len(spans))) - fed:
            spans[node].append([now, later])
        now = later
        if now in times:
            slot = times.index(now)
            if slot in down:
                down.remove(slot)
                times[slot] = now + processes[slot].life()
                if len(down) >= crews:
                    times[down[crews - 1]] = now + processes[down[crews - 1]].repair()
            elif processes[slot].temporary:
                strike(slot, processes[slot].life)
            else:
                down.append(slot)
                strike(slot, processes[slot].repair)
    return list(map(_joined, spans))


def _joined(spans: Spans) -> Spans:
    found: Spans = []
    for start, end in sorted(spans):
        if found and start <= found[-1][1]:
            found[-1][1] = max(found[-1][1], end)
        else:
            found.append([start, end])
    return found

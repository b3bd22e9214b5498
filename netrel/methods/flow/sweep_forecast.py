"""A forecast that ends a sweep over a mesh early, if it cannot finish within its counted work.

The tables of least cuts grow quickly with their boundary. So every later join that has a wider
boundary is expected to take at least as much work as the recent ones.
"""

from collections import Counter, deque
from collections.abc import Iterator, Sequence
from typing import Protocol, TypeVar

import numpy as np

from netrel._core.base.guard import Guard, OverWork
from netrel._support.budget import work_of

_RECENT_JOINS = 3  # the cheapest of so many is taken, since single joins vary widely


class _HasJunctions(Protocol):
    junctions: tuple[int, ...]


_Part = TypeVar("_Part", bound=_HasJunctions)


def _widths(parts: Sequence[_HasJunctions]) -> list[int]:
    """Return the number of junctions on the boundary after each part has been joined."""
    still_to_come = Counter(junction for part in parts for junction in part.junctions)
    boundary: set[int] = set()
    widths = []
    for part in parts:
        still_to_come.subtract(part.junctions)
        boundary = {
            junction for junction in (*boundary, *part.junctions) if still_to_come[junction]
        }
        widths.append(len(boundary))
    return widths


def while_in_reach(parts: Sequence[_Part], guard: Guard, most_work: float) -> Iterator[_Part]:
    """Yield the parts of a sweep to be joined, and raise OverWork once the rest looks too costly.

    `guard` counts the work of the joins, which may take `most_work`.
    """
    widths = np.array(_widths(parts))
    recent_work: deque[float] = deque(maxlen=_RECENT_JOINS)
    for place, part in enumerate(parts):
        work_before = work_of(guard)
        yield part
        recent_work.append(work_of(guard) - work_before)
        recent_width = widths[max(place - _RECENT_JOINS, 0) : place + 1].max()
        wider_joins = np.count_nonzero(widths[place:] > recent_width)
        expected = work_of(guard) + wider_joins * min(recent_work)
        if wider_joins and expected > most_work:
            raise OverWork(expected)

"""The likeliest failures that cut nodes off together, though none of them does alone.

This is a quick survey, not a complete count. It serves to judge how much a figure leaves out.
"""

import heapq
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from netrel._core.base.guard import Guard, check_time
from netrel._support.typing import Floats
from netrel.methods.single_fault import FaultEffects

# Each set of first failures takes a pass over the network. Their number keeps the survey to some
# hundredths of a second, but for very large networks.
_ELEMENTS_IN_ALL_PASSES = 200_000
_FEWEST_SETS = 4
_MOST_SETS = 100
_ROUNDING = 1e-12  # two sums that differ by less than this share are the same


class Overlap(NamedTuple):
    """Some causes that are down, and what one more failure does then."""

    first: list[int]  # the causes that are down
    downtime: Floats  # per cause: the share of time that it is down together with `first`
    alone: FaultEffects  # what each cause cuts off by itself
    together: FaultEffects  # what each cause cuts off while `first` are down

    def losses(self, weights: Floats) -> Floats:
        """Return for each cause the weight of the nodes that it cuts off only with `first`."""
        remaining = weights * self.together.supplied
        return _excess(self.together.losses(remaining), self.alone.losses(remaining))

    def burdens(self, amounts: Floats) -> Floats:
        """Return for each node the total amount of the causes that cut it off only with `first`."""
        excess = _excess(self.together.burdens(amounts), self.alone.burdens(amounts))
        return np.asarray(excess * self.together.supplied)


def _excess(together: Floats, alone: Floats) -> Floats:
    """Return by how much `together` exceeds `alone`; zero where that is only rounding."""
    return np.where(together > alone * (1 + _ROUNDING), together - alone, 0)


def likely_overlaps(
    effects: FaultEffects, downtime: Floats, most_failures: int, guard: Guard
) -> Iterator[Overlap]:
    """Yield the overlaps of up to `most_failures` causes, the likeliest first failures first.

    `downtime` is each cause's share of time under repair. A set of causes is counted once, with
    its least likely member as the last failure.
    """
    order = np.argsort(-downtime, kind="stable")[: np.count_nonzero(downtime)]
    count = int(np.clip(_ELEMENTS_IN_ALL_PASSES // len(downtime), _FEWEST_SETS, _MOST_SETS))
    # The least likely cause is never among the first failures, since no cause could follow it.
    may_be_first = order[:-1]
    for ranks in _likeliest_sets(downtime[may_be_first], most_failures - 1, count):
        check_time()
        first = order[ranks].tolist()
        less_likely = order[ranks[-1] + 1 :]
        joint_downtime = np.zeros(len(downtime))
        joint_downtime[less_likely] = downtime[first].prod() * downtime[less_likely]
        together = effects.while_down(first, guard)
        yield Overlap(first, joint_downtime, alone=effects, together=together)


def _likeliest_sets(chances: Floats, largest: int, count: int) -> Iterator[list[int]]:
    """Yield the `count` sets of up to `largest` positions with the highest product of `chances`.

    `chances` must be sorted in descending order. This is a best-first search. A set has two
    successors, neither of them likelier: the next position replaces its last one, or is appended.
    """
    # A heap of sets, keyed by their negated product. The first set is alone, so any key serves.
    waiting = [(0.0, [0])] if len(chances) else []
    for _ in range(count):
        if not waiting:
            return
        _, positions = heapq.heappop(waiting)
        yield positions
        following = positions[-1] + 1
        for successor in ([*positions[:-1], following], [*positions, following]):
            if following < len(chances) and len(successor) <= largest:
                heapq.heappush(waiting, (-chances[successor].prod(), successor))

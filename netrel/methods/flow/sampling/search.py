"""Looks for the bottlenecks of a network: the sets of vertices that can be short.

Time and memory limit how many bottlenecks get a precise tilt. If there are more, the
others get rough tilts, so that no class of bottlenecks is left out because another is short more
often. The losses at bottlenecks that are still missed or dropped are sampled by thinning.
"""

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np

from netrel._core.base import pruning
from netrel._core.base.guard import check_time
from netrel._support.budget import Budget
from netrel._support.typing import Flags, Floats, Indices, Integers
from netrel.methods.flow.arcs import FlowArcs
from netrel.methods.flow.losses import LOSS_CHANCE
from netrel.methods.flow.sampling.allowances import Allowances
from netrel.methods.flow.sampling.bottlenecks import Tilt, draw_levels, tilts_for
from netrel.methods.flow.sampling.clusters import clusterings
from netrel.methods.flow.sampling.proposal import ShortfallProposal, loss_shares
from netrel.methods.flow.sampling.rough import RoughTilts
from netrel.methods.flow.variables import WHOLE, Levels

# More bottlenecks leave less to thinning, but take longer to tilt, and slow down every sample.
_LEAST_TRIED = 4  # bottlenecks in one round of the search
_MOST_TRIED = 600
_MOST_KEPT = 2000  # tilts
_OVERFILL = 1.5  # times the tilts that are kept may pile up, so that they are seldom sorted
_ONE_LARGE_IN = 4  # of the bottlenecks that are tried, if there are too many to try all
_NEGLIGIBLE = 1e-6  # a share of the losses that gets no tilt
# What one bottleneck costs on a nominal machine, so that the search does not depend on the clock.
_SECONDS_PER_BOTTLENECK = 3e-3
_SECONDS_PER_STEP_OR_ARC = 3e-7
_TIME_PER_ROUND = 0.06  # as a share of max_time
_BYTES_PER_STEP = 32  # of a tilt: its law of the steps, and the copies in two proposals
_MOST_BYTES = 2e8  # of all tilts
_MEMORY_SHARE = 0.25  # of max_memory, for all tilts; the batches of samples need the rest
_DAILY_SHARE = 0.15  # of the samples, for the steps on which the daily LOLE rests

# The rough tilts. Their limits grow with the network, so that every load can have some.
_WAITING_PER_VERTEX = 10  # vertices in all the bottlenecks that wait for a rough tilt
_LEAST_WAITING = 20_000
_ROUGH_PER_ARC = 2  # tilts that are kept
_LEAST_ROUGH = 2000
_NEGLIGIBLE_TOGETHER = 1e-4  # a share of the losses, of all the rough tilts that are dropped

# The stressed states. Hard steps show the most bottlenecks, and random steps show those that
# are short only under some other mix of the profiles.
_HARDEST_STEPS = 20  # by total demand
_SHARE_AT_HARD_STEPS = 0.6  # of the states; the others are at random steps
# A few failures show the small cuts. Many failures show the loads that have much redundancy.
_FEW_DOWN = (1, 3, 10)  # mean numbers of variables
_MOST_SHARE_FOR_FEW = 0.3  # of the variables, so that "a few" are not all in a small network
_MANY_DOWN = (0.15, 0.5, 1)  # shares of the variables


class BottleneckSearch:
    """Collects the tilts of the bottlenecks that are short in the states that it is shown.

    A bottleneck is kept as the bytes of an int32 array of its vertices, so that it can be a key. A
    dict whose values are all None serves as a set that keeps its order, which the seed relies on.
    """

    def __init__(
        self,
        arcs: FlowArcs,
        is_candidate: Flags,
        search_effort: float,
        rng: "np.random.Generator",
        budget: Budget,
    ) -> None:
        """`is_candidate` flags the steps that can be the worst of their day.

        `search_effort` is the share of the usual number of bottlenecks that may get a precise tilt.
        """
        self._arcs = arcs
        self._is_candidate = is_candidate
        self._rng = rng
        self._kernel = arcs.kernel(budget.guard())
        self._allowances = Allowances(arcs, budget.guard())
        self._tilts: list[Tilt] = []
        self._bottleneck_of_tilt: list[bytes] = []
        self._tried: set[bytes] = set()
        self._waiting: dict[bytes, None] = {}  # those for which there was no time or no room
        step_count = len(arcs.demand)
        seconds_each = _SECONDS_PER_BOTTLENECK
        seconds_each += _SECONDS_PER_STEP_OR_ARC * (step_count + len(arcs.tails))
        affordable = _TIME_PER_ROUND * (budget.seconds or np.inf) / seconds_each
        self._most_tried = int(max(min(affordable, search_effort * _MOST_TRIED), _LEAST_TRIED))
        fitting = min(_MEMORY_SHARE * budget.memory, _MOST_BYTES) / (_BYTES_PER_STEP * step_count)
        self._most_kept = int(np.clip(fitting, 1, _MOST_KEPT))
        self._rough_maker = RoughTilts(arcs, self._allowances, self._most_kept, rng)
        self._rough: dict[bytes, Tilt | None] = {}
        self._clusters: dict[bytes, None] = {}
        vertices = np.arange(arcs.size - 2, dtype=np.int32)  # without the supply and the demand
        for leaders in clusterings(arcs):
            clusters = self._allowances.able_to_lose(_grouped(vertices, leaders[vertices]))
            self._clusters.update(dict.fromkeys(clusters))

    def extend(self, samples: Iterable[tuple[Levels, Integers]]) -> ShortfallProposal:
        """Add the bottlenecks of some batches of levels and steps, and return the new proposal."""
        untried: dict[bytes, None] = {}
        for levels, steps in samples:
            sides = self._kernel.short_sides(levels, steps)
            for side in {side.tobytes(): side for side in sides}.values():
                check_time()
                parts = self._allowances.bottlenecks_among(_connected_parts(self._arcs, side))
                untried.update((part, None) for part in parts if part not in self._tried)
            chosen = dict.fromkeys(_smallest_and_largest(list(untried), self._most_tried))
            self._put_off(part for part in untried if part not in chosen)
            untried = chosen
        self._tried.update(untried)
        for vertices in untried:
            check_time()
            inside = np.zeros(self._arcs.size, bool)
            members = np.frombuffer(vertices, np.int32)
            inside[members] = True
            for tilt in tilts_for(self._arcs, inside, self._allowances.of(members), self._rng):
                self._tilts.append(self._favouring_candidates(tilt))
                self._bottleneck_of_tilt.append(vertices)
            if len(self._tilts) > _OVERFILL * self._most_kept:
                self._drop_lesser_tilts()
        self._drop_lesser_tilts()
        return ShortfallProposal(self._arcs, self._tilts)

    def likeliest_losses(self) -> Floats:
        """Return about the largest LOLE in which each variable has a part at one bottleneck.

        It is zero for a variable at no known bottleneck.
        """
        largest = np.zeros(len(self._arcs.variables.chances))
        for tilt in self._tilts + self._rough_tilts():
            lole = tilt.sizes[LOSS_CHANCE] * (1 - tilt.chances[:, WHOLE])
            largest[tilt.variables] = np.maximum(largest[tilt.variables], lole)
        return largest

    def _rough_tilts(self) -> list[Tilt]:
        """Return the rough tilts of the waiting bottlenecks, and of the clusters not yet tried."""
        unseen = dict.fromkeys(part for part in self._clusters if part not in self._tried)
        tilted = set(self._bottleneck_of_tilt)
        wanted = [part for part in self._waiting | unseen if part not in tilted]
        new = [part for part in wanted if part not in self._rough]
        made = self._rough_maker.of([np.frombuffer(part, np.int32) for part in new])
        self._rough.update(zip(new, made, strict=True))
        return [tilt for part in wanted if (tilt := self._rough[part]) is not None]

    def completed(self, proposal: ShortfallProposal) -> ShortfallProposal:
        """Return the last proposal of `extend`, with the rough tilts that matter."""
        arcs = self._arcs
        rough = self._rough_tilts()
        if not rough:
            return proposal
        shares = loss_shares(self._tilts + rough)[len(self._tilts) :]
        least_first = np.argsort(shares, kind="stable")
        needed = least_first[shares[least_first].cumsum() > _NEGLIGIBLE_TOGETHER]
        kept = needed[::-1][: _LEAST_ROUGH + _ROUGH_PER_ARC * len(arcs.tails)]
        return ShortfallProposal(arcs, self._tilts + [rough[place] for place in kept.tolist()])

    def _put_off(self, bottlenecks: Iterable[bytes]) -> None:
        """Let some bottlenecks wait for a rough tilt. If too many wait, the smallest stay."""
        self._waiting.update(dict.fromkeys(bottlenecks))
        by_size = sorted(self._waiting, key=len)
        vertex_counts = np.cumsum([len(part) for part in by_size]) / np.dtype(np.int32).itemsize
        room = _LEAST_WAITING + _WAITING_PER_VERTEX * self._arcs.size
        self._waiting = dict.fromkeys(by_size[: np.searchsorted(vertex_counts, room)])

    def _favouring_candidates(self, tilt: Tilt) -> Tilt:
        """Return the tilt with `_DAILY_SHARE` of its samples moved to the candidate steps."""
        worst = tilt.steps * self._is_candidate
        steps = (1 - _DAILY_SHARE) * tilt.steps + _DAILY_SHARE * worst / (worst.sum() or 1)
        return tilt._replace(steps=steps / steps.sum())

    def _drop_lesser_tilts(self) -> None:
        """Keep the tilts with the largest losses. Those that lack room wait for a rough tilt."""
        shares = loss_shares(self._tilts)
        best_first = np.argsort(-shares, kind="stable")
        needed = best_first[shares[best_first] > _NEGLIGIBLE].tolist()
        self._put_off(self._bottleneck_of_tilt[place] for place in needed[self._most_kept :])
        self._tilts = [self._tilts[place] for place in needed[: self._most_kept]]
        self._bottleneck_of_tilt = [
            self._bottleneck_of_tilt[place] for place in needed[: self._most_kept]
        ]


def stressed_states(
    arcs: FlowArcs, count: int, rng: "np.random.Generator"
) -> Iterator[tuple[Levels, Integers]]:
    """Yield batches of levels and steps in which ever more fails, from nothing to everything.

    The steps are random ones, and those that are hardest by the demand or by one profile.
    """
    by_demand = np.argsort(-arcs.demand)[:_HARDEST_STEPS]
    hardest = np.hstack([by_demand, arcs.profiles.argmax(axis=0), arcs.profiles.argmin(axis=0)])
    possible = arcs.variables.chances > 0
    level_shares = possible / np.maximum(possible[:, 1:].sum(axis=1, keepdims=True), 1)
    few_down = np.minimum(np.array(_FEW_DOWN) / max(len(possible), 1), _MOST_SHARE_FOR_FEW)
    for share_down in (0, *few_down, *_MANY_DOWN):
        steps = np.where(
            rng.random(count) < _SHARE_AT_HARD_STEPS,
            rng.choice(hardest, count),
            rng.integers(len(arcs.demand), size=count),
        )
        yield draw_levels(level_shares * share_down, count, rng), steps


def _connected_parts(arcs: FlowArcs, side: Flags) -> list[bytes]:
    """Split the sink side of a minimum cut into its connected parts, without the sink itself.

    Each part is the bytes of an int32 array of its vertices, so that it can be kept in a set.
    """
    vertices = np.flatnonzero(side[:-1]).astype(np.int32)  # the last vertex is the demand
    if not len(vertices):
        return []
    within = side[arcs.tails] & side[arcs.heads] & (arcs.heads < arcs.size - 1)
    leaders = pruning.leaders(arcs.size, arcs.tails[within], arcs.heads[within])[vertices]
    return _grouped(vertices, leaders)


def _grouped(vertices: Indices, leaders: Indices) -> list[bytes]:
    """Return the bytes of the vertices that share each leader."""
    order = np.argsort(leaders, kind="stable")
    ordered = vertices[order].tobytes()
    begins_part = np.diff(leaders[order], prepend=-1) != 0
    starts = (vertices.itemsize * np.flatnonzero(begins_part)).tolist()
    return [ordered[start:stop] for start, stop in pairwise([*starts, len(ordered)])]


def _smallest_and_largest(bottlenecks: list[bytes], count: int) -> list[bytes]:
    """Keep `count` bottlenecks: mostly the smallest, and the largest for the rest.

    A small bottleneck is a local load behind weak links. A large one is an area short of supply.
    """
    by_size = sorted(bottlenecks, key=len)
    if len(by_size) <= count:
        return by_size
    large_count = count // _ONE_LARGE_IN
    return by_size[: count - large_count] + by_size[len(by_size) - large_count :]

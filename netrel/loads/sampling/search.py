"""Looks for the bottlenecks of a network: the sets of vertices that can be short.

The search is limited by time and memory. That costs only speed, because the losses at bottlenecks
that it misses or drops are sampled by thinning.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from netrel._core.base import pruning
from netrel._core.base.guard import check_time
from netrel._support.budget import Budget
from netrel._support.typing import Flags, Integers
from netrel.loads.pipes import Pipes
from netrel.loads.sampling.bottlenecks import Tilt, draw_levels, tilts_for
from netrel.loads.sampling.proposal import ShortfallProposal, loss_shares

_MOST_TRIED = 600  # bottlenecks in one round of the search
_MOST_KEPT = 2000  # tilts
_NEGLIGIBLE = 1e-6  # a share of the losses that gets no tilt
# What one bottleneck costs on a nominal machine, so that the search does not depend on the clock.
_SECONDS_PER_BOTTLENECK = 3e-3
_SECONDS_PER_STEP_OR_PIPE = 3e-7
_TIME_PER_ROUND = 0.06  # as a share of max_time
_BYTES_PER_STEP = 32  # of a tilt: its law of the steps, and the copies in two proposals
_MOST_BYTES = 2e8  # of all tilts
_DAILY_SHARE = 0.15  # of the samples, for the steps on which the daily LOLE rests
_HARDEST_STEPS = 20  # by total demand
_SHARE_AT_HARD_STEPS = 0.6


class BottleneckSearch:
    """Collects the tilts of the bottlenecks that are short in the states that it is shown."""

    def __init__(
        self, pipes: Pipes, worst_steps: Flags, rng: "np.random.Generator", budget: Budget
    ) -> None:
        """`worst_steps` are those that can be the worst of their day."""
        self._pipes = pipes
        self._worst_steps = worst_steps
        self._rng = rng
        self._kernel = pipes.kernel(budget.guard())
        self._tilts: list[Tilt] = []
        self._tried: set[bytes] = set()
        step_count = len(pipes.demand)
        seconds_each = _SECONDS_PER_BOTTLENECK
        seconds_each += _SECONDS_PER_STEP_OR_PIPE * (step_count + len(pipes.tails))
        affordable = _TIME_PER_ROUND * (budget.seconds or np.inf) / seconds_each
        self._most_tried = int(np.clip(affordable, 4, _MOST_TRIED))
        fitting = min(budget.memory / 4, _MOST_BYTES) / (_BYTES_PER_STEP * step_count)
        self._most_kept = int(np.clip(fitting, 1, _MOST_KEPT))

    def extend(self, samples: Iterable[tuple[Any, Integers]]) -> ShortfallProposal:
        """Add the bottlenecks of some batches of levels and steps, and return the new proposal."""
        untried: dict[bytes, None] = {}
        for levels, steps in samples:
            sides = self._kernel.short_sides(levels, steps)
            for side in {side.tobytes(): side for side in sides}.values():
                check_time()
                parts = _connected_parts(self._pipes, side)
                untried.update((part, None) for part in parts if part not in self._tried)
            untried = dict.fromkeys(_smallest_and_largest(list(untried), self._most_tried))
        self._tried.update(untried)
        for vertices in untried:
            check_time()
            inside = np.zeros(self._pipes.size, bool)
            inside[np.frombuffer(vertices, np.int32)] = True
            self._tilts += map(
                self._favouring_worst_steps, tilts_for(self._pipes, inside, self._rng)
            )
            if len(self._tilts) > 1.5 * self._most_kept:
                self._drop_lesser_tilts()
        self._drop_lesser_tilts()
        return ShortfallProposal(self._pipes, self._tilts)

    def _favouring_worst_steps(self, tilt: Tilt) -> Tilt:
        worst = tilt.steps * self._worst_steps
        steps = (1 - _DAILY_SHARE) * tilt.steps + _DAILY_SHARE * worst / (worst.sum() or 1)
        return tilt._replace(steps=steps / steps.sum())

    def _drop_lesser_tilts(self) -> None:
        shares = loss_shares(self._tilts)
        best = np.argsort(-shares, kind="stable")[: self._most_kept]
        self._tilts = [self._tilts[n] for n in best.tolist() if shares[n] > _NEGLIGIBLE]


def stressed_states(
    pipes: Pipes, count: int, rng: "np.random.Generator"
) -> Iterator[tuple[Any, Integers]]:
    """Yield batches of levels and steps in which ever more fails, from nothing to everything.

    The steps are random ones, and those that are hardest by the demand or by one profile.
    """
    by_demand = np.argsort(-pipes.demand)[:_HARDEST_STEPS]
    hardest = np.hstack([by_demand, pipes.profiles.argmax(axis=0), pipes.profiles.argmin(axis=0)])
    possible = pipes.variables.chances > 0
    level_shares = possible / np.maximum(possible[:, 1:].sum(axis=1, keepdims=True), 1)
    few_down = np.minimum(np.array([1, 3, 10]) / max(len(possible), 1), 0.3)
    for share_down in (0, *few_down, 0.15, 0.5, 1):
        steps = np.where(
            rng.random(count) < _SHARE_AT_HARD_STEPS,
            rng.choice(hardest, count),
            rng.integers(len(pipes.demand), size=count),
        )
        yield draw_levels(level_shares * share_down, count, rng), steps


def _connected_parts(pipes: Pipes, side: Flags) -> list[bytes]:
    """Return the vertices of each connected part of a short side, as the bytes of an array."""
    vertices = np.flatnonzero(side[:-1]).astype(np.int32)  # the last vertex is the demand
    if not len(vertices):
        return []
    within = side[pipes.tails] & side[pipes.heads] & (pipes.heads < pipes.size - 1)
    leaders = pruning.leaders(pipes.size, pipes.tails[within], pipes.heads[within])[vertices]
    order = np.argsort(leaders, kind="stable")
    ordered = vertices[order].tobytes()
    starts = (vertices.itemsize * np.flatnonzero(np.diff(leaders[order], prepend=-1))).tolist()
    return [ordered[start:stop] for start, stop in zip(starts, [*starts[1:], None], strict=True)]


def _smallest_and_largest(bottlenecks: list[bytes], count: int) -> list[bytes]:
    """Choose so many. Small ones are local loads, and large ones lack generation."""
    by_size = sorted(bottlenecks, key=len)
    if len(by_size) <= count:
        return by_size
    large_count = count // 4
    return by_size[: count - large_count] + by_size[len(by_size) - large_count :]

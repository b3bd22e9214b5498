"""Steers samples to the steps and states in which some part of the network is short.

A *bottleneck* is a set of vertices. Its margin, what can enter it less its demand, is a sum over
the variables, so it can be tilted exponentially. The samples come from a mixture of such tilts.
"""

from typing import Any, NamedTuple

import numpy as np

from netrel._arrays.quantities import DEMAND
from netrel._core.base import pruning
from netrel._core.base.guard import Guard, check_time
from netrel._support.typing import Flags, Floats, Integers
from netrel.loads.pipes import Pipes
from netrel.loads.variables import FAILED

_PLAIN, _EVEN = 0.05, 0.15  # shares of the samples: not steered, and spread over all bottlenecks
_MOST_TRIED, _MOST_KEPT = 600, 80
_TRIALS, _PILOT = 300, 200  # samples, to weigh one bottleneck, and to find some at one stress
_BINS = 100  # of the steps, in the search for a tilt


class Tilt(NamedTuple):
    """Its density over the true one is exp(what the levels lose - margin[step] - logarithm)."""

    variables: Integers
    lost: Floats  # per variable and level
    margin: Floats  # per step, with everything whole
    logarithm: float
    chances: Floats  # of the variables' levels
    running: Floats  # the steps' chances, added up

    def steps(self, count: int, rng: "np.random.Generator") -> Integers:
        return np.searchsorted(self.running[:-1], rng.random(count), side="right")

    def excess(self, levels: Any, steps: Integers) -> Floats:
        """Above zero, the bottleneck is short. `levels` are those of its own variables."""
        lost = sum(np.einsum("ij,j", levels == n, own) for n, own in enumerate(self.lost.T) if n)
        return np.asarray(lost - self.margin[steps])


def draw_levels(chances: Floats, count: int, rng: "np.random.Generator") -> Any:
    spots, tails = rng.random((count, len(chances))), chances[:, :0:-1].cumsum(axis=1)
    return sum(
        ((spots < tail).view(np.uint8) for tail in tails.T[1:]),
        (spots < tails[:, 0]).view(np.uint8),
    )


def _normalised(logs: Floats) -> tuple[Floats, Floats]:
    """Along the last axis: the shares, and the logarithm of the sum."""
    top = logs.max(axis=-1, keepdims=True)
    sizes = np.exp(logs - top)
    total = sizes.sum(axis=-1, keepdims=True)
    return sizes / total, (top + np.log(total))[..., 0]


def _margin(pipes: Pipes, inside: Flags) -> tuple[Integers, Floats, Floats, float]:
    """The variables of a bottleneck, what their levels lose, its margins, and its peak."""
    count, variables = len(pipes.profiles.T), pipes.variables
    wanted = inside[pipes.tails] & (pipes.kind == DEMAND)
    demand = pipes.profiles @ np.bincount(pipes.profile[wanted], pipes.amount[wanted], count)
    amounts, peak = pipes.amount * (inside[pipes.heads] & ~inside[pipes.tails]), float(demand.max())
    amounts = np.where(
        pipes.profile == 0, np.minimum(amounts, 1.5 * peak), amounts
    )  # more is no help
    margin = pipes.profiles @ np.bincount(pipes.profile, amounts, count) - demand
    tightest = pipes.profiles[np.argsort(margin)[: 1 + len(margin) // 100]].mean(axis=0)
    amounts, lost = amounts * tightest[pipes.profile], np.zeros(variables.chances.shape)
    np.add.at(lost[:, FAILED], pipes.causes.items, np.repeat(amounts, np.diff(pipes.causes.first)))
    own = np.flatnonzero(pipes.derated >= 0)
    np.add.at(
        lost[:, 2:],
        pipes.derated[own],
        amounts[own, None] * (1 - variables.reduced[pipes.derated[own], 2:]),
    )
    which = np.flatnonzero(lost.any(axis=1))
    return which, lost[which], margin, peak


def tilt_for(pipes: Pipes, inside: Flags) -> tuple[Tilt, float]:
    """The one whose mean margin is zero, and its strength."""
    which, lost, margin, peak = _margin(pipes, inside)
    with np.errstate(divide="ignore"):
        logs = np.log(pipes.variables.chances[which])
    ranks = np.unique(np.geomspace(1, len(margin) + 1, _BINS).round().astype(int)) - 1
    bins, sizes = np.sort(margin)[ranks[:-1]], np.log(np.diff(ranks))
    low, high = -5.0, 10.0  # logarithms of the strength times the peak
    for _ in range(14):
        strength = np.exp(middle := (low + high) / 2) / (peak or pipes.peak)
        loss = (_normalised(logs + strength * lost)[0] * lost).sum()
        low, high = (
            (middle, high)
            if loss < _normalised(sizes - strength * bins)[0] @ bins
            else (low, middle)
        )
    (chances, own), (steps, rest) = (
        _normalised(logs + strength * lost),
        _normalised(-strength * margin),
    )
    logarithm = float(own.sum() + rest - np.log(len(margin)))
    return Tilt(
        which, strength * lost, strength * margin, logarithm, chances, steps.cumsum()
    ), strength


class Steering:
    """It can be pickled."""

    def __init__(self, pipes: Pipes, seed: int, guard: Guard) -> None:
        self._pipes, self._tilts, self._shares = pipes, list[Tilt](), np.ones(1)
        kernel, rng = pipes.kernel(guard), np.random.default_rng([seed, 1 << 62])
        seen: set[bytes] = set()
        weighed: list[tuple[float, float, Tilt]] = []
        for pilot in (self._stressed, self._steered, self._steered):
            sides = np.vstack([_distinct(kernel.short_sides(*own)) for own in pilot(rng)])
            for inside in _parts(pipes, _distinct(sides), seen):
                check_time()
                weighed.append(_weighed(*tilt_for(pipes, inside), rng))
            weighed = sorted(weighed, key=lambda own: -own[0])[:_MOST_KEPT]
            self._mix(weighed)

    def _stressed(self, rng: "np.random.Generator") -> list[tuple[Any, Integers]]:
        """Ever more fails, at random steps and at those that are hardest on each profile."""
        pipes, shape = self._pipes, self._pipes.variables.chances.shape
        hardest = np.concatenate(
            [
                np.argsort(-pipes.demand)[:20],
                pipes.profiles.argmax(axis=0),
                pipes.profiles.argmin(axis=0),
            ]
        )
        found, possible = [], pipes.variables.chances > 0
        for share in (0, *np.minimum(np.array([1, 3, 10]) / max(shape[0], 1), 0.3), 0.15, 0.5, 1):
            chances = possible / np.maximum(possible[:, 1:].sum(axis=1, keepdims=True), 1) * share
            steps = np.where(
                rng.random(_PILOT) < 0.6,
                rng.choice(hardest, _PILOT),
                rng.integers(len(pipes.demand), size=_PILOT),
            )
            found.append((draw_levels(chances, _PILOT, rng), steps))
        return found

    def _steered(self, rng: "np.random.Generator") -> list[tuple[Any, Integers]]:
        return [self.draw(4 * _PILOT, rng)]

    def _mix(self, weighed: list[tuple[float, float, Tilt]]) -> None:
        sizes = np.array([own[:2] for own in weighed]).reshape(-1, 2) + 1e-300
        parts = (sizes / sizes.sum(axis=0)).mean(axis=1)
        kept = parts > 1e-6
        self._tilts = [own[2] for own, flag in zip(weighed, kept, strict=True) if flag]
        shares = np.append(_PLAIN, (1 - _PLAIN - _EVEN) * parts[kept] + _EVEN / max(kept.sum(), 1))
        self._shares = shares / shares.sum()

    def draw(self, count: int, rng: "np.random.Generator") -> tuple[Any, Integers]:
        true, counts = self._pipes.variables.chances, rng.multinomial(count, self._shares)
        levels = [draw_levels(true, counts[0], rng)]
        steps = [rng.integers(len(self._pipes.demand), size=counts[0])]
        for tilt, own in zip(self._tilts, counts[1:], strict=True):
            chances = true.copy()
            chances[tilt.variables] = tilt.chances
            levels.append(draw_levels(chances, own, rng))
            steps.append(tilt.steps(own, rng))
        return np.vstack(levels), np.concatenate(steps)

    def weights(self, levels: Any, steps: Integers) -> Floats:
        density = np.full(len(steps), self._shares[0])
        for tilt, share in zip(self._tilts, self._shares[1:], strict=True):
            excess = tilt.excess(levels[:, tilt.variables], steps)
            density += share * np.exp(np.minimum(excess - tilt.logarithm, 700))
        return np.asarray(1 / density)


def _distinct(rows: Flags) -> Flags:
    return rows[list({row.tobytes(): n for n, row in enumerate(rows)}.values())]


def _parts(pipes: Pipes, sides: Flags, seen: set[bytes]) -> list[Flags]:
    """The connected parts of the short sides that are new, the smallest first if they are many."""
    found: dict[bytes, None] = {}
    for side in sides:
        side[-1] = False
        within = side[pipes.tails] & side[pipes.heads]
        leaders = pruning.leaders(pipes.size, pipes.tails[within], pipes.heads[within])
        for leader in np.unique(leaders[side]).tolist():
            if (key := np.flatnonzero(leaders == leader).astype(np.int32).tobytes()) not in seen:
                found[key] = None
    keys = sorted(found, key=len)
    # Those in which most of the network is short are few, and are the generation's.
    keys = (
        keys
        if len(keys) <= _MOST_TRIED
        else keys[: _MOST_TRIED * 3 // 4] + keys[-_MOST_TRIED // 4 :]
    )
    seen.update(keys)
    return [np.isin(np.arange(pipes.size), np.frombuffer(key, np.int32)) for key in keys]


def _weighed(tilt: Tilt, strength: float, rng: "np.random.Generator") -> tuple[float, float, Tilt]:
    """With about the chance that its bottleneck is short, and the mean shortfall."""
    excess = tilt.excess(draw_levels(tilt.chances, _TRIALS, rng), tilt.steps(_TRIALS, rng))
    excess = excess[excess > 0]
    weights = np.exp(tilt.logarithm - excess) / _TRIALS
    return float(weights.sum()), float(weights @ excess / strength), tilt

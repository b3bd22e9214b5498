"""Steers samples to the steps and states in which some part of the network is short.

They come from a mixture: of a tilt for each bottleneck that a pilot finds, and of laws in which
anything fails more often, for the cuts that are too many to list.
"""

from typing import Any

import numpy as np

from netrel._core.base import pruning
from netrel._core.base.guard import Guard, check_time
from netrel._support.typing import Flags, Floats, Integers
from netrel.loads.bottlenecks import Tilt, draw_levels, softmax, tilts_for
from netrel.loads.pipes import Pipes

_BLIND, _EVEN = 0.2, 0.12  # shares of the samples: for no bottleneck, and spread over all
_STRESSES = (0, 1), (1.5, 1), (3, 1), (2, 0.5)  # variables down, and the power of their chances
_MOST_TRIED, _MOST_KEPT = 600, 80
_PILOT = 200  # samples at one stress


class Steering:
    """It can be pickled."""

    def __init__(self, pipes: Pipes, seed: int, guard: Guard) -> None:
        self._pipes, self._tilts, self._shares = pipes, list[Tilt](), np.ones(1)
        kernel, rng = pipes.kernel(guard), np.random.default_rng([seed, 1 << 62])
        seen: set[bytes] = set()
        tilts: list[Tilt] = []
        for pilot in (self._stressed, self._steered, self._steered):
            sides = np.vstack([_distinct(kernel.short_sides(*own)) for own in pilot(rng)])
            for inside in _parts(pipes, _distinct(sides), seen):
                check_time()
                tilts += tilts_for(pipes, inside, rng)
            tilts = sorted(tilts, key=lambda own: -own.sizes[0])[:_MOST_KEPT]
            self._mix(tilts)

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

    def _mix(self, tilts: list[Tilt]) -> None:
        sizes = np.array([own.sizes for own in tilts]).reshape(-1, 2) + 1e-300
        parts = (sizes / sizes.sum(axis=0)).mean(axis=1)
        aimed = [own for own, part in zip(tilts, parts, strict=True) if part > 1e-6]
        shares = (1 - _BLIND - _EVEN) * parts[parts > 1e-6] + _EVEN / max(len(aimed), 1)
        steps = np.full(count := len(self._pipes.demand), 0.3 / count)
        steps += sum(share * own.steps for own, share in zip(aimed, shares, strict=True))
        blind = [_blind(self._pipes, down, power, steps / steps.sum()) for down, power in _STRESSES]
        shares = np.append(shares, [_BLIND / len(blind)] * len(blind))
        self._tilts, self._shares = aimed + blind, shares / shares.sum()
        self._running = [own.steps.cumsum()[:-1] for own in self._tilts]

    def draw(self, count: int, rng: "np.random.Generator") -> tuple[Any, Integers]:
        levels, steps, counts = [], [], rng.multinomial(count, self._shares)
        for tilt, running, own in zip(self._tilts, self._running, counts, strict=True):
            chances = self._pipes.variables.chances.copy()
            chances[tilt.variables] = tilt.chances
            levels.append(draw_levels(chances, own, rng))
            steps.append(np.searchsorted(running, rng.random(own), side="right"))
        return np.vstack(levels), np.concatenate(steps)

    def weights(self, levels: Any, steps: Integers) -> Floats:
        """For sums over the steps."""
        density = np.zeros(len(steps))
        for tilt, share in zip(self._tilts, self._shares, strict=True):
            logs = np.minimum(tilt.log_ratio(levels[:, tilt.variables]), 700)
            density += share * tilt.steps[steps] * np.exp(logs)
        return np.asarray(1 / density)


def _blind(pipes: Pipes, down: float, power: float, steps: Floats) -> Tilt:
    """About so many variables are not whole, or as many as truly are."""
    true = pipes.variables.chances
    odds = true[:, 1:].sum(axis=1) / np.maximum(true[:, 0], 1e-9)
    raised = down * odds**power / ((odds**power).sum() or 1)
    which = np.flatnonzero(raised > odds)
    gains = np.outer(np.log(raised[which] / odds[which]), np.arange(len(true.T)) > 0)
    with np.errstate(divide="ignore"):
        chances, logarithms = softmax(np.log(true[which]) + gains)
    return Tilt(which, chances, gains - logarithms, steps)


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

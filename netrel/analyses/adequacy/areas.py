"""The exact losses of one area or two, by the convolution of their units.

Billinton and Allan, "Reliability Evaluation of Power Systems".
"""

import itertools
import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from netrel._core.base.guard import check_time
from netrel._core.flow.shortfall import window_sums
from netrel._support.budget import Budget
from netrel._support.self_checks import require_total_of_one
from netrel._support.typing import Floats
from netrel.analyses.adequacy.losses import (
    Losses,
    chances_below,
    common_unit,
    needed,
    of_one_law,
    shortfalls,
)
from netrel.analyses.adequacy.pipes import Pipes
from netrel.analyses.adequacy.variables import FAILED, WHOLE
from netrel.analyses.flow_availability.laws import at_least

_MOST_STATES = 5000  # of one unit, or of all ties
_MOST_WORK = 2e10  # levels times units, or times steps
_BYTES_PER_LEVEL = 100

_Chain = list[int]  # pipes in series
_Law = tuple[tuple[tuple[float, ...], float, float], ...]  # amounts, their chance, and its slope


class _Area(NamedTuple):
    load: Floats  # per step, less the supply that never fails
    units: list[_Chain]


def by_areas(pipes: Pipes, step: float, budget: Budget) -> Losses | None:
    """None if the network is not of that form."""
    if (form := _form(pipes)) is None:
        return None
    areas = _Areas(pipes, *form, step, budget)
    return Losses(areas.losses(pipes.variables.chances), areas.gains) if areas.fits() else None


def _chains(pipes: Pipes) -> dict[tuple[int, int], list[_Chain]]:
    """By their two ends."""
    tails, heads, sink = pipes.tails.tolist(), pipes.heads.tolist(), pipes.size - 1
    lone = [np.bincount(side, minlength=pipes.size) == 1 for side in (pipes.tails, pipes.heads)]
    passing = (lone[0] & lone[1]).tolist()
    onward = {
        tail: pipe for pipe, tail in enumerate(tails) if passing[tail] and heads[pipe] != sink
    }
    found = defaultdict(list)
    for pipe, tail in enumerate(tails):
        if tail not in onward:
            chain = [pipe]
            while heads[chain[-1]] in onward:
                chain.append(onward[heads[chain[-1]]])
            found[tail, heads[chain[-1]]].append(chain)
    return found


def _variables(pipes: Pipes, chains: list[_Chain]) -> list[int]:
    return sorted(
        {v for chain in chains for pipe in chain for v in pipes.causes.row(pipe).tolist()}
    )


def _form(pipes: Pipes) -> tuple[list[_Area], list[list[_Chain]]] | None:
    """The areas, and the ties into each."""
    chains, source, areas = _chains(pipes), pipes.size - 2, []
    inner = sorted({end for ends in chains for end in ends} - {source, source + 1})
    if len(inner) > 2:
        return None

    def sure(some: list[_Chain]) -> Floats:
        rows = ((pipes.profiles[:, pipes.profile[c]] * pipes.amount[c]).min(axis=1) for c in some)
        return sum(rows, np.zeros(len(pipes.profiles)))

    for vertex in inner:
        units = [chain for chain in chains[source, vertex] if _variables(pipes, [chain])]
        others = [chain for chain in chains[source, vertex] if not _variables(pipes, [chain])]
        areas.append(_Area(sure(chains[vertex, source + 1]) - sure(others), units))
    ties = [chains[inner[1 - end], inner[end]] for end in range(2)] if len(inner) == 2 else [[], []]
    parts = [*([unit] for area in areas for unit in area.units), ties[0] + ties[1]]
    used = [variable for part in parts for variable in _variables(pipes, part)]
    varying = any(pipes.profile[chain].any() for part in parts for chain in part)
    return None if varying or len(set(used)) < len(used) else (areas, ties)


class _Areas:
    def __init__(
        self,
        pipes: Pipes,
        areas: list[_Area],
        ties: list[list[_Chain]],
        step: float,
        budget: Budget,
    ) -> None:
        self.pipes, self.areas, self.ties, self.step, self.budget = pipes, areas, ties, step, budget
        self.flux, self.unit = pipes.variables.flux.tolist(), 1.0

    def fits(self) -> bool:
        """Whether the amounts have a common unit that is coarse enough. It is then set."""
        chances, units = (
            self.pipes.variables.chances,
            [u for area in self.areas for u in area.units],
        )
        counts = (chances > 0).sum(axis=1).tolist()
        for part in (*([unit] for unit in units), self.ties[0] + self.ties[1]):
            if math.prod(counts[v] for v in _variables(self.pipes, part)) > _MOST_STATES:
                return False
        amounts = np.array([own for unit in units for (own,), *_ in self._law([[unit]], chances)])
        if (unit := common_unit(amounts[amounts < self.pipes.peak])) is None:
            return False
        if _BYTES_PER_LEVEL * self.pipes.peak / unit > self.budget.memory:
            return False
        self.unit, self.size = unit, int(needed(np.array(self.pipes.peak / unit), 0)) + 1
        ties = self._law(self.ties, chances) * (len(self.areas) == 2)
        windows = sum(min(sum(own) / unit, self.size) for own, *_ in ties) * len(
            self.pipes.profiles
        )
        work = self.size * len(amounts) + 3 * windows
        return work <= _MOST_WORK

    def _law(self, bundles: list[list[_Chain]], chances: Floats) -> _Law:
        """The joint law of what each bundle of parallel chains carries."""
        check_time()
        pipes, variables = (
            self.pipes,
            _variables(self.pipes, [chain for own in bundles for chain in own]),
        )
        options = [[(n, p) for n, p in enumerate(chances[v].tolist()) if p] for v in variables]
        found: dict[tuple[float, ...], list[float]] = defaultdict(lambda: [0.0, 0.0])

        def carried(pipe: int, level: dict[int, int]) -> float:
            if any(level[v] == FAILED for v in pipes.causes.row(pipe).tolist()):
                return 0
            own = int(pipes.derated[pipe])
            return float(
                pipes.amount[pipe] * (1 if own < 0 else pipes.variables.reduced[own, level[own]])
            )

        for state in itertools.product(*options):
            level, chance = (
                {v: n for v, (n, _) in zip(variables, state, strict=True)},
                math.prod(p for _, p in state),
            )
            rates = (
                self.flux[v] / p * (1 if n == FAILED else -1)
                for v, (n, p) in zip(variables, state, strict=True)
            )
            amounts = (
                sum(min(carried(pipe, level) for pipe in chain) for chain in own) for own in bundles
            )
            sums = found[tuple(amounts)]
            sums[:] = sums[0] + chance, sums[1] + chance * sum(rates)
        return tuple((amounts, chance, slope) for amounts, (chance, slope) in found.items())

    def _supply(self, laws: list[_Law]) -> Floats:
        """The chance of each level, and its slope. The last level stands for all above it."""
        found = np.zeros((2, 1))
        found[0] = 1
        for law in laws:
            check_time()
            shifts = [
                round(own / self.unit) if own < self.pipes.peak else self.size for (own,), *_ in law
            ]
            width = len(found[0])
            grown = np.zeros((2, width + max(shifts)))
            for shift, (_, chance, slope) in zip(shifts, law, strict=True):
                grown[:, shift : shift + width] += chance * found
                grown[1, shift : shift + width] += slope * found[0]
            found = grown[:, : self.size + 1]
            found[:, -1] += grown[:, self.size + 1 :].sum(axis=1)
        require_total_of_one(found[0].sum(), "the chances of an area's supply")
        return np.ascontiguousarray(found)

    def losses(self, chances: Floats) -> Floats:
        return self._of_laws(*self._laws(chances))

    def _laws(self, chances: Floats) -> tuple[list[list[_Law]], _Law]:
        units = [[self._law([[unit]], chances) for unit in area.units] for area in self.areas]
        return units, self._law(self.ties, chances)

    def _of_laws(self, units: list[list[_Law]], ties: _Law) -> Floats:
        require_total_of_one(
            sum(chance for _, chance, _ in ties), "the chances of the ties' states"
        )
        supplies, peak = list(map(self._supply, units)), self.pipes.peak / self.unit
        loads, found = (
            [area.load / self.unit for area in self.areas],
            np.zeros((3, len(self.pipes.profiles))),
        )
        if len(loads) == 1:
            less, falls = (chances_below(row, self.size) for row in supplies[0])
            found = of_one_law(less, falls, loads[0], peak, self.step)
        for (into_one, into_other), chance, slope in ties if len(loads) == 2 else ():
            check_time()
            needs = np.array(
                [loads[0] - into_one / self.unit, loads[1] - into_other / self.unit, sum(loads)]
            )
            own = _two_areas(supplies[0], supplies[1], needs, peak, self.size)
            found += chance * own[:3]
            found[2] += self.step * (chance * own[3] + slope * own[0])
        return np.asarray(found.clip(0) * [[1], [self.unit], [1]])

    def gains(self) -> Floats:
        chances = self.pipes.variables.chances
        found, known = np.zeros((2, len(chances))), dict[object, Floats]()
        with self.budget.renewed().limiting("ranking the elements"):
            units, ties = self._laws(chances)
            before = self._of_laws(units, ties)[:2].sum(axis=1)
            places = [
                (a, n, [[unit]])
                for a, area in enumerate(self.areas)
                for n, unit in enumerate(area.units)
            ]
            for area, number, bundles in (*places, (-1, 0, self.ties)):
                for variable in _variables(self.pipes, [chain for own in bundles for chain in own]):
                    whole = chances.copy()
                    whole[variable] = np.arange(len(whole.T)) == WHOLE
                    law, others = self._law(bundles, whole), [list(own) for own in units]
                    if area >= 0:
                        others[area][number] = law
                    if (
                        key := (area, area < 0 or units[area][number], law)
                    ) not in known:  # units are often alike
                        known[key] = self._of_laws(others, ties if area >= 0 else law)[:2].sum(
                            axis=1
                        )
                    found[:, variable] = np.maximum(before - known[key], 0)
        return found


def _at_least(chances: Floats, size: int) -> Floats:
    return at_least(np.pad(chances, (0, size + 2 - len(chances))))


def _two_areas(one: Floats, other: Floats, needs: Floats, peak: float, size: int) -> Floats:
    """For one state of the ties: the rows of `Losses` but for failures, and the rate of those.

    `needs` has what each area must have of its own, and what both must have together.
    """

    def chance(first: Floats, second: Floats, needs: Floats, total: float = 1) -> Floats:
        """`total` is the sum of the second law, which is zero for its slopes."""
        own, theirs, both = needed(needs, peak)
        start, less = own.clip(0), chances_below(second, size)
        stop = np.clip(both - theirs, start, size + 1)
        beyond = _at_least(first, size)
        middle = window_sums(first, less, start, stop, both)
        return np.asarray(
            chances_below(first, size)[start] * total + middle + beyond[stop] * less[theirs.clip(0)]
        )

    now = chance(one[0], other[0], needs)
    either = chance(one[0], other[0], np.maximum(needs, np.roll(needs, 1, axis=1)))
    failing = chance(one[1], other[0], needs) + chance(one[0], other[1], needs, 0)
    return np.array(
        [now, _unserved(one[0], other[0], needs, peak, size), either - np.roll(now, 1), failing]
    )


def _unserved(one: Floats, other: Floats, needs: Floats, peak: float, size: int) -> Floats:
    """The first area has too little even with the tie, or shares what it has, or fills the tie."""
    (own, theirs, both), ours, less = needs, chances_below(one, size), chances_below(other, size)
    start, whole = needed(own, peak).clip(0), needed(both, peak)
    stop = np.clip(needed(both - theirs, peak), start, size + 1)
    beyond = _at_least(one, size)
    lacking = np.minimum(both - own, size)  # where it is more, the first area is never that short
    first = shortfalls(ours, own, peak) + ours[start] * shortfalls(less, lacking, peak)
    middle = window_sums(one, less.cumsum(), start, stop, whole - 1)
    middle += (both - whole + 1) * window_sums(one, less, start, stop, whole)
    return np.asarray(first + middle + beyond[stop] * shortfalls(less, theirs, peak))

"""The exact losses of one area or two, by the convolution of their units.

An area is a vertex with a load, which independent generating units feed. Two areas may be joined by
ties. Beside each chance goes its *slope*: how fast it would change if failures went on and nothing
were repaired. The slope of the chance of a loss is the frequency with which failures begin one.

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
from netrel.methods.flow.arcs import FlowArcs
from netrel.methods.flow.laws import at_least
from netrel.methods.flow.losses import (
    FIGURE_COUNT,
    LOSS_CHANCE,
    LOSSES_BEGUN,
    SHORTFALL,
    Losses,
    chances_below,
    common_unit,
    needed,
    of_one_law,
    shortfalls,
)
from netrel.methods.flow.variables import FAILED, WHOLE

_MOST_STATES = 5000  # the most states of one unit, or of all ties together
_WORK_PER_WINDOW_LEVEL = 3  # the sums of two areas cost about this much for each level and step
_MOST_WORK = 2e10  # in levels times units, or levels times steps
_BYTES_PER_LEVEL = 100
_CHANCE, _SLOPE = 0, 1  # the rows of an area's supply

_Chain = list[int]  # arcs in series


class _Outcome(NamedTuple):
    """What some bundles of parallel chains may carry, with the chance of that and its slope."""

    amounts: tuple[float, ...]  # one for each bundle
    chance: float
    slope: float


_Law = tuple[_Outcome, ...]


class _Area(NamedTuple):
    """One vertex, with its load and the chains from the supply that can fail."""

    load: Floats  # at each step, less the supply that never fails
    units: list[_Chain]


def by_areas(arcs: FlowArcs, step: float, budget: Budget) -> Losses | None:
    """Return the exact losses, or None if the network is not one or two areas, or is too large."""
    form = _areas_and_ties(arcs)
    if form is None:
        return None
    areas, ties = form
    convolution = _Convolution(arcs, areas, ties, step, budget)
    if not convolution.choose_level_size():
        return None
    return Losses(convolution.losses(arcs.variables.chances), convolution.gains)


def _chains(arcs: FlowArcs) -> dict[tuple[int, int], list[_Chain]]:
    """Join the arcs in series, and return the chains by their two ends."""
    tails = arcs.tails.tolist()
    heads = arcs.heads.tolist()
    sink = arcs.size - 1
    one_way_out = np.bincount(arcs.tails, minlength=arcs.size) == 1
    one_way_in = np.bincount(arcs.heads, minlength=arcs.size) == 1
    passing = (one_way_out & one_way_in).tolist()
    # For each vertex inside a chain, the arc that leaves it. A vertex with a demand ends a chain.
    onward = {tail: arc for arc, tail in enumerate(tails) if passing[tail] and heads[arc] != sink}
    chains = defaultdict(list)
    for arc, tail in enumerate(tails):
        if tail not in onward:
            chain = [arc]
            while heads[chain[-1]] in onward:
                chain.append(onward[heads[chain[-1]]])
            chains[tail, heads[chain[-1]]].append(chain)
    return chains


def _variables(arcs: FlowArcs, chains: list[_Chain]) -> list[int]:
    """Return the variables that can take out any arc of the chains, in ascending order."""
    return sorted(
        {cause for chain in chains for arc in chain for cause in arcs.causes.row(arc).tolist()}
    )


def _independent_parts(areas: list[_Area], ties: list[list[_Chain]]) -> list[list[_Chain]]:
    """Return the parts that must fail independently: each unit, and all ties together."""
    return [*([unit] for area in areas for unit in area.units), ties[0] + ties[1]]


def _areas_and_ties(arcs: FlowArcs) -> tuple[list[_Area], list[list[_Chain]]] | None:
    """Return the areas, and the ties into the first and into the second.

    Return None if there are more than two areas, if a unit or a tie follows a profile, or if a
    variable belongs to several parts.
    """
    chains = _chains(arcs)
    source = arcs.size - 2
    sink = arcs.size - 1
    inner = sorted({end for ends in chains for end in ends} - {source, sink})
    if len(inner) > 2:
        return None

    def carried_when_up(parallel: list[_Chain]) -> Floats:
        """Return what the chains carry together at each step, if none has failed."""
        by_chain = (
            (arcs.profiles[:, arcs.profile[chain]] * arcs.amount[chain]).min(axis=1)
            for chain in parallel
        )
        return sum(by_chain, np.zeros(len(arcs.profiles)))

    areas = []
    for vertex in inner:
        units = [chain for chain in chains[source, vertex] if _variables(arcs, [chain])]
        firm = [chain for chain in chains[source, vertex] if not _variables(arcs, [chain])]
        load = carried_when_up(chains[vertex, sink]) - carried_when_up(firm)
        areas.append(_Area(load, units))
    ties: list[list[_Chain]] = [[], []]
    if len(inner) == 2:
        first, second = inner
        ties = [chains[second, first], chains[first, second]]

    parts = _independent_parts(areas, ties)
    used = [variable for part in parts for variable in _variables(arcs, part)]
    shares_variables = len(set(used)) < len(used)
    follows_profile = any(arcs.profile[chain].any() for part in parts for chain in part)
    return None if follows_profile or shares_variables else (areas, ties)


class _Convolution:
    """The losses of one area or two. Call `choose_level_size` before anything else.

    Attributes
    ----------
    level_size
        The amount of which every generating unit carries a whole multiple. Levels count these.
    size
        The highest level of a supply. It lies above the peak, and stands for all higher levels.
    """

    def __init__(
        self,
        arcs: FlowArcs,
        areas: list[_Area],
        ties: list[list[_Chain]],
        step: float,
        budget: Budget,
    ) -> None:
        self.arcs = arcs
        self.areas = areas
        self.ties = ties
        self.step = step
        self.budget = budget
        self.flux = arcs.variables.flux.tolist()
        self.level_size = 1.0

    def choose_level_size(self) -> bool:
        """Set `level_size` and `size`, and return whether the convolution keeps to its limits."""
        arcs = self.arcs
        chances = arcs.variables.chances
        level_counts = (chances > 0).sum(axis=1).tolist()
        for part in _independent_parts(self.areas, self.ties):
            states = math.prod(level_counts[variable] for variable in _variables(arcs, part))
            if states > _MOST_STATES:
                return False
        laws = [law for area in self._laws_of_units(chances) for law in area]
        amounts = np.array([outcome.amounts[0] for law in laws for outcome in law])
        level_size = common_unit(amounts[amounts < arcs.peak])
        if level_size is None or _BYTES_PER_LEVEL * arcs.peak / level_size > self.budget.memory:
            return False
        self.level_size = level_size
        self.size = int(needed(np.array(arcs.peak / level_size), 0)) + 1

        # For two areas, each state of the ties takes sums over a window of levels at every step.
        ties = self._law(self.ties, chances) if len(self.areas) == 2 else ()
        widths = sum(min(sum(outcome.amounts) / level_size, self.size) for outcome in ties)
        work = self.size * len(amounts) + _WORK_PER_WINDOW_LEVEL * (widths * len(arcs.profiles))
        return work <= _MOST_WORK

    def _law(self, bundles: list[list[_Chain]], chances: Floats) -> _Law:
        """Return the joint law of what each bundle of parallel chains carries, by enumeration."""
        check_time()
        variables = _variables(self.arcs, [chain for bundle in bundles for chain in bundle])
        options = [
            [(level, p) for level, p in enumerate(chances[variable].tolist()) if p]
            for variable in variables
        ]
        sums: dict[tuple[float, ...], list[float]] = defaultdict(lambda: [0.0, 0.0])
        for state in itertools.product(*options):
            level_of = {}
            # The failed level gains the flux, and the whole one loses it. If any unit can run
            # derated, all fluxes are zero, so a variable with a flux has only these two levels.
            relative_slopes = []
            for variable, (level, p) in zip(variables, state, strict=True):
                level_of[variable] = level
                relative_slopes.append(self.flux[variable] / p * (1 if level == FAILED else -1))
            chance = math.prod(p for _, p in state)
            amounts = tuple(
                sum(min(self._carried(arc, level_of) for arc in chain) for chain in bundle)
                for bundle in bundles
            )
            totals = sums[amounts]
            totals[_CHANCE] += chance
            totals[_SLOPE] += chance * sum(relative_slopes)
        return tuple(_Outcome(amounts, chance, slope) for amounts, (chance, slope) in sums.items())

    def _carried(self, arc: int, level_of: dict[int, int]) -> float:
        """Return what an arc can carry if its variables are at these levels."""
        arcs = self.arcs
        if any(level_of[cause] == FAILED for cause in arcs.causes.row(arc).tolist()):
            return 0
        variable = int(arcs.derated[arc])
        share = 1 if variable < 0 else arcs.variables.reduced[variable, level_of[variable]]
        return float(arcs.amount[arc] * share)

    def _laws_of_units(self, chances: Floats) -> list[list[_Law]]:
        """Return, for each area, the law of each of its units."""
        return [[self._law([[unit]], chances) for unit in area.units] for area in self.areas]

    def _supply(self, laws: list[_Law]) -> Floats:
        """Convolve the laws of an area's units. Return each level's chance, and its slope."""
        supply = np.zeros((2, 1))
        supply[_CHANCE] = 1
        for law in laws:
            check_time()
            shifts = [
                round(amount / self.level_size) if amount < self.arcs.peak else self.size
                for (amount,), _, _ in law
            ]
            width = supply.shape[1]
            grown = np.zeros((2, width + max(shifts)))
            for shift, outcome in zip(shifts, law, strict=True):
                # The slopes follow the product rule.
                grown[:, shift : shift + width] += outcome.chance * supply
                grown[_SLOPE, shift : shift + width] += outcome.slope * supply[_CHANCE]
            supply = grown[:, : self.size + 1]
            supply[:, -1] += grown[:, self.size + 1 :].sum(axis=1)
        require_total_of_one(supply[_CHANCE].sum(), "the chances of an area's supply")
        return np.ascontiguousarray(supply)

    def losses(self, chances: Floats) -> Floats:
        """Return the rows of `Losses.steps`, if the variables' levels have these chances."""
        return self._losses_of_laws(self._laws_of_units(chances), self._law(self.ties, chances))

    def _losses_of_laws(self, units: list[list[_Law]], ties: _Law) -> Floats:
        """Return the rows of `Losses.steps`, from the laws of the units and of the ties."""
        require_total_of_one(sum(tie.chance for tie in ties), "the chances of the ties' states")
        supplies = list(map(self._supply, units))
        peak = self.arcs.peak / self.level_size
        loads = [area.load / self.level_size for area in self.areas]
        figures = np.zeros((FIGURE_COUNT, len(self.arcs.profiles)))
        if len(loads) == 1:
            less, falls = (chances_below(row, self.size) for row in supplies[0])
            figures = of_one_law(less, falls, loads[0], peak, self.step)
        elif len(loads) == 2:
            for (into_first, into_second), chance, slope in ties:
                check_time()
                first_need = loads[0] - into_first / self.level_size
                second_need = loads[1] - into_second / self.level_size
                needs = np.array([first_need, second_need, sum(loads)])
                rows, loss_slope = _two_areas(supplies[0], supplies[1], needs, peak, self.size)
                figures += chance * rows
                by_failures = chance * loss_slope + slope * rows[LOSS_CHANCE]
                figures[LOSSES_BEGUN] += self.step * by_failures
        to_amounts = [[1], [self.level_size], [1]]  # only the shortfall is counted in levels
        return np.asarray(figures.clip(0) * to_amounts)

    def _totals(self, units: list[list[_Law]], ties: _Law) -> Floats:
        """Return the chance of a loss and the shortfall, each summed over the steps."""
        return np.asarray(self._losses_of_laws(units, ties)[: SHORTFALL + 1].sum(axis=1))

    def gains(self) -> Floats:
        """Return the rows of `Losses.gains`, by solving again with each variable always whole."""
        chances = self.arcs.variables.chances
        gains = np.zeros((2, len(chances)))
        known: dict[object, Floats] = {}  # units are often alike, and then share their totals
        with self.budget.renewed().limiting("ranking the elements"):
            units = self._laws_of_units(chances)
            ties = self._law(self.ties, chances)
            before = self._totals(units, ties)

            for index, area in enumerate(self.areas):
                for number, unit in enumerate(area.units):
                    for variable in _variables(self.arcs, [unit]):
                        law = self._law([[unit]], _always_whole(chances, variable))
                        key = index, units[index][number], law
                        if key not in known:
                            changed = [list(laws) for laws in units]
                            changed[index][number] = law
                            known[key] = self._totals(changed, ties)
                        gains[:, variable] = np.maximum(before - known[key], 0)

            for variable in _variables(self.arcs, self.ties[0] + self.ties[1]):
                law = self._law(self.ties, _always_whole(chances, variable))
                if law not in known:
                    known[law] = self._totals(units, law)
                gains[:, variable] = np.maximum(before - known[law], 0)
        return gains


def _always_whole(chances: Floats, variable: int) -> Floats:
    """Return a copy of the chances in which one variable is sure to be fully up."""
    changed = chances.copy()
    changed[variable] = 0
    changed[variable, WHOLE] = 1
    return changed


def _at_least(chances: Floats, size: int) -> Floats:
    """Return the chance of each level or a higher one, for the levels from 0 to `size` + 1."""
    return at_least(np.pad(chances, (0, size + 2 - len(chances))))


def _two_areas(
    first: Floats, second: Floats, needs: Floats, peak: float, size: int
) -> tuple[Floats, Floats]:
    """Return the rows of `Losses.steps` for one state of the ties, and the slope of the first row.

    The losses begun are only those that a change of the load begins. `first` and `second` are the
    areas' supplies. `needs` has three rows: what the first and the second area must have even with
    a full tie, and what both must have together. There is a loss if any of the three is not met.
    """

    def loss_chance(of_first: Floats, of_second: Floats, needs: Floats, total: float = 1) -> Floats:
        """Sum over the first area's levels. `total` is the sum of `of_second`: 0 for slopes."""
        first_need, second_need, joint_need = needed(needs, peak)
        # Below `start` the first area is short itself. From `stop` on, only the second can be.
        start = first_need.clip(0)
        stop = np.clip(joint_need - second_need, start, size + 1)
        second_below = chances_below(of_second, size)
        first_short = chances_below(of_first, size)[start] * total
        jointly_short = window_sums(of_first, second_below, start, stop, joint_need)
        second_short = _at_least(of_first, size)[stop] * second_below[second_need.clip(0)]
        return np.asarray(first_short + jointly_short + second_short)

    now = loss_chance(first[_CHANCE], second[_CHANCE], needs)
    higher_needs = np.maximum(needs, np.roll(needs, 1, axis=1))
    now_or_before = loss_chance(first[_CHANCE], second[_CHANCE], higher_needs)
    begun_by_load = now_or_before - np.roll(now, 1)
    slope_by_first = loss_chance(first[_SLOPE], second[_CHANCE], needs)
    slope_by_second = loss_chance(first[_CHANCE], second[_SLOPE], needs, total=0)
    shortfall = _mean_shortfall(first[_CHANCE], second[_CHANCE], needs, peak, size)
    return np.array([now, shortfall, begun_by_load]), slope_by_first + slope_by_second


def _mean_shortfall(first: Floats, second: Floats, needs: Floats, peak: float, size: int) -> Floats:
    """Return the mean shortfall of two areas at each step, from the chances of their levels.

    With the supplies X and Y of the two areas, and the three `needs` n1, n2 and n12,

        shortfall = max(0, n1 - X, n2 - Y, n12 - X - Y).

    Its mean has three parts, by the level of X:

    - importing, X < n1: the shortfall is n1 - X, plus what Y lacks of n12 - n1.
    - sharing, n1 <= X < n12 - n2: the shortfall is what Y lacks of n12 - X.
    - exporting, n12 - n2 <= X: the tie is full, and the shortfall is what Y lacks of n2.

    The mean of what Y lacks of an amount is the integral of P(Y < y) up to that amount. That is a
    cumulative sum of `second_below` over whole levels, and a part of the last level. `window_sums`
    weighs these by the chance of each X from `start` to before `stop`.
    """
    first_need, second_need, joint_need = needs
    first_below = chances_below(first, size)
    second_below = chances_below(second, size)
    start = needed(first_need, peak).clip(0)
    stop = np.clip(needed(joint_need - second_need, peak), start, size + 1)
    joint_levels = needed(joint_need, peak)

    # What the second area needs to serve itself and fill the tie. Where that exceeds `size`, the
    # first area is never that short.
    with_export = np.minimum(joint_need - first_need, size)
    of_second = first_below[start] * shortfalls(second_below, with_export, peak)
    importing = shortfalls(first_below, first_need, peak) + of_second
    sharing = window_sums(first, second_below.cumsum(), start, stop, joint_levels - 1)
    last_part = joint_need - joint_levels + 1
    sharing += last_part * window_sums(first, second_below, start, stop, joint_levels)
    exporting = _at_least(first, size)[stop] * shortfalls(second_below, second_need, peak)
    return np.asarray(importing + sharing + exporting)

"""The search for a good set among many candidates: greedy picks, and then exchanges."""

import itertools
import math
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from netrel._core.base.guard import OverBudget, OverWork, check_time
from netrel._support.typing import Floats
from netrel.model.network import Network
from netrel.model.options import Option
from netrel.planning.aims import TIE

Chosen = frozenset[int]

_MOST_DROPS = 120  # sets to give up, in one round of exchanges
_BYTES_PER_SET = 200  # for its value and its steps, without the set itself


class Limits(NamedTuple):
    """Either may be infinite."""

    number: float
    money: float

    def use(self, count: int, cost: Floats | float) -> Floats:
        """The share that a purchase takes of whichever it strains more."""
        return np.asarray(np.maximum(count / self.number, cost / self.money) + 1e-300)


class Guide(ABC):
    """The candidates of one kind, with a quick model of what any set of them gains.

    Attributes
    ----------
    costs
        Of each candidate.
    words, remark
        What the candidates are, and what each is taken to be and to cost.
    faithful
        Whether a gain in the model is sure to be one in the analysis.
    omitted_effects
        What this network or question has and the model leaves out, wholly or in part.
    complete
        Whether the candidates are all that were asked for, and not a selection.
    """

    network: Network
    costs: Floats
    words: str
    remark: str
    faithful: bool
    omitted_effects: tuple[str, ...]
    complete = True
    most_sets = 5000  # that the search may judge by the model

    @abstractmethod
    def value(self, chosen: Chosen) -> float:
        """The figure by the model, but for a constant."""

    @abstractmethod
    def moves(self, chosen: Chosen, left: Limits, breadth: int) -> list[Chosen]:
        """So many promising sets to add, within what is `left`."""

    @abstractmethod
    def option(self, candidate: int) -> Option: ...

    def applied(self, chosen: Chosen) -> Network:
        options = [self.option(candidate) for candidate in sorted(chosen)]
        add = [link for option in options for link in option.add]
        devices = [device for option in options for device in option.devices]
        return self.network.replace(add=add or None, devices=devices)

    def cost(self, chosen: Chosen) -> float:
        return float(sum(self.costs[candidate] for candidate in chosen))


class Search:
    """`judge` gives the figure of a set. `best` always fits, so the search may end anywhere."""

    def __init__(
        self,
        guide: Guide,
        judge: Callable[[Chosen], float],
        limits: Limits,
        breadth: int,
        memory: float,
    ) -> None:
        self.guide, self.judge, self.breadth = guide, judge, breadth
        self.limits = limits._replace(money=limits.money * (1 + 1e-12))
        self.known: dict[Chosen, float] = {}
        self._steps: dict[Chosen, list[Chosen]] = {}
        self.most_sets = math.inf  # to judge
        self.bytes_left = memory  # for the sets that it remembers
        self.best: Chosen = frozenset()

    def value(self, chosen: Chosen) -> float:
        if chosen not in self.known:
            if len(self.known) >= self.most_sets:
                raise OverWork
            if self.bytes_left < 0:
                raise OverBudget(0)
            check_time()
            self.bytes_left -= _BYTES_PER_SET + 2 * sys.getsizeof(chosen)
            self.known[chosen] = self.judge(chosen)
        return self.known[chosen]

    def left(self, chosen: Chosen) -> Limits:
        return Limits(self.limits.number - len(chosen), self.limits.money - self.guide.cost(chosen))

    def consider(self, chosen: Chosen) -> None:
        """Of two sets that are equally good, the cheaper is better, and then the smaller."""
        value, least = self.value(chosen), self.value(self.best)
        if value > least * (1 + TIE):
            return
        if value < least * (1 - TIE) or chosen < self.best or self._is_cheaper(chosen):
            self.best = chosen

    def _is_cheaper(self, chosen: Chosen) -> bool:
        return self.guide.cost(chosen) < self.guide.cost(self.best) * (1 - TIE)

    def steps(self, chosen: Chosen) -> list[Chosen]:
        """The better sets one move away, by their gain for what they use up."""
        if chosen in self._steps:
            return self._steps[chosen]
        left, now, worth = self.left(chosen), self.value(chosen), {}
        for move in self.guide.moves(chosen, left, self.breadth) if left.number >= 1 else ():
            self.consider(chosen | move)
            if (gain := now - self.value(chosen | move)) > TIE * now:
                worth[chosen | move] = gain / self.limits.use(len(move), self.guide.cost(move))
        return self._steps.setdefault(chosen, sorted(worth, key=lambda step: -worth[step]))

    def fill(self, chosen: Chosen) -> None:
        while steps := self.steps(chosen):
            chosen = steps[0]

    def prune(self) -> None:
        for candidate in sorted(self.best):
            self.consider(self.best - {candidate})

    def run(self, most_sets: float) -> None:
        """Give up a few at a time, and start anew from each of the best moves."""
        before = None
        with suppress(OverWork):
            self.most_sets = most_sets if self.best else math.inf  # the first plan must be whole
            self.fill(self.best)
            self.most_sets = most_sets
            while before != self.best:
                self.prune()
                before = self.best
                for dropped in itertools.islice(_drops(before), _MOST_DROPS):
                    steps = self.steps(self.best - dropped)
                    for step in [*steps[:3], *sorted(steps, key=self.value)[:1]]:
                        self.fill(step)
        self.most_sets = math.inf

    def exhaust(self, most_sets: int) -> bool:
        """Try all sets, if there are no more than so many."""
        fitting = np.flatnonzero(self.guide.costs <= self.limits.money).tolist()
        sets: list[tuple[int, ...]] = [()]
        for own in sets if len(fitting) <= most_sets else ():
            count, money = self.left(frozenset(own))
            later = [n for n in fitting if count >= 1 and n > max(own, default=-1)]
            sets += [(*own, n) for n in later if self.guide.costs[n] <= money]
            if len(sets) > most_sets:
                return False
        for own in sets:
            self.consider(frozenset(own))
        return len(fitting) <= most_sets


def _drops(chosen: Chosen) -> Iterator[Chosen]:
    yield chosen
    for size in (1, 2):
        yield from map(frozenset, itertools.combinations(sorted(chosen), size))

"""The search for a good set among many candidates: greedy picks, and then exchanges.

A candidate is known by its number. A set's value is the figure to lower, and a move is a small set
of candidates that are added together, since some gain nothing alone.
"""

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

_MOST_DROPS = 120  # the subsets that one round of exchanges tries to give up
_RESTARTS = 3  # after each drop, the search goes on from this many of the best steps
_BUDGET_ROUNDING = 1e-12  # relative slack, so that costs of 0.1 and 0.2 fit into 0.3
_BYTES_PER_SET = 200  # for its value and its steps, without the set itself


class Limits(NamedTuple):
    """The most candidates to buy, and the most money to spend. Either may be infinite."""

    number: float
    money: float

    def use(self, count: int, cost: Floats | float) -> Floats:
        """Return the larger of the shares that a purchase takes of the count and the money."""
        share = np.maximum(count / self.number, cost / self.money)
        return np.asarray(share + 1e-300)  # never 0, so that a gain can be divided by it


class Guide(ABC):
    """The candidates of one kind, with a quick surrogate model of what any set of them gains.

    Attributes
    ----------
    network
        The network as it is.
    costs
        The cost of each candidate.
    words, remark
        What the candidates are, and what each is taken to be and to cost.
    faithful
        Whether a gain in the model is sure to be one in the analysis.
    omitted_effects
        What this network or question has and the model leaves out, wholly or in part.
    complete
        Whether the candidates are all that were asked for, and not a selection.
    most_sets
        The most sets that the search may judge by the model.
    """

    network: Network
    costs: Floats
    words: str
    remark: str
    faithful: bool
    omitted_effects: tuple[str, ...]
    complete = True
    most_sets = 5000

    @abstractmethod
    def value(self, chosen: Chosen) -> float:
        """Return the model's figure for a set. It may be off by the same constant for all sets."""

    @abstractmethod
    def moves(self, chosen: Chosen, left: Limits, breadth: int) -> list[Chosen]:
        """Return about `breadth` promising moves to add to a set, within the limits `left`."""

    @abstractmethod
    def option(self, candidate: int) -> Option:
        """Return a candidate as an `Option`, with a name that says where it lies."""

    def applied(self, chosen: Chosen) -> Network:
        """Return the network with a set of candidates."""
        options = [self.option(candidate) for candidate in sorted(chosen)]
        add = [link for option in options for link in option.add]
        devices = [device for option in options for device in option.devices]
        return self.network.replace(add=add or None, devices=devices)

    def cost(self, chosen: Chosen) -> float:
        """Return what a set of candidates costs."""
        return float(sum(self.costs[candidate] for candidate in chosen))


class Search:
    """A local search for the set of candidates with the least value within the limits.

    Attributes
    ----------
    judge
        The function that gives a set's value: the guide's model, or the full analysis.
    breadth
        The number of moves to ask the guide for at each pick.
    known
        The value of every set that has been judged.
    most_sets
        The most sets to judge.
    bytes_left
        The memory that is left for remembering sets.
    best
        The best set so far. It always fits the limits, so the search can be interrupted anywhere.
    """

    def __init__(
        self,
        guide: Guide,
        judge: Callable[[Chosen], float],
        limits: Limits,
        breadth: int,
        memory: float,
    ) -> None:
        self.guide = guide
        self.judge = judge
        self.breadth = breadth
        self.limits = limits._replace(money=limits.money * (1 + _BUDGET_ROUNDING))
        self.known: dict[Chosen, float] = {}
        self._steps: dict[Chosen, list[Chosen]] = {}
        self.most_sets = math.inf
        self.bytes_left = memory
        self.best: Chosen = frozenset()

    def value(self, chosen: Chosen) -> float:
        """Return the value of a set, which is judged only once.

        For a new set, this raises `OverWork`, `OverBudget` or `OutOfTime` if a limit is reached.
        """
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
        """Return what is left of the limits once a set is bought."""
        return Limits(self.limits.number - len(chosen), self.limits.money - self.guide.cost(chosen))

    def consider(self, chosen: Chosen) -> None:
        """Make a set the best if it is better, or if it is as good and cheaper or a subset."""
        value = self.value(chosen)
        least = self.value(self.best)
        if value > least * (1 + TIE):
            return
        if value < least * (1 - TIE) or chosen < self.best or self._is_cheaper(chosen):
            self.best = chosen

    def _is_cheaper(self, chosen: Chosen) -> bool:
        return self.guide.cost(chosen) < self.guide.cost(self.best) * (1 - TIE)

    def steps(self, chosen: Chosen) -> list[Chosen]:
        """Return the better sets one move away, ranked by their gain for what the move uses up."""
        if chosen in self._steps:
            return self._steps[chosen]
        left = self.left(chosen)
        current = self.value(chosen)
        moves = self.guide.moves(chosen, left, self.breadth) if left.number >= 1 else []
        worth = {}
        for move in moves:
            step = chosen | move
            self.consider(step)
            gain = current - self.value(step)
            if gain > TIE * current:
                worth[step] = gain / self.limits.use(len(move), self.guide.cost(move))
        self._steps[chosen] = sorted(worth, key=lambda step: -worth[step])
        return self._steps[chosen]

    def fill(self, chosen: Chosen) -> None:
        """Take the best step from a set again and again, until none fits and gains."""
        while steps := self.steps(chosen):
            chosen = steps[0]

    def prune(self) -> None:
        """Drop each candidate without which the best set is as good."""
        for candidate in sorted(self.best):
            self.consider(self.best - {candidate})

    def run(self, most_sets: float) -> None:
        """Fill the best set greedily, and improve it by exchanges until `most_sets` are judged.

        An exchange gives up some of the best set, and fills the rest anew from each of the best
        steps.
        """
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
                    lowest_step = sorted(steps, key=self.value)[:1]
                    for step in [*steps[:_RESTARTS], *lowest_step]:
                        self.fill(step)
        self.most_sets = math.inf

    def exhaust(self, most_sets: int) -> bool:
        """Try all sets if there are at most `most_sets`, and return whether that was done."""
        fitting = np.flatnonzero(self.guide.costs <= self.limits.money).tolist()
        if len(fitting) > most_sets:
            self.consider(frozenset())
            return False
        # The list grows while it is walked: each set is extended by the candidates after its last.
        sets: list[tuple[int, ...]] = [()]
        for members in sets:
            left = self.left(frozenset(members))
            if left.number >= 1:
                last = max(members, default=-1)
                sets += [
                    (*members, candidate)
                    for candidate in fitting
                    if candidate > last and self.guide.costs[candidate] <= left.money
                ]
            if len(sets) > most_sets:
                return False
        for members in sets:
            self.consider(frozenset(members))
        return True


def _drops(chosen: Chosen) -> Iterator[Chosen]:
    """Yield the subsets that exchanges give up: the whole set, each member, and each pair."""
    yield chosen
    for size in (1, 2):
        yield from map(frozenset, itertools.combinations(sorted(chosen), size))

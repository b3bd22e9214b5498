"""How `suggest` searches among a guide's candidates, with a limit on the sets that it judges.

The greedy picks, the exchanges and the enumeration are those of `PlanSearch`. A set's value is the
figure to lower, and a move is a small set of candidates that are added together.
"""

import itertools
import math
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np

from netrel._core.base.guard import OverBudget, OverWork, check_time
from netrel.planning.search import Chosen, PlanSearch, PurchaseLimits, Tactics, singly
from netrel.planning.suggestions.guide import Guide

_MOST_DROPS = 120  # the subsets that one round of exchanges tries to give up
_BYTES_PER_SET = 200  # for its value and its moves, without the set itself


def _drops(best: Chosen) -> Iterator[Chosen]:
    """Return the subsets that exchanges give up: the whole set, each member, and each pair."""
    members = sorted(best)
    pairs = map(frozenset, itertools.combinations(members, 2))
    return itertools.islice(itertools.chain([best], singly(members), pairs), _MOST_DROPS)


# Some devices pay only together, and the surrogate model judges a set quickly. So the exchanges are
# wide. With the narrow ones of `improve`, some small plans end with a figure a third higher.
_TACTICS = Tactics(drops=_drops, restarts=3, bars_dropped=False, considers_all_moves=True)


class _GuidedSpace:
    """The `SearchSpace` of a guide's candidates. It remembers each set's value.

    The arguments are those of `GuidedSearch`.

    Attributes
    ----------
    known
        The value of every set that has been judged.
    most_sets
        The most sets to judge.
    """

    def __init__(
        self,
        guide: Guide,
        judge: Callable[[Chosen], float],
        limits: PurchaseLimits,
        breadth: int,
        memory: float,
    ) -> None:
        self.costs = guide.costs
        self.known: dict[Chosen, float] = {}
        self.most_sets = math.inf
        self._guide = guide
        self._judge = judge
        self._limits = limits.with_slack()
        self._breadth = breadth
        self._bytes_left = memory

    def cost(self, chosen: Chosen) -> float:
        """Return the money that a set costs."""
        return self._guide.cost(chosen)

    def expense(self, move: Chosen) -> float:
        """Return the share of the limits that a move uses."""
        return float(self._limits.share_used(len(move), self.cost(move)))

    def moves(self, chosen: Chosen, left: PurchaseLimits) -> list[Chosen]:
        """Return the guide's moves for a set."""
        return self._guide.moves(chosen, left, self._breadth)

    def value(self, chosen: Chosen) -> float:
        """Return the value of a set, which is judged only once.

        For a new set, this raises `OverWork`, `OverBudget` or `OutOfTime` if a limit is reached.
        """
        if chosen not in self.known:
            if len(self.known) >= self.most_sets:
                raise OverWork
            if self._bytes_left < 0:
                raise OverBudget(0)
            check_time()
            self._bytes_left -= _BYTES_PER_SET + 2 * sys.getsizeof(chosen)
            self.known[chosen] = self._judge(chosen)
        return self.known[chosen]

    def values_after(self, chosen: Chosen, moves: list[Chosen]) -> list[float]:
        """Return the value of the set with each move."""
        return [self.value(chosen | move) for move in moves]


class GuidedSearch(PlanSearch):
    """The search for the best set of a guide's candidates.

    Parameters
    ----------
    guide
        The candidates, and the source of the moves.
    judge
        The function that gives a set's value: the guide's model, or the full analysis.
    limits
        The most candidates to buy, and the most money to spend.
    breadth
        The number of moves to ask the guide for at each pick.
    memory
        The bytes in which to remember sets.

    Attributes
    ----------
    known
        The value of every set that has been judged.
    """

    space: _GuidedSpace

    def __init__(
        self,
        guide: Guide,
        judge: Callable[[Chosen], float],
        limits: PurchaseLimits,
        breadth: int,
        memory: float,
    ) -> None:
        super().__init__(_GuidedSpace(guide, judge, limits, breadth, memory), limits, _TACTICS)
        self.breadth = breadth
        self.known = self.space.known
        self._best_moves: dict[tuple[Chosen, Chosen, bool], list[Chosen]] = {}

    def best_moves(self, chosen: Chosen, barred: Chosen, *, per_expense: bool) -> list[Chosen]:
        """Return the ranked moves for a set. They are kept, as exchanges meet many sets again."""
        key = (chosen, barred, per_expense)
        if key not in self._best_moves:
            self._best_moves[key] = super().best_moves(chosen, barred, per_expense=per_expense)
        return self._best_moves[key]

    def run(self, most_sets: int) -> None:
        """Fill the best set greedily, and improve it by exchanges until `most_sets` are judged."""
        try:
            with suppress(OverWork):
                if self.best:  # otherwise the fill has no limit, as the first plan must be whole
                    self.space.most_sets = most_sets
                self.fill(self.best)
                self.space.most_sets = most_sets
                self.prune()
                while self.exchange():
                    self.prune()
        finally:
            self.space.most_sets = math.inf

    def try_all_sets_if_few(self, most_sets: int) -> bool:
        """Try all sets if there are at most `most_sets`, and return whether that was done."""
        affordable = np.flatnonzero(self.space.costs <= self.limits.money).tolist()
        if self.has_more_sets_than(most_sets, affordable):
            return False
        self.try_all_sets(affordable)
        return True

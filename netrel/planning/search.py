"""The search of `improve` and `suggest` for the best set of candidates within some limits.

A candidate is an option or a suggestion, and is known by its number. A set's *value* is the figure
to lower. A *move* is a small set of candidates that are added together, since some gain nothing
alone. `PlanSearch` fills a set greedily, improves it by exchanges, or tries every set. All that it
knows of the candidates comes from a `SearchSpace`.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from netrel._support.typing import Floats
from netrel.planning.aims import TIE

Chosen = frozenset[int]  # a set of candidates, by their numbers
NOTHING: Chosen = frozenset()

LEAST_EXPENSE = 1e-300  # stands for an expense of 0 in a divisor
_BUDGET_ROUNDING = 1e-12  # relative slack, so that costs of 0.1 and 0.2 fit into 0.3


class PurchaseLimits(NamedTuple):
    """The most candidates to buy, and the most money to spend. Either may be infinite."""

    number: float
    money: float

    def with_slack(self) -> "PurchaseLimits":
        """Return these limits with a little more money, to allow for rounding in a sum of costs."""
        return self._replace(money=self.money * (1 + _BUDGET_ROUNDING))

    def share_used(self, count: int, cost: Floats | float) -> Floats:
        """Return the larger of the shares that a purchase takes of the number and of the money.

        It is never 0, so that a gain can be divided by it.
        """
        share_of_money = cost / self.money if self.money else 0 * cost  # then all must be free
        return np.asarray(np.maximum(count / self.number, share_of_money) + LEAST_EXPENSE)


class SearchSpace(Protocol):
    """The candidates of a search: what they cost, which to try next, and the sets' values.

    A method that computes values may end the search by raising an error, as when the time is up.
    """

    @property
    def costs(self) -> Sequence[float] | Floats:
        """The cost of each candidate."""

    def cost(self, chosen: Chosen) -> float:
        """Return the money that a set costs."""

    def expense(self, move: Chosen) -> float:
        """Return how much a move uses up, in any unit. Moves are ranked by gain per expense."""

    def moves(self, chosen: Chosen, left: PurchaseLimits) -> list[Chosen]:
        """Return the moves that are worth trying on a set, and fit into the limits `left`."""

    def value(self, chosen: Chosen) -> float:
        """Return the value of a set. Asking again for the same set must be cheap."""

    def values_after(self, chosen: Chosen, moves: list[Chosen]) -> list[float]:
        """Return for each move the value of the set with that move added."""


class Tactics(NamedTuple):
    """How widely a search looks. That depends on how much it costs to find a set's value.

    Attributes
    ----------
    drops
        A function that lists the subsets of the best set which one round of exchanges gives up.
    restarts
        After a drop, the set is refilled from each of so many best moves. If that is more than
        one, it is also refilled from the move with the largest gain, whatever its expense.
    bars_dropped
        Whether a refill must do without the candidates that were dropped.
    considers_all_moves
        Whether any move that is judged may give the new best set, and not only a move that is made.
    """

    drops: Callable[[Chosen], Iterable[Chosen]]
    restarts: int
    bars_dropped: bool
    considers_all_moves: bool


def singly(candidates: Iterable[int]) -> list[Chosen]:
    """Return a set for each candidate, with that candidate alone."""
    return [frozenset([candidate]) for candidate in candidates]


class PlanSearch:
    """A search for the set of candidates with the least value within the limits.

    Attributes
    ----------
    limits
        The limits, with their slack for rounding.
    best
        The best set so far. It always fits the limits, so the search can be interrupted anywhere.
    """

    def __init__(self, space: SearchSpace, limits: PurchaseLimits, tactics: Tactics) -> None:
        self.space = space
        self.limits = limits.with_slack()
        self.tactics = tactics
        self.best = NOTHING

    @property
    def best_value(self) -> float:
        """The value of the best set."""
        return self.space.value(self.best)

    def consider(self, chosen: Chosen) -> None:
        """Make an affordable set the best if it is better, or as good and cheaper or a subset."""
        value = self.space.value(chosen)
        best_value = self.best_value
        if value > best_value * (1 + TIE):
            return
        if value < best_value * (1 - TIE) or chosen < self.best or self._is_cheaper(chosen):
            self.best = chosen

    def _is_cheaper(self, chosen: Chosen) -> bool:
        """Return whether a set costs less than the best, by more than rounding."""
        return self.space.cost(chosen) < self.space.cost(self.best) * (1 - TIE)

    def _left(self, chosen: Chosen) -> PurchaseLimits:
        """Return what is left of the limits once a set is bought."""
        return PurchaseLimits(
            number=self.limits.number - len(chosen),
            money=self.limits.money - self.space.cost(chosen),
        )

    def ranked(
        self, chosen: Chosen, moves: list[Chosen], *, per_expense: bool = True
    ) -> list[Chosen]:
        """Return those of the moves that lower the value of a set, with the best first.

        They are ranked by their gain divided by their expense, or without `per_expense` by their
        gain. They need not be affordable.
        """
        current = self.space.value(chosen)
        worth = {}
        for move, value in zip(moves, self.space.values_after(chosen, moves), strict=True):
            gain = current - value
            if gain > TIE * current:
                worth[move] = gain / self.space.expense(move) if per_expense else gain
        return sorted(worth, key=lambda move: -worth[move])

    def best_moves(self, chosen: Chosen, barred: Chosen, *, per_expense: bool) -> list[Chosen]:
        """Return the ranked moves that fit beside a set, and add none of the `barred`."""
        left = self._left(chosen)
        if left.number < 1:
            return []
        moves = [move for move in self.space.moves(chosen, left) if move.isdisjoint(barred)]
        if self.tactics.considers_all_moves:
            for move in moves:
                self.consider(chosen | move)
        return self.ranked(chosen, moves, per_expense=per_expense)

    def fill(self, chosen: Chosen, barred: Chosen = NOTHING, *, per_expense: bool = True) -> None:
        """Add the best move to a set again and again, until none fits and gains.

        The `barred` candidates are never added. `per_expense` says how the moves are `ranked`.
        """
        while moves := self.best_moves(chosen, barred, per_expense=per_expense):
            chosen |= moves[0]
            self.consider(chosen)

    def prune(self) -> None:
        """Drop each candidate without which the best set is as good."""
        for candidate in sorted(self.best):
            self.consider(self.best - {candidate})

    def exchange(self) -> bool:
        """Make one round of exchanges, and return whether that has changed the best set.

        An exchange gives up some of the best set, and spends anew what that frees.
        """
        best_before = self.best
        for dropped in self.tactics.drops(best_before):
            rest = self.best - dropped
            self.consider(rest)
            barred = dropped if self.tactics.bars_dropped else NOTHING
            for start in self._restarts(rest, barred):
                self.consider(start)
                self.fill(start, barred)
        return self.best != best_before

    def _restarts(self, rest: Chosen, barred: Chosen) -> list[Chosen]:
        """Return the sets from which an exchange refills: `rest` with each of its best moves."""
        sets = [rest | move for move in self.best_moves(rest, barred, per_expense=True)]
        starts = sets[: self.tactics.restarts]
        if len(starts) > 1:
            with_largest_gain = min(sets, key=self.space.value)
            if with_largest_gain not in starts:
                starts.append(with_largest_gain)
        return starts

    def has_more_sets_than(self, most_sets: int, candidates: list[int]) -> bool:
        """Return whether more than so many sets of these candidates fit the limits."""
        count = 1  # the empty set
        for _, additions in self._affordable_sets(NOTHING, candidates):
            count += len(additions)
            if count > most_sets:
                return True
        return False

    def try_all_sets(self, candidates: list[int]) -> None:
        """Consider every set of these candidates that fits the limits."""
        for chosen, additions in self._affordable_sets(NOTHING, candidates):
            self.consider(chosen)
            if self.tactics.considers_all_moves:
                for candidate in additions:
                    self.consider(chosen | {candidate})
            elif additions:
                self.space.values_after(chosen, singly(additions))  # at once, which may be quicker

    def _affordable_sets(
        self, chosen: Chosen, candidates: list[int]
    ) -> Iterator[tuple[Chosen, list[int]]]:
        """Yield each set within the limits that consists of `chosen` and some of the candidates.

        The sets come depth first. Each comes with its additions: those of the later candidates
        that still fit beside it.
        """
        left = self._left(chosen)
        additions = []
        if left.number >= 1:
            costs = self.space.costs
            additions = [candidate for candidate in candidates if costs[candidate] <= left.money]
        yield chosen, additions
        for place, candidate in enumerate(additions):
            yield from self._affordable_sets(chosen | {candidate}, additions[place + 1 :])

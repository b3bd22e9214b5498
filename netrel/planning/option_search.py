"""How `improve` searches among the user's options: by shortlists first, and then for a proof.

The greedy picks, the exchanges and the enumeration are those of `PlanSearch`. This module chooses
the options on which they work, and adds branch and bound.

`PlanSearch` takes a set of options as a frozenset of their numbers. The appraiser may remember
millions of sets, so it takes a *mask*: an integer in which bit n stands for option n.

An appraiser may record the exact method on a *tape*, whose replay gives the value of any subset of
the options on it. `focus` announces which options the next sets draw on, so that one tape serves
them all. A set's *neighbours* are the sets with one option more or fewer. The appraiser is `quick`
while it uses tapes, because one replay then gives many neighbours. It remembers every value in
`known`, from which the plan also takes each option's effect alone, and the Pareto frontier.
"""

import math
from collections.abc import Iterable

from netrel.planning.aims import TIE
from netrel.planning.appraisal import Appraiser
from netrel.planning.search import (
    LEAST_EXPENSE,
    NOTHING,
    Chosen,
    PlanSearch,
    PurchaseLimits,
    Tactics,
    singly,
)

_MOST_PROVED = 24  # the most options for which a proof is tried; each one doubles the sets
_MOST_FOR_ONE_TAPE = _MOST_PROVED  # up to so many options share a tape at once, as a proof needs it

# The greedy search works on a shortlist: this many options with the most gain for their cost, and
# a few with the most gain. A longer list makes a wider network, and so a slower search.
_SHORTLIST = 14
_SHORTLIST_BY_GAIN = 3
_ROUNDS = 6  # the most shortlists that are drawn up

# Every set takes a replay or an analysis, so an exchange only swaps out one option. The wider
# tactics of `suggest` find a better set for a quarter of random problems with 30 options, but take
# three times as long.
_TACTICS = Tactics(
    drops=lambda best: singly(sorted(best)),
    restarts=1,
    bars_dropped=True,
    considers_all_moves=False,
)


def mask_of(options: Iterable[int]) -> int:
    """Return the mask of these distinct options."""
    return sum(1 << option for option in options)


class _OptionSpace:
    """The `SearchSpace` of the user's options. A move adds one option of the `shortlist`."""

    def __init__(self, appraiser: Appraiser) -> None:
        self.appraiser = appraiser
        self.costs = appraiser.offer.costs
        self.shortlist: list[int] = []

    def cost(self, chosen: Chosen) -> float:
        """Return the money that a set costs."""
        return sum(self.costs[option] for option in sorted(chosen))

    def expense(self, move: Chosen) -> float:
        """Return the cost of a move, since only the money is limited."""
        return max(self.cost(move), LEAST_EXPENSE)

    def moves(self, chosen: Chosen, left: PurchaseLimits) -> list[Chosen]:
        """Return the options of the shortlist that a set lacks, and that the money left can buy."""
        missing = (option for option in self.shortlist if option not in chosen)
        return singly(option for option in missing if self.costs[option] <= left.money)

    def value(self, chosen: Chosen) -> float:
        """Return the value of a set."""
        return self.appraiser.value(mask_of(chosen))

    def values_after(self, chosen: Chosen, moves: list[Chosen]) -> list[float]:
        """Return the value of the set with each move. The appraiser may get all from one pass."""
        return self.appraiser.neighbours(mask_of(chosen), [option for (option,) in moves])


class OptionSearch:
    """The search for the set of the appraiser's options that has the least value within a budget.

    Attributes
    ----------
    search
        The `PlanSearch`, which holds the best set so far.
    money
        The budget, with its slack for rounding.
    affordable
        The options that the budget can buy, each taken alone.
    """

    def __init__(self, appraiser: Appraiser, budget: float) -> None:
        self.appraiser = appraiser
        self.offer = appraiser.offer
        self.space = _OptionSpace(appraiser)
        self.search = PlanSearch(self.space, PurchaseLimits(math.inf, budget), _TACTICS)
        self.money = self.search.limits.money
        self.affordable = [
            option for option, cost in enumerate(self.offer.costs) if cost <= self.money
        ]

    def run(self, *, monotone: bool) -> bool:
        """Search, and return whether every set within the budget has been covered.

        Each option is first tried alone. A greedy search then finds a good set, and a complete
        search follows if there are few enough options. `monotone` says that no option can make any
        set worse, which allows branch and bound.
        """
        all_options = list(range(len(self.offer.options)))
        if len(all_options) <= _MOST_FOR_ONE_TAPE:
            self.appraiser.focus(mask_of(all_options))
        # The plan reports each option alone, even an unaffordable one. `known` keeps the values.
        self.appraiser.neighbours(0, all_options)
        self._search_shortlists()
        if len(self.affordable) > _MOST_PROVED:
            return False
        self._cover_all_sets(monotone=monotone)
        return True

    def _ranked(self, chosen: Chosen, options: list[int], *, per_cost: bool = True) -> list[int]:
        """Return the options that lower the value of a set, by falling gain or gain per cost."""
        moves = self.search.ranked(chosen, singly(options), per_expense=per_cost)
        return [option for (option,) in moves]

    def _shortlist(self) -> set[int]:
        """Return the best set's options, and the most promising additions to it.

        If there are few options, they are all on the list. The additions are appraised even then,
        because their values in `known` count among the sets tried, and serve the later search.
        """
        best = self.search.best
        others = [option for option in self.affordable if option not in best]
        by_gain_per_cost = self._ranked(best, others)
        if len(self.affordable) <= _MOST_PROVED:
            return set(self.affordable)
        by_gain = self._ranked(best, others, per_cost=False)
        return {*best, *by_gain_per_cost[:_SHORTLIST], *by_gain[:_SHORTLIST_BY_GAIN]}

    def _search_shortlists(self) -> None:
        """Search by greedy picks and exchanges, in rounds.

        Each round works on a shortlist, which is drawn up anew for the best set so far.
        """
        search = self.search
        two_cheapest = sorted(self.offer.costs)[:2]
        only_one_fits = sum(two_cheapest) > self.money
        for _ in range(_ROUNDS):
            shortlist = self._shortlist()
            if shortlist.issubset(self.space.shortlist):
                return
            self.space.shortlist = sorted(shortlist)
            self.appraiser.focus(mask_of(shortlist))
            best_before = search.best
            if not best_before:
                search.fill(NOTHING)
                search.fill(NOTHING, per_expense=False)
            search.fill(search.best)
            while search.exchange():
                pass
            if search.best == best_before or only_one_fits:
                return

    def _cover_all_sets(self, *, monotone: bool) -> None:
        """Find the best of all affordable sets, by branch and bound or by enumeration."""
        self.appraiser.focus(mask_of(self.affordable))
        useful = self._ranked(NOTHING, self.affordable)
        order = useful + [option for option in self.affordable if option not in useful]
        if monotone:
            self._branch_and_bound(0, order)
        else:
            self.search.try_all_sets(order)
        self.search.prune()

    def _fitting(self, mask: int, options: list[int]) -> list[int]:
        """Return the options that are not in a set, and that the rest of the budget can buy."""
        money_left = self.money - self.offer.cost(mask)
        costs = self.offer.costs
        return [
            option for option in options if not mask >> option & 1 and costs[option] <= money_left
        ]

    def _consider(self, mask: int) -> None:
        """Let the search consider a set, which must be affordable."""
        self.search.consider(frozenset(self.offer.members(mask)))

    def _branch_and_bound(self, mask: int, options: list[int]) -> None:
        """Search the sets that consist of those in `mask` and some of `options`.

        This needs options that never make a set worse. No set then does better than the one with
        all the options that still fit singly, so that set's value is a lower bound.
        """
        options = self._fitting(mask, options)
        with_all = mask | mask_of(options)
        value_to_beat = self.search.best_value * (1 - TIE)
        if self.appraiser.value(with_all) >= value_to_beat:
            return
        if self.offer.cost(with_all) <= self.money:
            self._consider(with_all)
            return
        if self.appraiser.quick:
            # Branch first on the option whose absence raises the bound most. An option without
            # which no set can win needs no branch: it must be bought.
            bounds = self.appraiser.neighbours(with_all, options)
            bound_without = dict(zip(options, bounds, strict=True))
            options.sort(key=lambda option: -bound_without[option])
            needed = mask_of(option for option in options if bound_without[option] >= value_to_beat)
            if needed:
                if self.offer.cost(mask | needed) <= self.money:
                    self._branch_and_bound(mask | needed, options)
                return
        self._branch_and_bound(mask | 1 << options[0], options[1:])
        self._branch_and_bound(mask, options[1:])

    def consider_known(self) -> None:
        """Consider all sets whose values were found on the way, such as each option alone."""
        highest_value = self.search.best_value * (1 + TIE)
        for mask, value in self.appraiser.known.items():
            if value <= highest_value and self.offer.cost(mask) <= self.money:
                self._consider(mask)

    def pareto_frontier(self) -> list[int]:
        """Return the affordable sets tried that no cheaper one equals or beats, by rising cost."""
        masks: list[int] = []
        last_cost = last_value = 0.0
        for mask, value in sorted(self.appraiser.known.items(), key=lambda item: item[1]):
            cost = self.offer.cost(mask)
            if cost <= self.money and (not masks or cost < last_cost):
                if masks and value <= last_value * (1 + TIE):
                    masks.pop()  # this set is as good, and cheaper
                masks.append(mask)
                last_cost = cost
                last_value = value
        return masks[::-1]

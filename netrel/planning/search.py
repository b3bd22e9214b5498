"""The search of `improve` for the best set of options within a budget.

A greedy search with exchanges finds a good set. If there are few options, branch and bound or
plain enumeration then proves the best. An option is known by its number, and a set of options is
an integer in which bit n stands for option n. A set's value is the figure to lower.
"""

from collections.abc import Iterable

from netrel.planning.aims import TIE
from netrel.planning.appraisal import Appraiser

MOST_PROVED = 24  # the most options for which a proof is tried; each one doubles the sets

# The greedy search works on a shortlist: this many options with the most gain for their cost, and
# a few with the most gain. A longer list makes a wider network, and so a slower search.
_SHORTLIST = 14
_SHORTLIST_BY_GAIN = 3
_ROUNDS = 6  # the most shortlists that are drawn up

_BUDGET_ROUNDING = 1e-12  # relative slack, so that costs of 0.1 and 0.2 fit into 0.3
_LEAST_COST = 1e-300  # stands for a cost of 0 in a divisor


def _set_of(options: Iterable[int]) -> int:
    """Return the set of these distinct options."""
    return sum(1 << option for option in options)


class PlanSearch:
    """A search for the set of options with the least value within a budget.

    Attributes
    ----------
    options
        The options that the budget can buy, each taken alone.
    best, least
        The best set so far, and its value. It always fits the budget, so the search can be
        interrupted anywhere.
    """

    def __init__(self, appraiser: Appraiser, budget: float) -> None:
        self.appraiser = appraiser
        self.offer = appraiser.offer
        self.budget = budget * (1 + _BUDGET_ROUNDING)
        self.options = [
            option for option, cost in enumerate(self.offer.costs) if cost <= self.budget
        ]
        self.best = 0
        self.least = appraiser.value(0)

    def consider(self, chosen: int) -> None:
        """Make a set the best if it fits the budget, and is better, or as good and cheaper."""
        cost = self.offer.cost(chosen)
        if cost <= self.budget:
            value = self.appraiser.value(chosen)
            as_good = value <= self.least * (1 + TIE)
            if self.may_win(value) or (as_good and cost < self.offer.cost(self.best)):
                self.best = chosen
                self.least = value

    def consider_known(self) -> None:
        """Consider all sets whose values were found on the way, such as each option alone."""
        for chosen, value in self.appraiser.known.items():
            if value <= self.least * (1 + TIE):
                self.consider(chosen)

    def may_win(self, bound: float) -> bool:
        """Return whether a value is below the best so far by more than rounding."""
        return bound < self.least * (1 - TIE)

    def fitting(self, chosen: int, options: list[int]) -> list[int]:
        """Return the options that are not in a set, and that the rest of the budget can buy."""
        money_left = self.budget - self.offer.cost(chosen)
        costs = self.offer.costs
        return [
            option for option in options if not chosen >> option & 1 and costs[option] <= money_left
        ]

    def ranked(self, chosen: int, options: list[int], *, per_cost: bool = True) -> list[int]:
        """Return the options that lower the value of a set, with the best first.

        They are ranked by their gain divided by their cost, or without `per_cost` by their gain.
        """
        current = self.appraiser.value(chosen)
        values = self.appraiser.neighbours(chosen, options)
        worth = {}
        for option, value in zip(options, values, strict=True):
            if value < current * (1 - TIE):
                divisor = max(self.offer.costs[option], _LEAST_COST) if per_cost else 1
                worth[option] = (current - value) / divisor
        return sorted(worth, key=lambda option: -worth[option])

    def fill(self, chosen: int, options: list[int], *, per_cost: bool = True) -> None:
        """Add the best-ranked option to a set again and again, until none fits and gains."""
        while ranked := self.ranked(chosen, self.fitting(chosen, options), per_cost=per_cost):
            chosen |= 1 << ranked[0]
            self.consider(chosen)

    def shortlist(self) -> set[int]:
        """Return the best set's options, and the most promising additions to it.

        If there are few options, they are all on the list.
        """
        others = [option for option in self.options if not self.best >> option & 1]
        by_gain_per_cost = self.ranked(self.best, others)
        by_gain = self.ranked(self.best, others, per_cost=False)
        if len(self.options) <= MOST_PROVED:
            return set(self.options)
        members = self.offer.members(self.best)
        return {*members, *by_gain_per_cost[:_SHORTLIST], *by_gain[:_SHORTLIST_BY_GAIN]}

    def greedily(self) -> None:
        """Search by greedy picks and exchanges, in rounds.

        Each round works on a shortlist, which is drawn up anew for the best set so far.
        """
        last_shortlist: set[int] = set()
        for _ in range(_ROUNDS):
            shortlist = self.shortlist()
            if shortlist <= last_shortlist:
                return
            last_shortlist = shortlist
            options = sorted(shortlist)
            best_before = self.best
            self.appraiser.focus(_set_of(options))
            if not best_before:
                self.fill(0, options)
                self.fill(0, options, per_cost=False)
            self.fill(self.best, options)
            self.exchange(options)
            two_cheapest = sorted(self.offer.costs)[:2]
            if self.best == best_before or sum(two_cheapest) > self.budget:
                return

    def exchange(self, options: list[int]) -> None:
        """Give up one option at a time, and spend what that frees on others, while that helps."""
        best_before = None
        while best_before != self.best:
            best_before = self.best
            for option in self.offer.members(self.best):
                rest = self.best & ~(1 << option)
                self.consider(rest)
                self.fill(rest, [other for other in options if other != option])

    def exhaustively(self, chosen: int, options: list[int]) -> None:
        """Consider every affordable set that consists of `chosen` and some of `options`."""
        self.consider(chosen)
        options = self.fitting(chosen, options)
        self.appraiser.neighbours(chosen, options)  # all at once, which may be quicker
        for place, option in enumerate(options):
            self.exhaustively(chosen | 1 << option, options[place + 1 :])

    def branch_and_bound(self, chosen: int, options: list[int]) -> None:
        """Search the sets that consist of `chosen` and some of `options`, by branch and bound.

        This needs options that never make a set worse. No set then does better than the one with
        all the options that still fit singly, so that set's value is a lower bound.
        """
        options = self.fitting(chosen, options)
        with_all = chosen | _set_of(options)
        if not self.may_win(self.appraiser.value(with_all)):
            return
        if self.offer.cost(with_all) <= self.budget:
            self.consider(with_all)
            return
        if self.appraiser.quick:
            # Branch first on the option whose absence raises the bound most. An option without
            # which no set can win needs no branch: it must be bought.
            bounds = self.appraiser.neighbours(with_all, options)
            bound_without = dict(zip(options, bounds, strict=True))
            options.sort(key=lambda option: -bound_without[option])
            needed = _set_of(
                option for option in options if not self.may_win(bound_without[option])
            )
            if needed:
                if self.offer.cost(chosen | needed) <= self.budget:
                    self.branch_and_bound(chosen | needed, options)
                return
        self.branch_and_bound(chosen | 1 << options[0], options[1:])
        self.branch_and_bound(chosen, options[1:])

    def prove(self, *, monotone: bool) -> bool:
        """Cover every set within the budget, and return True; or False if there are too many.

        `monotone` says that no option can make any set worse, which allows branch and bound.
        """
        if len(self.options) > MOST_PROVED:
            return False
        self.appraiser.focus(_set_of(self.options))
        useful = self.ranked(0, self.options)
        order = useful + [option for option in self.options if option not in useful]
        if monotone:
            self.branch_and_bound(0, order)
        else:
            self.exhaustively(0, order)
        for option in self.offer.members(self.best):  # what adds nothing is not worth its cost
            self.consider(self.best & ~(1 << option))
        return True

    def frontier(self) -> list[tuple[float, float, int]]:
        """Return the Pareto frontier of the affordable sets that were tried, by rising cost.

        It has the sets that no cheaper set equals or beats, each as its cost, value and set.
        """
        frontier: list[tuple[float, float, int]] = []
        last_cost = last_value = 0.0
        for chosen, value in sorted(self.appraiser.known.items(), key=lambda item: item[1]):
            cost = self.offer.cost(chosen)
            if cost <= self.budget and (not frontier or cost < last_cost):
                if frontier and value <= last_value * (1 + TIE):
                    frontier.pop()  # this set is as good, and cheaper
                frontier.append((cost, value, chosen))
                last_cost, last_value = cost, value
        return frontier[::-1]

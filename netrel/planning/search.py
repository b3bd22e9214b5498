"""The search for the best set of options within a budget."""

from netrel.planning.aims import TIE
from netrel.planning.appraisal import Appraiser

MOST_PROVED = 24  # options
_SHORTLIST = 14  # a longer one makes a wider network, and so a slower search
_ROUNDS = 6


class PlanSearch:
    """`best` is always a set that fits the budget, so the time may end the search anywhere."""

    def __init__(self, appraiser: Appraiser, budget: float) -> None:
        self.appraiser, self.offer = appraiser, appraiser.offer
        self.budget = budget * (1 + 1e-12)  # 0.1 and 0.2 fit into 0.3
        self.options = [n for n, cost in enumerate(self.offer.costs) if cost <= self.budget]
        self.best, self.least = 0, appraiser.value(0)

    def consider(self, chosen: int) -> None:
        """Of two sets that are equally good, the cheaper is better."""
        cost = self.offer.cost(chosen)
        if cost <= self.budget:
            value = self.appraiser.value(chosen)
            cheaper = value <= self.least * (1 + TIE) and cost < self.offer.cost(self.best)
            if cheaper or value < self.least * (1 - TIE):
                self.best, self.least = chosen, value

    def consider_known(self) -> None:
        """Consider all sets whose values were found on the way, such as each option alone."""
        for chosen, value in self.appraiser.known.items():
            if value <= self.least * (1 + TIE):
                self.consider(chosen)

    def fitting(self, chosen: int, options: list[int]) -> list[int]:
        left = self.budget - self.offer.cost(chosen)
        return [n for n in options if not chosen >> n & 1 and self.offer.costs[n] <= left]

    def ranked(self, chosen: int, options: list[int], power: float = 1) -> list[int]:
        """Those that lower the value of a set, by their gain over a power of their cost."""
        now, values = self.appraiser.value(chosen), self.appraiser.neighbours(chosen, options)
        worth = {
            option: (now - value) / max(self.offer.costs[option], 1e-300) ** power
            for option, value in zip(options, values, strict=True)
            if value < now * (1 - TIE)
        }
        return sorted(worth, key=lambda option: -worth[option])

    def fill(self, chosen: int, options: list[int], power: float = 1) -> None:
        while ranked := self.ranked(chosen, self.fitting(chosen, options), power):
            chosen |= 1 << ranked[0]
            self.consider(chosen)

    def greedily(self) -> None:
        """Among a shortlist, which is drawn up anew in the light of each round's best set."""
        listed: set[int] = set()
        for _ in range(_ROUNDS):
            others = [n for n in self.options if not self.best >> n & 1]
            by_cost, by_gain = (self.ranked(self.best, others, power) for power in (1, 0))
            shortlist = {*self.offer.members(self.best), *by_cost[:_SHORTLIST], *by_gain[:3]}
            if len(self.options) <= MOST_PROVED:
                shortlist = set(self.options)
            if shortlist <= listed:
                return
            before, listed = self.best, shortlist
            self.appraiser.focus(sum(1 << option for option in listed))
            for power in () if before else (1, 0):
                self.fill(0, sorted(listed), power)
            self.fill(self.best, sorted(listed))
            self.exchange(sorted(listed))
            if self.best == before or sum(sorted(self.offer.costs)[:2]) > self.budget:
                return

    def exchange(self, options: list[int]) -> None:
        """Give up one option at a time, and spend what that frees on others."""
        before = -1
        while before != self.best:
            before = self.best
            for option in self.offer.members(before):
                rest = self.best & ~(1 << option)
                self.consider(rest)
                self.fill(rest, [other for other in options if other != option])

    def exhaustively(self, chosen: int, options: list[int]) -> None:
        self.consider(chosen)
        options = self.fitting(chosen, options)
        self.appraiser.neighbours(chosen, options)
        for place, option in enumerate(options):
            self.exhaustively(chosen | 1 << option, options[place + 1 :])

    def branch_and_bound(self, chosen: int, options: list[int]) -> None:
        """For options that never harm: no set does better than the one with all that still fit."""
        options = self.fitting(chosen, options)
        whole = chosen | sum(1 << option for option in options)
        if not self.may_win(self.appraiser.value(whole)):
            return
        if self.offer.cost(whole) <= self.budget:
            self.consider(whole)
            return
        if self.appraiser.quick:
            without = dict(zip(options, self.appraiser.neighbours(whole, options), strict=True))
            options.sort(key=lambda option: -without[option])
            if vital := sum(1 << n for n in options if not self.may_win(without[n])):
                if self.offer.cost(chosen | vital) <= self.budget:
                    self.branch_and_bound(chosen | vital, options)
                return
        self.branch_and_bound(chosen | 1 << options[0], options[1:])
        self.branch_and_bound(chosen, options[1:])

    def may_win(self, bound: float) -> bool:
        return bound < self.least * (1 - TIE)

    def prove(self, *, monotone: bool) -> bool:
        if len(self.options) > MOST_PROVED:
            return False
        self.appraiser.focus(sum(1 << option for option in self.options))
        useful = self.ranked(0, self.options)
        order = useful + [option for option in self.options if option not in useful]
        (self.branch_and_bound if monotone else self.exhaustively)(0, order)
        for option in self.offer.members(self.best):  # what adds nothing is not worth its cost
            self.consider(self.best & ~(1 << option))
        return True

    def frontier(self) -> list[tuple[float, float, int]]:
        """Of the sets that were met: those that no cheaper one equals, as cost, value and set."""
        found: list[tuple[float, float, int]] = []
        for chosen, value in sorted(self.appraiser.known.items(), key=lambda item: item[1]):
            cost = self.offer.cost(chosen)
            if cost <= self.budget and (not found or cost < found[-1][0]):
                if found and value <= found[-1][1] * (1 + TIE):
                    found.pop()
                found.append((cost, value, chosen))
        return found[::-1]

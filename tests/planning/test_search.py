"""The search that `improve` and `suggest` share, on problems whose values are simple formulas."""

import itertools
import math

import pytest

import netrel as nr
from netrel.planning.search import NOTHING, PlanSearch, PurchaseLimits, Tactics, singly

ONE_AT_A_TIME = Tactics(
    drops=lambda best: singly(sorted(best)),
    restarts=1,
    bars_dropped=True,
    considers_all_moves=False,
)


class Knapsack:
    """A search space in which each candidate lowers the value by its own gain, from 100."""

    def __init__(self, costs, gains):
        self.costs = costs
        self.gains = gains
        self.judged = set()

    def cost(self, chosen):
        return sum(self.costs[candidate] for candidate in chosen)

    def expense(self, move):
        return self.cost(move)

    def moves(self, chosen, left):
        fitting = (candidate for candidate, cost in enumerate(self.costs) if cost <= left.money)
        return singly(candidate for candidate in fitting if candidate not in chosen)

    def value(self, chosen):
        self.judged.add(chosen)
        return 100 - sum(self.gains[candidate] for candidate in chosen)

    def values_after(self, chosen, moves):
        return [self.value(chosen | move) for move in moves]


def search_of(space, money, number=math.inf, **tactics):
    return PlanSearch(space, PurchaseLimits(number, money), ONE_AT_A_TIME._replace(**tactics))


def knapsack_with_a_trap():
    """Candidate 0 gains most for its cost, but with money of 4 it leaves no room for the best."""
    return Knapsack(costs=[1, 4], gains=[3, 8])


@pytest.mark.parametrize(("per_expense", "best"), [(True, {0}), (False, {1})])
def test_a_fill_follows_its_ranking(per_expense, best):
    search = search_of(knapsack_with_a_trap(), money=4)
    search.fill(NOTHING, per_expense=per_expense)
    assert search.best == best


def test_a_move_that_is_only_judged_may_win():
    search = search_of(knapsack_with_a_trap(), money=4, considers_all_moves=True)
    search.fill(NOTHING)
    assert search.best == {1}


@pytest.mark.parametrize(
    ("bars_dropped", "restarts", "best"), [(True, 1, {1}), (False, 2, {1}), (False, 1, {0})]
)
def test_an_exchange_escapes_the_trap_unless_it_can_only_undo_its_drop(
    bars_dropped, restarts, best
):
    search = search_of(knapsack_with_a_trap(), 4, bars_dropped=bars_dropped, restarts=restarts)
    search.fill(NOTHING)
    has_changed = search.exchange()
    assert search.best == best
    assert has_changed == (best == {1})
    assert not search.exchange()


def test_costs_fit_in_spite_of_rounding():
    search = search_of(Knapsack(costs=[0.1, 0.2], gains=[1, 1]), money=0.3)
    search.fill(NOTHING)
    assert search.best == {0, 1}


@pytest.mark.parametrize("considers_all_moves", [False, True])
@pytest.mark.parametrize(("number", "money"), [(2, math.inf), (math.inf, 7), (3, 8)])
def test_exactly_the_sets_within_the_limits_are_counted_and_tried(
    number, money, considers_all_moves
):
    space = Knapsack(costs=[3, 1, 4, 1, 5, 2], gains=[7, 2, 9, 3, 13, 5])
    candidates = list(range(6))
    within_limits = {
        frozenset(members)
        for size in range(7)
        for members in itertools.combinations(candidates, size)
        if size <= number and space.cost(members) <= money
    }
    search = search_of(space, money, number, considers_all_moves=considers_all_moves)
    assert search.has_more_sets_than(len(within_limits) - 1, candidates)
    assert not search.has_more_sets_than(len(within_limits), candidates)

    search.try_all_sets(candidates)
    assert space.judged == within_limits
    assert search.best_value == min(map(space.value, within_limits))


def test_a_free_option_that_gains_nothing_is_not_chosen():
    """The two halves pay only together, so branch and bound finds them, with all else that fits."""
    network = nr.Network([("s", "a"), ("s", "other"), ("halfway", "beyond")], 0.9)
    options = [
        nr.Option("idle", 0, links={("s", "other"): 0.99}),
        nr.Option("first half", 1, add=[("s", "halfway", {"p": 1})]),
        nr.Option("second half", 1, add=[("halfway", "a", {"p": 1})]),
    ]
    with pytest.warns(nr.NetrelWarning, match="never supplied"):
        plan = nr.improve(network, options, 2, ["s"], weight={"a": 1})
    assert plan.chosen == ("first half", "second half")

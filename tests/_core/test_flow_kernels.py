"""The kernels of flow networks, called directly, against enumeration and NetworkX."""

import itertools
from collections import Counter

import numpy as np
import pytest

from netrel._core.base.guard import Guard
from netrel._core.flow.aggregation import Aggregation, Rule
from netrel._core.flow.least_cuts import CutTable
from netrel._core.flow.probabilities import LEVELS, StateProbabilities, record
from netrel._core.flow.shortfall import Shortfalls, window_sums
from netrel._core.tape.replay import Replay
from tests._core.small_graphs import SmallGraph, all_states, indices, probability
from tests.support import close

WHOLE, FAILED, DERATED = range(3)  # the levels of a variable
COMPONENTS = 7
NO_CLIPPING = 10**8


@pytest.fixture(params=range(5))
def rng(request):
    return np.random.default_rng(request.param)


def random_module(rng, aggregation, variables, unit):
    """Add a random module of these variables. Return its number, and its (Φ, Ψ) as a function."""
    if len(variables) == 1:
        (variable,) = variables
        if_up = unit * int(rng.integers(1, 9)), unit * int(rng.integers(3))
        return aggregation.single(variable, *if_up), lambda up: if_up if up[variable] else (0, 0)

    split = rng.integers(1, len(variables))
    first, first_state = random_module(rng, aggregation, variables[:split], unit)
    second, second_state = random_module(rng, aggregation, variables[split:], unit)
    rule = Rule.SERIES if rng.random() < 0.5 else Rule.PARALLEL

    def state(up):
        first_feeds, first_serves = first_state(up)
        second_feeds, second_serves = second_state(up)
        if rule == Rule.PARALLEL:
            return first_feeds + second_feeds, first_serves + second_serves
        taken = min(first_feeds, second_serves)
        return min(first_feeds - taken, second_feeds), first_serves + taken

    return aggregation.join(rule, first, second, NO_CLIPPING, NO_CLIPPING), state


@pytest.mark.parametrize("unit", [1, 1000])  # large quantities are hashed, and small ones indexed
def test_the_states_of_an_aggregation_and_their_probabilities_are_those_enumerated(rng, unit):
    aggregation = Aggregation(Guard())
    whole, state_of = random_module(rng, aggregation, range(COMPONENTS), unit)
    down = rng.uniform(0.1, 0.5, COMPONENTS)
    slope = rng.random(COMPONENTS)  # of the probability of being down
    weights = np.column_stack([1 - down, -slope, down, slope])
    kernel = StateProbabilities(aggregation, weights, Guard())

    law = Counter()
    given = Counter()  # by (state, variable, whether the variable is down)
    for up, chance in all_states(down):
        law[state_of(up)] += chance
        for variable, weight in enumerate(np.where(up, 1 - down, down)):
            given[state_of(up), variable, not up[variable]] += chance / weight
    states = [tuple(column) for column in aggregation.states(whole).T.tolist()]
    assert sorted(states) == sorted(law)

    if_up, if_down = (
        np.array([[given[state, v, is_down] for state in states] for v in range(COMPONENTS)])
        for is_down in (False, True)
    )
    chances, slopes = kernel.law()
    assert chances == close([law[state] for state in states], 1e-9)
    assert slopes == pytest.approx(slope @ (if_down - if_up), abs=1e-12)
    for set_count in (1, LEVELS):
        sets = rng.random((len(states), set_count)) < 0.5
        assert kernel.conditional(sets) == close(np.array([if_up @ sets, if_down @ sets]), 1e-9)


def test_the_tape_of_an_aggregation_gives_the_probability_of_its_working_states(rng):
    aggregation = Aggregation(Guard())
    whole, state_of = random_module(rng, aggregation, range(COMPONENTS), unit=1)
    _, serves = aggregation.states(whole)
    needed = serves.max() // 2 + 1
    tape = record(aggregation, COMPONENTS, serves >= needed, Guard())

    down = rng.uniform(0.1, 0.5, (1, COMPONENTS))
    works, fails = Replay(tape, "plain", np.inf).totals(1 - down, down)[:, 0]
    assert works == close(probability(down[0], lambda up: state_of(up)[1] >= needed), 1e-9)
    assert works + fails == close(1, 1e-9)


@pytest.mark.parametrize("most", [6, 100])
def test_joined_tables_give_the_least_cut_of_each_triple_of_states(rng, most):
    """Two parts share two junctions. One of those stays on the boundary, shared with a third."""
    first_cuts, second_cuts = rng.integers(10, size=(2, 6, 4), dtype=np.int32)
    third_cuts = rng.integers(4, size=(5, 2), dtype=np.int32)
    guard = Guard()
    first, second, pair, third, whole = (CutTable(size, guard) for size in (4, 4, 2, 2, 1))
    first_states = first.fill(first_cuts, most)
    second_states = second.fill(second_cuts, most)
    third_states = third.fill(third_cuts, most)

    sides = np.arange(4)  # bit k is the side of junction k
    slack = indices([[3, 3]])  # no two entries of the third part differ by more
    pairs = pair.join(first, second, indices([sides, sides, sides & 1]), slack, most)
    no_slack = np.zeros((0, 2), np.int32)
    triples = whole.join(pair, third, indices([[0, 1], [0, 1], [0, 0]]), no_slack, most)

    for i, j, k in itertools.product(range(6), range(6), range(5)):
        pair_state = pairs.reshape(len(first), -1)[first_states[i], second_states[j]]
        state = triples.reshape(len(pair), -1)[pair_state, third_states[k]]
        least = (first_cuts[i] + second_cuts[j] + third_cuts[k, sides & 1]).min()
        assert whole.bases()[state] == min(least, most)


class LoadedNetwork:
    """A random flow network with two time steps, as a Shortfalls kernel and as its plain twin.

    Each arc has two parts. A part of an arc into the demand follows the load's profile, and never
    fails. Any other part fails, or is derated to a half, with one variable.
    """

    VARIABLES = 7

    def __init__(self, rng):
        inner = SmallGraph.random_connected(rng, 5, 12, one_way_share=1)
        self.source, self.sink = 5, 6
        tails = indices([*inner.tails, self.source, self.source, 2, 3, 4])
        heads = indices([*inner.heads, 0, 1, self.sink, self.sink, self.sink])
        self.graph = SmallGraph(7, tails, heads, np.ones(len(tails), bool))
        self.arc = indices(np.repeat(np.arange(len(tails)), 2))
        self.is_load = heads[self.arc] == self.sink
        self.amount = rng.uniform(0.5, 1, len(self.arc)) * np.where(self.is_load, 0.6, 1.5)
        self.profiles = np.array([[1, 0.4], [1, 1]])
        self.variable = indices(rng.integers(self.VARIABLES, size=len(self.arc)))
        self.variable[self.is_load] = -1
        self.shares = np.tile([1, 0, 0.5], (self.VARIABLES, 1))

    def kernel(self):
        return Shortfalls(
            arcs=self.graph.kernel(),
            arc=self.arc,
            amount=self.amount,
            profile=indices(self.is_load),
            profiles=self.profiles,
            first=indices(np.cumsum([0, *~self.is_load])),
            causes=self.variable[~self.is_load],
            derated=self.variable,
            reduced=self.shares,
            slack=1e-11,
            guard=Guard(),
        )

    def capacities(self, levels, step):
        shares = self.shares[self.variable, levels[self.variable]]
        factors = np.where(self.is_load, self.profiles[step, 1], shares)
        return np.bincount(self.arc, self.amount * factors)

    def demand(self, step):
        return self.amount[self.is_load].sum() * self.profiles[step, 1]

    def shortfall(self, levels, step):
        served = self.graph.maximum_flow(self.capacities(levels, step), self.source, self.sink)
        return round(self.demand(step) - served, 10)


def test_shortfalls_their_cuts_and_their_reliefs_agree_with_networkx(rng):
    network = LoadedNetwork(rng)
    kernel = network.kernel()
    rows = 30
    levels = rng.choice([WHOLE, FAILED, DERATED], (rows, network.VARIABLES)).astype(np.uint8)
    steps = rng.integers(2, size=rows)
    shortfalls, is_new, reliefs = kernel.evaluate(levels, steps, 1 - steps)
    short_sides = kernel.short_sides(levels, steps)
    rest_after = {(row, variable): rest for row, variable, rest in reliefs.tolist()}
    assert shortfalls.any()
    assert kernel.shortfalls(levels, np.arange(rows), steps).tolist() == shortfalls.tolist()

    for row, (state, step) in enumerate(zip(levels, steps, strict=True)):
        expected = network.shortfall(state, step)
        assert shortfalls[row] == pytest.approx(expected, abs=1e-9)
        assert is_new[row] == (expected > 0 and network.shortfall(state, 1 - step) == 0)
        if expected == 0:
            assert not short_sides[row].any()
            continue
        enters = short_sides[row, network.graph.heads] & ~short_sides[row, network.graph.tails]
        cut = network.capacities(state, step)[enters].sum()
        assert network.demand(step) - cut == pytest.approx(expected, abs=1e-9)
        for variable in np.flatnonzero(state != WHOLE):
            restored = state.copy()
            restored[variable] = WHOLE
            rest = rest_after.get((row, variable), expected)  # one that is not listed cannot help
            assert rest == pytest.approx(network.shortfall(restored, step), abs=1e-9)


def test_thinning_weighs_its_states_to_the_probability_of_a_loss(rng):
    """A failed variable that is repaired at the rate r stays down with probability exp(-r)."""
    network = LoadedNetwork(rng)
    kernel = network.kernel()
    rows = 20_000
    steps = np.zeros(rows, np.int64)
    rates = rng.uniform(0.5, 2, network.VARIABLES)
    levels = np.full((rows, network.VARIABLES), FAILED, np.uint8)
    weights = kernel.thin(levels, steps, rates, 1)

    truth = probability(
        np.exp(-rates), lambda up: network.shortfall(np.where(up, WHOLE, FAILED), 0)
    )
    assert abs(weights.mean() - truth) <= 4.5 * weights.std() / np.sqrt(rows) + 1e-12
    assert kernel.shortfalls(levels, np.arange(rows), steps).all()


def test_window_sums_are_parts_of_a_convolution(rng):
    chances = rng.random(8)
    table = rng.random(15)
    starts, stops, totals = rng.integers(-3, 15, (3, 50))
    expected = [
        sum(chances[x] * table[total - x] for x in range(8) if start <= x < stop and x <= total)
        for start, stop, total in zip(starts, stops, totals, strict=True)
    ]
    assert window_sums(chances, table, starts, stops, totals) == close(expected)


def test_mended_flows_of_a_single_step_agree_with_networkx(rng):
    """With one step, the flows start from the intact one. Some shortfall is tolerated here."""
    network = LoadedNetwork(rng)
    network.profiles = network.profiles[1:]
    kernel = network.kernel()
    rows = np.arange(12)
    steps = np.zeros_like(rows)
    levels = rng.choice([WHOLE, WHOLE, FAILED, DERATED], (len(rows), network.VARIABLES))
    levels = levels.astype(np.uint8)
    expected = np.array([network.shortfall(state, 0) for state in levels])
    kernel.tolerated = expected.mean() + 1e-6
    shortfalls, _, reliefs = kernel.evaluate(levels, steps, steps)
    assert shortfalls == close(np.where(expected > kernel.tolerated, expected, 0), abs=1e-9)

    def shortfall_if(row, variable, level):
        state = levels[row].copy()
        state[variable] = level
        return network.shortfall(state, 0)

    for row, variable, rest in reliefs.tolist():
        assert rest == close(shortfall_if(row, variable, WHOLE), abs=1e-9)
    changed_rows = rows.repeat(3)
    variables = rng.integers(network.VARIABLES, size=len(changed_rows))
    new_levels = rng.choice([FAILED, FAILED, WHOLE, DERATED], len(changed_rows)).astype(np.uint8)
    if_changed = list(map(shortfall_if, changed_rows, variables, new_levels))
    found = kernel.shortfalls_if(levels, changed_rows, variables, new_levels)
    assert found == close(if_changed, abs=1e-9)


def test_the_limiting_parts_are_the_whole_ones_whose_widening_lessens_the_shortfall(rng):
    network = LoadedNetwork(rng)
    network.profiles = network.profiles[1:]
    state = rng.choice([WHOLE, FAILED, FAILED, DERATED], network.VARIABLES).astype(np.uint8)
    _, parts = network.kernel().limiting_parts(state[None]).T
    before = network.shortfall(state, 0)
    for part in np.flatnonzero(~network.is_load):
        network.amount[part] += 0.01
        helps = network.shortfall(state, 0) < before
        network.amount[part] -= 0.01
        assert (part in parts) == (helps and state[network.variable[part]] == WHOLE)

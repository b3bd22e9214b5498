"""The planner, the algebras, the truncation and the replay, each directly against a twin."""

import random
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import networkx as nx
import numpy as np
import pytest

import netrel as nr
from netrel._core.base.guard import Guard
from netrel._core.frontier import engine
from netrel._core.planning.planner import make_plan
from netrel._core.tape.modular import ModularProgram
from netrel._core.tape.replay import Replay
from netrel._reference.problems import StateSum
from netrel.methods.engine.formulation import Assumptions, Formulation, formulate
from netrel.model.criteria import prepare
from tests.support import close

MEMORY = 1e8  # bytes; far more than any of these small cases needs


class Sample(NamedTuple):
    """A problem of the engine, its twin, and the probabilities of its variables."""

    formulation: Formulation
    twin: StateSum
    up: np.ndarray  # per variable
    down: np.ndarray

    def plan(self, **search):
        return make_plan(self.formulation.problem, **search)

    def replay(self, kind, prime=1):
        return Replay(engine.record(self.plan(), Guard(), Guard()), kind, MEMORY, prime)

    def totals(self):
        return self.twin.totals(self.up, self.down)


def formulation_of(network, criterion=None):
    """Return the engine's problem for a network, in which only its perfect elements are fixed."""
    system, resolved = prepare(network, criterion)
    never_fail = np.concatenate([side.perfect for side in system.sides])
    return formulate(system, resolved, Assumptions.of_perfect(never_fail))


@cache
def sample(seed, directed=False):
    """Return a meshed problem with one to three targets, and a node that can fail."""
    rng = random.Random(seed)
    graph = nx.random_regular_graph(3, 6, seed=seed)
    if directed:  # the arcs of a search keep every node within reach
        outwards = set(nx.bfs_edges(graph, 0))
        others = [edge for edge in graph.edges if not {edge, edge[::-1]} & outwards]
        graph = nx.DiGraph([*outwards, *(edge[:: rng.choice([1, -1])] for edge in others)])
    targets = [3, 4, 5][: 1 + seed % 3]
    network = nr.Network(graph, 0.5, {1: 0.5})
    formulation = formulation_of(network, nr.Supplied([0], targets))
    down = np.array([rng.choice([0.3, 0.05, 1e-3]) for _ in formulation.elements])
    return Sample(formulation, StateSum(formulation), 1 - down, down)


# The planner


@pytest.mark.parametrize("seed", range(6))
def test_every_plan_joins_each_leaf_once_and_gives_the_same_totals(seed):
    case = sample(seed)
    for search in ({"most_work": 0}, {"runs": 1e3, "seed": 1}, {"max_failures": 2, "seed": 2}):
        plan = case.plan(**search)
        assert plan.steps == 2 * plan.problem.leaf_count - 1
        assert engine.evaluate(plan, case.up, case.down, Guard()) == close(case.totals())


@pytest.mark.parametrize(
    ("graph", "least", "most"),
    [
        (nx.balanced_tree(3, 4), 1, 2),
        (nx.cycle_graph(50), 2, 2),
        (nx.ladder_graph(50), 2, 2),
        (nx.grid_2d_graph(6, 30), 6, 7),
        (nx.complete_graph(9), 6, 9),
    ],
    ids=["tree", "ring", "ladder", "strip", "complete"],
)
def test_the_width_of_a_plan_is_near_the_branchwidth(graph, least, most):
    """No tree of joins is narrower than the branchwidth, which is `least` for these graphs."""
    problem = formulation_of(nr.Network(graph, 0.5)).problem
    first, second = make_plan(problem), make_plan(problem)
    assert least <= first.width <= most
    assert (first.pairs, first.work) == (second.pairs, second.work)


# The algebra of directed networks


@pytest.mark.parametrize("seed", range(24))
def test_directed_joins_give_the_totals_of_the_twin(seed):
    case = sample(seed, directed=True)
    assert case.formulation.family == "reachability"
    assert engine.evaluate(case.plan(), case.up, case.down, Guard()) == close(case.totals())


# The truncation


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_what_is_dropped_covers_what_is_missing(seed, directed):
    case = sample(seed, directed)
    true_works, true_fails = case.totals()
    slack = 1e-13  # for the rounding of the twin, which adds up a thousand states
    losses = []
    for threshold in (1e-2, 1e-4, 1e-7, 1e-100):
        run = engine.truncate(case.plan(), case.up, case.down, threshold, Guard())
        works, fails, dropped, dropped_working, *_ = run
        assert works - slack <= true_works <= works + dropped_working + slack
        assert fails - slack <= true_fails <= fails + dropped + slack
        losses.append(dropped)
    assert losses[0] > losses[-1] == 0


# The replay of a tape


class HyperDual:
    """The number a + b x + c y + d xy, where x and y each have a square of zero."""

    def __init__(self, *parts):
        self.parts = np.array(parts)

    def __add__(self, other):
        return HyperDual(*(self.parts + parts_of(other)))

    def __mul__(self, other):
        (a, b, c, d), (e, f, g, h) = self.parts, parts_of(other)
        return HyperDual(a * e, a * f + b * e, a * g + c * e, a * h + b * g + c * f + d * e)

    __radd__ = __add__
    __rmul__ = __mul__


def parts_of(number):
    """Return the four parts of a hyper-dual number, or of a plain one."""
    return number.parts if isinstance(number, HyperDual) else np.array([number, 0, 0, 0])


def random_weights(case, rows):
    """Return weights to be up and down that need not add up to one."""
    return np.random.default_rng(rows).uniform(0.1, 1, (2, rows, len(case.up)))


@pytest.mark.parametrize("kind", ["plain", "batch"])
def test_replay_of_several_cases(kind):
    case = sample(1)
    up, down = random_weights(case, rows=11)
    expected = [case.twin.totals(*row) for row in zip(up, down, strict=True)]
    assert close(np.array(expected)) == case.replay(kind).totals(up, down).T


def test_the_backward_pass_gives_conditional_weights():
    case = sample(2)
    replay = case.replay("plain")
    replay.totals(case.up[None], case.down[None])
    if_up, if_down = replay.derivatives(np.array([[0.0], [1.0]]))[:, 0]
    for variable in range(len(case.up)):
        is_held = np.arange(len(case.up)) == variable
        held_up = np.where(is_held, 1, case.up), np.where(is_held, 0, case.down)
        held_down = np.where(is_held, 0, case.up), np.where(is_held, 1, case.down)
        assert if_up[variable] == close(case.twin.totals(*held_up)[1])
        assert if_down[variable] == close(case.twin.totals(*held_down)[1])


@pytest.mark.parametrize(("kind", "lanes"), [("dual", 2), ("hyperdual", 4)])
def test_replay_of_numbers_with_slopes(kind, lanes):
    case = sample(1)
    weights = random_weights(case, rows=4)
    weights[:, lanes:] = 0
    numbers = ([HyperDual(*parts) for parts in side.T] for side in weights)
    expected = np.array([total.parts[:lanes] for total in case.twin.totals(*numbers)])
    assert case.replay(kind).totals(weights[0, :lanes], weights[1, :lanes]) == close(expected)


def test_replay_in_double_double_numbers_keeps_29_digits():
    case = sample(1)
    up, down = (np.array([side, np.zeros(len(side))]) for side in (case.up, case.down))
    exact = case.twin.totals([*map(Fraction, case.up)], [*map(Fraction, case.down)])
    for (high, low), truth in zip(case.replay("wide").totals(up, down), exact, strict=True):
        assert abs(Fraction(high) + Fraction(low) - truth) < 1e-29 * truth


def test_a_pair_of_double_double_numbers_replays_as_each_does_alone():
    case = sample(1)
    highs = np.random.default_rng(1).uniform(0.1, 0.9, (2, 2, len(case.up)))
    up, down = np.concatenate([highs, 1e-17 * highs], axis=1)
    seeds = np.array([[1.0, 2, 0, 0], [3, 4, 0, 0]])
    pair = case.replay("wide pair")
    totals = pair.totals(up, down)
    derivatives = pair.derivatives(seeds)
    for lanes in ([0, 2], [1, 3]):
        alone = case.replay("wide")
        assert (alone.totals(up[lanes], down[lanes]) == totals[:, lanes]).all()
        assert (alone.derivatives(seeds[:, lanes].copy()) == derivatives[:, lanes]).all()


def test_replay_modulo_a_prime():
    case = sample(1)
    prime = 134217689  # the largest below 2**27, which is the limit of the residues
    up, down = np.random.default_rng(1).integers(-prime // 2, prime // 2, (2, 8, len(case.up)))
    residues = case.replay("residues", prime).totals(up.astype(float), down.astype(float)) % prime
    expected = [case.twin.totals(*row) for row in zip(up.tolist(), down.tolist(), strict=True)]
    assert residues.T.tolist() == [[total % prime for total in row] for row in expected]


@pytest.mark.parametrize("plain", [False, True])
def test_a_modular_program_gives_the_totals_at_each_point(plain):
    case = sample(1)
    prime = 134217689
    groups = np.arange(len(case.up), dtype=np.int32) % 3
    down = np.random.default_rng(1).integers(prime, size=(18, 3))  # more points than one pass takes
    program = ModularProgram(engine.record(case.plan(), Guard(), Guard()), groups, 3, Guard())
    residues = program.totals(down, prime, Guard(), plain)
    for point in (0, 15, 17):
        expected = case.twin.totals([1] * len(groups), down[point, groups].tolist())
        assert residues[:, point].tolist() == [total % prime for total in expected]


@pytest.mark.parametrize("plain", [False, True])
def test_a_modular_program_with_long_sums_and_merged_terms_agrees_with_the_replay(plain):
    formulation = formulation_of(nr.Network(nx.complete_graph(9), 0.5), nr.Terminals([0, 1]))
    tape = engine.record(make_plan(formulation.problem), Guard(), Guard())
    prime = 134217689
    groups = np.arange(tape.variable_count, dtype=np.int32)
    program = ModularProgram(tape, groups, len(groups), Guard())
    assert program.product_count < tape.term_count
    down = np.random.default_rng(1).integers(prime // 2, size=(8, len(groups)))
    replayed = Replay(tape, "residues", MEMORY, prime).totals(np.ones(down.shape), down * 1.0)
    assert program.totals(down, prime, Guard(), plain).tolist() == (replayed % prime).tolist()

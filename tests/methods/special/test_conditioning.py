"""Conditioning on shared risks: its kernel, its choice of risks, and the analyses that gain."""

import csv
import itertools
import random
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest

import netrel as nr
from netrel._core.base.guard import OverBudget
from netrel._core.tape.conditioned import ConditionedReplay
from netrel._reference.problems import StateSum
from netrel._reference.risks import conditioned_totals
from netrel._support.budget import Budget
from netrel.methods.engine.exact import Demand, FrontierSolver, Need
from netrel.methods.engine.formulation import Assumptions, formulate
from netrel.methods.special import conditioning, portfolio
from netrel.methods.special.conditioning_risks import Untied, scattered_risks
from netrel.methods.special.conditioning_solvers import TapeConditioning, _search_order
from netrel.model.criteria import prepare
from tests.methods.special.support import prefer_rivals
from tests.support import DEPTH, HARD, close

PRIME = 67108859


def network_of(graph, members, link=0.9, risk=0.99):
    """Return a network whose links have their positions as ids, with a risk for each list."""
    links = [(*ends, {"id": number}) for number, ends in enumerate(graph.edges)]
    risks = [nr.Risk(f"r{number}", risk, links=listed) for number, listed in enumerate(members)]
    return nr.Network(links, link, risks=risks)


def grid_graph(rows, columns):
    return nx.convert_node_labels_to_integers(nx.grid_2d_graph(rows, columns))


def scattered(graph, count, size=4):
    """Return the members of risks that each strike links at random."""
    rng = random.Random(count)
    return [rng.sample(range(graph.number_of_edges()), size) for _ in range(count)]


def ducts(graph, nodes):
    """Return the members of risks that each strike two links at one of the nodes."""
    edges = list(graph.edges)
    return [[link for link, ends in enumerate(edges) if node in ends][:2] for node in nodes]


def formulation_of(network):
    """Return the all-terminal problem of a network with perfect nodes."""
    system, resolved = prepare(network, None)
    perfect = np.concatenate([side.perfect for side in system.sides])
    return formulate(system, resolved, Assumptions.of_perfect(perfect))


def germany50_with_risks():
    """Return the shared case of 16 scattered risks, and its network."""
    case = next(case for case in DEPTH["hard"] if case["network"] == "germany50-risks")
    with (HARD / "germany50-risks.csv").open() as file:
        links = [(row["from"], row["to"], {"id": row["id"]}) for row in csv.DictReader(file)]
    risks = [
        nr.Risk(f"r{number}", case["p_of_each_risk"], links=members)
        for number, members in enumerate(case["risks"])
    ]
    return case, nr.Network(links, 0.9, risks=risks)


@pytest.fixture
def conditioned_on(monkeypatch):
    """The number of risks of each conditioned tape that the test records."""
    counts = []
    record = TapeConditioning.record

    def counted(solver, **options):
        counts.append(len(solver.untied.risks))
        return record(solver, **options)

    monkeypatch.setattr(TapeConditioning, "record", counted)
    return counts


def condition_on_all(monkeypatch):
    """Make every job condition on all shared risks, however small the network."""
    prefer_rivals(monkeypatch.setattr)

    def on_all(formulation, budget, runs, demand, rivals_for):
        untied = Untied.of(formulation, conditioning.shared_risks(formulation))
        return [TapeConditioning(untied, budget, runs, demand, planning=0)]

    monkeypatch.setattr(portfolio, "plan_conditioning", on_all)


class TestKernel:
    """The complete graph of four nodes. The first two of its four risks cut node 0 off."""

    @pytest.fixture
    def untied(self):
        network = network_of(nx.complete_graph(4), [[0, 1], [2, 5], [1, 3, 4], [0, 4]])
        formulation = formulation_of(network)
        return Untied.of(formulation, conditioning.shared_risks(formulation))

    def replay(self, untied, kind, memory=1e9):
        tape = FrontierSolver(untied.formulation, Budget()).record().tape
        count = len(untied.elements)
        return ConditionedReplay(
            tape,
            untied.risks,
            untied.struck_by,
            count,
            monotone=True,
            kind=kind,
            memory=memory,
            prime=PRIME,
        )

    def twin(self, untied):
        """Return the twin's function from the weights of the given variables to the totals."""
        in_leaves = sorted(set(untied.formulation.leaves[:, 3].tolist()) - {-1})
        states = StateSum(untied.formulation.renumbered(np.array(in_leaves, np.int32)))
        stand_ins = len(untied.struck_by) - len(untied.elements)

        def in_one_state(up, down):
            return states.totals([up[i] for i in in_leaves], [down[i] for i in in_leaves])

        def totals(up, down):
            up = [*up, *[1] * stand_ins]
            down = [*down, *[0] * stand_ins]
            risks = untied.risks.tolist()
            return conditioned_totals(in_one_state, risks, untied.struck_by.tolist(), up, down)

        return totals

    @pytest.mark.parametrize("never_up", [None, 2])
    def test_totals_and_derivatives_agree_with_the_twin(self, untied, never_up):
        up, down = np.random.default_rng(1).uniform(0.1, 1, (2, len(untied.elements)))
        if never_up is not None:
            up[never_up] = 0
        twin = self.twin(untied)
        replay = self.replay(untied, "plain")
        assert replay.totals(up[None], down[None])[:, 0] == close(twin(up, down))

        # The totals are linear in a variable's weights, so (1, 0) and (0, 1) give the derivatives.
        seeds = np.array([2.0, 3.0])
        found = replay.derivatives(seeds[:, None].copy())[:, 0]
        for variable, state in itertools.product(range(len(up)), range(2)):
            weights = np.array([up, down])
            weights[:, variable] = np.eye(2)[state]
            assert found[state, variable] == close(seeds @ twin(*weights.tolist()))

    def test_residues_count_exactly(self, untied):
        up, down = np.random.default_rng(2).integers(0, 1000, (2, len(untied.elements)))
        expected = [total % PRIME for total in self.twin(untied)(up.tolist(), down.tolist())]
        found = self.replay(untied, "residues").totals(up[None] * 1.0, down[None] * 1.0)
        assert (found[:, 0] % PRIME).tolist() == expected

    def test_one_replay_serves_all_states_with_a_cut(self, untied):
        halves = np.full((1, len(untied.elements)), 0.5)
        replay = self.replay(untied, "plain")
        replay.totals(halves, halves)
        assert replay.states_replayed < 2 ** len(untied.risks)

    def test_the_memory_is_limited(self, untied):
        with pytest.raises(OverBudget):
            self.replay(untied, "batch", memory=100)


def test_the_risk_with_the_fewest_terms_is_decided_last():
    terms = {0b001: 50, 0b010: 1, 0b100: 20, 0b111: 1000}
    assert _search_order(terms, 3) == [0, 2, 1]


def test_risks_are_ranked_by_their_scatter_and_ducts_are_left_out():
    graph = grid_graph(6, 6)
    last = graph.number_of_edges() - 1
    network = network_of(graph, [*ducts(graph, [14]), [0, 25], [0, last], [7]])
    first_risk = graph.number_of_edges() + len(graph)
    assert list(scattered_risks(formulation_of(network).causes)) == [first_risk + 2, first_risk + 1]


def test_germany50_with_scattered_risks_is_exact_by_default():
    case, network = germany50_with_risks()
    result = nr.reliability(network)
    assert result.method == "exact"
    assert result.unreliability == close(case["unreliability"])


def test_ducts_stay_in_the_engine(conditioned_on):
    graph = grid_graph(5, 6)
    members = scattered(graph, 7)
    local = ducts(graph, range(30))
    found = nr.reliability(network_of(graph, members + local), method="exact")
    (count,) = conditioned_on
    assert count <= len(members)

    model = nr.compile(network_of(graph, local))
    strikes = np.array(list(itertools.product([False, True], repeat=len(members))))
    is_member = np.array([np.isin(range(graph.number_of_edges()), links) for links in members])
    chances = np.where(strikes, 0.01, 0.99).prod(axis=1)
    expected = chances @ model.unreliability(np.where(strikes @ is_member, 0, 0.9))
    assert found.unreliability == close(expected)


def test_a_network_that_the_engine_solves_quickly_is_left_to_it(monkeypatch):
    monkeypatch.setattr(portfolio, "plan_conditioning", lambda *_: pytest.fail("it was asked"))
    graph = grid_graph(5, 5)
    network = network_of(graph, scattered(graph, 1) + ducts(graph, range(10)))
    assert nr.reliability(network).method == "exact"


def test_supply_and_pairs_gain(conditioned_on):
    graph = grid_graph(4, 4)
    link = nr.Component(failure_rate=1, repair_rate=20)
    network = network_of(graph, scattered(graph, 8), link, risk=link)
    supply = nr.supply(network, [0], method="exact")
    pairs = nr.pairs(network, [0, 15], method="exact")
    assert len(conditioned_on) == 2
    expected = nr.availability(network, nr.Terminals([0, 15]), method="exact")
    assert supply.nodes[15].unavailability == close(expected.unavailability)
    assert supply.nodes[15].frequency == close(expected.frequency, rel=1e-10)
    assert pairs[0, 15].unavailability == close(expected.unavailability)


def test_small_importances_keep_their_digits(monkeypatch):
    """A bridge makes the unreliability 0.1. Beside it lie three parallel links, and two risks."""
    q = 1e-9
    links = [(0, 1, {"id": name, "q": q}) for name in "abc"] + [(1, 2, {"id": "d", "q": 0.1})]
    risks = [nr.Risk(ids, nr.Component(q=q), links=list(ids)) for ids in ("ab", "bc")]
    condition_on_all(monkeypatch)
    found = nr.importance(nr.Network(links, risks=risks), method="exact")
    q = Fraction(q)
    c_is_out = 1 - (1 - q) ** 2
    all_are_out_anyway = q * q + (1 - q) * q**3
    assert found.risks["ab"].birnbaum == close(
        0.9 * float(c_is_out - all_are_out_anyway), rel=1e-10
    )
    only_b_is_left = (1 - q) ** 2 * q**2
    assert found.links["b"].birnbaum == close(0.9 * float(only_b_is_left), rel=1e-10)


@pytest.mark.parametrize(
    "risk",
    [
        nr.Component(failure_rate=3, mttr=0),  # it is never down, and yet its strikes count
        nr.Component(failure_rate=3, repair_rate=5),
    ],
)
def test_frequencies_agree_with_the_engine_at_all_times(monkeypatch, conditioned_on, risk):
    graph = grid_graph(3, 3)
    link = nr.Component(failure_rate=1, repair_rate=9)
    network = network_of(graph, scattered(graph, 4, size=3), link, risk)
    times = [0, 0.01, 1]
    expected = nr.availability(network, t=times, method="exact")
    assert not conditioned_on
    condition_on_all(monkeypatch)
    found = nr.availability(network, t=times, method="exact")
    assert conditioned_on == [4]
    assert found.unavailability == close(expected.unavailability)
    assert found.frequency == close(expected.frequency)


def test_risks_that_always_or_never_strike_have_their_importance(monkeypatch, conditioned_on):
    graph = grid_graph(3, 3)
    chances_to_strike = [1, 0, 0.1, 0.2]
    members = [[0, 7], [1, 11], [2, 9], [3, 4, 10]]
    risks = [
        nr.Risk(f"r{i}", nr.Component(q=q), links=members[i])
        for i, q in enumerate(chances_to_strike)
    ]
    network = network_of(graph, []).replace(risks=risks)
    expected = nr.importance(network, method="exact")
    condition_on_all(monkeypatch)
    found = nr.importance(network, method="exact")
    assert conditioned_on == [4]
    for table, truth in ((found.risks, expected.risks), (found.links, expected.links)):
        assert [table[name].birnbaum for name in truth] == close(
            [truth[name].birnbaum for name in truth]
        )


def test_threads_do_not_change_the_bits():
    graph = grid_graph(4, 4)
    link = nr.Component(failure_rate=0.1)
    network = network_of(graph, scattered(graph, 10), link, risk=link)
    alone, shared = (
        nr.reliability(network, t=[0, 0.1, 1], method="exact", workers=workers)
        for workers in (1, 2)
    )
    assert alone.unreliability.tolist() == shared.unreliability.tolist()


def test_too_many_risks_are_refused_as_too_slow():
    graph = grid_graph(7, 7)
    formulation = formulation_of(network_of(graph, scattered(graph, 30)))
    budget = Budget(max_time=1)
    methods = portfolio.Portfolio(formulation, budget, demand=Demand(Need.TOTALS), planning=1e5)
    with pytest.raises(nr.TooLargeError, match=r"too slow here: in all states of \d+ shared risks"):
        methods.run(lambda solver: solver.record(), budget)

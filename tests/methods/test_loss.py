"""The bounds on what dropped states add to a frequency, against enumeration and exact values."""

import itertools

import networkx as nx
import numpy as np
import pytest

import netrel as nr
from netrel._support.budget import Budget
from netrel.methods.engine import circuit, probes, tightening
from netrel.methods.engine.loss import Scores
from tests.methods.test_bounds import PIPE, may_miss_rtol, one_run_at
from tests.support import grid

VARIABLES = 8
ROUNDING = 1e-12  # of an exact value, relative to it


@pytest.mark.parametrize("seed", range(20))
def test_the_bounds_hold_for_the_worst_part_of_any_set_of_states(seed):
    rng = np.random.default_rng(seed)
    rarer = 10 ** rng.uniform(-4, -0.4, VARIABLES)
    down = np.where(rng.random(VARIABLES) < 0.3, 1 - rarer, rarer)
    up = 1 - down
    flux = rarer * 10 ** rng.uniform(-2, 2, VARIABLES)
    is_down = np.array(list(itertools.product([False, True], repeat=VARIABLES)))

    def chances(up, down):
        return np.where(is_down, down, up).prod(axis=1)

    plain = chances(up, down)
    is_dropped = (plain < 10 ** rng.uniform(-9, -2)) & (rng.random(len(plain)) < 0.7)
    lost = plain @ is_dropped
    slopes = (plain * np.where(is_down, flux / down, -flux / up).sum(axis=1))[is_dropped]

    scores = Scores(up, down, flux, given=np.minimum(lost / rarer, 1), chance=lost)
    tilted = np.array([chances(*row) @ is_dropped for row in zip(*scores.tilted(), strict=True)])
    for missing in (scores.by_chernoff(lost), scores.by_tilting(tilted)):
        assert lost <= missing.chance
        assert slopes[slopes > 0].sum() <= missing.rise
        assert -slopes[slopes < 0].sum() <= missing.fall


def uneven_network(rng):
    """Return a small network whose rates differ by orders of magnitude, with nodes and risks."""
    spread = rng.choice([0.2, 1, 3])
    share_mostly_down = rng.choice([0, 0.2, 0.8])

    def component():
        fast = 10 ** rng.uniform(-spread, spread)
        slow = fast * 10 ** rng.uniform(-3, -0.3)
        if rng.random() < share_mostly_down:
            return nr.Component(failure_rate=fast, repair_rate=slow)
        return nr.Component(failure_rate=slow, repair_rate=fast)

    node_count = rng.integers(4, 9)
    ends = [(rng.integers(node), node) for node in range(1, node_count)]
    ends += [rng.choice(node_count, 2, replace=False) for _ in range(rng.integers(2, 9))]
    links = [(int(u), int(v), {"id": f"L{i}"}) for i, (u, v) in enumerate(ends)]
    ids = [data["id"] for _, _, data in links]
    nodes = {node: component() for node in range(node_count) if rng.random() < 0.3}
    risks = [
        nr.Risk(f"R{i}", component(), links=rng.choice(ids, 3, replace=False).tolist())
        for i in range(rng.integers(3))
    ]
    link_components = [component() for _ in links]
    return nr.Network(links, link_components, nodes, directed=rng.random() < 0.2, risks=risks)


def assert_within(low, truth, high):
    assert np.all(low <= truth * (1 + ROUNDING))
    assert np.all(truth * (1 - ROUNDING) <= high)


@may_miss_rtol
@pytest.mark.parametrize("seed", range(25))
def test_frequencies_are_within_their_intervals_at_coarse_thresholds(seed):
    rng = np.random.default_rng(seed)
    network = uneven_network(rng)
    threshold = 10 ** rng.uniform(-9, -1)
    target = len(network.node_ids) - 1

    exact = nr.supply(network, [0], method="exact")
    with one_run_at(threshold):
        bounded = nr.supply(network, [0], method="bounds")
    for figure in ("unavailability", "frequency"):
        low, high = (bounded.nodes.column(f"{figure}_{end}") for end in ("low", "high"))
        assert_within(low, exact.nodes.column(figure), high)

    criteria = [nr.Supplied([0], [target]), nr.Within(0, [target], hops=target)]
    for criterion, times in itertools.product(criteria, [None, [0, 0.1, 10]]):
        exact = nr.availability(network, criterion, times, method="exact")
        with one_run_at(threshold):
            low, high = nr.availability(network, criterion, times, "bounds").frequency_interval
        assert_within(low, exact.frequency, high)


def relative_width(interval):
    low, high = interval
    return (high - low) / high


@may_miss_rtol
def test_tilting_narrows_the_interval_of_a_frequency(monkeypatch):
    network = grid(6, 6, links=PIPE)

    def widths():
        with one_run_at(1e-13):
            supply = nr.supply(network, [(0, 0)], method="bounds")
            availability = nr.availability(network, method="bounds")
        intervals = supply.saifi_interval, availability.frequency_interval
        return np.array([relative_width(interval) for interval in intervals])

    with_tilting = widths()
    by_tilting = Scores.by_tilting

    def only_the_chance(scores, lost):
        return by_tilting(scores, lost)._replace(rise=np.inf, fall=np.inf)

    monkeypatch.setattr(Scores, "by_tilting", only_the_chance)
    assert np.all(with_tilting < widths() / 3)


@may_miss_rtol
def test_the_tilts_give_the_same_one_by_one_if_a_pair_lacks_the_memory(monkeypatch):
    def intervals():
        network = grid(4, 4, links=PIPE)
        with one_run_at(1e-9):
            supply = nr.supply(network, [(0, 0)], method="bounds")
            return supply.saifi_interval, nr.availability(
                network, method="bounds"
            ).frequency_interval

    as_a_pair = intervals()
    monkeypatch.setattr(circuit, "_WIDE_PAIR_BYTES", Budget().memory)
    assert intervals() == as_a_pair


def test_emphasis_helps_the_worst_node_and_keeps_the_bounds_true(monkeypatch):
    graph = nx.grid_2d_graph(6, 6)
    graph.add_edges_from(((0, 0), leaf) for leaf in range(500))  # these make each probe light
    network = nr.Network(graph, PIPE)
    exact = nr.supply(network, [(0, 0)], method="exact").nodes.column("frequency")

    def after_three_runs():
        thresholds = iter([1e-10, 1e-11, 1e-12])
        monkeypatch.setattr(tightening, "_LAST_THRESHOLD", 1e-12)
        monkeypatch.setattr(tightening.Tightening, "_next_threshold", lambda *_: next(thresholds))
        with pytest.warns(nr.NetrelWarning, match="was not met"):
            return nr.supply(network, [(0, 0)], method="bounds")

    emphasised = after_three_runs()
    nodes = emphasised.nodes
    assert_within(nodes.column("frequency_low"), exact, nodes.column("frequency_high"))
    monkeypatch.setattr(probes, "_EMPHASIS_POWER", 0)
    assert emphasised.error < after_three_runs().error / 2

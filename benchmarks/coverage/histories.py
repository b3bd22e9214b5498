"""Families for `simulate` with `rare=True`, the importance sampling of a first failure."""

import math
from typing import NamedTuple
from unittest import mock

import networkx as nx
import numpy as np

import netrel as nr
from benchmarks.coverage import misleading, states
from benchmarks.coverage.markov import by_markov_chain, of_parallel_routes
from benchmarks.coverage.study import Trial
from benchmarks.coverage.variants import with_rates
from netrel.analyses.simulate.rare import limits

SMALL_ELEMENT_COUNT = 8  # so that a Markov chain has at most 256 states


class FirstFailureCase(NamedTuple):
    """A question for `simulate`, with its answer."""

    network: nr.Network
    criterion: object
    horizon: float
    truth: float  # the probability of a failure before the horizon


def _small_graph(rng, link_count, directed):
    """Draw a connected graph of two to five nodes, with parallel links."""
    node_count = rng.integers(2, 6)
    graph = nx.path_graph(node_count, nx.MultiDiGraph if directed else nx.MultiGraph)
    while graph.number_of_edges() < link_count:
        graph.add_edge(*rng.choice(node_count, 2, replace=False).tolist())
    return graph


def _small_case(rng, draw_repair, criterion=None):
    """Draw a case that a Markov chain can solve. `draw_repair()` gives an element's repair data."""
    low, high = (-12, -0.5)  # the range of the logarithm of the failure rates
    if rng.random() >= 0.4:
        low, high = sorted(rng.uniform(low, high, 2))

    def draw_component(_attributes=None):
        return nr.Component(failure_rate=10 ** rng.uniform(low, high), **draw_repair())

    failing_node_count = rng.integers(0, 3)
    graph = _small_graph(rng, SMALL_ELEMENT_COUNT - failing_node_count, rng.random() < 0.3)
    inner_nodes = list(graph)[1:-1]
    nodes = {node: draw_component() for node in inner_nodes[:failing_node_count]}
    network = nr.Network(graph, draw_component, nodes)
    if criterion is None and rng.random() < 0.7:
        criterion = nr.Terminals([0, len(graph) - 1])
    horizon = 10 ** rng.uniform(0, 2.5)
    return FirstFailureCase(
        network, criterion, horizon, truth=by_markov_chain(network, criterion, horizon)
    )


def like_repairs(rng):
    """Draw a small network whose repair rates are all about the same."""
    return _small_case(rng, lambda: {"repair_rate": rng.uniform(0.5, 2)})


def unlike_repairs(rng):
    """Draw a small network that can fail, with repairs that range from never to at once."""

    def draw_repair():
        never = {}
        at_once = {"mttr": 0}
        at_a_rate = {"repair_rate": 10 ** rng.uniform(-3, 4)}
        choices = [never, at_once, at_a_rate, at_a_rate, at_a_rate, at_a_rate]
        return choices[rng.integers(len(choices))]

    while True:
        case = _small_case(rng, draw_repair)
        if case.truth:
            return case


def other_criteria(rng):
    """Draw a case with a criterion whose cuts no maximum flow finds."""
    kind = ("few down", "two connected", "nearly all connected")[rng.integers(3)]
    if kind == "nearly all connected":
        graph = states.regular_graph(rng, most_degree=4)
        network = nr.Network(graph, states.random_components(rng))
        return _without_repair(network, nr.LargestComponent(len(graph) - rng.integers(0, 2)))
    most_down = rng.integers(0, 5)

    def few_down(link_up, node_up):
        return (~link_up).sum() + (~node_up).sum() <= most_down

    criterion = nr.Custom(few_down) if kind == "few down" else nr.LargestComponent(2)
    return _small_case(rng, lambda: {"repair_rate": 10 ** rng.uniform(-1, 1)}, criterion)


def _from_any(rng, *families):
    """Draw a network and its criterion from one of several families."""
    return families[rng.integers(len(families))](rng)


def _without_repair(network, criterion):
    """Return the case in which each element fails for good, by time 1 with its probability q.

    The network has then failed by time 1 just if it is down at time 1, which the engine computes.
    """
    network = with_rates(network, lambda q: nr.Component(failure_rate=-math.log1p(-q)))
    exact = nr.reliability(network, criterion, t=1, method="exact")
    return FirstFailureCase(network, criterion, horizon=1, truth=exact.unreliability)


def meshes_without_repair(rng):
    """Draw a meshed network that is never repaired."""
    families = states.regular, states.equal_links, states.necks, states.real
    return _without_repair(*_from_any(rng, *families))


def grids_without_repair(rng):
    """Draw a grid that is never repaired."""
    return _without_repair(*_from_any(rng, states.bypassed_grid, states.strip))


def nodes_and_arcs_without_repair(rng):
    """Draw a network with failing nodes or one-way links that is never repaired."""
    return _without_repair(*_from_any(rng, states.failing_nodes, states.directed, states.chains))


def misleading_without_repair(rng):
    """Draw a network with very many large cuts that is never repaired."""
    return _without_repair(*_from_any(rng, *misleading.FAMILIES))


def _routes(start, end, count, failure_rate, repair_rate):
    """Return the links of `count` parallel routes of two links each."""
    rates = {"failure_rate": failure_rate, "repair_rate": repair_rate}
    middles = [(end, route) for route in range(count)]
    return [(*ends, rates) for middle in middles for ends in ((start, middle), (middle, end))]


def routes_with_repair(rng):
    """Draw many parallel routes, in series with a pair of routes that fails about as often."""
    horizon = 10
    count = int(rng.integers(9, 31))
    # All routes are down for 1e-9 to 1e-7 of the time. A link is up for 1 / (1 + rate) of it.
    route_down = 10 ** (rng.uniform(-9, -7) / count)
    failure_rate = (1 - route_down) ** -0.5 - 1
    many_fail = of_parallel_routes(count, failure_rate, 1, horizon)

    # A pair of routes fails about 8 * failure_rate**2 / repair_rate times per unit of time.
    pair_repair_rate = 10 ** rng.uniform(0, 2)
    wanted = many_fail * 10 ** rng.uniform(-1, 1)
    pair_failure_rate = math.sqrt(wanted * pair_repair_rate / horizon / 8)
    pair_fails = of_parallel_routes(2, pair_failure_rate, pair_repair_rate, horizon)

    links = _routes("s", "m", count, failure_rate, 1)
    links += _routes("m", "t", 2, pair_failure_rate, pair_repair_rate)
    truth = many_fail + pair_fails - many_fail * pair_fails
    return FirstFailureCase(nr.Network(links), misleading.ACROSS, horizon, truth)


def meshes_with_repair(rng):
    """Draw a meshed network that is so reliable that it practically never fails twice.

    The probability of a failure is then the expected number of failures: the integral of the exact
    frequency over time, here by Gauss-Legendre quadrature.
    """
    horizon = 5
    families = states.regular, states.equal_links, states.failing_nodes, states.real
    network, criterion = _from_any(rng, *families)
    network = with_rates(network, lambda q: nr.Component(failure_rate=q * 1e-5, repair_rate=1))
    points, weights = np.polynomial.legendre.leggauss(10)  # for the interval from -1 to 1
    times = horizon / 2 * (1 + points)
    frequency = nr.availability(network, criterion, times, method="exact").frequency
    return FirstFailureCase(network, criterion, horizon, truth=horizon / 2 * weights @ frequency)


FAMILIES = (
    like_repairs,
    unlike_repairs,
    other_criteria,
    meshes_without_repair,
    grids_without_repair,
    nodes_and_arcs_without_repair,
    meshes_with_repair,
)


def rare_simulation(case, seed, runs=20_000):
    """Return the trial of the probability of a first failure, by importance sampling."""
    simulated = nr.simulate(
        case.network, case.criterion, case.horizon, runs=runs, seed=seed, workers=1, rare=True
    )
    return Trial(case.truth, simulated.unreliability(), *simulated.interval())


def rare_simulation_alone(case, seed, runs=5000):
    """Return the same trial without the engine's bounds, as on a network too wide for them."""
    with mock.patch.object(limits, "_outlooks", side_effect=nr.TooLargeError):
        return rare_simulation(case, seed, runs)

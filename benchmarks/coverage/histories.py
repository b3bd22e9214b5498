"""Networks for the estimator of a rare first failure, each with the truth at its horizon."""

import itertools
import math
from unittest import mock

import networkx as nx
import numpy as np

import netrel as nr
from benchmarks.coverage import misleading, states
from benchmarks.coverage.study import Trial
from netrel._reference.states import Structure
from netrel.analyses.simulate.rare import limits


def by_markov_chain(network, criterion, horizon):
    """By the chain of the working states. Nothing is subtracted, so tiny chances keep digits."""
    works = Structure(network, criterion)
    components = [*map(network.link_component, network.link_ids)]
    components += map(network.node_component, network.node_ids)
    failing = [e for e, c in enumerate(components) if c is not None and c.life is not None]
    lasting = [e for e in failing if components[e].repair != nr.Fixed(0)]
    sets = (s for n in range(len(lasting) + 1) for s in itertools.combinations(lasting, n))

    def holds(down):
        return works([e not in down for e in range(len(components))])

    number = {down: row for row, down in enumerate(filter(holds, map(frozenset, sets)))}
    rates = np.zeros((len(number) + 1, len(number) + 1))
    for (down, row), e in itertools.product(number.items(), failing):
        law = components[e].repair if e in down else components[e].life
        if law is not None and (e in lasting or not holds(down | {e})):
            rates[row, number.get(down ^ {e}, -1)] += law.rate
    return _absorbed(rates, horizon, len(lasting))


def _absorbed(rates, horizon, most_steps):
    """The chance to have gone from the first state to the last."""
    fastest = rates.sum(axis=1).max()
    doublings = max(math.ceil(math.log2(fastest * horizon)), 0)
    step = (rates + np.diag(fastest - rates.sum(axis=1))) * horizon / 2**doublings
    term = chances = np.eye(len(rates))
    for order in range(1, 22 + most_steps):
        term = term @ step / order
        chances = chances + term
    for _ in range(doublings):
        chances /= chances.sum(axis=1, keepdims=True)
        chances = chances @ chances
    return chances[0, -1] / chances[0].sum()


def small_graph(rng, links, directed=False):
    """Connected, with parallel links: cuts of one to `links` elements."""
    count = rng.integers(2, 6)
    graph = nx.path_graph(count, nx.MultiDiGraph if directed else nx.MultiGraph)
    while graph.number_of_edges() < links:
        graph.add_edge(*rng.choice(count, 2, replace=False).tolist())
    return graph


def _small(rng, repair, criterion=None):
    low, high = (-12, -0.5) if rng.random() < 0.4 else sorted(rng.uniform(-12, -0.5, 2))

    def component(_=None):
        return nr.Component(failure_rate=10 ** rng.uniform(low, high), **repair())

    node_count = rng.integers(0, 3)
    graph = small_graph(rng, 8 - node_count, rng.random() < 0.3)
    inner = list(graph)[1:-1][:node_count]
    network = nr.Network(graph, component, {node: component() for node in inner})
    criterion = criterion or (nr.Terminals([0, len(graph) - 1]) if rng.random() < 0.7 else None)
    horizon = 10 ** rng.uniform(0, 2.5)
    return network, criterion, horizon, by_markov_chain(network, criterion, horizon)


def like_repairs(rng):
    return _small(rng, lambda: {"repair_rate": rng.uniform(0.5, 2)})


def unlike_repairs(rng):
    """From never to at once."""

    def repair():
        return ({}, {"mttr": 0}, *[{"repair_rate": 10 ** rng.uniform(-3, 4)}] * 4)[rng.integers(6)]

    while not (case := _small(rng, repair))[3]:
        pass
    return case


def other_criteria(rng):
    """Those for which no maximum flow finds the cuts."""
    kind = rng.integers(3)
    if kind == 2:
        graph = states.regular_graph(rng, 4)
        network = _without_repair(nr.Network(graph, states.spread(rng)))
        return _survival(network, nr.LargestComponent(len(graph) - rng.integers(0, 2)))
    most = rng.integers(0, 5)
    custom = nr.Custom(lambda links, nodes: (~links).sum() + (~nodes).sum() <= most)
    criterion = (custom, nr.LargestComponent(2))[kind]
    return _small(rng, lambda: {"repair_rate": 10 ** rng.uniform(-1, 1)}, criterion)


def with_rates(network, component):
    def side(ids, data):
        return {name: component(data(name).q) for name in ids if data(name) is not None}

    graph = nx.MultiDiGraph()
    graph.add_nodes_from(network.node_ids)
    links = side(network.link_ids, network.link_component)
    for link in network.link_ids:
        graph.add_edge(*network.ends(link), id=repr(link), directed=network.directed)
    links = {repr(link): data for link, data in links.items()}
    return nr.Network(graph, links, side(network.node_ids, network.node_component))


def _without_repair(network):
    return with_rates(network, lambda q: nr.Component(failure_rate=-math.log1p(-q)))


def _survival(network, criterion):
    return network, criterion, 1, nr.reliability(network, criterion, 1, "exact").unreliability


def _no_repair(rng, *families):
    network, criterion = families[rng.integers(len(families))](rng)
    return _survival(_without_repair(network), criterion)


def meshes_without_repair(rng):
    return _no_repair(rng, states.regular, states.equal_links, states.necks, states.real)


def grids_without_repair(rng):
    return _no_repair(rng, states.bypassed_grid, states.strip)


def nodes_and_arcs_without_repair(rng):
    return _no_repair(rng, states.failing_nodes, states.directed, states.chains)


def misleading_without_repair(rng):
    return _no_repair(rng, *misleading.FAMILIES)


def routes_with_repair(rng):
    """Alike routes side by side, and in series a small cut that fails about as often."""
    count, horizon = int(rng.integers(9, 31)), 10
    rate = (1 - 10 ** (rng.uniform(-9, -7) / count)) ** -0.5 - 1
    chances = [_of_routes(count, rate, 1, horizon)]
    repair = 10 ** rng.uniform(0, 2)
    seldom = math.sqrt(chances[0] * 10 ** rng.uniform(-1, 1) * repair / horizon / 8)
    chances.append(_of_routes(2, seldom, repair, horizon))
    links = [
        (*ends, {"failure_rate": failing, "repair_rate": mending})
        for start, end, routes, failing, mending in (
            ("s", "m", count, rate, 1),
            ("m", "t", 2, seldom, repair),
        )
        for route in range(routes)
        for ends in ((start, (end, route)), ((end, route), end))
    ]
    return nr.Network(links), misleading.ACROSS, horizon, sum(chances) - math.prod(chances)


def _of_routes(count, failing, mending, horizon):
    """A state is the number of routes with one link down, and with both."""
    states = [(one, two) for one in range(count) for two in range(count - one)]
    number = {state: row for row, state in enumerate(states)}
    rates = np.zeros((len(states) + 1, len(states) + 1))
    for (one, two), row in number.items():
        moves = {
            (one + 1, two): 2 * failing * (count - one - two),
            (one - 1, two + 1): failing * one,
            (one - 1, two): mending * one,
            (one + 1, two - 1): 2 * mending * two,
        }
        for state, rate in moves.items():
            rates[row, number.get(state, -1)] += rate
    return _absorbed(rates, horizon, count)


def meshes_with_repair(rng):
    """So reliable that none fails twice: the chance is the expected count of failures."""
    families = states.regular, states.equal_links, states.failing_nodes, states.real
    network, criterion = families[rng.integers(len(families))](rng)
    network = with_rates(network, lambda q: nr.Component(failure_rate=q * 1e-5, repair_rate=1))
    points, weights = np.polynomial.legendre.leggauss(10)
    times = 2.5 * (1 + points)
    frequency = nr.availability(network, criterion, times, "exact").frequency
    return network, criterion, 5, 2.5 * weights @ frequency


FAMILIES = (
    like_repairs,
    unlike_repairs,
    other_criteria,
    meshes_without_repair,
    grids_without_repair,
    nodes_and_arcs_without_repair,
    meshes_with_repair,
)


def steered_simulation(case, seed, runs=20_000):
    *question, truth = case
    found = nr.simulate(*question, runs, seed, workers=1, rare=True)
    return Trial(truth, found.unreliability(), *found.interval())


def steered_simulation_alone(case, seed, runs=5000):
    """As on a network that is too wide for the engine's bounds."""
    with mock.patch.object(limits, "_outlooks", side_effect=nr.TooLargeError):
        return steered_simulation(case, seed, runs)
